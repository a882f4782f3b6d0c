"""One table of county totals, long or wide, as a row for each amount in short tons or gallons."""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import parsing, spreadsheets
from geo_rail.files.roles import Roles, called, stem
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import (
    amounts,
    assumptions,
    epa,
    measures,
    places,
    qualifiers,
    scope,
    total_rows,
)
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config
from geo_rail.sources import MIXED, SCCS, SOURCES, UNKNOWN, YARD_POINT_SCC
from geo_rail.spatial.groups import Array

TOTALS_ROLES: Roles = {
    **places.PLACE_ROLES,
    **places.TRIBE_ROLE,
    **scope.SCOPE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.POLLUTANT_ROLE,
    **amounts.YEAR_ROLE,
    **amounts.FUEL_ROLE,
    "tons": called(
        "totalemissions emissions annvalue annualemissions annualtons tpy tonsperyear tonsyr "
        "shorttons value amount lb lbs pounds kg kilograms tonnes metrictons"
    ),
    **measures.UNIT_ROLE,
    "yard_id": (),
    **epa.POINT_ROLES,
    "scenario": (),
    "factors": (),
    "notice": (),
}


class _ValueColumn(NamedTuple):
    """A column of amounts. Its source and pollutant are blank where the rows give them."""

    name: str
    source: str = ""
    pollutant: str = ""


