"""Cutting lines at grid lines with whole-array arithmetic. Memory follows the track, not the grid.

A cell holds its west and south edges, so track on an edge counts once, in the cell to its east
or north. The last column and row hold the grid's outer edges too.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.grids.definition import LAMBERT, LONLAT, Grid
from geo_rail.parallel import in_threads
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, spread

OFF_GRID = -1
_ON_EDGE = 1e-9
"""In cells: nearer than this is on a grid line, whatever a reprojection's rounding did."""
_LINES_AT_ONCE = 16_000
_MOST_CROSSINGS = 50_000_000


class Overlap(NamedTuple):
    """Fractions of features in cells; a pair may repeat. A cell is row * ncols + column, from 0."""

    feature: Array
    cell: Array
    fraction: Array


def _in_cells(lonlat: Array, grid: Grid) -> Array:
    """Give positions counted in cells from the grid's south-west corner."""
    uv = np.asfortranarray(grid.project(lonlat))
    for axis, origin, size in zip(
        uv.T, (grid.xorig, grid.yorig), (grid.xcell, grid.ycell), strict=True
    ):
        axis -= origin
        axis /= size
        axis[~np.isfinite(axis)] = -1e12
        whole = np.rint(axis)
        np.copyto(axis, whole, where=abs(axis - whole) < _ON_EDGE)
    return uv


def _cell_at(uv: Array, grid: Grid) -> Array:
    u, v = uv.T
    inside = (u >= 0) & (u <= grid.ncols) & (v >= 0) & (v <= grid.nrows)
    column, row = np.clip(u, 0, grid.ncols - 1), np.clip(v, 0, grid.nrows - 1)
    return np.where(inside, row.astype(np.int64) * grid.ncols + column.astype(np.int64), OFF_GRID)


def point_overlap(points: Array, grid: Grid) -> Overlap:
    cell = _cell_at(_in_cells(shapely.get_coordinates(points), grid), grid)
    return Overlap(np.arange(len(points)), cell, np.ones(len(points)))


def line_overlap(lines: Array, grid: Grid) -> Overlap:
    """Share each line among cells by its length in each."""

    def overlap(at: int) -> list[Overlap]:
        some = lines[at : at + _LINES_AT_ONCE]
        cell = _sole_cell(some, grid)
        whole, crossing = np.flatnonzero(cell != OFF_GRID), np.flatnonzero(cell == OFF_GRID)
        found = [Overlap(whole + at, cell[whole], np.ones(len(whole)))]
        if len(crossing):
            pieces = _cut(some[crossing], grid)
            found.append(pieces._replace(feature=crossing[pieces.feature] + at))
        return found

    chunks = in_threads(overlap, range(0, max(len(lines), 1), _LINES_AT_ONCE))
    parts = [part for chunk in chunks for part in chunk]
    return Overlap(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _sole_cell(lines: Array, grid: Grid) -> Array:
    """Give the cell that holds a line's whole box, or OFF_GRID if it must be looked at closely."""
    west, south, east, north = shapely.bounds(lines).T
    if grid.kind != LAMBERT:
        return np.full(len(lines), OFF_GRID)
    corners = np.stack([np.r_[west, west, east, east], np.r_[south, north, south, north]]).T
    cells = _cell_at(_in_cells(corners, grid), grid).reshape(4, -1)
    # A box's corners are its extremes on the cone, unless it spans the central meridian.
    is_sure = (cells == cells[0]).all(axis=0) & ((west > grid.gamma) | (east < grid.gamma))
    return np.where(is_sure, cells[0], OFF_GRID)


def _cut(lines: Array, grid: Grid) -> Overlap:
    lonlat, line, joined = ground.vertices(lines)
    uv = _in_cells(lonlat, grid)
    cell, run = _cell_at(uv, grid), uv[1:] - uv[:-1]
    if grid.kind == LONLAT:
        length = ground.step_lengths(lonlat[:-1], lonlat[1:])
    else:
        length = np.sqrt((run[:, 0] * grid.xcell) ** 2 + (run[:, 1] * grid.ycell) ** 2)
    length *= joined[:-1]

    # Most steps stay in one cell, and those that follow one another are added up at once.
    leaves = (cell[1:] != cell[:-1]) | (cell[1:] == OFF_GRID)
    opens = np.flatnonzero(np.r_[True, (leaves | ~joined[:-1])[:-1]])
    staying = np.add.reduceat(length * ~leaves, opens)
    steps = np.flatnonzero(leaves & joined[:-1])
    step, part_cell, span = _split(uv[steps], run[steps], grid)

    feature = np.r_[line[opens], line[steps[step]]]
    metres = np.r_[staying, span * length[steps[step]]]
    total = np.bincount(feature, metres, len(lines))
    kept, points = metres > 0, np.flatnonzero(total == 0)  # a line of no length is a point
    return Overlap(
        np.r_[feature[kept], points],
        np.r_[np.r_[cell[opens], part_cell][kept], cell[np.searchsorted(line, points)]],
        np.r_[metres[kept] / total[feature[kept]], np.ones(len(points))],
    )


def _split(start: Array, run: Array, grid: Grid) -> tuple[Array, Array, Array]:
    """Split steps at grid lines. Give each part's step, its cell and its fraction of the step."""
    steps, splits = [np.arange(len(start))], [np.zeros(len(start))]
    for axis, count in enumerate((grid.ncols, grid.nrows)):
        a, b = start[:, axis], start[:, axis] + run[:, axis]
        first = np.maximum(np.floor(np.minimum(a, b)) + 1, 0)
        crossed = np.maximum(np.minimum(np.ceil(np.maximum(a, b)) - 1, count) - first + 1, 0)
        if crossed.sum() > _MOST_CROSSINGS:
            raise GeoRailError(
                f"The cells of {grid.name} are too small for this much track. Use larger ones."
            )
        step, place = spread(crossed.astype(np.int64))
        steps.append(step)
        splits.append((first[step] + place - a[step]) / run[step, axis])
    step, t = np.concatenate(steps), np.concatenate(splits)
    order = np.lexsort((t, step))
    step, t = step[order], t[order]
    span = np.where(np.roll(t, -1) > 0, np.roll(t, -1), 1) - t
    # Passing through a corner leaves a speck between two splits, in a cell that is only touched.
    real = (span == 1) | (span * np.hypot(*run[step].T) > _ON_EDGE)
    step, t, span = step[real], t[real], span[real]
    return step, _cell_at(start[step] + (t + span / 2)[:, None] * run[step], grid), span
