"""Track as a graph: runs of line between junctions, however the file has cut it into links.

Ends join where they touch. Only a loose end looks further, for a shared node id, another loose
end or the side of a line; since cutting a link makes no loose end, it changes nothing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, least_in_groups, points_at
from geo_rail.spatial.steps import components, unit_vectors

_TOUCHING_M, _NEAR_M, _GAP_M, _SAME_NODE_ID_M = 0.5, 50, 300, 2000
_HEADING_M = 400
"""A line's direction at a junction is taken this far along it, beyond the switch."""


@dataclass
class Graph:
    line: Array
    """For each piece, its line. A piece is a part of a line between two nodes."""
    fraction: Array
    """For each piece, its part of the line's length."""
    run: Array
    """For each piece, its run: pieces of one label that follow one another with no junction."""
    pairs: Array
    """Two columns of runs that continue each other where only the label changes."""
    legs: pd.DataFrame
    """A row for each run at each junction: `node`, `run`, and its direction `east` and `north`."""
    loose: pd.DataFrame
    """A row for each end that joins nothing: `run`, `longitude` and `latitude`."""


class _Ruler:
    """Lays all the parts of some lines end to end, so that one number names a place on any."""

    def __init__(self, lines: Array) -> None:
        self.xy, line, joined = ground.vertices(lines)
        self.metres = np.r_[0, np.cumsum(ground.onward_lengths(self.xy, joined) + ~joined[:-1])]
        self.last = np.flatnonzero(~joined)
        self.first = np.r_[0, self.last[:-1] + 1]
        self.line = line[self.first]

    def at(self, metres: Array) -> Array:
        step = np.clip(np.searchsorted(self.metres, metres, "right") - 1, 0, len(self.xy) - 2)
        start, end = self.metres[step], self.metres[step + 1]
        along = (metres - start) / np.maximum(end - start, 1e-9)
        return self.xy[step] + along[:, None] * (self.xy[step + 1] - self.xy[step])

    def nearest(self, part: Array, points: Array) -> tuple[Array, Array]:
        """Give the place on each part that is nearest its point, and the metres between them."""
        which, place = ground.spread(self.last[part] - self.first[part])
        step = self.first[part][which] + place
        scale = np.column_stack(ground.metres_per_degree(points[:, 1]))[which]
        run = (self.xy[step + 1] - self.xy[step]) * scale
        offset = (points[which] - self.xy[step]) * scale
        along = (offset * run).sum(axis=1) / np.maximum((run * run).sum(axis=1), 1e-12)
        along = along.clip(0, 1)
        gap = np.hypot(*(offset - along[:, None] * run).T)
        best = least_in_groups(which, gap)
        start, end = self.metres[step[best]], self.metres[step[best] + 1]
        return start + along[best] * (end - start), gap[best]


def touching(xy: Array) -> Array:
    """Number the nodes that points make, where they lie together."""
    tree = KDTree(ground.on_sphere(xy), balanced_tree=False)
    return components(len(xy), *tree.query_pairs(_TOUCHING_M, output_type="ndarray").T)


def _merged(node: Array, a: Array, b: Array) -> Array:
    return components(node.max() + 1, node[a], node[b])[node]


