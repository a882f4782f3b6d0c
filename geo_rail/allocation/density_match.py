"""Carrying MGT categories over from another edition of the network, by geometry.

Points along each link look for old track that runs close by in the same direction, and each votes
for the category of the nearest.

    overlap     = points that found old track / all of the link's points
    agreement   = votes for the winning category / all votes

A link with enough overlap takes the winning category. `density_gaps.py` then deals with the rest.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geo_rail.allocation import density_gaps
from geo_rail.cores.threads import in_background, in_threads
from geo_rail.settings import Match
from geo_rail.spatial import distances, ground, steps
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import NONE, Array, least_in_groups

_CATEGORIES = 8
_SPACING_M = 50
_FEWEST_POINTS = 5
_MOST_POINTS = 60
_OTHER_OWNER_M = 30
"""Of two parallel lines, one with another owner must be this much nearer to be taken."""
_SIMPLER_DEG = 3e-5
"""Old track is simplified by about 3 m, which leaves far fewer steps to compare."""
_LINKS_AT_ONCE = 10_000


class _Edition(NamedTuple):
    """The links of one network."""

    lines: Array
    is_main: Array
    owner: Array
    """A number, which means the same railroad in both networks."""
    category: Array

    def take(self, rows: Array) -> "_Edition":
        return _Edition(*(column[rows] for column in self))


class _Votes(NamedTuple):
    """A row for each point that found old track."""

    link: Array
    old_link: Array
    metres: Array


def match_categories(
    links: pd.DataFrame, old_links: pd.DataFrame, limits: Match, *, both_typed: bool
) -> pd.DataFrame:
    """Return for each link its `status` (matched, bridged or unmatched), category and quality.

    `both_typed` says that both networks tell main line from other track.
    """
    owners, _ = pd.factorize(pd.concat([links["owner"], old_links["owner"]]))
    new = _edition(links, owners[: len(links)])
    old = _edition(old_links, owners[len(links) :])
    finding_ends = in_background(density_gaps.Ends, new.lines)
    found = _vote_in_strips(new, old, limits, both_typed)
    old_link = found.pop("old_link").to_numpy()
    ends = finding_ends.result()

    is_new_spur = density_gaps.new_spurs(ends, old.lines, old_link, limits.distance_m)
    is_matched = (found["overlap"] >= limits.overlap).to_numpy() & ~is_new_spur
    category = np.where(is_matched, found["mgt_category"], 0)
    bridged_category = density_gaps.bridge(
        ends,
        is_anchor=new.is_main & is_matched,
        is_gap=new.is_main & ~is_matched,
        category=category,
        metres=links["length_mi"].to_numpy() * ground.METRES_PER_MILE,
        longest_m=limits.gap_m,
    )
    is_bridged = bridged_category != NONE
    old_link_id = old_links["link_id"].reindex(old_link, fill_value="").reset_index(drop=True)
    return found.assign(
        status=np.select([is_matched, is_bridged], ["matched", "bridged"], "unmatched"),
        mgt_category=np.where(is_bridged, bridged_category, category),
        mgt=np.where(is_matched, old_links["mgt"].reindex(old_link), np.nan),
        old_link_id=old_link_id.where(is_matched, ""),
    )


def _edition(links: pd.DataFrame, owner: Array) -> _Edition:
    is_main = (links["net"] == "M").to_numpy()
    return _Edition(shapes_of(links), is_main, owner, links["mgt_category"].to_numpy())


def _vote_in_strips(new: _Edition, old: _Edition, limits: Match, both_typed: bool) -> pd.DataFrame:
    """Hold every link's vote. Each core takes a strip of the country, with the old track in it."""
    tree = shapely.STRtree(old.lines)

    def vote_in(strip: Array) -> pd.DataFrame:
        link, near = tree.query(distances.padded_boxes(new.lines[strip], limits.distance_m))
        may_match = _may_match(new.is_main[strip[link]], old.is_main[near])
        voting = strip[np.unique(link[may_match])]
        near = np.unique(near[may_match])
        nearby = old.take(near)
        simpler = shapely.simplify(nearby.lines, _SIMPLER_DEG, preserve_topology=False)
        nearby = nearby._replace(lines=simpler)

        # A few points settle most links. Only where those disagree are all of them asked.
        found = _vote(new.take(voting), nearby, _FEWEST_POINTS, limits, both_typed)
        unsure = np.flatnonzero((found["overlap"] < 1) | (found["agreement"] < 1))
        if len(unsure):
            in_doubt = new.take(voting[unsure])
            found.iloc[unsure] = _vote(in_doubt, nearby, _MOST_POINTS, limits, both_typed)
        among_all = np.append(near, NONE)[found["old_link"]]  # NONE picks the last
        return found.assign(old_link=among_all).set_axis(voting)

    west_to_east = np.argsort(shapely.bounds(new.lines)[:, 0], kind="stable")
    strips = np.array_split(west_to_east, 1 + len(new.lines) // _LINKS_AT_ONCE)
    found = pd.concat(in_threads(vote_in, strips)).reindex(range(len(new.lines)))
    found = found.fillna({"mgt_category": 0, "old_link": NONE, "overlap": 0.0})
    return found.astype({"mgt_category": int, "old_link": int})


def _may_match(is_main: Array, was_main: Array) -> Array:
    """A siding or a yard track must not take the traffic of the main line beside it."""
    return is_main | ~was_main


def _vote(
    new: _Edition, old: _Edition, most_points: int, limits: Match, both_typed: bool
) -> pd.DataFrame:
    """Return each link's winning `mgt_category`, the `old_link` behind it, and its quality."""
    link_count = len(new.lines)
    samples = steps.sample(new.lines, _SPACING_M, _FEWEST_POINTS, most_points)
    votes = _choice_of_each_point(samples, new, old, limits, both_typed)
    category = old.category[votes.old_link]

    # A row a link and a column a category. A tie goes to the higher category.
    tally = np.bincount(votes.link * _CATEGORIES + category, minlength=_CATEGORIES * link_count)
    tally = tally.reshape(-1, _CATEGORIES)
    winner = _CATEGORIES - 1 - tally[:, ::-1].argmax(axis=1)
    voters = tally.sum(axis=1)

    won = category == winner[votes.link]
    with np.errstate(invalid="ignore"):  # a link with no votes has no agreement or distance
        return pd.DataFrame(
            {
                "mgt_category": winner,
                "old_link": _commonest(votes.link[won], votes.old_link[won], link_count),
                "overlap": voters / np.bincount(samples.line),
                "agreement": tally.max(axis=1) / voters,
                "distance_m": np.bincount(votes.link, votes.metres, link_count) / voters,
            }
        )


def _choice_of_each_point(
    samples: steps.Samples, new: _Edition, old: _Edition, limits: Match, both_typed: bool
) -> _Votes:
    """Find the nearest old link to each point, favouring the same owner and type of track."""
    near = steps.alongside(samples, old.lines, limits.distance_m, limits.angle_deg)
    link = samples.line[near.sample]
    is_main = new.is_main[link]
    was_main = old.is_main[near.line]
    cost_m = near.metres + np.where(new.owner[link] != old.owner[near.line], _OTHER_OWNER_M, 0)
    if both_typed:
        # More than any distance, so that main line takes an old siding only as a last resort.
        cost_m += np.where(is_main & ~was_main, limits.distance_m + _OTHER_OWNER_M, 0)

    # One number orders the choices: by cost to the millimetre, and then by position.
    rank = cost_m.round(3) * 1000 * len(old.lines) + near.line
    rank[~_may_match(is_main, was_main)] = np.inf
    best_rank = np.full(len(samples.line), np.inf)
    np.minimum.at(best_rank, near.sample, rank)
    best = np.flatnonzero((rank == best_rank[near.sample]) & np.isfinite(rank))
    is_first_of_point = np.diff(near.sample[best], prepend=-1) > 0
    best = best[is_first_of_point]
    return _Votes(link[best], near.line[best], near.metres[best])


def _commonest(link: Array, old_link: Array, link_count: int) -> Array:
    """Return the old link that each link is paired with most often, or NONE."""
    base = old_link.max(initial=0) + 1
    pairs, times = np.unique(link * base + old_link, return_counts=True)
    best = pairs[least_in_groups(pairs // base, -times)]
    commonest = np.full(link_count, NONE)
    commonest[best // base] = best % base
    return commonest
