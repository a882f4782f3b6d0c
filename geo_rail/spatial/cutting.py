"""Cutting lines at county borders, so that the pieces add up to their parent.

A line is split where it meets a border, and each stretch between splits goes to the county that
holds its middle. A stretch on a border goes to the first county that touches it. A piece is all of
a line's stretches in one county:

    fraction = ground length of the piece / ground length of the line

An overlay would count track on a border twice, and lose track that lies between two polygons.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.spatial import distances, ground
from geo_rail.spatial.ground import Steps, Vertices
from geo_rail.spatial.groups import NONE, Array, group_totals, least_in_groups, spread
from geo_rail.spatial.steps import neighbours

NOWHERE = NONE
"""Stands for the county of what lies in none."""

_ON_BORDER_DEG = 1e-7
"""About a centimetre: nearer than this is on the border, whatever a reprojection's rounding did."""
_SHORTEST_PIECE_M = 1e-3
_LINES_AT_ONCE = 30_000
_STEPS_A_RUN = 32


class Pieces(NamedTuple):
    line: Array
    county: Array
    """A position in the counties, or NOWHERE."""
    fraction: Array
    geometry: Array
    is_offshore: Array
    """Whether all of the line lies outside the counties, and the piece only joined the nearest."""


class _Stretches(NamedTuple):
    """The parts of some lines between one split and the next.

    A place on a line is a vertex's number plus a fraction of the step that follows it: 7.25 is a
    quarter of the way from vertex 7 to vertex 8.
    """

    line: Array
    start: Array
    middle: Array
    end: Array
    metres: Array


class PlacedStretches(NamedTuple):
    line: Array
    middle: Array
    """Its longitude and latitude."""
    fraction: Array
    """Of its line's length."""


def touching(points: Array, polygons: Array) -> tuple[Array, Array]:
    """Return pairs of a point and a polygon that holds it, or has it on its border."""
    x = shapely.get_x(points)
    y = shapely.get_y(points)
    pad = _ON_BORDER_DEG
    tree = shapely.STRtree(shapely.box(x - pad, y - pad, x + pad, y + pad))
    polygon, point = tree.query(polygons, "intersects")
    return point, polygon


def locate(points: Array, counties: Array) -> Array:
    """Return the first county that holds or touches each point, or NOWHERE."""
    point, county = touching(points, counties)
    return _first_county(point, county, len(points))


def stretches_between_borders(lines: Array, polygons: Array) -> PlacedStretches:
    """Split lines at the borders of any polygons, for a caller that places the stretches itself."""
    vertices = ground.vertices(lines)
    stretches = _split_at_borders(vertices, _borders_near(polygons, lines))
    # Where a line only ends on a border, rounding leaves a speck beyond it.
    metres = np.where(stretches.metres < _SHORTEST_PIECE_M, 0, stretches.metres)
    metres[group_totals(stretches.line, metres) == 0] = 1  # a line that is all specks stays whole
    fraction = metres / group_totals(stretches.line, metres)
    return PlacedStretches(stretches.line, _xy_at(vertices.xy, stretches.middle), fraction)


def _first_county(item: Array, county: Array, item_count: int) -> Array:
    """Return for each item the lowest county that it is paired with, or NOWHERE."""
    beyond_all = np.iinfo(np.int64).max
    first = np.full(item_count, beyond_all)
    np.minimum.at(first, item, county)
    return np.where(first == beyond_all, NOWHERE, first)


