"""Gridded tons as NetCDF, in the form of the Models-3 I/O API.

The file also has the coordinates and the projection of the CF conventions, which a GIS reads and
the I/O API passes over.
"""

import re
import textwrap
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from geo_rail import pollutants
from geo_rail.errors import GeoRailError
from geo_rail.export import smoke
from geo_rail.grids.definition import Grid, Projection
from geo_rail.grids.tons import Gridded
from geo_rail.spatial.groups import Array

NOT_MODEL_READY = (
    "These are annual tons per cell. They are not speciated or hourly, so an air-quality model "
    "cannot read them as emissions: SMOKE does that, from the FF10 files and surrogates."
)
STAND_IN_YEAR = 1970
"""The start date of a result with no year. Readers other than the I/O API need a real date."""
_MOST_VALUES = 2**29
# The I/O API's fixed sizes of a name and a line of text, and the lines in a description.
_NAME = 16
_LINE = 80
_LINES = 60
_NO_VERTICAL_GRID = -9999
_PROJECTION = "crs"


def variable_names(codes: list[str]) -> list[str]:
    """Return names of a letter and then letters, digits or _, 16 at most, and all different."""
    names: list[str] = []
    for code in codes:
        name = re.sub("[^A-Z0-9]", "_", code.upper())
        if not name[0].isalpha() or name in ("TFLAG", "ROW", "COL"):
            name = f"CAS_{name}"
        name = name[:_NAME]
        names.append(f"{name[:12]}_{len(names)}" if name in names else name)
    return names


def write_netcdf(
    gridded: Gridded, codes: list[str], path: Path, year: int | None, about: str
) -> None:
    grid = gridded.grid
    if grid.ncols * grid.nrows * len(codes) > _MOST_VALUES:
        raise GeoRailError(
            f"A NetCDF file of {grid.ncols:,} by {grid.nrows:,} cells is too large. Use larger "
            "cells or fewer pollutants, or write .gpkg or .csv, which hold only the cells that "
            "have tons."
        )
    if not year:
        about += f" The year is not known, and SDATE's {STAND_IN_YEAR} only stands in for it."
    names = variable_names(codes)
    dimensions = {
        "TSTEP": None,
        "DATE-TIME": 2,
        "LAY": 1,
        "VAR": len(codes),
        "ROW": grid.nrows,
        "COL": grid.ncols,
    }
    with netcdf_file(path, "w", version=2) as file:
        for name, size in dimensions.items():
            file.createDimension(name, size)
        for name, attribute in _attributes(grid, names, year or STAND_IN_YEAR, about).items():
            setattr(file, name, attribute)
        _add_georeferencing(file, grid)
        # The flags below can hold no date, so other readers take it from here.
        time = file.createVariable("time", np.float64, ("TSTEP",))
        time.units = f"days since {year or STAND_IN_YEAR}-01-01 00:00:00"
        time[0] = 0

        # In a file with no time step, the I/O API demands flags of zero.
        flags = np.zeros((len(codes), 2), np.int32)
        _add(file, "TFLAG", flags, "<YYYYDDD,HHMMSS>", "Timestep-valid flags")
        cells = gridded.cells
        for name, code in zip(names, codes, strict=True):
            tons = np.zeros((1, grid.nrows, grid.ncols), np.float32)  # it misreads float64
            tons[0, cells["row"] - 1, cells["col"] - 1] = cells[pollutants.column_of(code)]
            unit = pollutants.unit(code)
            short_unit = unit.removeprefix("metric ")  # the I/O API has room for 16 letters
            variable = _add(
                file, name, tons, f"{short_unit}/year", f"{code}, annual {unit} in each cell"
            )
            variable.grid_mapping = _PROJECTION


def _add(file: Any, name: str, values: Array, unit: str, description: str) -> Any:
    dimensions = ("VAR", "DATE-TIME") if name == "TFLAG" else ("LAY", "ROW", "COL")
    variable = file.createVariable(name, values.dtype, ("TSTEP", *dimensions))
    variable.long_name = name.ljust(_NAME)
    variable.units = unit.ljust(_NAME)
    variable.var_desc = smoke.clean(description, _LINE).ljust(_LINE)
    variable[0] = values
    return variable


def _add_georeferencing(file: Any, grid: Grid) -> None:
    """Add the cells' centres and the projection. They are not in VAR-LIST, as they are no data."""
    if grid.kind == Projection.DEGREES:
        across = ("longitude", "degrees_east")
        up = ("latitude", "degrees_north")
    else:
        across = ("projection_x_coordinate", "m")
        up = ("projection_y_coordinate", "m")
    for dimension, axis, (standard_name, unit), centres in (
        ("COL", "X", across, grid.xorig + (np.arange(grid.ncols) + 0.5) * grid.xcell),
        ("ROW", "Y", up, grid.yorig + (np.arange(grid.nrows) + 0.5) * grid.ycell),
    ):
        variable = file.createVariable(dimension, np.float64, (dimension,))
        variable.standard_name = standard_name
        variable.units = unit
        variable.axis = axis
        variable[:] = centres
    # CF would have a scalar here, which scipy writes among the records, spoiling them.
    projection = file.createVariable(_PROJECTION, np.int32, ("LAY",))
    projection[:] = 0
    for name, value in grid.crs.to_cf(wkt_version="WKT1_GDAL").items():
        setattr(projection, name, value if isinstance(value, str) else np.array(value, np.float64))


def _attributes(grid: Grid, names: list[str], year: int, about: str) -> dict[str, Any]:
    """Return the I/O API's header. Each type is stated, or scipy would use single precision."""
    now = datetime.now(UTC)
    day = int(now.strftime("%Y%j"))
    time = int(now.strftime("%H%M%S"))
    integers = {
        "FTYPE": 1,  # gridded
        "CDATE": day,
        "CTIME": time,
        "WDATE": day,
        "WTIME": time,
        "SDATE": year * 1000 + 1,  # as YYYYDDD
        "STIME": 0,
        "TSTEP": 0,
        "NTHIK": grid.nthik,
        "NCOLS": grid.ncols,
        "NROWS": grid.nrows,
        "NLAYS": 1,
        "NVARS": len(names),
        "GDTYP": grid.kind,
        "VGTYP": _NO_VERTICAL_GRID,
    }
    doubles = {
        "P_ALP": grid.alpha,
        "P_BET": grid.beta,
        "P_GAM": grid.gamma,
        "XCENT": grid.xcent,
        "YCENT": grid.ycent,
        "XORIG": grid.xorig,
        "YORIG": grid.yorig,
        "XCELL": grid.xcell,
        "YCELL": grid.ycell,
    }
    return {
        "IOAPI_VERSION": "geo_rail".ljust(_LINE),
        "EXEC_ID": "geo_rail".ljust(_LINE),
        **{name: np.int32(value) for name, value in integers.items()},
        **{name: np.float64(value) for name, value in doubles.items()},
        "VGTOP": np.float32(0),
        "VGLVLS": np.zeros(2, np.float32),
        "GDNAM": smoke.clean(grid.name, _NAME).ljust(_NAME),
        "UPNAM": "GEO_RAIL".ljust(_NAME),
        "VAR-LIST": "".join(name.ljust(_NAME) for name in names),
        "FILEDESC": _description(f"Locomotive emissions. {NOT_MODEL_READY} {about}"),
        "HISTORY": _description(""),
    }


def _description(text: str) -> str:
    lines = textwrap.wrap(smoke.clean(text, 4000), _LINE)[:_LINES]
    return "".join(line.ljust(_LINE) for line in lines).ljust(_LINES * _LINE)
