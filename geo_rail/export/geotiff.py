"""Gridded tons as a GeoTIFF, with a band for each pollutant."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.grids.tons import Gridded
from geo_rail.imagery.rasterio_guard import rasterio_errors
from geo_rail.pollutants import columns_of, unit

_TILE = 256
_MOST_PIXELS = 2**31


def write_geotiff(gridded: Gridded, codes: list[str], path: Path, tags: dict[str, object]) -> None:
    """Write only the tiles that have tons; GDAL fills in the others as zeros."""
    import rasterio

    grid = gridded.grid
    if grid.ncols * grid.nrows > _MOST_PIXELS:
        raise GeoRailError(
            f"A GeoTIFF of {grid.ncols:,} by {grid.nrows:,} cells is too large. Use larger cells, "
            "or write .gpkg or .csv, which hold only the cells that have tons."
        )
    north = grid.yorig + grid.nrows * grid.ycell
    profile = {
        "driver": "GTiff",
        "width": grid.ncols,
        "height": grid.nrows,
        "count": len(codes),
        "dtype": "float64",
        "crs": grid.wkt,
        "transform": rasterio.Affine(grid.xcell, 0, grid.xorig, 0, -grid.ycell, north),
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    with rasterio_errors(path.name), rasterio.open(path, "w", **profile) as raster:
        raster.descriptions = tuple(codes)
        raster.units = tuple(f"{unit(code)}/year" for code in codes)
        raster.update_tags(**tags)
        for band, column in enumerate(columns_of(codes), start=1):
            raster.update_tags(
                band, off_grid=gridded.off_grid[column], unallocated=gridded.unallocated[column]
            )
        _write_tiles(raster, gridded, codes)


def _write_tiles(raster: Any, gridded: Gridded, codes: list[str]) -> None:
    from rasterio.windows import Window

    grid = gridded.grid
    tons = gridded.cells[columns_of(codes)].to_numpy()
    # A raster counts from 0 in the north-west, and a model from 1 in the south-west.
    x = gridded.cells["col"].to_numpy() - 1
    y = grid.nrows - gridded.cells["row"].to_numpy()
    tile_corners = pd.DataFrame({"top": y - y % _TILE, "left": x - x % _TILE})
    for (top, left), rows in tile_corners.groupby(["top", "left"]).indices.items():
        height = min(_TILE, grid.nrows - top)
        width = min(_TILE, grid.ncols - left)
        tile = np.zeros((len(codes), height, width))
        tile[:, y[rows] - top, x[rows] - left] = tons[rows].T
        raster.write(tile, window=Window(left, top, width, height))
