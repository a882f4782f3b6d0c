"""Gridded tons as NetCDF, in the form of the Models-3 I/O API."""

import re
import textwrap
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from geo_rail import pollutants
from geo_rail.errors import GeoRailError
from geo_rail.export import smoke
from geo_rail.grids.tons import Gridded

NOT_MODEL_READY = (
    "These are annual tons per cell. They are not speciated or hourly, so an air-quality model "
    "cannot read them as emissions: SMOKE does that, from the FF10 files and surrogates."
)
_MOST_VALUES = 2**29


def variable_names(codes: list[str]) -> list[str]:
    """Give names of a letter and then letters, digits or _, 16 at most, and all different."""
    names: list[str] = []
    for code in codes:
        name = re.sub("[^A-Z0-9]", "_", code.upper())
        name = (name if name[0].isalpha() and name != "TFLAG" else f"CAS_{name}")[:16]
        names.append(f"{name[:12]}_{len(names)}" if name in names else name)
    return names


def _lines(text: str) -> str:
    lines = textwrap.wrap(smoke.clean(text, 4000), 80)[:60]
    return "".join(line.ljust(80) for line in lines).ljust(60 * 80)


def write_netcdf(
    gridded: Gridded, codes: list[str], path: Path, year: int | None, about: str
) -> None:
    grid, cells, names = gridded.grid, gridded.cells, variable_names(codes)
    if grid.ncols * grid.nrows * len(codes) > _MOST_VALUES:
        raise GeoRailError(
            f"A NetCDF file of {grid.ncols:,} by {grid.nrows:,} cells is too "
            "large. Use larger cells "
            "or fewer pollutants, or write .gpkg or .csv, which hold only the cells that have tons."
        )
    day, time = (int(datetime.now(UTC).strftime(form)) for form in ("%Y%j", "%H%M%S"))
    whole = {
        "FTYPE": 1, "CDATE": day, "CTIME": time, "WDATE": day, "WTIME": time,
        "SDATE": year * 1000 + 1 if year else 0, "STIME": 0, "TSTEP": 0, "NTHIK": grid.nthik,
        "NCOLS": grid.ncols, "NROWS": grid.nrows, "NLAYS": 1, "NVARS": len(codes),
        "GDTYP": grid.kind, "VGTYP": -9999,
    }  # fmt: skip
    double = {
        "P_ALP": grid.alpha, "P_BET": grid.beta, "P_GAM": grid.gamma, "XCENT": grid.xcent,
        "YCENT": grid.ycent, "XORIG": grid.xorig, "YORIG": grid.yorig, "XCELL": grid.xcell,
        "YCELL": grid.ycell,
    }  # fmt: skip
    # Each type is stated: scipy would store a plain float in single precision.
    attributes = {
        "IOAPI_VERSION": "geo_rail".ljust(80),
        "EXEC_ID": "geo_rail".ljust(80),
        **{name: np.int32(value) for name, value in whole.items()},
        **{name: np.float64(value) for name, value in double.items()},
        "VGTOP": np.float32(0),
        "VGLVLS": np.zeros(2, np.float32),
        "GDNAM": smoke.clean(grid.name, 16).ljust(16),
        "UPNAM": "GEO_RAIL".ljust(16),
        "VAR-LIST": "".join(name.ljust(16) for name in names),
        "FILEDESC": _lines(f"Locomotive emissions. {NOT_MODEL_READY} {about}"),
        "HISTORY": _lines(""),
    }
    sizes = {
        "TSTEP": None,
        "DATE-TIME": 2,
        "LAY": 1,
        "VAR": len(codes),
        "ROW": grid.nrows,
        "COL": grid.ncols,
    }
    with netcdf_file(path, "w", version=2) as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, attribute in attributes.items():
            setattr(file, name, attribute)

        def add(
            name: str, values: np.ndarray, dimensions: tuple[str, ...], unit: str, text: str
        ) -> None:
            variable = file.createVariable(name, values.dtype, ("TSTEP", *dimensions))
            variable.long_name, variable.units = name.ljust(16), unit.ljust(16)
            variable.var_desc = smoke.clean(text, 80).ljust(80)
            variable[0] = values

        flags = np.zeros((len(codes), 2), np.int32)
        add("TFLAG", flags, ("VAR", "DATE-TIME"), "<YYYYDDD,HHMMSS>", "Timestep-valid flags")
        for name, code in zip(names, codes, strict=True):
            tons = np.zeros((1, grid.nrows, grid.ncols), np.float32)
            tons[0, cells["row"] - 1, cells["col"] - 1] = cells[pollutants.column_of(code)]
            unit = pollutants.unit(code)
            add(
                name,
                tons,
                ("LAY", "ROW", "COL"),
                f"{unit}/year",
                f"{code}, annual {unit} in each cell",
            )
