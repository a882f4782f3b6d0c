"""Cutting lines at county borders, so that the pieces add up to their parent.

A line is split where it meets a border, and each stretch between splits goes to the county
that holds its middle. A stretch on a border goes to the first county that touches it.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.parallel import in_threads
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, spread
from geo_rail.spatial.steps import neighbours

# About a centimetre: nearer than this is on the border, whatever a reprojection's rounding did.
_ON_BORDER_DEG = 1e-7
_LINES_AT_ONCE = 30_000
_STEPS_A_RUN = 32
NOWHERE = -1


class Pieces(NamedTuple):
    line: Array
    county: Array
    """A position in the counties, or NOWHERE."""
    fraction: Array
    geometry: Array
    is_offshore: Array
    """Whether all of the line lies outside the counties, and the piece only joined the nearest."""


def locate(points: Array, counties: Array) -> Array:
    """Give the first county that holds or touches each point, or NOWHERE."""
    x, y, pad = shapely.get_x(points), shapely.get_y(points), _ON_BORDER_DEG
    tree = shapely.STRtree(shapely.box(x - pad, y - pad, x + pad, y + pad))
    county, point = tree.query(counties, "intersects")
    return _first_of(point, county, len(points))


def _first_of(item: Array, county: Array, count: int) -> Array:
    none = np.iinfo(np.int64).max
    first = np.full(count, none)
    np.minimum.at(first, item, county)
    return np.where(first == none, NOWHERE, first)


def cut_lines(
    lines: Array, counties: Array, *, sliver_m: float, coast_m: float, may_snap: Array
) -> Pieces:
    """Give each line's piece in each county.

    Track in no county joins the nearest within `coast_m`, on lines that `may_snap`.
    A piece under `sliver_m` stays with the longest piece of its line.
    """

    def cut_strip(strip: Array) -> list[Pieces]:
        tree = shapely.STRtree(lines[strip], node_capacity=24)
        near = np.unique(tree.query(reach)[0])
        own = shapely.force_2d(counties[near])  # copies, as threads cannot share prepared polygons
        shapely.prepare(own)
        county, line = tree.query(own, "contains_properly")
        home = _first_of(line, county, len(strip))
        whole, crossing = strip[home != NOWHERE], strip[home == NOWHERE]
        ashore = np.zeros(len(whole), dtype=bool)
        found = [Pieces(whole, home[home != NOWHERE], np.ones(len(whole)), lines[whole], ashore)]
        if len(crossing):
            pieces = _cut(lines[crossing], own, sliver_m, coast_m, may_snap[crossing])
            found.append(pieces._replace(line=crossing[pieces.line]))
        return [some._replace(county=np.append(near, NOWHERE)[some.county]) for some in found]

    # Each strip meets only its own counties' borders.
    reach = ground.padded_boxes(counties, coast_m + 1)
    west_to_east = np.argsort(shapely.bounds(lines)[:, 0], kind="stable")
    # The Atlantic coast is the slowest strip, and so must not be left until last.
    strips = np.array_split(west_to_east, 1 + len(lines) // _LINES_AT_ONCE)[::-1]
    found = [pieces for strip in in_threads(cut_strip, strips) for pieces in strip]
    return Pieces(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _cut(lines: Array, counties: Array, sliver_m: float, coast_m: float, may_snap: Array) -> Pieces:
    # A place on a line is a vertex number plus a fraction of the step that follows it.
    xy, line_of, joined = ground.vertices(lines)
    steps = np.flatnonzero(joined)
    step_m = np.zeros(len(xy))
    step_m[steps] = ground.step_lengths(xy[steps], xy[steps + 1])
    metres_at = np.r_[0, np.cumsum(step_m[:-1])]
    numbers = np.arange(len(xy))

    rings = shapely.get_rings(shapely.get_parts(counties))
    border_start, border_end = _borders_near(rings, lines)
    step, along = _crossings(xy[steps], xy[steps + 1], border_start, border_end)
    part_ends = np.flatnonzero(~joined)
    places = np.unique(np.r_[0, part_ends, part_ends[:-1] + 1, steps[step] + along])
    is_stretch = joined[places[:-1].astype(int)]
    start, end = places[:-1][is_stretch], places[1:][is_stretch]
    line = line_of[start.astype(int)]
    start_m, end_m = (
        metres_at[at.astype(int)] + ground.step_lengths(xy[at.astype(int)], _xy_at(xy, at))
        for at in (start, end)
    )
    end_m = np.maximum(start_m, end_m)

    middle = np.clip(np.interp((start_m + end_m) / 2, metres_at, numbers), start, end)
    middles = shapely.points(_xy_at(xy, middle))
    county = locate(middles, counties)
    is_ashore = np.bincount(line, county != NOWHERE, len(lines)) > 0
    off = np.flatnonzero((county == NOWHERE) & may_snap[line])
    if len(off):
        county[off], metres, _ = ground.nearest(middles[off], counties, coast_m)
        # Only a stretch this long could reach further out than its middle allows.
        off = off[(county[off] != NOWHERE) & (metres + (end_m - start_m)[off] / 2 > coast_m)]
        tips = shapely.points(_xy_at(xy, np.r_[start[off], end[off]]))
        county[np.r_[off, off][ground.nearest(tips, counties, coast_m)[0] == NOWHERE]] = NOWHERE

    # One integer stands for a line and a county, so that numpy can group by both. NOWHERE is -1.
    base = len(counties) + 1
    keys, piece = np.unique(line * base + county + 1, return_inverse=True)
    piece_m = np.bincount(piece, end_m - start_m)
    longest = ground.least_in_groups(keys // base, -piece_m.round(3))
    too_short = piece_m[piece] < max(sliver_m, 1e-3)
    keys, piece = np.unique(keys[np.where(too_short, longest[line], piece)], return_inverse=True)
    piece_line, piece_m = keys // base, np.bincount(piece, end_m - start_m)

    geometry = _draw(xy, start, end, piece)
    alone = np.bincount(piece_line)[piece_line] == 1
    geometry[alone] = lines[piece_line[alone]]
    fraction = piece_m / np.bincount(piece_line, piece_m)[piece_line]
    piece_county = keys % base - 1
    is_offshore = ~is_ashore[piece_line] & (piece_county != NOWHERE)
    return Pieces(piece_line, piece_county, fraction, geometry, is_offshore)


def _borders_near(rings: Array, lines: Array) -> tuple[Array, Array]:
    """Give the steps of the rings, leaving out runs of them that no line's box comes near."""
    start, end, _ = ground.vertices(rings).steps()
    if not len(start):
        return start, end
    runs = np.arange(0, len(start), _STEPS_A_RUN)
    low = np.minimum.reduceat(np.minimum(start, end), runs) - _ON_BORDER_DEG
    high = np.maximum.reduceat(np.maximum(start, end), runs) + _ON_BORDER_DEG
    is_near = np.zeros(len(runs), dtype=bool)
    is_near[shapely.STRtree(lines).query(shapely.box(*low.T, *high.T))[0]] = True
    kept = np.flatnonzero(np.repeat(is_near, _STEPS_A_RUN)[: len(start)])
    return start.take(kept, axis=0), end.take(kept, axis=0)