def open_totals(source: TableSource, config: Config) -> Table:
    """Read a table of totals, less its rows of other countries, sectors and periods."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise GeoRailError(
            f"The totals must be a path or a DataFrame, not {type(source).__name__}."
        )
    options = config.reading("totals")
    table = spreadsheets.read_table(source, TOTALS_ROLES, options, amounts.is_value_column)
    if table.options.column("tons") is None and "pollutant" in table.roles:
        _choose_tons(table)
    scope.keep_in_scope(table)
    epa.settle_months(table)
    assumptions.claim_columns(table)
    qualifiers.note_unread(table)
    return table


def _choose_tons(table: Table) -> None:
    """Of several columns of emissions, take the one for a year, and refuse to guess further."""
    rivals = [column for column in table.cells if stem(column) in ("tons", *TOTALS_ROLES["tons"])]
    annual = [column for column in rivals if not amounts.is_daily(column)]
    if len(annual) > 1:
        fix = "Choose one with --column tons=NAME."
        table.problems.add("header", f"{listed(annual)} could each be the emissions", fix)
    elif annual:
        table.roles["tons"] = annual[0]
    if len(rivals) > 1:
        # The choice that was made by name alone no longer stands.
        table.findings = [found for found in table.findings if "taken for tons" not in found.fact]
        table.note("column_choice", "info", f"Column {table.roles['tons']} was taken for tons.")


def scenarios_in(table: Table) -> list[str]:
    """List the scenarios that a table names, each in one spelling. A blank is one of them."""
    return sorted({name.lower(): name for name in table.text("scenario").unique()}.values())


def long_totals(table: Table, gazetteer: Gazetteer, mixed: bool) -> pd.DataFrame:
    """Return one row an amount, raising all of the table's defects.

    With `mixed`, the table must have all classes added together, and otherwise must not.
    """
    columns = _value_columns(table)
    places.require_county(table)
    if not columns:
        table.problems.raise_if_any()
    has_source_columns = any(column.source for column in columns)
    if not mixed and not has_source_columns and "source" not in table.roles:
        raise _refuse_mixed(table, "has no source or SCC column")
    _settle_total_rows(table, columns)

    if mixed:
        _check_mixed(table, has_source_columns)
    else:
        _check_sources(table, has_source_columns)
    keys = _read_keys(table, gazetteer, mixed).join(assumptions.read(table))
    of_columns = [_amounts(table, keys, column) for column in columns]

    read = [column.name for column in columns]
    if has_source_columns:
        _note_unused_columns(table, read + total_rows.check_total_column(table, read))
    elif "pollutant" not in table.roles:
        _note_unused_columns(table, read)
    table.problems.raise_if_any()
    if {YARD_POINT_SCC, SCCS["yard"]} <= set(table.code("source").unique()):
        fact = "Yard tons under both yard SCCs were added together."
        table.note("two_yard_sccs", "warning", fact, "Check that none are in both.")

    rows = pd.concat(of_columns, ignore_index=True)
    amounts.note_unknown_pollutants(table, rows["pollutant"])
    if rows.empty:
        raise GeoRailError(f"{table.name} has no amounts: every cell is blank. Fill them in.")
    return rows


def _value_columns(table: Table) -> list[_ValueColumn]:
    """Find the amounts: a column for each pollutant, one column of tons, or one for each source."""
    if "pollutant" not in table.roles:
        columns = _pollutant_columns(table)
    elif "tons" in table.roles:
        columns = [_ValueColumn(table.roles["tons"])]
    else:
        by_source = {} if "source" in table.roles else amounts.source_columns(table)
        if by_source:
            return [_ValueColumn(name, source=source) for name, source in by_source.items()]
        table.want("tons")
        columns = []
    if "fuel_gal" in table.roles:
        columns.append(_ValueColumn(table.roles["fuel_gal"], pollutant=FUEL))
    return columns


def _pollutant_columns(table: Table) -> list[_ValueColumn]:
    if "tons" in table.roles and pollutants.of_header(table.roles["tons"]):
        del table.roles["tons"]  # "NOx emissions" is a pollutant's column like any other
    by_code = amounts.pollutant_columns(table)
    has_only_fuel = "fuel_gal" in table.roles and "tons" not in table.roles
    if not by_code and not has_only_fuel:
        table.want("pollutant")
    return [_ValueColumn(name, pollutant=code) for code, name in by_code.items()]


def _settle_total_rows(table: Table, columns: list[_ValueColumn]) -> None:
    def size_of_unit(cell: object) -> float:
        return (units.parse(parsing.text(cell)) or units.Unit()).factor

    keys = {role: table.code(role) for role in ("fips", "county", "source", "year", "state")}
    keys["pollutant"] = amounts.read_pollutants(table)
    if "pollutant" in table.roles:  # a long table repeats its fuel, so that does not add up
        columns = [column for column in columns if column.pollutant != FUEL]
    scale = table.text("unit", size_of_unit, float).to_numpy() if "unit" in table.roles else 1.0
    labels = ("fips", "county", "county_code", "state", "source")
    total_rows.settle_total_rows(table, labels, keys, [column.name for column in columns], scale)
    if not len(table):
        raise GeoRailError(f"{table.name} has only Total rows. Give the rows of each county.")


def _refuse_mixed(table: Table, cause: str) -> GeoRailError:
    return GeoRailError(
        f"{table.name} {cause}, so Class I, Class II/III and yard tons cannot be told apart. If a "
        "column holds the source or SCC, name it with --column source=NAME. If the table adds all "
        "classes together, separate them first with `geo-rail split-totals`."
    )


def _check_sources(table: Table, has_source_columns: bool) -> None:
    """Make sure that each amount is of one known source."""
    written = table.code("source")
    source = amounts.sources_in(written)
    if (source == MIXED).any():
        first = int(np.argmax(source == MIXED))
        raise _refuse_mixed(table, f"has the source {written[first]!r} in {table.where(first)}")
    if not has_source_columns:
        amounts.flag_sources(table, source)


def _check_mixed(table: Table, has_source_columns: bool) -> None:
    """Make sure that the amounts are of all locomotives together."""
    written = table.code("source")
    source = amounts.sources_in(written)
    if has_source_columns or source.isin(SOURCES).any():
        raise GeoRailError(
            f"{table.name} already has its sources apart. Give it to `geo-rail allocate`."
        )
    if (source == MIXED).any():
        is_strange = (source == UNKNOWN) & (written != "")
        fix = "Keep only the locomotive rows."
        table.flag(is_strange, "source", "{} may not be locomotives", fix)
    elif "source" in table.roles:
        fact = f"The source {listed(sorted(set(written)), 4)} was taken to be locomotives."
        table.note("non_rail_rows", "warning", fact)


def _read_keys(table: Table, gazetteer: Gazetteer, mixed: bool) -> pd.DataFrame:
    """Return what each row's amounts are of, recording any that two rows are both of."""
    written_source = table.code("source")
    source = amounts.sources_in(written_source)
    tribe = places.tribes(table)
    # A county may have yard tons as a point source and as a nonpoint one.
    point_scc = written_source.where(written_source == YARD_POINT_SCC, "")
    keys = pd.DataFrame(
        {
            "fips": places.read_fips(table, gazetteer, among=tribe == ""),
            "tribe": tribe,
            "source": MIXED if mixed else source,
            "yard_id": epa.yard_ids(table, source == "yard"),
            "pollutant": amounts.read_pollutants(table),
            "year": table.years(required=(table.text("year") != "").any()),
            "part": point_scc + epa.parts(table),
        }
    )
    if "pollutant" in table.roles:
        table.flag_blank("pollutant", "Name the pollutant.")
    amounts.flag_yard_ids(table, keys)

    scenarios = scenarios_in(table)
    if len(scenarios) > 1:  # which would make every row look like a repeat
        cause = f"holds several scenarios: {listed(scenarios)}"
        table.problems.add("column scenario", cause, "Keep the rows of one scenario.")
        return keys
    is_known = keys["fips"] != ""
    if "source" in table.roles:
        is_known &= keys["source"] != UNKNOWN
    as_shown = keys.replace({"year": {0: ""}, "source": {UNKNOWN: "", MIXED: ""}})
    fix = "Keep one row for each; if both are meant, add them up."
    table.flag_repeats(as_shown, "county, source and pollutant", fix, is_known.to_numpy())
    return keys


