"""Air-quality model grids: what one is, the presets, and a grid laid over the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.operations.values import metres_of
from geo_rail.spatial.ground import projected
from geo_rail.spatial.groups import Array


class Projection(IntEnum):
    """The kinds of grid that are supported, by their numbers in the I/O API."""

    DEGREES = 1
    LAMBERT = 2
    UTM = 5
    POLAR = 6


_RADIUS_M = 6_370_000
"""The sphere of WRF and CMAQ."""
_SPHERE = f"+R={_RADIUS_M} +no_defs"
_SMALLEST_CELL_M = 10
_LARGEST_CELL_M = 1e7


@dataclass(frozen=True)
class Grid:
    """A grid, under the I/O API's own names for its figures. Cell (1, 1) is in the south-west.

    For a Lambert grid, `alpha` and `beta` are the standard parallels and `gamma` is the central
    meridian. For UTM, `alpha` is the zone. For a polar grid, its sign gives the pole, and `beta`
    is the latitude of true scale.
    """

    name: str
    kind: int
    alpha: float
    beta: float
    gamma: float
    xcent: float
    ycent: float
    """With `xcent`, the longitude and latitude where x and y are 0. For UTM, offsets in metres."""
    xorig: float
    yorig: float
    """With `xorig`, the grid's south-west corner."""
    xcell: float
    ycell: float
    ncols: int
    nrows: int
    nthik: int = 1
    """How many cells thick the boundary is. It is only passed on."""

    @classmethod
    def of(cls, name: str, projection: Sequence[float], layout: Sequence[float]) -> "Grid":
        """Make a grid of the numbers of its two records in a GRIDDESC."""
        kind, *angles = projection
        corner_and_cell = layout[:4]
        counts = [int(count) for count in layout[4:]]
        fields: list[Any] = [int(kind), *angles, *corner_and_cell, *counts]
        return cls(name, *fields)

    @cached_property
    def crs(self) -> pyproj.CRS:
        """The models' sphere, with no datum: coordinates go onto it unshifted."""
        if self.kind == Projection.DEGREES:
            return pyproj.CRS("EPSG:4326")
        if self.kind == Projection.UTM:
            # PROJ refuses UTM on a sphere; a hair's change of scale makes it a plain projection.
            zone = f"+proj=tmerc +lon_0={6 * self.alpha - 183} +k=0.999600001"
            return pyproj.CRS(f"{zone} +x_0={500_000 - self.xcent} +y_0={-self.ycent} {_SPHERE}")
        if self.kind == Projection.LAMBERT:
            base = f"+proj=lcc +lat_1={self.alpha} +lat_2={self.beta} +lat_0={self.ycent}"
        else:
            base = f"+proj=stere +lat_0={math.copysign(90, self.alpha)} +lat_ts={self.beta}"
        base += f" +lon_0={self.gamma} {_SPHERE}"
        x, y = pyproj.Proj(base)(self.xcent, self.ycent, errcheck=True)
        return pyproj.CRS(f"{base} +x_0={round(0 - x, 6)} +y_0={round(0 - y, 6)}")

    @property
    def wkt(self) -> str:
        return self.crs.to_wkt("WKT1_GDAL")

    @cached_property
    def _proj(self) -> pyproj.Proj:
        return pyproj.Proj(self.crs)

    def project(self, lonlat: Array) -> Array:
        """Return longitudes and latitudes in the grid's own coordinates."""
        if self.kind != Projection.DEGREES:
            return projected(self._proj, lonlat)
        # A grid may count longitude on past 180, as 0 to 360 does.
        east = self.xorig + self.xcell * self.ncols
        longitude = lonlat[:, 0]
        is_one_turn_short = (longitude < self.xorig) & (longitude + 360 <= east)
        xy = lonlat.astype(float)
        xy[is_one_turn_short, 0] += 360
        return xy

    def unproject(self, xy: Array) -> Array:
        if self.kind == Projection.DEGREES:
            return xy
        return projected(self._proj, xy, inverse=True)

    def corners(self, column: Array, row: Array) -> Array:
        """Return the south-west corners of cells, which count from 1."""
        x = self.xorig + (column - 1) * self.xcell
        y = self.yorig + (row - 1) * self.ycell
        return np.column_stack([x, y])

    def boxes(self, column: Array, row: Array) -> Array:
        """Return cells as polygons, in the grid's own coordinates."""
        west, south = self.corners(column, row).T
        east, north = self.corners(column + 1, row + 1).T
        return np.asarray(shapely.box(west, south, east, north))


# EPA's national modelling grids, which share one projection.
_US = (Projection.LAMBERT.value, 33.0, 45.0, -97.0, -97.0, 40.0)
PRESETS = {
    "12US1": Grid("12US1", *_US, -2556000, -1728000, 12000, 12000, 459, 299),
    "12US2": Grid("12US2", *_US, -2412000, -1620000, 12000, 12000, 396, 246),
    "36US3": Grid("36US3", *_US, -2952000, -2772000, 36000, 36000, 172, 148),
    "4US2": Grid("4US2", *_US, -2412000, -1620000, 4000, 4000, 1188, 738),
}


def preset_grid(name: str) -> Grid:
    if name.upper() not in PRESETS:
        raise GeoRailError(
            f"There is no preset grid {name!r}. Use {', '.join(PRESETS)}, or add --griddesc FILE."
        )
    return PRESETS[name.upper()]


def grid_over(shapes: Array, cell_size: str) -> Grid:
    """Cover the shapes with cells on whole multiples of their size."""
    metres = _cell_metres(cell_size)
    lonlat = shapely.get_coordinates(shapes)
    one_cell = Grid.of(f"RAIL_{metres:.0f}M", _projection_for(lonlat), (0, 0, metres, metres, 1, 1))
    in_cells = one_cell.project(lonlat) / metres
    first = np.floor(in_cells.min(axis=0))
    last = np.floor(in_cells.max(axis=0))
    xorig, yorig = (first * metres).tolist()
    ncols, nrows = (last + 1 - first).astype(int).tolist()
    return replace(one_cell, xorig=xorig, yorig=yorig, ncols=ncols, nrows=nrows)


def _cell_metres(cell_size: str) -> float:
    metres = metres_of(cell_size)
    if not _SMALLEST_CELL_M <= metres <= _LARGEST_CELL_M:
        raise GeoRailError(
            f"--cell-size {cell_size!r} is not a size of 10m or more. Write 500m, 1km or 2mi."
        )
    return metres


def _projection_for(lonlat: Array) -> Sequence[float]:
    """Return the presets' projection in the contiguous states, and a local Lambert elsewhere."""
    longitude, latitude = np.median(lonlat, axis=0).round().tolist()
    if -126 <= longitude <= -66 and 24 <= latitude <= 50:
        return _US
    return (Projection.LAMBERT, latitude - 3, latitude + 3, longitude, longitude, latitude)
