"""Reading a grid from a GRIDDESC file.

The file has two lists, of projections and then of grids. Each entry is a name and then a record of
values, and a blank name ends a list. It is written for Fortran's list input: a record starts on a
new line and may run over several, and the rest of its last line is ignored.
"""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from geo_rail.errors import GeoRailError, listed
from geo_rail.files import limits
from geo_rail.grids.definition import Grid, Projection

_PROJECTION_VALUES = 6
_GRID_VALUES = 8
"""The name of its projection, and seven numbers."""
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|!.*|[^\s,!]+""")


class _Record(NamedTuple):
    line: int
    """The number of its last line."""
    values: list[str]


def read_griddesc(path: Path, name: str) -> Grid:
    """Load one grid. Only its own projection need be sound."""
    lines = enumerate(limits.read_lines(path)[1:], start=2)  # the first line is a heading
    projections = _read_list(lines, _PROJECTION_VALUES)
    grids = _read_list(lines, _GRID_VALUES)

    name = _name_as_written(path, name, grids)
    record = grids[name]
    layout = _numbers(path, record._replace(values=record.values[1:]), _GRID_VALUES - 1)
    projection_name = record.values[0]
    if projection_name not in projections:
        raise GeoRailError(
            f"{path}, line {record.line}: grid {name} uses projection {projection_name!r}, which "
            f"the file does not define. Add it, or use one of: {listed(projections)}."
        )
    projection = _numbers(path, projections[projection_name], _PROJECTION_VALUES)
    if projection[0] not in list(Projection):
        raise GeoRailError(
            f"{path}: projection {projection_name} is of type {projection[0]:g}. Use type 1 "
            "(longitude and latitude), 2 (Lambert), 5 (UTM) or 6 (polar stereographic)."
        )
    xcell, ycell, ncols, nrows = layout[2:6]
    if min(xcell, ycell) < 1e-6 or min(ncols, nrows) < 1 or ncols % 1 or nrows % 1:
        raise GeoRailError(
            f"{path}, line {record.line}: grid {name} has no cells. Give positive sizes and whole "
            "counts."
        )
    grid = Grid.of(name, projection, layout)
    try:
        grid.unproject(np.zeros((0, 2)))  # this makes PROJ judge the figures
    except pyproj.exceptions.ProjError as error:
        raise GeoRailError(
            f"{path}: projection {projection_name} is not possible ({error}). Correct it."
        ) from None
    return grid


def fortran_float(text: str) -> float:
    """Read a number that may have Fortran's exponent, as 1.2D4 has."""
    return float(text.lower().replace("d", "e"))


def _read_list(lines: Iterator[tuple[int, str]], count: int) -> dict[str, _Record]:
    """Read named records of `count` values, up to the blank name. A repeated name is ignored."""
    records: dict[str, _Record] = {}
    while True:
        name = _read_record(lines, 1, after=0)
        if not name.values or not name.values[0]:
            return records
        records.setdefault(name.values[0], _read_record(lines, count, after=name.line))


def _read_record(lines: Iterator[tuple[int, str]], count: int, after: int) -> _Record:
    values: list[str] = []
    last_line = after
    for number, line in lines:
        last_line = number
        values += _values_on(line)
        if len(values) >= count:
            break
    return _Record(last_line, values[:count])


def _values_on(line: str) -> list[str]:
    values = []
    for token in _TOKEN.findall(line):
        if token.startswith("!"):
            break
        repeated = re.fullmatch(r"(\d{1,2})\*(.+)", token)  # 2*12000 is 12000 twice
        if repeated:
            values += [repeated[2]] * int(repeated[1])
        else:
            values.append(token.strip("'\" "))
    return values


def _name_as_written(path: Path, name: str, grids: Collection[str]) -> str:
    if name in grids:
        return name
    for written in grids:
        if written.upper() == name.upper():
            return written
    raise GeoRailError(
        f"{path} has no grid {name!r}. Give --grid one of: {listed(grids, 40) or '(it has none)'}."
    )


def _numbers(path: Path, record: _Record, count: int) -> list[float]:
    try:
        numbers = [fortran_float(value) for value in record.values]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(abs(number) < 1e9 for number in numbers):
        raise GeoRailError(
            f"{path}, line {record.line}: {' '.join(record.values)[:100]!r} is not {count} "
            "numbers. Correct that record."
        )
    return numbers
