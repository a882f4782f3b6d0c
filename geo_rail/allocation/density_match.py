"""Carrying MGT categories over from another edition of the network, by geometry.

Points along each link look for old track that runs close by in the same direction. A link with
enough such points takes the category that most of them found.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geo_rail.parallel import in_background, in_threads
from geo_rail.settings import Match
from geo_rail.spatial import ground, steps
from geo_rail.spatial.ground import Array, points_at, shapes_of

_SPACING_M, _FEWEST, _MOST = 50, 5, 60
_OTHER_OWNER_M = 30
"""Of two parallel lines, one with another owner must be this much nearer to be taken."""
_CONTINUES_DEG = 45
_LINKS_AT_ONCE = 10_000
_SIMPLER_DEG = 3e-5
"""Old track is simplified by about 3 m, which leaves far fewer steps to compare."""


class _Side(NamedTuple):
    lines: Array
    is_main: Array
    owner: Array

    def take(self, rows: Array) -> "_Side":
        return _Side(*(column[rows] for column in self))


def match_categories(
    links: pd.DataFrame, old: pd.DataFrame, limits: Match, *, both_typed: bool
) -> pd.DataFrame:
    """Give, for each link, `status` (matched, bridged or unmatched), its category and quality.

    `both_typed` says that both networks tell main line from other track.
    """
    lines, old_lines = shapes_of(links), shapes_of(old)
    tips, tree = in_background(_Ends, lines), shapely.STRtree(old_lines)
    owners = pd.factorize(pd.concat([links["owner"], old["owner"]]))[0]
    ours = _Side(lines, (links["net"] == "M").to_numpy(), owners[: len(links)])
    theirs = _Side(old_lines, (old["net"] == "M").to_numpy(), owners[len(links) :])
    old_category = old["mgt_category"].to_numpy()

    def vote(some: Array) -> pd.DataFrame:
        """Look at a few points of each link, and at all of them only if those few disagree."""
        link, near = tree.query(ground.padded_boxes(lines[some], limits.distance_m))
        may_match = _may_match(ours.is_main[some[link]], theirs.is_main[near])
        some, near = some[np.unique(link[may_match])], np.unique(near[may_match])
        nearby, categories = theirs.take(near), old_category[near]
        simple = shapely.simplify(nearby.lines, _SIMPLER_DEG, preserve_topology=False)
        nearby = nearby._replace(lines=simple)
        found = _vote(ours.take(some), nearby, categories, _FEWEST, limits, both_typed)
        unsure = np.flatnonzero((found["overlap"] < 1) | (found["agreement"] < 1))
        if len(unsure):
            again = _vote(ours.take(some[unsure]), nearby, categories, _MOST, limits, both_typed)
            found.iloc[unsure] = again
        return found.assign(old=np.append(near, -1)[found["old"]]).set_axis(some)

    west_to_east = np.argsort(shapely.bounds(lines)[:, 0], kind="stable")
    parts = in_threads(vote, np.array_split(west_to_east, 1 + len(lines) // _LINKS_AT_ONCE))
    found = pd.concat(parts).reindex(range(len(lines)))
    nothing = {"mgt_category": 0, "old": -1, "overlap": 0.0}
    found = found.fillna(nothing).astype({"mgt_category": int, "old": int})
    found["old_link_id"] = old["link_id"].reindex(found["old"], fill_value="").array
    ends = tips.result()
    matched = (found["overlap"] >= limits.overlap).to_numpy()
    matched = matched & ~_new_spurs(ends, theirs.lines, found.pop("old"), limits.distance_m)
    category = np.where(matched, found["mgt_category"], 0)
    is_main = (links["net"] == "M").to_numpy()
    metres = links["length_mi"].to_numpy() * ground.METRES_PER_MILE
    bridged = _bridges(ends, is_main & matched, is_main & ~matched, category, metres, limits.gap_m)
    return found.assign(
        status=np.select([matched, bridged >= 0], ["matched", "bridged"], "unmatched"),
        mgt_category=np.maximum(category, bridged),
        old_link_id=found["old_link_id"].where(matched, ""),
    )


def _may_match(is_main: Array, was_main: Array) -> Array:
    """A siding or a yard track must not take the traffic of the main line beside it."""
    return is_main | ~was_main


def _vote(
    ours: _Side, old: _Side, categories: Array, most: int, limits: Match, both_typed: bool
) -> pd.DataFrame:
    """Give each link the category that most of its points find, and the `old` line behind it."""
    samples, count = steps.sample(ours.lines, _SPACING_M, _FEWEST, most), len(ours.lines)
    at, other, metres, _ = steps.alongside(samples, old.lines, limits.distance_m, limits.angle_deg)
    link = samples.line[at]
    is_main, was_main = ours.is_main[link], old.is_main[other]
    cost = metres + _OTHER_OWNER_M * (ours.owner[link] != old.owner[other])
    if both_typed:
        cost += (limits.distance_m + _OTHER_OWNER_M) * (is_main & ~was_main)
    # Each point takes its cheapest line, and of two equal to the millimetre the first.
    rank = cost.round(3) * 1000 * len(old.lines) + other
    rank[~_may_match(is_main, was_main)] = np.inf
    least = np.full(len(samples.line), np.inf)
    np.minimum.at(least, at, rank)
    best = np.flatnonzero((rank == least[at]) & np.isfinite(rank))
    best = best[np.diff(at[best], prepend=-1) > 0]
    link, other, metres = link[best], other[best], metres[best]
    category = categories[other]
    votes = np.bincount(link * 8 + category, minlength=8 * count).reshape(-1, 8)
    winner, voters = 7 - votes[:, ::-1].argmax(axis=1), votes.sum(axis=1)
    backs = category == winner[link]
    pairs, backers = np.unique(link[backs] * len(old.lines) + other[backs], return_counts=True)
    pairs = pairs[np.argsort(-backers, kind="stable")][::-1]
    main_backer = np.full(count, -1)
    main_backer[pairs // max(len(old.lines), 1)] = pairs % max(len(old.lines), 1)
    with np.errstate(invalid="ignore"):
        return pd.DataFrame(
            {
                "mgt_category": winner,
                "old": main_backer,
                "overlap": voters / np.bincount(samples.line),
                "agreement": votes.max(axis=1) / voters,
                "distance_m": np.bincount(link, metres, count) / voters,
            }
        )


def _tips(lines: Array) -> Array:
    """Give the places of the starts and finishes of lines, and the directions inward from them."""
    xy, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    tips = np.r_[np.cumsum(counts) - counts, np.cumsum(counts) - 1]
    way, places = np.repeat([1, -1], len(lines)), xy[tips]
    inner, far = tips + way, np.roll(tips, len(lines))
    while (repeats := (xy[inner] == places).all(axis=1) & (inner != far)).any():
        inner += way * repeats
    return np.reshape([places, steps.unit_vectors(places, xy[inner])], (2, 2, len(lines), 2))


class _Ends:
    """The two ends of each line: first all starts, then all finishes."""

    def __init__(self, lines: Array) -> None:
        parts = in_threads(_tips, np.array_split(lines, 1 + len(lines) // _LINKS_AT_ONCE))
        self.xy, self.inward = np.concatenate(parts, axis=2).reshape(2, -1, 2)
        self.line = np.tile(np.arange(len(lines)), 2)
        metre = np.round(self.xy * 1e5).astype(np.int64)
        self.node = pd.factorize(metre[:, 0] * 10**8 + metre[:, 1])[0]
        self.degree = np.bincount(self.node)[self.node]

    def meetings(self, these: Array, those: Array) -> tuple[Array, Array]:
        """Pair the ends in one mask with the ends of other lines, in another, at the same node."""
        frame = pd.DataFrame({"node": self.node, "end": np.arange(len(self.node))})
        a, b = frame[these].merge(frame[those], on="node")[["end_x", "end_y"]].to_numpy().T
        apart = self.line[a] != self.line[b]
        return a[apart], b[apart]


def _new_spurs(ends: _Ends, old_lines: Array, old_id: pd.Series, within_m: float) -> Array:
    """Find dead-end stubs that only borrow the old track of the line they branch from."""
    count = len(old_id)
    root = (ends.degree >= 3) & (np.roll(ends.degree, count) == 1)
    a, b = ends.meetings(root, np.ones(2 * count, dtype=bool))
    ids = old_id.to_numpy()
    roots = np.unique(a[ids[ends.line[a]] == ids[ends.line[b]]])
    if not len(roots):
        return np.zeros(count, dtype=bool)
    old_ends = _Ends(old_lines)
    tips = points_at(ends.xy[(roots + count) % (2 * count)])
    old_tips = points_at(old_ends.xy[old_ends.degree == 1])
    is_new = ground.nearest(tips, old_tips, within_m)[0] < 0
    return np.isin(np.arange(count), ends.line[roots[is_new]])


def _bridges(
    ends: _Ends, matched: Array, open_: Array, category: Array, metres: Array, most_m: float
) -> Array:
    """Give a category to unmatched stretches that continue matched main line at both ends.

    Where the two ends differ, the stretch takes the lower known category. Others get -1.
    """
    a, b = ends.meetings(open_[ends.line], matched[ends.line])
    straight = (ends.inward[a] * ends.inward[b]).sum(axis=1) <= -np.cos(np.radians(_CONTINUES_DEG))
    anchor = np.full(ends.node.max() + 1, -1)
    np.maximum.at(anchor, ends.node[a[straight]], category[ends.line[b[straight]]])
    kept = open_.copy()
    while True:
        live = kept[ends.line]
        degree = np.bincount(ends.node[live], minlength=len(anchor))
        loose = live & (degree[ends.node] == 1) & (anchor[ends.node] < 0)
        if not loose.any():
            break
        kept[ends.line[loose]] = False
    if not kept.any():
        return np.full(len(kept), -1)
    a, b = ends.meetings(live & (anchor[ends.node] < 0), live)
    stretch = steps.components(len(kept), ends.line[a], ends.line[b])
    held = live & (anchor[ends.node] >= 0)
    anchors = pd.DataFrame({"stretch": stretch[ends.line[held]], "node": ends.node[held]})
    anchors = anchors.drop_duplicates()
    known = (
        pd.Series(anchor[anchors["node"]]).replace(0, np.nan).groupby(anchors["stretch"].to_numpy())
    )
    lowest = known.min().fillna(0)[known.size() >= 2]
    value = pd.Series(stretch).map(lowest).fillna(-1).to_numpy(dtype=int)
    return np.where(kept & (np.bincount(stretch, metres)[stretch] <= most_m), value, -1)
