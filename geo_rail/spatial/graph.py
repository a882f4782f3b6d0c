"""Track as a graph: runs of line between junctions, however the file has cut it into links.

`nodes.py` cuts lines into pieces, and says how their ends are numbered. Here pieces are strung into
runs, and the direction of each run is taken at each junction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geo_rail.spatial import ground, nodes
from geo_rail.spatial.groups import NONE, Array, components, group_totals
from geo_rail.spatial.steps import unit_vectors

_HEADING_M = 400
"""A line's direction at a junction is taken this far along it, beyond the switch."""
_IN_LINE = 0.92
"""The cosine of 23 degrees: directions closer than that are taken to be in line."""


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
    ruler: nodes.Ruler
    start_place: Array
    """For each piece, where it starts on the ruler. Pieces are in this order."""
    end_place: Array
    start_node: Array
    end_node: Array

    @cached_property
    def chain(self) -> Array:
        """For each run, its line from junction to junction, whatever the labels along it."""
        return components(self.run.max() + 1, *self.pairs.T)


def build(lines: Array, label: Array, node_ids: Array | None = None) -> Graph:
    """Find the runs and junctions of some lines. `node_ids` has two columns, with -1 for none."""
    ruler = nodes.Ruler(lines)
    part, place, node = nodes.find_nodes(ruler, node_ids)
    piece_count = len(part)
    line = ruler.line_of_part[part]
    partner = nodes.partners(node)
    is_real = ~nodes.is_on_speck(node)
    ends_at_node = group_totals(node, is_real)

    at_junction = np.flatnonzero(is_real & (ends_at_node > 2))
    east, north = _headings(ruler, place, partner, at_junction).T
    legs = pd.DataFrame(
        {"end": at_junction, "node": node[at_junction], "east": east, "north": north}
    )
    crossings = _crossings(legs)
    legs = legs[~legs["end"].isin(crossings.ravel())]

    # A piece runs on into its partner, and straight over a crossing.
    paired = np.flatnonzero(partner > np.arange(len(node)))
    onward_ends = np.concatenate([np.column_stack([paired, partner[paired]]), crossings])
    piece, next_piece = onward_ends.T % piece_count
    is_alike = label[line[piece]] == label[line[next_piece]]
    run = components(piece_count, piece[is_alike], next_piece[is_alike])
    run = _with_specks_joined(run, node, label[line])

    piece_m = np.maximum(place[piece_count:] - place[:piece_count], 1e-9)
    legs = legs.assign(run=run[legs["end"] % piece_count])
    loose = np.flatnonzero(is_real & (ends_at_node == 1))
    longitude, latitude = ruler.at(place[loose]).T
    return Graph(
        line=line,
        fraction=piece_m / group_totals(line, piece_m),
        run=run,
        pairs=np.column_stack([run[piece[~is_alike]], run[next_piece[~is_alike]]]),
        legs=legs.drop(columns="end").reset_index(drop=True),
        loose=pd.DataFrame(
            {"run": run[loose % piece_count], "longitude": longitude, "latitude": latitude}
        ),
        ruler=ruler,
        start_place=place[:piece_count],
        end_place=place[piece_count:],
        start_node=node[:piece_count],
        end_node=node[piece_count:],
    )


def _with_specks_joined(run: Array, node: Array, label: Array) -> Array:
    """Put each speck in a run of its own label that reaches its node, and number the runs anew."""
    piece_count = len(run)
    is_speck = nodes.is_on_speck(node)
    piece_at_node = np.full(node.max() + 1, NONE)
    piece_at_node[node[~is_speck]] = np.flatnonzero(~is_speck) % piece_count

    specks = np.flatnonzero(is_speck[:piece_count])
    beside = piece_at_node[node[specks]]
    joins = (beside != NONE) & (label[specks] == label[beside])
    run = run.copy()
    run[specks[joins]] = run[beside[joins]]
    return pd.factorize(run)[0]


def _headings(ruler: nodes.Ruler, place: Array, partner: Array, ends: Array) -> Array:
    """Return the direction in which the line leaves each of some ends."""
    piece_count = len(place) // 2
    near_end = ends.copy()
    metres_to_go = np.full(len(ends), float(_HEADING_M))
    # Walk on from piece to piece, until the distance is covered or a junction stops the way.
    while True:
        far_end = (near_end + piece_count) % len(place)
        piece_m = abs(place[far_end] - place[near_end])
        goes_on = (metres_to_go > piece_m) & (partner[far_end] != NONE)
        if not goes_on.any():
            break
        metres_to_go[goes_on] -= np.maximum(piece_m[goes_on], nodes.TOUCHING_M)
        near_end[goes_on] = partner[far_end[goes_on]]
    forward = np.sign(place[far_end] - place[near_end])
    reached = place[near_end] + forward * np.clip(metres_to_go, 0, piece_m)
    return unit_vectors(ruler.at(place[ends]), ruler.at(reached))


def _crossings(legs: pd.DataFrame) -> Array:
    """Pair the opposite ends where two lines only cross, as they would with no node there."""
    of_four = legs[legs.groupby("node")["end"].transform("size") == 4]
    of_four = of_four.assign(angle=np.arctan2(of_four["north"], of_four["east"]))
    of_four = of_four.sort_values(["node", "angle"])
    # A row a node, with its legs in order around it. So 0 is opposite 2, and 1 is opposite 3.
    end = of_four["end"].to_numpy().reshape(-1, 4)
    angle = of_four["angle"].to_numpy().reshape(-1, 4)
    both_run_straight = (np.cos(angle[:, :2] - angle[:, 2:]) < -_IN_LINE).all(axis=1)
    are_at_an_angle = abs(np.cos(angle[:, 0] - angle[:, 1])) < _IN_LINE
    end = end[both_run_straight & are_at_an_angle]
    return np.concatenate([end[:, [0, 2]], end[:, [1, 3]]])


def like_runs(lines: Array, label: Array) -> Array:
    """Number the groups of lines that have one label and touch one another."""
    xy, line, joined = ground.vertices(lines)
    starts_part = np.append(True, ~joined[:-1])
    ends = np.flatnonzero(starts_part | ~joined)
    node_and_label = nodes.touching(xy[ends]) * (label.max() + 1) + label[line[ends]]
    meeting, _ = pd.factorize(node_and_label)
    # Meetings are numbered after the lines, and each line is joined to those at its ends.
    group = components(len(lines) + len(ends), line[ends], len(lines) + meeting)
    return group[: len(lines)]
