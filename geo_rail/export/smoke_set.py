"""What SMOKE needs around surrogates: the #GRID line, a user's SRGDESC, GRIDDESC and settings."""

import re
from pathlib import Path
from typing import NamedTuple

import pyproj

from geo_rail.errors import GeoRailError
from geo_rail.export import smoke
from geo_rail.files import limits
from geo_rail.findings import Finding
from geo_rail.grids.definition import Grid, Projection
from geo_rail.grids.griddesc import fortran_float

_PROJECTION_WORDS: dict[int, str] = {
    Projection.DEGREES: "LAT-LON degrees",
    Projection.LAMBERT: "LAMBERT meters",
    Projection.UTM: "UTM meters",
    Projection.POLAR: "POLGRD3 meters",
}
# SMOKE takes several names for each projection, and their first letters tell them apart.
_PROJECTION_OF = {
    "LAT": Projection.DEGREES,
    "GEO": Projection.DEGREES,
    "LAM": Projection.LAMBERT,
    "UTM": Projection.UTM,
    "POL": Projection.POLAR,
}
_ENTRY = re.compile(
    r"""
    \s* ["']? [A-Za-z]\w* ["']?  \s*[,;\s]\s*  # the region, such as USA
    ["']? (?P<code>\d+) ["']?    \s*[,;\s]\s*
    (?P<name> "[^"]*" | [^,]* )
    """,
    re.VERBOSE,
)


class SurrogateSet(NamedTuple):
    """A user's SRGDESC."""

    lines: list[str]
    grid_line: str
    grid: Grid
    names: dict[int, str]
    """Each code in it, with its description."""


def grid_name(grid: Grid) -> str:
    return smoke.clean(grid.name, 16).replace(" ", "_")


def _numbers(*values: float) -> str:
    return " ".join(map(smoke.number, values))


def _layout(grid: Grid) -> str:
    return _numbers(
        grid.xorig, grid.yorig, grid.xcell, grid.ycell, grid.ncols, grid.nrows, grid.nthik
    )


def _angles(grid: Grid) -> str:
    return _numbers(grid.alpha, grid.beta, grid.gamma, grid.xcent, grid.ycent)


def grid_line(grid: Grid) -> str:
    return f"#GRID {grid_name(grid)} {_layout(grid)} {_PROJECTION_WORDS[grid.kind]} {_angles(grid)}"


def empty_set(grid: Grid) -> SurrogateSet:
    """Return a set with no surrogates yet, for a user who gave none to add to."""
    return SurrogateSet([grid_line(grid)], grid_line(grid), grid, {})


def griddesc(grid: Grid, about: str) -> list[str]:
    """Return a GRIDDESC of one grid. Its first line is skipped, and a blank name ends a list."""
    return [
        f"' ' {smoke.clean(about, 150)}".strip(),
        "'RAIL_PROJ'",
        f"{grid.kind} {_angles(grid)}",
        "' '",
        f"'{grid_name(grid)}'",
        f"'RAIL_PROJ' {_layout(grid)}",
        "' '",
    ]


def read_set(path: Path) -> SurrogateSet:
    lines = limits.read_lines(path)
    header = next((line for line in lines if line.upper().startswith("#GRID")), "")
    names = {}
    for number, line in enumerate(lines, 1):
        entry = _ENTRY.match(line)
        if entry:
            names[int(entry["code"])] = entry["name"].strip("\"' ")
        elif line.strip() and line.lstrip()[0] not in "#!":
            raise GeoRailError(
                f"{path}, line {number}: {line[:60]!r} is not a region, code, name and file. Give "
                "--add-to the SRGDESC of your surrogate set, not a surrogate."
            )
    try:
        grid = _grid_of(header)
    except (ValueError, LookupError, TypeError, pyproj.exceptions.ProjError):
        raise GeoRailError(
            f"{path} has no #GRID line that can be read ({header[:80]!r}). It needs a name, seven "
            "numbers, a projection (LAMBERT, LAT-LON, UTM or polar), its units and five numbers."
        ) from None
    return SurrogateSet(lines, header, grid, names)


def _grid_of(header: str) -> Grid:
    """Read a #GRID line: a name, seven numbers, a projection, its units and five numbers."""
    _, name, *fields = re.split(r"[\s,]+", header.strip())
    layout = [fortran_float(field) for field in fields[:7]]
    projection = _PROJECTION_OF[fields[7][:3].upper()]
    angles = [fortran_float(field) for field in fields[9:14]]
    grid = Grid.of(name, [projection, *angles], layout)
    has_cells = min(grid.xcell, grid.ycell, grid.ncols, grid.nrows) > 0
    if len(angles) < 5 or not has_cells or not grid.crs:
        raise ValueError(header)
    return grid


def settings(grid: Grid, default: int, is_merged: bool, grid_file: str) -> list[str]:
    """Return a C shell script of the variables that SMOKE needs for these surrogates."""
    where = (
        "Copy the rail_CODE_SOURCE.txt files into the folder of your own surrogates, SRGPRO_PATH."
        if is_merged
        else "Set SRGPRO_PATH to this folder."
    )
    return [
        "# Source this file before running smkinven and grdmat.",
        f"# {where}",
        "# Set SRGDESC to the description here, and AGREF to rail_gref.txt.",
        f"# Set GRIDDESC to {grid_file} here: yours may have this grid under another name.",
        f"setenv IOAPI_GRIDNAME_1 {grid_name(grid)}",
        "setenv IOAPI_ISPH 20",
        f"setenv SMK_DEFAULT_SRGID {default}",
        "setenv SMK_USE_FALLBACK Y",
    ]


def point_findings(grid: Grid) -> list[Finding]:
    """Warn of grids whose offsets SMOKE does not apply to points."""
    if not _is_offset(grid):
        return []
    fate = "aborts"
    if grid.kind == Projection.LAMBERT:
        fate = "puts them in the wrong cells, with no warning"
    message = (
        f"{grid.name} has an offset that SMOKE ignores for point sources, so with the yards of the "
        f"FF10 point file it {fate}. Define the grid without the offset, moving its origin instead."
    )
    return [Finding("smoke_points", "warning", grid.name, message)]


def _is_offset(grid: Grid) -> bool:
    if grid.kind == Projection.LAMBERT:
        return grid.xcent != grid.gamma
    if grid.kind == Projection.UTM:
        return bool(grid.xcent or grid.ycent)
    if grid.kind == Projection.POLAR:
        return abs(grid.ycent) != 90
    return grid.xorig > 180
