"""A result's tons by grid cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.files.output import PathLike
from geo_rail.findings import Finding
from geo_rail.grids.definition import UTM, Grid, choose_grid
from geo_rail.grids.overlap import OFF_GRID, line_overlap, point_overlap
from geo_rail.parallel import in_threads
from geo_rail.result import selection
from geo_rail.result.model import Allocation
from geo_rail.spatial.ground import shapes_of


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
    shapes = np.concatenate([shapes_of(f) for f in (result.segments, result.yards)])
    shapes = shapes if len(shapes) else shapes_of(result.counties)
    return choose_grid(name, griddesc, cell_size, shapes)


def tons_by_cell(
    segments: pd.DataFrame, yards: pd.DataFrame, grid: Grid, values: list[str]
) -> pd.DataFrame:
    """Give tons indexed by cell number, with OFF_GRID for the rest."""
    on_track = line_overlap(shapes_of(segments), grid)
    at_yards = point_overlap(shapes_of(yards), grid)
    place, cells = pd.factorize(np.r_[on_track.cell, at_yards.cell], sort=True)
    feature = np.r_[on_track.feature, at_yards.feature + len(segments)]
    fraction = np.r_[on_track.fraction, at_yards.fraction]

    def add_up(value: str) -> np.ndarray:
        tons = np.r_[segments[value].to_numpy(dtype=float), yards[value].to_numpy(dtype=float)]
        return np.bincount(place, tons.take(feature) * fraction, len(cells)).astype(float)

    sums = dict(zip(values, in_threads(add_up, values), strict=True))
    return pd.DataFrame(sums, index=cells)


def grid_result(result: Allocation, grid: Grid, codes: list[str], sources: list[str]) -> Gridded:
    values = pollutants.columns_of(codes)
    segments = selection.segments_of(result, sources, values)
    yards = selection.yards_of(result, sources)
    tons = tons_by_cell(segments, yards, grid, values)
    inside = tons[(tons.index != OFF_GRID) & tons.to_numpy().any(axis=1)]
    row, column = np.divmod(inside.index.to_numpy(), grid.ncols)
    cells = pd.concat(
        [pd.DataFrame({"col": column + 1, "row": row + 1}), inside.reset_index(drop=True)], axis=1
    )
    left = selection.unallocated_of(result, sources)[values].sum()
    return Gridded(grid, cells, tons[tons.index == OFF_GRID].sum(), left)


def grid_findings(gridded: Gridded, code: str) -> list[Finding]:
    """Account for the tons of one pollutant: on the grid, off it, and never allocated."""
    value, grid = pollutants.column_of(code), gridded.grid
    on, off, left = gridded.cells[value].sum(), gridded.off_grid[value], gridded.unallocated[value]
    message = (
        f"Of {display.amount(on + off + left)} {pollutants.unit_of(code)}, "
        f"{display.amount(on)} are in {len(gridded.cells):,} cells of {grid.name}, "
        f"{display.amount(off)} are off the grid, and {display.amount(left)} are unallocated and "
        "so in no cell."
    )
    is_short = gridded.off_grid.any() or gridded.unallocated.any()
    return [
        Finding("grid_balance", "warning" if is_short else "info", code, message),
        *earth_findings(grid),
    ]


def earth_findings(grid: Grid) -> list[Finding]:
    message = (
        f"{grid.name} is a UTM grid, and was drawn on the models' 6,370 km sphere. If your model "
        "puts UTM on an ellipsoid, its cells lie kilometres from these."
    )
    return [Finding("utm_sphere", "warning", grid.name, message)] if grid.kind == UTM else []
