"""A result's tons by grid cell.

A cell's tons are the sum, over segments, of the segment's tons times the part of its length that is
in the cell, plus the tons of the yards in it.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError
from geo_rail.files.output import PathLike
from geo_rail.findings import Finding
from geo_rail.grids.definition import PRESETS, Grid, Projection, grid_over, preset_grid
from geo_rail.grids.griddesc import read_griddesc
from geo_rail.grids.overlap import OFF_GRID, line_overlap, point_overlap
from geo_rail.result import selection
from geo_rail.result.model import Allocation
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array


@dataclass
class Gridded:
    grid: Grid
    cells: pd.DataFrame
    """`col` and `row` (from 1, in the south-west) and tons, for the cells that have any."""
    off_grid: pd.Series
    unallocated: pd.Series


def grid_for(
    result: Allocation, name: str | None, griddesc: PathLike | None, cell_size: str | None
) -> Grid:
    shapes = np.concatenate([shapes_of(result.segments), shapes_of(result.yards)])
    if not len(shapes):
        shapes = shapes_of(result.counties)
    return choose_grid(name, griddesc, cell_size, shapes)


def choose_grid(
    name: str | None, griddesc: PathLike | None, cell_size: str | None, shapes: Array
) -> Grid:
    """Return the grid that the options name. `shapes` are what a --cell-size grid must cover."""
    is_named = bool(name or griddesc)
    if is_named == bool(cell_size):
        raise GeoRailError(
            f"Give either --grid ({', '.join(PRESETS)}, or a name in --griddesc) or --cell-size."
        )
    if griddesc:
        return read_griddesc(Path(griddesc), name or "")
    if cell_size:
        return grid_over(shapes, cell_size)
    return preset_grid(str(name))


def tons_by_cell(
    segments: pd.DataFrame, yards: pd.DataFrame, grid: Grid, columns: list[str]
) -> pd.DataFrame:
    """Return tons indexed by cell number, with OFF_GRID for the rest."""
    on_track = line_overlap(shapes_of(segments), grid)
    at_yards = point_overlap(shapes_of(yards), grid)
    # Yards are numbered on from the last segment.
    feature = np.r_[on_track.feature, at_yards.feature + len(segments)]
    fraction = np.r_[on_track.fraction, at_yards.fraction]
    row, cells = pd.factorize(np.r_[on_track.cell, at_yards.cell], sort=True)

    def add_up(column: str) -> np.ndarray:
        tons = np.r_[segments[column].to_numpy(dtype=float), yards[column].to_numpy(dtype=float)]
        return np.bincount(row, tons.take(feature) * fraction, len(cells)).astype(float)

    sums = in_threads(add_up, columns)
    return pd.DataFrame(dict(zip(columns, sums, strict=True)), index=cells)


def grid_result(result: Allocation, grid: Grid, codes: list[str], sources: list[str]) -> Gridded:
    columns = pollutants.columns_of(codes)
    segments = selection.segments_of(result, sources, columns)
    yards = selection.yards_of(result, sources)
    tons = tons_by_cell(segments, yards, grid, columns)

    is_off_grid = tons.index == OFF_GRID
    on_grid = tons[~is_off_grid & tons.to_numpy().any(axis=1)]
    row, column = np.divmod(on_grid.index.to_numpy(), grid.ncols)
    places = pd.DataFrame({"col": column + 1, "row": row + 1})
    return Gridded(
        grid,
        cells=pd.concat([places, on_grid.reset_index(drop=True)], axis=1),
        off_grid=tons[is_off_grid].sum(),
        unallocated=selection.unallocated_of(result, sources)[columns].sum(),
    )


def grid_findings(gridded: Gridded, code: str) -> list[Finding]:
    """Account for the tons of one pollutant: on the grid, off it, and never allocated."""
    column = pollutants.column_of(code)
    on_grid = gridded.cells[column].sum()
    off_grid = gridded.off_grid[column]
    unallocated = gridded.unallocated[column]
    message = (
        f"Of {display.amount(on_grid + off_grid + unallocated)} {pollutants.unit_of(code)}, "
        f"{display.amount(on_grid)} are in {len(gridded.cells):,} cells of {gridded.grid.name}, "
        f"{display.amount(off_grid)} are off the grid, and {display.amount(unallocated)} are "
        "unallocated and so in no cell."
    )
    is_short = gridded.off_grid.any() or gridded.unallocated.any()
    balance = Finding("grid_balance", "warning" if is_short else "info", code, message)
    return [balance, *earth_findings(gridded.grid)]


def earth_findings(grid: Grid) -> list[Finding]:
    """Warn where a model may assume another shape of the earth than we do."""
    if grid.kind != Projection.UTM:
        return []
    message = (
        f"{grid.name} is a UTM grid, and was drawn on the models' 6,370 km sphere. If your model "
        "puts UTM on an ellipsoid, its cells lie kilometres from these."
    )
    return [Finding("utm_sphere", "warning", grid.name, message)]
