"""Finding where lines meet, in a network whose ends do not always touch.

Ends join where they touch. Only a loose end looks further: for a shared node id, another loose end
or the side of a line. Since cutting a link in two makes no loose end, it changes nothing.

An array of ends has the starts of all the pieces of line, and then all their finishes. So of n
pieces, piece i has ends i and n + i, and end e belongs to piece e % n.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_rail.spatial import distances, ground
from geo_rail.spatial.ground import points_at
from geo_rail.spatial.groups import NONE, Array, components, least_in_groups, spread

TOUCHING_M = 0.5
_NEAR_M = 50
"""How far a loose end reaches for another, or for the side of a line."""
_GAP_M = 300
"""How far it reaches for another loose end, once everything nearer has been joined."""
_SAME_NODE_ID_M = 2000
_MOST_ENDS_AN_ID = 24
"""An id that more ends have, such as 0, stands for no id."""


class Ruler:
    """Lays all the parts of some lines end to end, so that one number names a place on any."""

    def __init__(self, lines: Array) -> None:
        self.xy, line_of_vertex, joined = ground.vertices(lines)
        # A metre is left between parts, so that no place is on two.
        step_m = np.where(joined[:-1], ground.onward_lengths(self.xy, joined), 1)
        self.metres = np.append(0, np.cumsum(step_m))
        self.last_vertex = np.flatnonzero(~joined)
        self.first_vertex = np.append(0, self.last_vertex[:-1] + 1)
        self.line_of_part = line_of_vertex[self.first_vertex]

    def at(self, metres: Array) -> Array:
        """Return the longitude and latitude of places."""
        step = np.clip(np.searchsorted(self.metres, metres, "right") - 1, 0, len(self.xy) - 2)
        step_m = self.metres[step + 1] - self.metres[step]
        along = (metres - self.metres[step]) / np.maximum(step_m, 1e-9)
        return self.xy[step] + along[:, None] * (self.xy[step + 1] - self.xy[step])

    def nearest(self, part: Array, points: Array) -> tuple[Array, Array]:
        """Return the place on each part that is nearest its point, and the metres between them."""
        point, place_in_part = spread(self.last_vertex[part] - self.first_vertex[part])
        step = self.first_vertex[part][point] + place_in_part
        scale = ground.ground_scale(points)[point]
        step_vector = (self.xy[step + 1] - self.xy[step]) * scale
        to_point = (points[point] - self.xy[step]) * scale

        length_squared = np.maximum((step_vector * step_vector).sum(axis=1), 1e-12)
        along = ((to_point * step_vector).sum(axis=1) / length_squared).clip(0, 1)
        gap_m = np.hypot(*(to_point - along[:, None] * step_vector).T)

        # Each point's steps are together, so its nearest is found without sorting them all.
        least_m = np.minimum.reduceat(gap_m, np.flatnonzero(place_in_part == 0))
        tied = np.flatnonzero(gap_m == least_m[point])
        best = tied[np.diff(point[tied], prepend=-1) > 0]
        start_m = self.metres[step[best]]
        end_m = self.metres[step[best] + 1]
        return start_m + along[best] * (end_m - start_m), gap_m[best]


class Noded(NamedTuple):
    """Lines cut into pieces, each of which runs from one node to another."""

    part: Array
    """For each piece, the ruler's part that it is cut from."""
    place: Array
    """For each end, its metres on the ruler."""
    node: Array
    """For each end."""


def find_nodes(ruler: Ruler, node_ids: Array | None) -> Noded:
    """Join the ends of the ruler's lines, the surest joins first."""
    xy = ruler.xy[np.concatenate([ruler.first_vertex, ruler.last_vertex])]
    node = touching(xy)
    if node_ids is not None:
        node = _join_by_id(node, xy, node_ids[ruler.line_of_part])
    node = _join_loose_ends(node, xy, _NEAR_M)
    noded = _join_to_sides(ruler, node, xy)
    return noded._replace(node=_join_loose_ends(noded.node, ruler.at(noded.place), _GAP_M))


def touching(xy: Array) -> Array:
    """Number the nodes that points make, where they lie together."""
    tree = KDTree(ground.on_sphere(xy), balanced_tree=False)
    first, second = tree.query_pairs(TOUCHING_M, output_type="ndarray").T
    return components(len(xy), first, second)


