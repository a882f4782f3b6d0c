"""The columns that totals, yard and activity tables share: source, year, fuel and pollutants."""

import re

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import listed
from geo_rail.files import parsing
from geo_rail.files.columns import map_distinct
from geo_rail.files.roles import Judged, Roles, called
from geo_rail.files.table import Table
from geo_rail.sources import LINE_HAUL, MIXED, SOURCES, UNKNOWN, source_of
from geo_rail.spatial.groups import Array


def _one_source(written: str) -> str:
    source = source_of(written)
    return "" if source in (UNKNOWN, MIXED) else source


def _one_year(written: str) -> str:
    year = parsing.year(written)
    return year if re.fullmatch(r"(19|20|21)\d\d", year) else ""


SOURCE_ROLE: Roles = {
    "source": Judged(
        called(
            "scc scccode sourceclassificationcode source class railroadclass sourcetype "
            "sourcecategory locomotiveclass category sector"
        ),
        _one_source,
    )
}
YEAR_ROLE: Roles = {
    "year": Judged(
        called("inventoryyear invyear emissionsyear analysisyear yr fiscalyear fy"), _one_year
    )
}
FUEL_ROLE = {
    "fuel_gal": called(
        "fuel gallons fuelgallons fueluse fuelused fuelusage fuelconsumption gal litres liters"
    )
}
POLLUTANT_ROLE: Roles = {
    "pollutant": Judged(
        called("pollutantcode pollutantcd poll pollutantname pollutantdesc"), pollutants.known_code
    )
}


def is_value_column(name: str) -> bool:
    """Tell whether a header names a pollutant or a source, as a wide table's do."""
    return bool(pollutants.of_header(name)) or source_of(name) in SOURCES


def is_daily(column: str) -> bool:
    """Tell whether a header names a period of less than a year."""
    return (units.of_header(column) or units.Unit()).is_part_year


def sources_in(written: pd.Series) -> pd.Series:
    return map_distinct(written, lambda text: source_of(text or ""))


def source_columns(table: Table) -> dict[str, str]:
    """Return the columns that are named for a source, each with that source."""
    sources = {column: source_of(units.split_header(column).name) for column in table.cells}
    return {column: source for column, source in sources.items() if source in SOURCES}


def read_sources(table: Table, *, blank_is_all: bool = False) -> pd.Series:
    """Read the source column, recording any that is not known. One that means all is ''."""
    written = table.code("source")
    sources = sources_in(written)
    means_all = np.zeros(len(table), dtype=bool)
    if blank_is_all:
        means_all = written.str.lower().isin(["", "all"]).to_numpy()
    flag_sources(table, sources, among=~means_all)
    return sources.mask(means_all, "")


def flag_sources(table: Table, sources: pd.Series, among: Array | bool = True) -> None:
    is_unknown = ~sources.isin(SOURCES).to_numpy() & among
    is_rounded = table.text("source").str.contains(r"E\+", case=False).to_numpy()
    fix = "Excel has rounded the SCC. Format the column as text in the original, and save it again."
    table.flag(is_unknown & is_rounded, "source", "{} is not a whole SCC", fix)
    choices = ", ".join(f"{name} ({source.scc})" for name, source in SOURCES.items())
    fix = f"Use one of: {choices}."
    table.flag(is_unknown & ~is_rounded, "source", "{} is not a locomotive source", fix)


def flag_yard_ids(table: Table, rows: pd.DataFrame) -> None:
    misplaced = (rows["yard_id"] != "") & rows["source"].isin(LINE_HAUL)
    table.flag(misplaced, "yard_id", "{} is on a line-haul row", "Give yard ids on yard rows only.")


def read_pollutants(table: Table) -> pd.Series:
    return table.text("pollutant", lambda cell: pollutants.code_of(parsing.code(cell)))


def note_unknown_pollutants(table: Table, codes: pd.Series) -> None:
    unknown = sorted(code for code in codes.unique() if not pollutants.known_code(code))
    if unknown:
        fact = f"These were taken as pollutants of their own: {listed(unknown)}."
        table.note("unknown_pollutant", "warning", fact, "Please check the spelling.")


def pollutant_columns(table: Table, *, known_only: bool = False) -> dict[str, str]:
    """Return each pollutant that has a column to itself, with that column.

    Of an annual and a daily column of one pollutant, it is the annual one.
    """
    found: dict[str, str] = {}
    annual_first = sorted(table.cells.columns, key=is_daily)
    for column in annual_first:
        code = None if column in table.roles.values() else pollutants.of_header(column)
        if not code or (known_only and not pollutants.known_code(code)):
            continue
        if code not in found:
            found[code] = column
        elif is_daily(column) and not is_daily(found[code]):
            table.note("column_choice", "info", f"Column {found[code]} was read, not {column}.")
        else:
            cause = f"holds {code}, as does column {found[code]}"
            table.problems.add(f"column {column}", cause, "Keep one column a pollutant.")
    return found
