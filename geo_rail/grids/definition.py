"""Air-quality model grids: the presets, GRIDDESC files, and a grid laid over the data."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from geo_rail.errors import GeoRailError, listed
from geo_rail.files import limits
from geo_rail.files.output import PathLike
from geo_rail.spatial.ground import METRES_PER_MILE, Array, projected

LONLAT, LAMBERT, UTM, POLAR = 1, 2, 5, 6
_RADIUS_M = 6_370_000
_SPHERE = f"+R={_RADIUS_M} +no_defs"
_METRES = {"m": 1.0, "km": 1000.0, "mi": METRES_PER_MILE}
_SMALLEST_CELL_M = 10


@dataclass(frozen=True)
class Grid:
    """A grid as the I/O API describes it. Cell (1, 1) is in the south-west."""

    name: str
    kind: int
    alpha: float
    beta: float
    gamma: float
    xcent: float
    ycent: float
    xorig: float
    yorig: float
    xcell: float
    ycell: float
    ncols: int
    nrows: int
    nthik: int = 1

    @classmethod
    def of(cls, name: str, projection: Sequence[float], layout: Sequence[float]) -> "Grid":
        """Make a grid of the numbers of its two records in a GRIDDESC."""
        (kind, *angles), counts = projection, map(int, layout[4:])
        fields: list[Any] = [int(kind), *angles, *layout[:4], *counts]
        return cls(name, *fields)

    @cached_property
    def crs(self) -> pyproj.CRS:
        """The models' sphere, with no datum: coordinates go onto it unshifted."""
        if self.kind == LONLAT:
            return pyproj.CRS("EPSG:4326")
        if self.kind == UTM:
            # PROJ refuses UTM on a sphere; a hair's change of scale makes it a plain projection.
            zone = f"+proj=tmerc +lon_0={6 * self.alpha - 183} +k=0.999600001"
            return pyproj.CRS(f"{zone} +x_0={500_000 - self.xcent} +y_0={-self.ycent} {_SPHERE}")
        if self.kind == LAMBERT:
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
        if self.kind == LONLAT:
            east = self.xorig + self.xcell * self.ncols
            wrapped = (lonlat[:, 0] < self.xorig) & (lonlat[:, 0] + 360 <= east)
            return lonlat + np.outer(wrapped, [360, 0])
        return projected(self._proj, lonlat)

    def unproject(self, xy: Array) -> Array:
        return xy if self.kind == LONLAT else projected(self._proj, xy, inverse=True)

    def corners(self, column: Array, row: Array) -> Array:
        """Give the south-west corners of cells, which count from 1."""
        return np.column_stack(
            [self.xorig + (column - 1) * self.xcell, self.yorig + (row - 1) * self.ycell]
        )

    def boxes(self, column: Array, row: Array) -> Array:
        return np.asarray(
            shapely.box(*self.corners(column, row).T, *self.corners(column + 1, row + 1).T)
        )


_US = (LAMBERT, 33.0, 45.0, -97.0, -97.0, 40.0)
PRESETS = {
    "12US1": Grid("12US1", *_US, -2556000, -1728000, 12000, 12000, 459, 299),
    "12US2": Grid("12US2", *_US, -2412000, -1620000, 12000, 12000, 396, 246),
    "36US3": Grid("36US3", *_US, -2952000, -2772000, 36000, 36000, 172, 148),
    "4US2": Grid("4US2", *_US, -2412000, -1620000, 4000, 4000, 1188, 738),
}


def choose_grid(
    name: str | None, griddesc: PathLike | None, cell_size: str | None, shapes: Array
) -> Grid:
    """Give the grid that the options name. `shapes` are what a --cell-size grid must cover."""
    if cell_size and not (name or griddesc):
        return grid_over(shapes, cell_size)
    if cell_size or not (name or griddesc):
        raise GeoRailError(
            f"Give either --grid ({', '.join(PRESETS)}, or a name in --griddesc) or --cell-size."
        )
    if griddesc:
        return read_griddesc(Path(griddesc), name or "")
    if (preset := PRESETS.get(str(name).upper())) is None:
        raise GeoRailError(
            f"There is no preset grid {name!r}. Use {', '.join(PRESETS)}, or add --griddesc FILE."
        )
    return preset


