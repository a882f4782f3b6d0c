"""Sharing lines and points among the cells of a grid. Memory follows the track, not the grid.

Positions are counted in cells from the grid's south-west corner, so a grid line is a whole number.
A cell holds its west and south edges: track on an edge counts once, in the cell to its east or
north. The last column and row hold the grid's outer edges too.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError
from geo_rail.grids.definition import Grid, Projection
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array, spread

OFF_GRID = -1
_ON_EDGE = 1e-9
"""In cells: nearer than this is on a grid line, whatever a reprojection's rounding did."""
_FAR_OFF_GRID = -1e12
"""In cells: where to put a point that the projection cannot place."""
_LINES_AT_ONCE = 16_000
_MOST_CROSSINGS = 50_000_000


class Overlap(NamedTuple):
    """Fractions of features in cells; a pair may repeat. A cell is row * ncols + column, from 0."""

    feature: Array
    cell: Array
    fraction: Array


def point_overlap(points: Array, grid: Grid) -> Overlap:
    cell = _cell_at(_positions(shapely.get_coordinates(points), grid), grid)
    return Overlap(np.arange(len(points)), cell, np.ones(len(points)))


def line_overlap(lines: Array, grid: Grid) -> Overlap:
    """Share each line among cells by its length in each."""

    def overlap_of_batch(first: int) -> Overlap:
        overlap = _line_overlap(lines[first : first + _LINES_AT_ONCE], grid)
        return overlap._replace(feature=overlap.feature + first)

    firsts = range(0, max(len(lines), 1), _LINES_AT_ONCE)
    return _joined(in_threads(overlap_of_batch, firsts))


def _joined(overlaps: list[Overlap]) -> Overlap:
    return Overlap(
        feature=np.concatenate([overlap.feature for overlap in overlaps]),
        cell=np.concatenate([overlap.cell for overlap in overlaps]),
        fraction=np.concatenate([overlap.fraction for overlap in overlaps]),
    )


def _line_overlap(lines: Array, grid: Grid) -> Overlap:
    """Cut only the lines that may cross a grid line, which on a coarse grid are few."""
    cell = _sole_cell(lines, grid)
    whole = np.flatnonzero(cell != OFF_GRID)
    crossing = np.flatnonzero(cell == OFF_GRID)
    of_whole = Overlap(whole, cell[whole], np.ones(len(whole)))
    if not len(crossing):
        return of_whole
    of_crossing = _cut(lines[crossing], grid)
    return _joined([of_whole, of_crossing._replace(feature=crossing[of_crossing.feature])])


def _positions(lonlat: Array, grid: Grid) -> Array:
    """Return points as cells east and north of the grid's south-west corner."""
    position = np.asfortranarray(grid.project(lonlat))  # numpy is quicker down whole columns
    position -= (grid.xorig, grid.yorig)
    position /= (grid.xcell, grid.ycell)
    position[~np.isfinite(position)] = _FAR_OFF_GRID
    grid_line = np.rint(position)
    np.copyto(position, grid_line, where=abs(position - grid_line) < _ON_EDGE)
    return position


def _cell_at(position: Array, grid: Grid) -> Array:
    east, north = position.T
    is_inside = (east >= 0) & (east <= grid.ncols) & (north >= 0) & (north <= grid.nrows)
    column = np.clip(east, 0, grid.ncols - 1).astype(np.int64)
    row = np.clip(north, 0, grid.nrows - 1).astype(np.int64)
    return np.where(is_inside, row * grid.ncols + column, OFF_GRID)


def _sole_cell(lines: Array, grid: Grid) -> Array:
    """Return the cell that holds a line's whole box, or OFF_GRID if it must be cut to find out."""
    if grid.kind != Projection.LAMBERT:
        return np.full(len(lines), OFF_GRID)
    west, south, east, north = shapely.bounds(lines).T
    corners = [(west, south), (west, north), (east, south), (east, north)]
    cells = np.array(
        [_cell_at(_positions(np.column_stack(corner), grid), grid) for corner in corners]
    )
    # A box's corners are its extremes on the cone, unless it spans the central meridian.
    spans_meridian = (west <= grid.gamma) & (east >= grid.gamma)
    is_in_one_cell = (cells == cells[0]).all(axis=0) & ~spans_meridian
    return np.where(is_in_one_cell, cells[0], OFF_GRID)


