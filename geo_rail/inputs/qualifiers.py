"""Warning of what a table of tons says about its rows, where that is not acted on."""

import re
from collections.abc import Iterable
from pathlib import Path

from geo_rail import names, pollutants, units
from geo_rail.errors import listed
from geo_rail.files.table import Table

_NAMES = (
    r".*scenario.*|case|.*status|active|closed|days|daysperyear|operatingdays|month|quarter|mode|"
    r"(fuel|emissions?)type|(percent|pct)?(reduction|control(led)?)|multiplier|scale|.*sector|"
    r"(emissions?|fuel|activity)?(uom|units?)|year|(in|ex)cluded?"
)
"""The keys of columns that could narrow a row, or change what it means."""
_SCENARIO = r"(un)?controlled|base ?(case|line)|with(out)? controls?|no controls?"
_YEAR = r"(?<![\d.])(?:19|20)\d\d(?!\d)"
# The day that a table was made, which says nothing of the year that it is about.
_DATE = re.compile(
    r"\b(prepared|revised|updated|published|printed|downloaded|exported|created|issued|dated?|"
    r"as of|version|copyright)\b[^;()]*?\d{4}(-\d\d-\d\d)?|\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4}",
    re.I,
)


def note_unread(table: Table, keys: str = "", read: Iterable[str] = ()) -> None:
    """Warn of such columns, whether their names show it, or match `keys`, or their values do."""
    by_values = [names.key(column) for column in table.cells if _values_qualify(table, column)]
    table.note_unread("|".join(filter(None, [_NAMES, keys, *by_values])), read)


def _values_qualify(table: Table, column: str) -> bool:
    """Tell whether a column holds units, periods, years or scenarios that no other one does."""
    if column in table.roles.values():
        return False
    values = {value.lower() for value in table.some_values(column)}
    if not values:
        return False
    is_dated = re.fullmatch(r".*(year|yr)|[cf]y", names.key(column))
    if is_dated and all(re.fullmatch(_YEAR, value) for value in values):
        return "year" not in table.roles
    if any(re.fullmatch(_SCENARIO, value) for value in values):
        return "scenario" not in table.roles
    if all(map(units.is_period, values)) and not all(map(units.is_one_year, values)):
        return "period" not in table.roles
    # A lone letter or number is a code, though g and 1000 are units too.
    parsed = [units.parse(value) for value in values if re.search("[a-z].|/", value)]
    stated = [unit for unit in parsed if unit is not None]
    if len(stated) < len(values):
        return False
    if "period" not in table.roles and any(unit.is_part_year for unit in stated):
        return True
    return "unit" not in table.roles and any(unit.factor != 1 for unit in stated)


def years_named(table: Table) -> list[int]:
    """Return the years that the title, the headers of the tons or the period column name."""
    if "year" in table.roles and (table.text("year") != "").any():
        return []
    tons = table.roles.get("tons")
    headers = [name for name in table.cells if name == tons or pollutants.of_header(name)]
    titles = [_DATE.sub("", title) for title in table.titles]
    text = " ".join([*titles, *headers, *table.code("period").unique()])
    return sorted({int(year) for year in re.findall(_YEAR, text)})


def note_other_year(table: Table, year: int) -> None:
    """Warn where a table with no year column names other years than the run's, and not that."""
    named = years_named(table)
    if named and year not in named:
        fact = (
            f"The title, header or period of {table.name} names {listed(named)}, and its "
            f"tons were taken as those of {year}."
        )
        table.note("other_year", "warning", fact, "Check the year.")


def year_in_titles(tables: list[Table]) -> int | None:
    """Return the year of tables with no year column, if they name just one. Say what was done."""
    named = sorted({year for table in tables for year in years_named(table)})
    if len(named) == 1:
        table = next(table for table in tables if years_named(table))
        fact = f"The year {named[0]} was taken from the title, header or period of {table.name}."
        table.note("year", "info", fact, "--year gives another.")
        return named[0]

    # A file is often named for the year in which it was made, so that is only offered.
    file_names = [f"{Path(table.name).name} {table.sheet_name}" for table in tables]
    offered = named or sorted(set(re.findall(_YEAR, " ".join(file_names))))
    if offered:
        where = "title, header or period" if named else "name of the file or its sheet"
        fact = f"The totals have no year, though the {where} has {listed(offered)}."
        tables[0].note("year", "warning", fact, f"If it is their year, add --year {offered[-1]}.")
    else:
        tables[0].note("year", "info", "The totals do not say their year.", "--year gives it.")
    return None
