"""What SMOKE needs around surrogates: the #GRID line, a user's SRGDESC, GRIDDESC and settings."""

import re
from pathlib import Path
from typing import NamedTuple

import pyproj

from geo_rail.errors import GeoRailError
from geo_rail.export import smoke
from geo_rail.files import limits
from geo_rail.findings import Finding
from geo_rail.grids.definition import LAMBERT, LONLAT, POLAR, UTM, Grid

_PROJECTIONS = {
    LONLAT: "LAT-LON degrees",
    LAMBERT: "LAMBERT meters",
    UTM: "UTM meters",
    POLAR: "POLGRD3 meters",
}
_ENTRY = re.compile(
    r"""\s*["']?[A-Za-z]\w*["']?\s*[,;\s]\s*["']?(\d+)["']?\s*[,;\s]\s*("[^"]*"|[^,]*)"""
)
_KINDS = {"LAT": LONLAT, "GEO": LONLAT, "LAM": LAMBERT, "UTM": UTM, "POL": POLAR}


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
    return f"#GRID {grid_name(grid)} {_layout(grid)} {_PROJECTIONS[grid.kind]} {_angles(grid)}"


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
        if entry := _ENTRY.match(line):
            names[int(entry[1])] = entry[2].strip("\"' ")
        elif line.strip() and line.lstrip()[0] not in "#!":
            raise GeoRailError(
                f"{path}, line {number}: {line[:60]!r} is not a region, code, name and file. Give "
                "--add-to the SRGDESC of your surrogate set, not a surrogate."
            )
    try:
        _, name, *fields = re.split(r"[\s,]+", header.strip())
        layout, angles = (
            [float(field.lower().replace("d", "e")) for field in some]
            for some in (fields[:7], fields[9:14])
        )
        grid = Grid.of(name, [_KINDS[fields[7][:3].upper()], *angles], layout)
        if len(angles) < 5 or min(layout[2:6]) <= 0 or not grid.crs:
            raise ValueError
    except (ValueError, LookupError, TypeError, pyproj.exceptions.ProjError):
        raise GeoRailError(
            f"{path} has no #GRID line that can be read ({header[:80]!r}). It needs a name, seven "
            "numbers, a projection (LAMBERT, LAT-LON, UTM or polar), its units and five numbers."
        ) from None
    return SurrogateSet(lines, header, grid, names)


def settings(grid: Grid, default: int, is_merged: bool, grid_file: str) -> list[str]:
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
    is_offset = {
        LAMBERT: grid.xcent != grid.gamma,
        UTM: bool(grid.xcent or grid.ycent),
        POLAR: abs(grid.ycent) != 90,
        LONLAT: grid.xorig > 180,
    }[grid.kind]
    fate = "puts them in the wrong cells, with no warning" if grid.kind == LAMBERT else "aborts"
    message = (
        f"{grid.name} has an offset that SMOKE ignores for point sources, so with the yards of the "
        f"FF10 point file it {fate}. Define the grid without the offset, moving its origin instead."
    )
    return [Finding("smoke_points", "warning", grid.name, message)] if is_offset else []
