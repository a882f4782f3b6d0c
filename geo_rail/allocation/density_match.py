"""Carrying MGT categories over from another edition of the network, by geometry.

Points along each link look for old track that runs close by in the same direction. A link with
enough such points takes the category that most of them found.
"""

import numpy as np
import pandas as pd
import shapely

from geo_rail.settings import Match
from geo_rail.spatial import ground, steps
from geo_rail.spatial.ground import Array

_SPACING_M, _FEWEST, _MOST = 50, 5, 60
_OTHER_OWNER_M = 30
"""Of two parallel lines, one with another owner must be this much nearer to be taken."""
_CONTINUES_DEG = 45
_LINKS_AT_ONCE = 10_000


def match_categories(
    links: pd.DataFrame, old: pd.DataFrame, limits: Match, *, both_typed: bool
) -> pd.DataFrame:
    """Give, for each link, `status` (matched, bridged or unmatched), its category and quality.

    `both_typed` says that both networks tell main line from other track.
    """
    lines, old_lines = np.asarray(links["geometry"].array), np.asarray(old["geometry"].array)
    tree = shapely.STRtree(old_lines)
    parts = []
    for at in range(0, len(links), _LINKS_AT_ONCE):
        some = slice(at, at + _LINKS_AT_ONCE)
        near = np.unique(tree.query(ground.padded_boxes(lines[some], limits.distance_m))[1])
        parts.append(_vote(links.iloc[some], old.iloc[near], limits, both_typed))
    found = pd.concat(parts, ignore_index=True)
    ends = _Ends(lines)
    matched = (found["overlap"] >= limits.overlap).to_numpy()
    matched = matched & ~_new_spurs(ends, _Ends(old_lines), found["old_link_id"], limits.distance_m)
    category = np.where(matched, found["mgt_category"], 0)
    is_main = (links["net"] == "M").to_numpy()
    metres = links["length_mi"].to_numpy() * ground.METRES_PER_MILE
    bridged = _bridges(ends, is_main & matched, is_main & ~matched, category, metres, limits.gap_m)
    return found.assign(
        status=np.select([matched, bridged >= 0], ["matched", "bridged"], "unmatched"),
        mgt_category=np.maximum(category, bridged),
        old_link_id=found["old_link_id"].where(matched, ""),
    )


def _vote(links: pd.DataFrame, old: pd.DataFrame, limits: Match, both_typed: bool) -> pd.DataFrame:
    samples = steps.sample(np.asarray(links["geometry"].array), _SPACING_M, _FEWEST, _MOST)
    at, other, metres, _ = steps.alongside(
        samples, np.asarray(old["geometry"].array), limits.distance_m, limits.angle_deg
    )
    link = samples.line[at]
    is_main, was_main = (
        (links["net"] == "M").to_numpy()[link],
        (old["net"] == "M").to_numpy()[other],
    )
    owners = pd.factorize(pd.concat([links["owner"], old["owner"]]))[0]
    cost = metres + _OTHER_OWNER_M * (owners[link] != owners[len(links) + other])
    if both_typed:
        cost += (limits.distance_m + _OTHER_OWNER_M) * (is_main & ~was_main)
    allowed = np.flatnonzero(is_main | ~was_main)
    order = allowed[np.lexsort((other[allowed], cost[allowed].round(3), at[allowed]))]
    best = order[np.unique(at[order], return_index=True)[1]]
    link, other, metres = link[best], other[best], metres[best]

    category = old["mgt_category"].to_numpy()[other]
    votes = np.bincount(link * 8 + category, minlength=8 * len(links)).reshape(-1, 8)
    winner, voters = 7 - votes[:, ::-1].argmax(axis=1), votes.sum(axis=1)
    backers = pd.DataFrame({"link": link, "old": other})[category == winner[link]]
    counts = backers.groupby(["link", "old"]).size().sort_values(ascending=False, kind="stable")
    main_backer = counts.reset_index().drop_duplicates("link")
    old_id = np.full(len(links), "", dtype=object)
    old_id[main_backer["link"]] = old["link_id"].to_numpy(dtype=object)[main_backer["old"]]
    with np.errstate(invalid="ignore"):
        return pd.DataFrame(
            {
                "mgt_category": winner,
                "old_link_id": pd.array(old_id, dtype="str"),
                "overlap": voters / np.bincount(samples.line),
                "agreement": votes.max(axis=1) / voters,
                "distance_m": np.bincount(link, metres, len(links)) / voters,
            }
        )


class _Ends:
    """The two ends of each line: first all starts, then all finishes."""

    def __init__(self, lines: Array) -> None:
        start, end, owner = ground.vertices(lines).steps()
        real = (start != end).any(axis=1)
        start, end, owner = start[real], end[real], owner[real]
        first = np.searchsorted(owner, np.arange(len(lines)))
        last = np.searchsorted(owner, np.arange(len(lines)), side="right") - 1
        self.line = np.tile(np.arange(len(lines)), 2)
        self.xy = np.r_[start[first], end[last]]
        self.inward = steps.unit_vectors(self.xy, np.r_[end[first], start[last]])
        metre = np.round(self.xy * 1e5).astype(np.int64)
        self.node = pd.factorize(metre[:, 0] * 10**8 + metre[:, 1])[0]
        self.degree = np.bincount(self.node)[self.node]

    def meetings(self, these: Array, those: Array) -> tuple[Array, Array]:
        """Pair the ends in one mask with the ends of other lines, in another, at the same node."""
        frame = pd.DataFrame({"node": self.node, "end": np.arange(len(self.node))})
        a, b = frame[these].merge(frame[those], on="node")[["end_x", "end_y"]].to_numpy().T
        apart = self.line[a] != self.line[b]
        return a[apart], b[apart]


def _new_spurs(ends: _Ends, old_ends: _Ends, old_id: pd.Series, within_m: float) -> Array:
    """Find dead-end stubs that only borrow the old track of the line they branch from."""
    count = len(old_id)
    root = (ends.degree >= 3) & (np.roll(ends.degree, count) == 1)
    a, b = ends.meetings(root, np.ones(2 * count, dtype=bool))
    ids = old_id.to_numpy(dtype=object)
    roots = np.unique(a[ids[ends.line[a]] == ids[ends.line[b]]])
    tips = np.asarray(shapely.points(ends.xy[(roots + count) % (2 * count)]))
    old_tips = np.asarray(shapely.points(old_ends.xy[old_ends.degree == 1]))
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