def _cut(lines: Array, grid: Grid) -> Overlap:
    """Share lines among cells by measuring each step, from one vertex to the next."""
    lonlat, line, joined = ground.vertices(lines)
    position = _positions(lonlat, grid)
    cell = _cell_at(position, grid)
    run = np.diff(position, axis=0)
    is_step = joined[:-1]  # the others lead from the end of one line to the start of the next
    if grid.kind == Projection.DEGREES:
        metres = ground.step_lengths(lonlat[:-1], lonlat[1:])
    else:
        metres = np.sqrt((run[:, 0] * grid.xcell) ** 2 + (run[:, 1] * grid.ycell) ** 2)
    metres[~is_step] = 0

    # Most steps stay in one cell. Each stretch of those is added up, and becomes one piece.
    leaves_cell = (cell[1:] != cell[:-1]) | (cell[1:] == OFF_GRID)
    ends_stretch = leaves_cell | ~is_step
    stretch_start = np.flatnonzero(np.r_[True, ends_stretch[:-1]])
    stretch_metres = np.add.reduceat(np.where(leaves_cell, 0.0, metres), stretch_start)

    leaving = np.flatnonzero(leaves_cell & is_step)
    parts = _split_steps(position[leaving], run[leaving], grid)
    step = leaving[parts.feature]

    piece_line = np.r_[line[stretch_start], line[step]]
    piece_cell = np.r_[cell[stretch_start], parts.cell]
    piece_metres = np.r_[stretch_metres, parts.fraction * metres[step]]
    line_metres = np.bincount(piece_line, piece_metres, len(lines))
    kept = piece_metres > 0
    fraction = piece_metres[kept] / line_metres[piece_line[kept]]
    by_length = Overlap(piece_line[kept], piece_cell[kept], fraction)

    # A line of no length is a point, and goes whole to the cell of its first vertex.
    points = np.flatnonzero(line_metres == 0)
    as_points = Overlap(points, cell[np.searchsorted(line, points)], np.ones(len(points)))
    return _joined([by_length, as_points])


def _split_steps(start: Array, run: Array, grid: Grid) -> Overlap:
    """Share straight steps among cells. Each goes from `start` to `start + run`."""
    # A part of a step begins at the step's start, and at each grid line that the step crosses.
    steps = [np.arange(len(start))]
    beginnings = [np.zeros(len(start))]
    for axis, count in enumerate((grid.ncols, grid.nrows)):
        step, along = _crossings(start[:, axis], run[:, axis], count, grid.name)
        steps.append(step)
        beginnings.append(along)
    step = np.concatenate(steps)
    begins = np.concatenate(beginnings)
    order = np.lexsort((begins, step))
    step = step[order]
    begins = begins[order]

    # It ends where the next part begins, unless that is the start of another step.
    next_begins = np.roll(begins, -1)
    fraction = np.where(next_begins > 0, next_begins, 1) - begins
    middle = start[step] + (begins + fraction / 2)[:, None] * run[step]
    # Passing through a corner leaves a speck between two crossings, in a cell that is only touched.
    is_real = (fraction == 1) | (fraction * np.hypot(*run[step].T) > _ON_EDGE)
    return Overlap(step[is_real], _cell_at(middle[is_real], grid), fraction[is_real])


def _crossings(start: Array, run: Array, cells: int, grid_name: str) -> tuple[Array, Array]:
    """Return, for each crossing of one axis's grid lines, the step and how far along it is."""
    end = start + run
    first_line = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
    last_line = np.minimum(np.ceil(np.maximum(start, end)) - 1, cells)
    counts = np.maximum(last_line - first_line + 1, 0)
    if counts.sum() > _MOST_CROSSINGS:
        raise GeoRailError(
            f"The cells of {grid_name} are too small for this much track. Use larger ones."
        )
    step, place = spread(counts.astype(np.int64))
    return step, (first_line[step] + place - start[step]) / run[step]
