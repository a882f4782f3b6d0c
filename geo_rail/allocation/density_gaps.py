"""Correcting matched MGT categories by how the links join up.

A new spur lies along old main line where it leaves it, and must not take that line's traffic. A
rebuilt stretch of main line matches nothing, and takes the traffic of the line at its two ends.
"""

import numpy as np
import pandas as pd
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.spatial import distances, steps
from geo_rail.spatial.ground import points_at
from geo_rail.spatial.groups import NONE, Array, components, group_totals

_CONTINUES_DEG = 45
"""The sharpest turn at which one link still continues another."""
_LINKS_AT_ONCE = 10_000


class Ends:
    """The two ends of each line: first all starts, then all finishes."""

    def __init__(self, lines: Array) -> None:
        batches = in_threads(_tips, np.array_split(lines, 1 + len(lines) // _LINKS_AT_ONCE))
        self.xy = np.concatenate([xy for xy, _ in batches], axis=1).reshape(-1, 2)
        self.inward = np.concatenate([inward for _, inward in batches], axis=1).reshape(-1, 2)
        """The direction from each end into its line."""
        self.line = np.tile(np.arange(len(lines)), 2)
        # Ends are at one node if they agree to five decimals, about a metre.
        longitude, latitude = np.round(self.xy * 1e5).astype(np.int64).T
        self.node, _ = pd.factorize(longitude * 10**8 + latitude)
        self.degree = np.bincount(self.node)[self.node]
        """How many ends are at each end's node."""

    def meetings(self, these: Array, those: Array) -> tuple[Array, Array]:
        """Pair the ends in one mask with the ends of other lines, in another, at the same node."""
        ends = pd.DataFrame({"node": self.node, "end": np.arange(len(self.node))})
        pairs = ends[these].merge(ends[those], on="node", suffixes=("", "_other"))
        end, other = pairs[["end", "end_other"]].to_numpy().T
        is_other_line = self.line[end] != self.line[other]
        return end[is_other_line], other[is_other_line]


def _tips(lines: Array) -> tuple[Array, Array]:
    """Return the places of ends and the directions inward, each as [starts, finishes]."""
    xy = shapely.get_coordinates(lines)
    counts = shapely.get_num_coordinates(lines)
    first = np.cumsum(counts) - counts
    last = first + counts - 1
    tip = np.concatenate([first, last])
    far_tip = np.concatenate([last, first])
    stride = np.repeat([1, -1], len(lines))

    # A vertex that repeats the tip gives no direction, so go on to one that does.
    inner = tip + stride
    while True:
        repeats = (xy[inner] == xy[tip]).all(axis=1) & (inner != far_tip)
        if not repeats.any():
            break
        inner[repeats] += stride[repeats]
    shape = (2, len(lines), 2)
    return xy[tip].reshape(shape), steps.unit_vectors(xy[tip], xy[inner]).reshape(shape)


def new_spurs(ends: Ends, old_lines: Array, old_link: Array, within_m: float) -> Array:
    """Mark dead-end stubs that only borrow the old track of the line they branch from."""
    link_count = len(old_link)
    degree_at_far_end = np.roll(ends.degree, link_count)
    is_root_of_stub = (ends.degree >= 3) & (degree_at_far_end == 1)
    root, other = ends.meetings(is_root_of_stub, np.ones(2 * link_count, dtype=bool))
    borrows = old_link[ends.line[root]] == old_link[ends.line[other]]
    roots = np.unique(root[borrows])
    if not len(roots):
        return np.zeros(link_count, dtype=bool)

    # A stub that ends where old track ended was there before.
    old_ends = Ends(old_lines)
    dead_ends = points_at(ends.xy[(roots + link_count) % (2 * link_count)])
    old_dead_ends = points_at(old_ends.xy[old_ends.degree == 1])
    is_new = distances.nearest(dead_ends, old_dead_ends, within_m).target == NONE
    return np.isin(np.arange(link_count), ends.line[roots[is_new]])


def bridge(
    ends: Ends, *, is_anchor: Array, is_gap: Array, category: Array, metres: Array, longest_m: float
) -> Array:
    """Return a category for stretches of gap that continue anchor links at both ends, or NONE.

    Where the two ends differ, the stretch takes the lower known category.
    """
    node_category = _anchored_nodes(ends, is_anchor, is_gap, category)
    is_anchored = node_category[ends.node] != NONE
    is_between = _without_dead_ends(ends, is_gap, is_anchored)
    if not is_between.any():
        return np.full(len(is_gap), NONE)

    # A stretch is links that join one another anywhere but at an anchored node.
    is_end_between = is_between[ends.line]
    end, other = ends.meetings(is_end_between & ~is_anchored, is_end_between)
    stretch = components(len(is_gap), ends.line[end], ends.line[other])

    held = is_end_between & is_anchored
    anchors = pd.DataFrame({"stretch": stretch[ends.line[held]], "node": ends.node[held]})
    anchors = anchors.drop_duplicates()
    anchors["known"] = pd.Series(node_category[anchors["node"]], anchors.index).replace(0, np.nan)
    by_stretch = anchors.groupby("stretch")["known"]
    lowest = by_stretch.min().fillna(0)[by_stretch.size() >= 2]

    bridged = pd.Series(stretch).map(lowest).fillna(NONE).to_numpy(dtype=int)
    is_short_enough = group_totals(stretch, metres) <= longest_m
    return np.where(is_between & is_short_enough, bridged, NONE)


def _anchored_nodes(ends: Ends, is_anchor: Array, is_gap: Array, category: Array) -> Array:
    """Return for each node the highest category of an anchor that runs on into a gap, or NONE."""
    gap_end, anchor_end = ends.meetings(is_gap[ends.line], is_anchor[ends.line])
    cosine = (ends.inward[gap_end] * ends.inward[anchor_end]).sum(axis=1)
    runs_on = cosine <= -np.cos(np.radians(_CONTINUES_DEG))
    node_category = np.full(ends.node.max() + 1, NONE)
    np.maximum.at(
        node_category, ends.node[gap_end[runs_on]], category[ends.line[anchor_end[runs_on]]]
    )
    return node_category


def _without_dead_ends(ends: Ends, is_gap: Array, is_anchored: Array) -> Array:
    """Prune links that lead nowhere, until only those between anchored nodes are left."""
    is_kept = is_gap.copy()
    while True:
        is_kept_end = is_kept[ends.line]
        kept_at_node = np.bincount(ends.node[is_kept_end], minlength=ends.node.max() + 1)
        is_dead_end = is_kept_end & (kept_at_node[ends.node] == 1) & ~is_anchored
        if not is_dead_end.any():
            return is_kept
        is_kept[ends.line[is_dead_end]] = False