def cut_lines(
    lines: Array, counties: Array, *, sliver_m: float, coast_m: float, may_snap: Array
) -> Pieces:
    """Return each line's piece in each county.

    Track in no county joins the nearest within `coast_m`, on lines that `may_snap`.
    A piece under `sliver_m` stays with the longest piece of its line.
    """
    county_reach = distances.padded_boxes(counties, coast_m + 1)

    def cut_strip(strip: Array) -> Pieces:
        tree = shapely.STRtree(lines[strip], node_capacity=24)
        near = np.unique(tree.query(county_reach)[0])
        polygons = shapely.force_2d(counties[near])  # copies: threads cannot share prepared ones
        shapely.prepare(polygons)

        # Most lines lie well inside one county, and need no cutting.
        county, line = tree.query(polygons, "contains_properly")
        sole_county = _first_county(line, county, len(strip))
        is_inside = sole_county != NOWHERE
        whole = strip[is_inside]
        found = [
            Pieces(
                line=whole,
                county=sole_county[is_inside],
                fraction=np.ones(len(whole)),
                geometry=lines[whole],
                is_offshore=np.zeros(len(whole), dtype=bool),
            )
        ]
        crossing = strip[~is_inside]
        if len(crossing):
            cut = _cut(lines[crossing], polygons, sliver_m, coast_m, may_snap[crossing])
            found.append(cut._replace(line=crossing[cut.line]))
        pieces = _concatenated(found)
        # NOWHERE is -1, and so picks the NOWHERE that is put last.
        return pieces._replace(county=np.append(near, NOWHERE)[pieces.county])

    # The cores take strips of the country, each of which meets only its own counties' borders.
    west_to_east = np.argsort(shapely.bounds(lines)[:, 0], kind="stable")
    strips = np.array_split(west_to_east, 1 + len(lines) // _LINES_AT_ONCE)
    # The Atlantic coast is the slowest strip, and so must not be left until last.
    return _concatenated(in_threads(cut_strip, reversed(strips)))


def _concatenated(batches: list[Pieces]) -> Pieces:
    columns = zip(*batches, strict=True)
    return Pieces(*(np.concatenate(column) for column in columns))


def _cut(lines: Array, counties: Array, sliver_m: float, coast_m: float, may_snap: Array) -> Pieces:
    """Cut lines that may cross a border."""
    vertices = ground.vertices(lines)
    stretches = _split_at_borders(vertices, _borders_near(counties, lines))

    middles = shapely.points(_xy_at(vertices.xy, stretches.middle))
    county = locate(middles, counties)
    is_ashore = np.bincount(stretches.line, county != NOWHERE, len(lines)) > 0
    outside = np.flatnonzero((county == NOWHERE) & may_snap[stretches.line])
    if len(outside):
        county[outside] = _county_along_coast(vertices.xy, stretches, outside, counties, coast_m)

    piece, piece_line, piece_county = _group_into_pieces(stretches, county, len(counties), sliver_m)
    piece_m = np.bincount(piece, stretches.metres)
    geometry = _draw(vertices.xy, stretches, piece)
    is_whole_line = np.bincount(piece_line)[piece_line] == 1
    geometry[is_whole_line] = lines[piece_line[is_whole_line]]
    return Pieces(
        line=piece_line,
        county=piece_county,
        fraction=piece_m / group_totals(piece_line, piece_m),
        geometry=geometry,
        is_offshore=~is_ashore[piece_line] & (piece_county != NOWHERE),
    )


def _split_at_borders(vertices: Vertices, borders: Steps) -> _Stretches:
    """Split lines wherever they meet a border, and at the ends of their parts."""
    xy, line_of_vertex, joined = vertices
    first_vertex = np.flatnonzero(joined)
    step, along = _crossings(vertices.steps(), borders)
    part_ends = np.flatnonzero(~joined)
    part_starts = np.append(0, part_ends[:-1] + 1)
    splits = np.unique(np.concatenate([part_starts, part_ends, first_vertex[step] + along]))
    is_within_part = joined[splits[:-1].astype(int)]
    start = splits[:-1][is_within_part]
    end = splits[1:][is_within_part]

    # Distances are counted along all the lines, laid end to end.
    step_m = np.zeros(len(xy))
    step_m[first_vertex] = ground.step_lengths(xy[first_vertex], xy[first_vertex + 1])
    vertex_m = np.append(0, np.cumsum(step_m[:-1]))

    def metres_to(places: Array) -> Array:
        vertex = places.astype(int)
        return vertex_m[vertex] + ground.step_lengths(xy[vertex], _xy_at(xy, places))

    start_m = metres_to(start)
    end_m = np.maximum(start_m, metres_to(end))
    middle = np.interp((start_m + end_m) / 2, vertex_m, np.arange(len(xy)))
    return _Stretches(
        line=line_of_vertex[start.astype(int)],
        start=start,
        middle=np.clip(middle, start, end),
        end=end,
        metres=end_m - start_m,
    )


def _county_along_coast(
    xy: Array, stretches: _Stretches, outside: Array, counties: Array, coast_m: float
) -> Array:
    """Return the nearest county of each stretch in `outside`, if it stays within `coast_m`."""
    middles = shapely.points(_xy_at(xy, stretches.middle[outside]))
    county, middle_m, _ = distances.nearest(middles, counties, coast_m)
    # Only a stretch this long could reach further out than its middle allows.
    could_stray = (county != NOWHERE) & (middle_m + stretches.metres[outside] / 2 > coast_m)
    doubtful = np.flatnonzero(could_stray)
    for tip in (stretches.start, stretches.end):
        tips = shapely.points(_xy_at(xy, tip[outside[doubtful]]))
        strays = distances.nearest(tips, counties, coast_m).target == NONE
        county[doubtful[strays]] = NOWHERE
    return county


def _group_into_pieces(
    stretches: _Stretches, county: Array, county_count: int, sliver_m: float
) -> tuple[Array, Array, Array]:
    """Return each stretch's piece, and then each piece's line and county."""
    # One integer stands for a line and a county, so that numpy can group by both. NOWHERE is -1.
    base = county_count + 1
    keys, piece = np.unique(stretches.line * base + county + 1, return_inverse=True)

    piece_m = np.bincount(piece, stretches.metres)
    longest_of_line = least_in_groups(keys // base, -piece_m.round(3))
    is_sliver = piece_m[piece] < max(sliver_m, _SHORTEST_PIECE_M)
    piece = np.where(is_sliver, longest_of_line[stretches.line], piece)

    keys, piece = np.unique(keys[piece], return_inverse=True)
    return piece, keys // base, keys % base - 1


def _borders_near(counties: Array, lines: Array) -> Steps:
    """Return the steps of the borders, leaving out runs of them that no line's box comes near."""
    rings = shapely.get_rings(shapely.get_parts(counties))
    steps = ground.vertices(rings).steps()
    start, end, ring = steps
    if not len(start):
        return steps
    run_starts = np.arange(0, len(start), _STEPS_A_RUN)
    south_west = np.minimum.reduceat(np.minimum(start, end), run_starts) - _ON_BORDER_DEG
    north_east = np.maximum.reduceat(np.maximum(start, end), run_starts) + _ON_BORDER_DEG
    near_runs, _ = shapely.STRtree(lines).query(shapely.box(*south_west.T, *north_east.T))
    is_near = np.zeros(len(run_starts), dtype=bool)
    is_near[near_runs] = True
    kept = np.flatnonzero(np.repeat(is_near, _STEPS_A_RUN)[: len(start)])
    return Steps(start.take(kept, axis=0), end.take(kept, axis=0), ring[kept])


def _xy_at(xy: Array, places: Array) -> Array:
    """Return the longitude and latitude of places on lines."""
    vertex = places.astype(int)
    following = np.minimum(vertex + 1, len(xy) - 1)
    along = places - vertex
    return xy[vertex] + along[:, None] * (xy[following] - xy[vertex])


def _draw(xy: Array, stretches: _Stretches, piece: Array) -> Array:
    """Build each piece's geometry. Its stretches that follow one another make one part."""
    carries_on = (piece[1:] == piece[:-1]) & (stretches.start[1:] == stretches.end[:-1])
    opens_part = np.append(True, ~carries_on)
    closes_part = np.append(~carries_on, True)
    start = stretches.start[opens_part]
    end = stretches.end[closes_part]
    piece_of_part = piece[opens_part]

    # A part has the line's own vertices, with the outer two pulled in to its ends.
    first_vertex = np.floor(start)
    part, place = spread((np.ceil(end) - first_vertex + 1).astype(int))
    places = np.clip(first_vertex[part] + place, start[part], end[part])
    parts = shapely.linestrings(_xy_at(xy, places), indices=part)

    parts_in_piece = np.bincount(piece_of_part)
    geometry = np.empty(len(parts_in_piece), dtype=object)
    geometry[piece_of_part] = parts
    several = np.flatnonzero(parts_in_piece[piece_of_part] > 1)
    if len(several):
        several = several[np.argsort(piece_of_part[several], kind="stable")]
        shapely.multilinestrings(parts[several], indices=piece_of_part[several], out=geometry)
    return geometry


def _crossings(track: Steps, borders: Steps) -> tuple[Array, Array]:
    """Find where track meets a border. Return the step of track, and the fraction along it."""
    step, border = neighbours(track.start, track.end, borders.start, borders.end, _ON_BORDER_DEG)
    step_x, step_y = (track.end - track.start)[step].T
    border_x, border_y = (borders.end - borders.start)[border].T
    apart_x, apart_y = (borders.start[border] - track.start[step]).T

    # Solve start + along_step * step = border's start + along_border * border, by cross products.
    cross = step_x * border_y - step_y * border_x
    with np.errstate(divide="ignore", invalid="ignore"):
        along_step = (apart_x * border_y - apart_y * border_x) / cross
        along_border = (apart_x * step_y - apart_y * step_x) / cross
        is_on_step = abs(along_step - 0.5) <= 0.5 + _ON_BORDER_DEG / np.hypot(step_x, step_y)
        is_on_border = abs(along_border - 0.5) <= 0.5 + _ON_BORDER_DEG / np.hypot(
            border_x, border_y
        )
    meets = is_on_step & is_on_border & (cross != 0)
    return step[meets], np.clip(along_step[meets], 0, 1)
