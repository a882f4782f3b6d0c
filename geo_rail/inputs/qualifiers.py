"""Warning of what a table of tons says about its rows, where that is not acted on."""

import re
from collections.abc import Iterable

from geo_rail import pollutants, units
from geo_rail.errors import listed
from geo_rail.files import parsing
from geo_rail.files.table import Table

_NAMES = (
    r".*scenario.*|case|.*status|active|closed|days|daysperyear|operatingdays|month|quarter|mode|"
    r"(fuel|emissions?)type|(percent|pct)?(reduction|control(led)?)|multiplier|scale|.*sector|"
    r"(emissions?|fuel|activity)?(uom|units?)|year|(in|ex)cluded?"
)
"""The keys of columns that could narrow a row, or change what it means."""
_SCENARIO = r"(un)?controlled|base ?(case|line)|with(out)? controls?|no controls?"
_YEAR = r"(?<![\d.])(?:19|20)\d\d(?!\d)"


def note_unread(table: Table, names: str = "", read: Iterable[str] = ()) -> None:
    """Warn of such columns, whether their keys show it, or match `names`, or their values do."""
    telling = [parsing.key(name) for name in table.cells if _values_qualify(table, name)]
    table.note_unread("|".join(filter(None, [_NAMES, names, *telling])), read)


def _values_qualify(table: Table, column: str) -> bool:
    """Tell whether a column holds units, periods, years or scenarios that no other one does."""
    if column in table.roles.values():
        return False
    values = {parsing.code(cell).lower() for cell in table.cells[column].unique()[:50]} - {""}
    if not values:
        return False
    is_dated = re.fullmatch(r".*(year|yr)|[cf]y", parsing.key(column))
    if is_dated and all(re.fullmatch(_YEAR, value) for value in values):
        return "year" not in table.roles
    if any(re.fullmatch(_SCENARIO, value) for value in values):
        return "scenario" not in table.roles
    if all(map(units.is_period, values)) and not all(map(units.is_one_year, values)):
        return "period" not in table.roles
    # A lone letter or number is a code, though g and 1000 are units too.
    stated = [units.parse(v) if re.search("[a-z].|/", v) else None for v in values]
    return all(stated) and any(
        ("period" not in table.roles and unit.is_part_year)
        or ("unit" not in table.roles and unit.factor != 1)
        for unit in filter(None, stated)
    )


def note_other_year(table: Table, year: int) -> None:
    """Warn where a table with no year column names other years than the run's, and not that."""
    tons = table.roles.get("tons")
    headers = [name for name in table.cells if name == tons or pollutants.of_header(name)]
    periods = table.code("period").unique()
    named = set(re.findall(_YEAR, " ".join([*table.titles, *headers, *periods])))
    if named and str(year) not in named and "year" not in table.roles:
        message = (
            f"The title, header or period of {table.name} names {listed(sorted(named))}, and its "
            f"tons were taken as those of {year}. Check the year."
        )
        table.note("other_year", "warning", message)