def grid_over(shapes: Array, cell_size: str) -> Grid:
    """Cover the shapes with cells on whole multiples of their size.

    The projection is the presets' in the contiguous states, and a local Lambert elsewhere.
    """
    size = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(m|km|mi)\s*", str(cell_size).lower())
    if not size or not _SMALLEST_CELL_M <= (metres := float(size[1]) * _METRES[size[2]]) <= 1e7:
        raise GeoRailError(
            f"--cell-size {cell_size!r} is not a size of 10m or more. Write 500m, 1km or 2mi."
        )
    lonlat = shapely.get_coordinates(shapes)
    longitude, latitude = np.median(lonlat, axis=0).round().tolist()
    is_us = -126 <= longitude <= -66 and 24 <= latitude <= 50
    local = (LAMBERT, latitude - 3, latitude + 3, longitude, longitude, latitude)
    grid = Grid.of(f"RAIL_{metres:.0f}M", _US if is_us else local, (0, 0, metres, metres, 1, 1))
    cells = grid.project(lonlat) / metres
    low, high = np.floor(cells.min(axis=0)), np.floor(cells.max(axis=0)) + 1
    (xorig, yorig), (ncols, nrows) = (low * metres).tolist(), (high - low).astype(int).tolist()
    return replace(grid, xorig=xorig, yorig=yorig, ncols=ncols, nrows=nrows)


class _Records:
    """Fortran list input: a record starts on a new line, and the rest of its last is ignored."""

    def __init__(self, path: Path) -> None:
        self.path, self.number = path, 1
        self._lines: Iterator[tuple[int, str]] = enumerate(limits.read_lines(path)[1:], 2)

    def read(self, count: int) -> list[str]:
        items: list[str] = []
        for self.number, line in self._lines:  # noqa: B020
            for token in re.findall(r"""'[^']*'|"[^"]*"|!.*|[^\s,!]+""", line):
                repeat = re.fullmatch(r"(\d{1,2})\*(.+)", token)
                if token[0] != "!":
                    items += [repeat[2]] * int(repeat[1]) if repeat else [token.strip("'\" ")]
            if len(items) >= count:
                break
        return items[:count]

    def section(self, count: int) -> dict[str, tuple[int, list[str]]]:
        """Read named records up to the blank name. Each comes with its line number."""
        found: dict[str, tuple[int, list[str]]] = {}
        while (name := self.read(1)) and name[0]:
            values = self.read(count)
            found.setdefault(name[0], (self.number, values))
        return found

    def numbers(self, line: int, values: list[str], count: int) -> list[float]:
        try:
            parsed = [float(value.lower().replace("d", "e")) for value in values]
        except ValueError:
            parsed = []
        if len(parsed) != count or not all(abs(value) < 1e9 for value in parsed):
            raise GeoRailError(
                f"{self.path}, line {line}: {' '.join(values)[:100]!r} is not {count} numbers. "
                "Correct that record."
            )
        return parsed


def read_griddesc(path: Path, name: str) -> Grid:
    """Load one grid. Only its own projection need be sound."""
    records = _Records(path)
    projections, grids = records.section(6), records.section(8)
    known = name if name in grids else next((g for g in grids if g.upper() == name.upper()), None)
    if known is None:
        raise GeoRailError(
            f"{path} has no grid {name!r}. Give --grid one of: "
            f"{listed(grids, 40) or '(it has none)'}."
        )
    line, values = grids[known]
    layout = records.numbers(line, values[1:], 7)
    if values[0] not in projections:
        raise GeoRailError(
            f"{path}, line {line}: grid {known} uses projection {values[0]!r}, which the file does "
            f"not define. Add it, or use one of: {listed(projections)}."
        )
    projection = records.numbers(*projections[values[0]], 6)
    if (kind := projection[0]) not in (LONLAT, LAMBERT, UTM, POLAR):
        raise GeoRailError(
            f"{path}: projection {values[0]} is of type {kind:g}. Use type 1 (longitude and "
            "latitude), 2 (Lambert), 5 (UTM) or 6 (polar stereographic)."
        )
    xcell, ycell, ncols, nrows = layout[2:6]
    if min(xcell, ycell) < 1e-6 or min(ncols, nrows) < 1 or ncols % 1 or nrows % 1:
        raise GeoRailError(
            f"{path}, line {line}: grid {known} has no cells. Give positive sizes and whole counts."
        )
    grid = Grid.of(known, projection, layout)
    try:
        grid.unproject(np.zeros((0, 2)))
    except pyproj.exceptions.ProjError as error:
        raise GeoRailError(
            f"{path}: projection {values[0]} is not possible ({error}). Correct it."
        ) from None
    return grid