def _amounts(table: Table, keys: pd.DataFrame, column: _ValueColumn) -> pd.DataFrame:
    """Return the keys of a column's filled cells, with their `amount` and its `step`."""
    values, steps = table.numbers_with_steps(column.name)
    rows = keys.assign(
        source=column.source or keys["source"], pollutant=column.pollutant or keys["pollutant"]
    )
    is_fuel = (rows["pollutant"] == FUEL).to_numpy()
    to_gallons = measures.factors(table, column.name, units.VOLUME, among=is_fuel)
    to_tons = measures.factors(table, column.name, units.MASS, among=~is_fuel)
    factor = np.where(is_fuel, to_gallons, to_tons)
    rows = rows.assign(amount=values * factor, step=steps * factor)[~np.isnan(values)]

    _check_blanks(table, column, np.isnan(values))
    if column.pollutant == FUEL and "pollutant" in table.roles:
        # A long table repeats its fuel on the row of each pollutant.
        key = list(keys.columns.drop(assumptions.COLUMNS))
        rows = rows.drop_duplicates([*key, "amount"])
        for position in rows.index[rows.duplicated(key)]:
            where = table.where(position, column.name)
            fix = "Give the same fuel on every row of a county and source, or on just one."
            table.problems.add(where, "differs from an earlier row's", fix)
    return rows


def _check_blanks(table: Table, column: _ValueColumn, has_no_number: Array) -> None:
    """Refuse blanks in a long table, whose rows exist to give a number. Warn in a wide one."""
    is_blank = has_no_number.copy()
    cells = table.cells[column.name][has_no_number]
    is_blank[has_no_number] = [not parsing.text(cell).strip("-–—") for cell in cells]
    if not column.source and not column.pollutant:
        fix = "Give a number; write 0 where there are no emissions."
        table.flag(is_blank, column.name, "is blank", fix)
    elif is_blank.any() and column.pollutant != FUEL:
        blanks = counted(is_blank.sum(), "blank cell")
        fact = f"Column {column.name} has {blanks}, read as no emissions."
        table.note("blank_cells", "warning", fact)


def _note_unused_columns(table: Table, read: list[str]) -> None:
    """In a wide table, any column of numbers could have been meant as tons."""
    pollutants_read = {pollutants.of_header(name) for name in read} - {None}
    for name in table.cells:
        is_used = name in read or name in table.roles.values()
        if is_used or pollutants.of_header(name) in pollutants_read:  # its daily twin
            continue
        if any(parsing.is_number(parsing.text(cell)) for cell in table.cells[name].head(50)):
            fact = f"Column {name!r} holds numbers and was not read."
            advice = f"If it is a pollutant, add its unit to the header: '{name} (tons)'."
            table.note("unused_column", "warning", fact, advice)
