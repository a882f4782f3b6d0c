"""`export grid`: tons per cell as GeoTIFF, NetCDF, GeoPackage or CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame, log
from geo_rail.grids.tons import Gridded, grid_findings, grid_for, grid_result
from geo_rail.imagery.rasters import rasterio_errors
from geo_rail.pollutants import column_of, columns_of, unit
from geo_rail.result import selection, wording
from geo_rail.result.model import ResultLike, load_result, protected

_TILE = 256
_MOST_PIXELS = 2**31


def export_grid(
    result: ResultLike,
    output: PathLike,
    *,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    pollutants: str | Sequence[str] = (),
    sources: str | Sequence[str] = (),
    overwrite: bool = False,
) -> Written:
    """Write short tons a year per grid cell.

    Parameters
    ----------
    result : Allocation or path
    output : path
        A .tif or an I/O API .nc of the whole grid, or a .gpkg or .csv of the cells with tons.
    grid : str, optional
        A preset, or a name in `griddesc`.
    griddesc : path, optional
    cell_size : str, optional
        Such as "1km", for a grid over the data in place of `grid`.
    pollutants, sources : str or list, optional
        By default all.
    overwrite : bool

    Returns
    -------
    Written
        The findings account for tons that are in no cell.

    Examples
    --------
    >>> geo_rail.export_grid("result.gpkg", "nox.nc", grid="12US1", pollutants="NOX").files[0].name
    'nox.nc'
    """
    target = outputs.check_target(
        output, overwrite, [".tif", ".tiff", ".nc", ".ncf", ".gpkg", ".csv"], [result, griddesc]
    )
    allocation, name = load_result(result)
    outputs.check_target(target, overwrite, inputs=protected(allocation))
    codes = selection.pick_pollutants(allocation, pollutants, name)
    chosen = selection.pick_sources(allocation, sources, name)
    log.info("Cutting track at grid lines")
    model = grid_for(allocation, grid, griddesc, cell_size)
    gridded = grid_result(allocation, model, codes, chosen)
    notice = allocation.provenance.get("notice", "")
    findings = grid_findings(gridded, codes[0]) + selection.gaps(allocation, codes, chosen)
    with outputs.staged_file(target, overwrite) as scratch:
        if target.suffix.lower() == ".csv":
            outputs.write_csv(outputs.with_notice(_with_centres(gridded), notice), scratch)
        elif target.suffix.lower() in (".nc", ".ncf"):
            from geo_rail.export.netcdf import NOT_MODEL_READY, write_netcdf

            about = " ".join([*(f.message for f in findings), wording.about(allocation)])
            write_netcdf(gridded, codes, scratch, allocation.year, about)
            findings.append(Finding("netcdf", "info", target.name, NOT_MODEL_READY))
        elif target.suffix.lower() == ".gpkg":
            cells = _with_centres(gridded)
            cells["geometry"] = model.boxes(cells["col"].to_numpy(), cells["row"].to_numpy())
            about = f"Short tons a year by cell of {model.name}. {notice}".strip()
            write_layer(cells, scratch, "cells", "Polygon", crs=model.wkt, about=about)
        else:
            tags = {"grid": model.name, "year": allocation.year or "", "sources": " ".join(chosen)}
            _write_geotiff(gridded, codes, scratch, tags | ({"notice": notice} if notice else {}))
    outputs.set_aside([target.with_name(f"{target.name}.aux.xml")])
    return Written([target], findings_frame(findings))


def _with_centres(gridded: Gridded) -> pd.DataFrame:
    cells, grid = gridded.cells.copy(), gridded.grid
    centres = grid.unproject(
        grid.corners(cells["col"].to_numpy() + 0.5, cells["row"].to_numpy() + 0.5)
    )
    cells.insert(2, "longitude", centres[:, 0].round(6))
    cells.insert(3, "latitude", centres[:, 1].round(6))
    return cells


def _write_geotiff(gridded: Gridded, codes: list[str], path: Path, tags: dict[str, object]) -> None:
    """Write only the tiles that have tons; GDAL fills in the others as zeros."""
    import rasterio
    from rasterio.windows import Window

    grid, cells = gridded.grid, gridded.cells
    if grid.ncols * grid.nrows > _MOST_PIXELS:
        raise GeoRailError(
            f"A GeoTIFF of {grid.ncols:,} by {grid.nrows:,} cells is too large. Use larger cells, "
            "or write .gpkg or .csv, which hold only the cells that have tons."
        )
    north = grid.yorig + grid.nrows * grid.ycell
    profile = {
        "driver": "GTiff", "width": grid.ncols, "height": grid.nrows, "count": len(codes),
        "dtype": "float64", "crs": grid.wkt,
        "transform": rasterio.Affine(grid.xcell, 0, grid.xorig, 0, -grid.ycell, north),
        "tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "compress": "deflate",
        "interleave": "band", "bigtiff": "if_safer",
    }  # fmt: skip
    x, y = cells["col"].to_numpy() - 1, grid.nrows - cells["row"].to_numpy()
    tons = cells[columns_of(codes)].to_numpy()
    tiles = (
        pd.DataFrame({"left": x - x % _TILE, "top": y - y % _TILE}).groupby(["top", "left"]).indices
    )
    with rasterio_errors(path.name), rasterio.open(path, "w", **profile) as raster:
        raster.descriptions = tuple(codes)
        raster.units = tuple(f"{unit(code)}/year" for code in codes)
        raster.update_tags(**tags)
        for band, value in enumerate(map(column_of, codes), 1):
            raster.update_tags(
                band, off_grid=gridded.off_grid[value], unallocated=gridded.unallocated[value]
            )
        for (top, left), rows in tiles.items():
            height, width = min(_TILE, grid.nrows - top), min(_TILE, grid.ncols - left)
            tile = np.zeros((len(codes), height, width))
            tile[:, y[rows] - top, x[rows] - left] = tons[rows].T
            raster.write(tile, window=Window(left, top, width, height))
