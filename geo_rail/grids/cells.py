"""Cutting lines at grid lines with whole-array arithmetic. Memory follows the track, not the grid.

A cell holds its west and south edges, so track on an edge counts once, in the cell to its east
or north. The last column and row hold the grid's outer edges too.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.grids.definition import LONLAT, Grid
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, spread

OFF_GRID = -1
_ON_EDGE = 1e-9
"""In cells: nearer than this is on a grid line, whatever a reprojection's rounding did."""
_LINES_AT_ONCE = 10_000
_MOST_CROSSINGS = 50_000_000


class Overlap(NamedTuple):
    """The fraction of each feature in each cell. A cell is row * ncols + column, from 0."""

    feature: Array
    cell: Array
    fraction: Array


def _in_cells(lonlat: Array, grid: Grid) -> Array:
    uv = (grid.project(lonlat) - [grid.xorig, grid.yorig]) / [grid.xcell, grid.ycell]
    uv = np.nan_to_num(uv, nan=-1e12, posinf=1e12, neginf=-1e12)
    whole = np.rint(uv)
    return np.where(abs(uv - whole) < _ON_EDGE, whole, uv)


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
    parts = [Overlap(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    for at in range(0, len(lines), _LINES_AT_ONCE):
        found = _cut(lines[at : at + _LINES_AT_ONCE], grid)
        parts.append(found._replace(feature=found.feature + at))
    return Overlap(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _cut(lines: Array, grid: Grid) -> Overlap:
    points = ground.vertices(lines)
    start, end, line = points._replace(xy=_in_cells(points.xy, grid)).steps()
    run = end - start
    if grid.kind == LONLAT:
        length = ground.step_lengths(*points.steps()[:2])
    else:
        length = np.hypot(run[:, 0] * grid.xcell, run[:, 1] * grid.ycell)

    # Each step is split at 0, and at the fraction t along it where it crosses a grid line.
    steps, splits = [np.arange(len(line))], [np.zeros(len(line))]
    for axis, count in enumerate((grid.ncols, grid.nrows)):
        a, b = start[:, axis], end[:, axis]
        first = np.maximum(np.floor(np.minimum(a, b)) + 1, 0)
        crossed = np.maximum(np.minimum(np.ceil(np.maximum(a, b)) - 1, count) - first + 1, 0)
        if crossed.sum() > _MOST_CROSSINGS:
            raise GeoRailError(
                f"The cells of grid {grid.name} are too small for this much track. Use larger ones."
            )
        step, place = spread(crossed.astype(np.int64))
        steps.append(step)
        splits.append((first[step] + place - a[step]) / run[step, axis])
    step, t = np.concatenate(steps), np.concatenate(splits)
    cuts = len(line) + np.argsort(t[len(line) :])
    order = np.r_[np.arange(len(line)), cuts]
    order = order[np.argsort(step[order], kind="stable")]
    step, t = step[order], t[order]
    span = np.where(np.r_[step[1:] == step[:-1], False], np.r_[t[1:], 1], 1) - t

    # Passing through a corner leaves a speck between two splits, in a cell that is only touched.
    real = (span > 1e-12) & ((span == 1) | (span * abs(run[step]).max(axis=1) > _ON_EDGE))
    step, t, span = step[real], t[real], span[real]
    cell = _cell_at(start[step] + (t + span / 2)[:, None] * run[step], grid)
    feature, metres = line[step], np.maximum(span * length[step], 1e-300)
    opens = np.flatnonzero(np.r_[True, (feature[1:] != feature[:-1]) | (cell[1:] != cell[:-1])])
    feature, cell, metres = feature[opens], cell[opens], np.add.reduceat(metres, opens)
    fraction = metres / np.bincount(feature, metres)[feature]
    kept = fraction > 1e-200
    return Overlap(feature[kept], cell[kept], fraction[kept])