def _xy_at(xy: Array, places: Array) -> Array:
    vertex = places.astype(int)
    following = np.minimum(vertex + 1, len(xy) - 1)
    return xy[vertex] + (places - vertex)[:, None] * (xy[following] - xy[vertex])


def _draw(xy: Array, start: Array, end: Array, piece: Array) -> Array:
    """Build each piece's geometry, joining its stretches that follow one another."""
    opens = np.r_[True, (piece[1:] != piece[:-1]) | (start[1:] != end[:-1])]
    start, end, piece = start[opens], end[np.r_[opens[1:], True]], piece[opens]
    first = np.floor(start)
    stretch, place = spread((np.ceil(end) - first + 1).astype(int))
    places = np.clip(first[stretch] + place, start[stretch], end[stretch])
    parts = shapely.linestrings(_xy_at(xy, places), indices=stretch)
    counts = np.bincount(piece)
    geometry = np.empty(len(counts), dtype=object)
    geometry[piece] = parts
    several = np.flatnonzero(counts[piece] > 1)
    if len(several):
        several = several[np.argsort(piece[several], kind="stable")]
        shapely.multilinestrings(parts[several], indices=piece[several], out=geometry)
    return geometry


def _crossings(a0: Array, a1: Array, b0: Array, b1: Array) -> tuple[Array, Array]:
    """Find where steps a meet steps b: the step of a, and the fraction along it."""
    i, j = neighbours(a0, a1, b0, b1, _ON_BORDER_DEG)
    (ax, ay), (bx, by), (gx, gy) = (a1 - a0)[i].T, (b1 - b0)[j].T, (b0[j] - a0[i]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        cross = ax * by - ay * bx
        along_a, along_b = (gx * by - gy * bx) / cross, (gx * ay - gy * ax) / cross
        meets = (abs(along_a - 0.5) <= 0.5 + _ON_BORDER_DEG / np.hypot(ax, ay)) & (
            abs(along_b - 0.5) <= 0.5 + _ON_BORDER_DEG / np.hypot(bx, by)
        )
    meets &= cross != 0
    return i[meets], np.clip(along_a[meets], 0, 1)
