"""Distances along the track: which of some marks each stretch is nearest to.

A way is some pieces of a `Graph` that follow one another. Its pieces are cut again at the marks,
into spans, and a shortest-path search from the marks finds where one's reach meets the next's.
Nothing here depends on where the file's links begin and end.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from geo_rail.spatial.graph import Graph
from geo_rail.spatial.groups import Array, least_in_groups, spread

_POINTS_AT_ONCE = 20_000
_SHORTEST_M = 1e-6
"""The search takes a length of zero for no join at all."""


class Reach(NamedTuple):
    """A row for each stretch of a piece, with the mark that is nearest to it along its way."""

    piece: Array
    mark: Array
    metres: Array
    neighbours: Array
    """Two columns of marks that have no other between them."""


class _Spans(NamedTuple):
    """Stretches from one stop to the next. A stop is a mark, or the end of a piece."""

    piece: Array
    start: Array
    end: Array
    start_place: Array
    metres: Array


def places_on_lines(track: Graph, line: Array, lonlat: Array) -> Array:
    """Return the place on the ruler where each of some lines is nearest to its point."""
    first_part = np.searchsorted(track.ruler.line_of_part, line)
    part_count = np.bincount(track.ruler.line_of_part)[line]
    places = [np.zeros(0)]
    for first in range(0, len(line), _POINTS_AT_ONCE):
        batch = slice(first, first + _POINTS_AT_ONCE)
        point, part = spread(part_count[batch])
        place, gap_m = track.ruler.nearest(first_part[batch][point] + part, lonlat[batch][point])
        places.append(place[least_in_groups(point, gap_m)])
    return np.concatenate(places)


def piece_at(track: Graph, place: Array) -> Array:
    return np.searchsorted(track.start_place, place, side="right") - 1


def nearest_marks(track: Graph, way: Array, piece: Array, place: Array) -> Reach:
    """Share out the ways that have marks. `way` numbers every piece; the marks are on `piece`."""
    on_marked_way = np.flatnonzero(np.isin(way, way[piece]))
    spans = _spans(track, way, on_marked_way, piece, place)
    metres, mark = _search(spans, starts=np.arange(len(piece)))

    # From either end of a span, the way to its mark is equally long at this distance in.
    meeting_m = (metres[spans.end] - metres[spans.start] + spans.metres) / 2
    meeting_m = np.clip(meeting_m, 0, spans.metres)
    sides = np.column_stack([mark[spans.start], mark[spans.end]])
    return Reach(
        piece=np.tile(spans.piece, 2),
        mark=sides.T.ravel(),
        metres=np.concatenate([meeting_m, spans.metres - meeting_m]),
        neighbours=sides[sides[:, 0] != sides[:, 1]],
    )


def middles(track: Graph, runs: Array) -> Array:
    """Return the place on the ruler that is halfway along each of some runs."""
    no_marks = np.zeros(0, dtype=int)
    spans = _spans(track, track.run, np.flatnonzero(np.isin(track.run, runs)), no_marks, no_marks)
    run_ends = np.flatnonzero(np.bincount(np.concatenate([spans.start, spans.end])) == 1)
    metres, _ = _search(spans, run_ends)
    metres[np.isinf(metres)] = 0  # a ring has no ends, and any place on it will do

    meeting_m = np.clip((metres[spans.end] - metres[spans.start] + spans.metres) / 2, 0, None)
    meeting_m = np.minimum(meeting_m, spans.metres)
    run = track.run[spans.piece]
    furthest = least_in_groups(run, -(metres[spans.start] + meeting_m))
    place = pd.Series(spans.start_place[furthest] + meeting_m[furthest], index=run[furthest])
    return place[runs].to_numpy()


def _spans(track: Graph, way: Array, pieces: Array, mark_piece: Array, mark_place: Array) -> _Spans:
    """Cut some pieces at the marks. The marks are the first stops, in their own order."""
    # Ways that meet at a junction each get a stop of their own there, so that none runs on.
    nodes = np.concatenate([track.start_node[pieces], track.end_node[pieces]])
    end_stop, _ = pd.factorize(nodes * (way.max() + 1) + np.tile(way[pieces], 2))
    at_start, at_end = np.split(len(mark_piece) + end_stop, 2)

    piece = np.concatenate([pieces, mark_piece, pieces])
    stop = np.concatenate([at_start, np.arange(len(mark_piece)), at_end])
    place = np.concatenate([track.start_place[pieces], mark_place, track.end_place[pieces]])
    order = np.lexsort((place, piece))
    is_one_piece = piece[order[:-1]] == piece[order[1:]]
    before = order[:-1][is_one_piece]
    after = order[1:][is_one_piece]
    metres = np.maximum(place[after] - place[before], _SHORTEST_M)
    return _Spans(piece[before], stop[before], stop[after], place[before], metres)


def _search(spans: _Spans, starts: Array) -> tuple[Array, Array]:
    """Return for each stop the metres to the nearest of `starts`, and which that is."""
    stop_count = max(spans.start.max(), spans.end.max()) + 1
    if not len(starts):
        return np.full(stop_count, np.inf), np.zeros(stop_count, dtype=int)
    joins = coo_array((spans.metres, (spans.start, spans.end)), shape=(stop_count, stop_count))
    metres, _, nearest = csgraph.dijkstra(
        joins.tocsr(), directed=False, indices=starts, return_predecessors=True, min_only=True
    )
    return metres, nearest