def is_on_speck(node: Array) -> Array:
    """Mark the ends of pieces so short that both are at one node."""
    return node == np.roll(node, len(node) // 2)


def partners(node: Array) -> Array:
    """Return for each end the one other end at its node, or NONE. Specks are passed over."""
    ends = np.flatnonzero(~is_on_speck(node))
    ends_at_node = np.bincount(node[ends])
    paired = ends[ends_at_node[node[ends]] == 2]
    first, second = paired[np.argsort(node[paired], kind="stable")].reshape(-1, 2).T
    partner = np.full(len(node), NONE)
    partner[first] = second
    partner[second] = first
    return partner


def _merged(node: Array, end: Array, other_end: Array) -> Array:
    """Return the nodes, with that of each end made one with that of its other end."""
    return components(node.max() + 1, node[end], node[other_end])[node]


def _chains(node: Array) -> Array:
    """Return for each end its chain: pieces that run on from one another with no junction."""
    piece_count = len(node) // 2
    partner = partners(node)
    paired = np.flatnonzero(partner != NONE)
    chain = components(piece_count, paired % piece_count, partner[paired] % piece_count)
    return np.tile(chain, 2)


def _loose_ends(node: Array) -> Array:
    return np.flatnonzero(np.bincount(node)[node] == 1)


def _join_loose_ends(node: Array, xy: Array, within_m: float) -> Array:
    """Join each loose end to the nearest loose end of another chain."""
    loose = _loose_ends(node)
    chain = _chains(node)[loose]
    position = ground.on_sphere(xy[loose])
    pairs = KDTree(position).query_pairs(within_m, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])  # each end chooses for itself
    end, other = pairs[chain[pairs[:, 0]] != chain[pairs[:, 1]]].T
    nearest = least_in_groups(end, np.linalg.norm(position[end] - position[other], axis=1))
    return _merged(node, loose[end[nearest]], loose[other[nearest]])


def _join_by_id(node: Array, xy: Array, ids: Array) -> Array:
    """Join a loose end to the nearest end that has its node id. `ids` has two for each piece."""
    piece_count = len(node) // 2
    # A link may be drawn either way, so each of its ends is tried with both of its ids.
    from_id, to_id = np.tile(ids, (2, 1)).T
    ends = pd.DataFrame(
        {"end": np.tile(np.arange(len(node)), 2), "id": np.concatenate([from_id, to_id])}
    )
    ends = ends[ends["id"] != NONE]
    ends = ends[ends.groupby("id")["end"].transform("size") <= _MOST_ENDS_AN_ID]
    is_loose = np.isin(ends["end"], _loose_ends(node))
    ends = ends[ends["id"].isin(ends["id"][is_loose])]

    pairs = ends.merge(ends.rename(columns={"end": "other"}), on="id")
    pairs = pairs[pairs["end"] % piece_count != pairs["other"] % piece_count]
    end, other, node_id = pairs[["end", "other", "id"]].to_numpy().T
    position = ground.on_sphere(xy)
    metres = np.linalg.norm(position[end] - position[other], axis=1)
    id_and_piece = node_id * piece_count + end % piece_count
    nearest = least_in_groups(id_and_piece, metres)
    nearest = nearest[metres[nearest] <= _SAME_NODE_ID_M]
    return _merged(node, end[nearest], other[nearest])


def _join_to_sides(ruler: Ruler, node: Array, xy: Array) -> Noded:
    """Join each loose end to the side of the nearest other chain, cutting that line there."""
    part_count = len(ruler.line_of_part)
    loose = _loose_ends(node)
    chain = _chains(node)
    south_west = np.minimum.reduceat(ruler.xy, ruler.first_vertex)
    north_east = np.maximum.reduceat(ruler.xy, ruler.first_vertex)
    reaches = shapely.STRtree(distances.padded_boxes(points_at(xy[loose]), _NEAR_M))
    part, reach = reaches.query(shapely.box(*south_west.T, *north_east.T))
    is_other_chain = chain[loose[reach]] != chain[part]
    end = loose[reach][is_other_chain]
    part = part[is_other_chain]

    place, gap_m = ruler.nearest(part, xy[end])
    joins = least_in_groups(end, gap_m)
    joins = joins[gap_m[joins] <= _NEAR_M]

    # List the nodes along each part: its start, the joins to its side, and its finish.
    every_part = np.arange(part_count)
    start_m = ruler.metres[ruler.first_vertex]
    finish_m = ruler.metres[ruler.last_vertex]
    stops = pd.DataFrame(
        {
            "part": np.concatenate([every_part, part[joins], every_part]),
            "place": np.concatenate([start_m, place[joins], finish_m]),
            "node": np.concatenate([node[:part_count], node[end[joins]], node[part_count:]]),
        }
    )
    return _pieces_between(stops.sort_values(["part", "place"], kind="stable"))


def _pieces_between(stops: pd.DataFrame) -> Noded:
    """Make a piece from each stop to the next on its part."""
    part = stops["part"].to_numpy()
    place = stops["place"].to_numpy()
    start = np.flatnonzero(part[1:] == part[:-1])
    specks = start[place[start + 1] - place[start] < TOUCHING_M]
    node = _merged(stops["node"].to_numpy(), specks, specks + 1)
    ends = np.concatenate([start, start + 1])
    return Noded(part[start], place[ends], node[ends])