def _partners(node: Array) -> Array:
    """Give each end the one other end at its node, or -1. Ends are all starts, then all finishes.

    A piece so short that both of its ends are at one node is passed over.
    """
    real = np.flatnonzero(node != np.roll(node, len(node) // 2))
    paired = real[np.bincount(node[real])[node[real]] == 2] if len(real) else real
    a, b = paired[np.argsort(node[paired], kind="stable")].reshape(-1, 2).T
    partner = np.full(len(node), -1)
    partner[a], partner[b] = b, a
    return partner


def _chains(partner: Array) -> Array:
    """Number the chains of pieces that run on with no junction. Give each end its chain."""
    count, paired = len(partner) // 2, np.flatnonzero(partner >= 0)
    return np.tile(components(count, paired % count, partner[paired] % count), 2)


def _loose(node: Array) -> Array:
    return np.flatnonzero(np.bincount(node)[node] == 1)


def _join_loose(node: Array, xy: Array, within_m: float) -> Array:
    """Join each loose end to the nearest loose end of another chain."""
    loose, chain = _loose(node), _chains(_partners(node))
    space = ground.on_sphere(xy[loose])
    pairs = KDTree(space).query_pairs(within_m, output_type="ndarray")
    a, b = np.r_[pairs, pairs[:, ::-1]].T
    a, b = (side[chain[loose[a]] != chain[loose[b]]] for side in (a, b))
    best = least_in_groups(a, np.linalg.norm(space[a] - space[b], axis=1))
    return _merged(node, loose[a[best]], loose[b[best]])


def _join_by_id(node: Array, xy: Array, ids: Array) -> Array:
    """Join a loose end to the nearest end that has its node id, whichever way links are drawn."""
    count, space = len(node) // 2, ground.on_sphere(xy)
    ends = pd.DataFrame(
        {"end": np.tile(np.arange(2 * count), 2), "id": np.tile(ids, (2, 1)).T.ravel()}
    )
    ends = ends[ends["id"] >= 0]
    ends = ends[ends.groupby("id")["end"].transform("size") <= 24]  # an id such as 0 means none
    is_loose = np.isin(ends["end"], _loose(node))
    pairs = ends[ends["id"].isin(ends["id"][is_loose])]
    pairs = pairs.merge(pairs, on="id")
    pairs = pairs[pairs["end_x"] % count != pairs["end_y"] % count]
    a, b, name = pairs[["end_x", "end_y", "id"]].to_numpy().T
    metres = np.linalg.norm(space[a] - space[b], axis=1)
    best = least_in_groups(name * count + a % count, metres)
    best = best[metres[best] <= _SAME_NODE_ID_M]
    return _merged(node, a[best], b[best])


def _join_sides(ruler: _Ruler, node: Array, xy: Array) -> tuple[Array, Array, Array]:
    """Join loose ends to the sides of lines. Give each piece's part, its two places and nodes."""
    count, loose, chain = len(ruler.line), _loose(node), _chains(_partners(node))
    low, high = (f.reduceat(ruler.xy, ruler.first) for f in (np.minimum, np.maximum))
    boxes = ground.padded_boxes(points_at(xy[loose]), _NEAR_M)
    part, end = shapely.STRtree(boxes).query(shapely.box(*low.T, *high.T))
    end, part = (side[chain[loose[end]] != chain[part]] for side in (loose[end], part))
    place, gap = ruler.nearest(part, xy[end])
    best = least_in_groups(end, gap)
    best = best[gap[best] <= _NEAR_M]
    cuts = pd.DataFrame(
        {
            "part": np.r_[np.arange(count), part[best], np.arange(count)],
            "place": np.r_[ruler.metres[ruler.first], place[best], ruler.metres[ruler.last]],
            "node": np.r_[node[:count], node[end[best]], node[count:]],
        }
    ).sort_values(["part", "place"], kind="stable")
    part, place, node = (cuts[name].to_numpy() for name in cuts)
    start = np.flatnonzero(part[1:] == part[:-1])
    speck = start[place[start + 1] - place[start] < _TOUCHING_M]
    node = _merged(node, speck, speck + 1)
    return part[start], np.r_[place[start], place[start + 1]], np.r_[node[start], node[start + 1]]


def _headings(ruler: _Ruler, place: Array, partner: Array, ends: Array) -> Array:
    """Give the direction in which the line leaves each of some ends."""
    count, here, left = len(place) // 2, ends.copy(), np.full(len(ends), float(_HEADING_M))
    while True:
        far = (here + count) % (2 * count)
        length = abs(place[far] - place[here])
        if not (onward := (left > length) & (partner[far] >= 0)).any():
            break
        left[onward] -= np.maximum(length[onward], _TOUCHING_M)
        here[onward] = partner[far[onward]]
    reached = place[here] + np.sign(place[far] - place[here]) * np.clip(left, 0, length)
    return unit_vectors(ruler.at(place[ends]), ruler.at(reached))


def _crossings(legs: pd.DataFrame) -> Array:
    """Pair the opposite ends where two lines only cross, as they would with no node there."""
    four = legs[legs.groupby("node")["end"].transform("size") == 4]
    four = four.assign(angle=np.arctan2(four["north"], four["east"])).sort_values(["node", "angle"])
    end, angle = (four[name].to_numpy().reshape(-1, 4) for name in ("end", "angle"))
    is_straight = (np.cos(angle[:, :2] - angle[:, 2:]) < -0.92).all(axis=1)
    end = end[is_straight & (abs(np.cos(angle[:, 0] - angle[:, 1])) < 0.92)]
    return np.r_[end[:, [0, 2]], end[:, [1, 3]]]


def build(lines: Array, label: Array, node_ids: Array | None = None) -> Graph:
    """Find the runs and junctions of some lines. `node_ids` has two columns, with -1 for none."""
    ruler = _Ruler(lines)
    xy = ruler.xy[np.r_[ruler.first, ruler.last]]
    node = touching(xy)
    if node_ids is not None:
        node = _join_by_id(node, xy, node_ids[ruler.line])
    part, place, node = _join_sides(ruler, _join_loose(node, xy, _NEAR_M), xy)
    xy, count = ruler.at(place), len(part)
    node = _join_loose(node, xy, _GAP_M)
    partner, is_real = _partners(node), node != np.roll(node, count)
    degree = np.bincount(node, is_real)[node]
    ends = np.flatnonzero(is_real & (degree > 2))
    east, north = _headings(ruler, place, partner, ends).T
    legs = pd.DataFrame({"end": ends, "node": node[ends], "east": east, "north": north})
    crossing = _crossings(legs)
    paired = np.flatnonzero(partner > np.arange(2 * count))
    a, b = np.r_[np.c_[paired, partner[paired]], crossing].T % count
    line = ruler.line[part]
    is_alike = label[line[a]] == label[line[b]]
    run = components(count, a[is_alike], b[is_alike])
    # A speck at a node belongs with a run that reaches the node.
    beside = np.full(node.max() + 1, -1)
    beside[node[is_real]] = np.flatnonzero(is_real) % count
    specks = np.flatnonzero(~is_real[:count] & (beside[node[:count]] >= 0))
    specks = specks[label[line[specks]] == label[line[beside[node[specks]]]]]
    run[specks] = run[beside[node[specks]]]
    run = pd.factorize(run)[0]
    metres = np.maximum(place[count:] - place[:count], 1e-9)
    legs, loose = legs[~legs["end"].isin(crossing.ravel())], np.flatnonzero(is_real & (degree == 1))
    return Graph(
        line,
        metres / np.bincount(line, metres)[line],
        run,
        np.c_[run[a[~is_alike]], run[b[~is_alike]]],
        legs.assign(run=run[legs["end"] % count]).drop(columns="end").reset_index(drop=True),
        pd.DataFrame(
            {"run": run[loose % count], "longitude": xy[loose, 0], "latitude": xy[loose, 1]}
        ),
    )


def like_runs(lines: Array, label: Array) -> Array:
    """Number the groups of lines that have one label and touch one another."""
    xy, line, joined = ground.vertices(lines)
    ends = np.flatnonzero(~joined | np.r_[True, ~joined[:-1]])
    meeting = pd.factorize(touching(xy[ends]) * (label.max() + 1) + label[line[ends]])[0]
    return components(len(lines) + len(ends), line[ends], len(lines) + meeting)[: len(lines)]
