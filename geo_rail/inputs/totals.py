"""County totals, long or wide, from any table or FF10 file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, Problems, as_list, counted, listed
from geo_rail.files import parsing, spreadsheets
from geo_rail.files.roles import Roles, stem
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import amounts, assumptions, epa, measures, places, qualifiers
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config
from geo_rail.sources import LABELS, MIXED, SCCS, SOURCES, UNKNOWN, YARD_POINT_SCC, source_of

TOTALS_ROLES: Roles = {
    **places.PLACE_ROLES,
    **places.TRIBE_ROLE,
    **amounts.SCOPE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.POLLUTANT_ROLE,
    **amounts.YEAR_ROLE,
    **amounts.FUEL_ROLE,
    "tons": (
        "totalemissions", "emissions", "annvalue", "annualemissions", "annualtons", "tpy",
        "tonsperyear", "tonsyr", "shorttons", "value", "amount", "lb", "lbs", "pounds", "kg",
        "kilograms", "tonnes", "metrictons",
    ),
    **measures.UNIT_ROLE,
    "yard_id": (),
    **epa.POINT_ROLES,
    "scenario": (),
    "factors": (),
    "notice": (),
}  # fmt: skip
KEY = ["fips", "source", "yard_id", "pollutant"]


TotalRows: TypeAlias = pd.DataFrame
"""`fips`, `source`, `yard_id`, `pollutant`, `amount`, and `step`, its last printed digit."""


@dataclass
class Totals:
    rows: TotalRows
    year: int | None
    findings: list[Finding]
    tables: list[Table]
    scenario: str
    factors: str
    """Where the emission factors came from, if the tables say."""
    assumptions: assumptions.BySource

    @cached_property
    def states(self) -> set[str]:
        return {fips[:2] for fips in self.rows["fips"].unique()}


def read_totals(
    sources: TableSource | Sequence[TableSource],
    known: places.Gazetteer,
    config: Config,
    year: int | None,
    *,
    mixed: bool = False,
    scenario: str = "",
) -> Totals:
    """Read one or more tables of totals for one year. With `mixed`, sources are not apart."""
    tables = [open_totals(source, config) for source in as_list(sources)]
    if not tables:
        raise GeoRailError("The list of totals is empty. Give at least one table.")
    tables = _of_scenario(tables, scenario) if scenario else tables
    parts = [long_totals(table, known, mixed) for table in tables]
    rows = pd.concat([part.assign(file=n) for n, part in enumerate(parts)], ignore_index=True)
    names = " and ".join(table.name for table in tables)
    years = sorted(set(rows["year"].unique()) - {0})
    if year is None and len(years) > 1:
        raise GeoRailError(f"{names} holds the years {listed(years, 40)}. Choose one with --year.")
    if year is not None and years:
        for table, part in zip(tables, parts, strict=True):
            if not part["year"].isin([0, year]).any():
                held = listed(sorted(set(part["year"])), 40)
                raise GeoRailError(
                    f"{table.name} has no rows for {year}. Choose a year that it holds: {held}."
                )
        rows = rows[rows["year"].isin([0, year])]
    if year is None:
        year = int(years[0]) if years else qualifiers.year_in_titles(tables)
    for n, table in enumerate(tables):
        own = rows[rows["file"] == n]
        if year:
            qualifiers.note_other_year(table, year)
        epa.note_tribal(table, own[own["tribe"] != ""])
        measures.note_implausible(table, own[own["tribe"] == ""], "fips")
        measures.note_implausible(table, own[own["yard_id"] != ""], "yard_id")
    if (rows := rows[rows["tribe"] == ""]).empty:
        raise GeoRailError(f"{names} has only tribal rows, and no county's. Give county totals.")
    if len(tables) > 1:
        problems = Problems(names)
        in_each = rows.drop_duplicates([*KEY, "file"])
        for key in in_each.loc[in_each.duplicated(KEY), KEY].itertuples(index=False):
            fix = "Keep each total in one file, so that it counts once."
            problems.add(" ".join(filter(None, key)), "is in more than one file", fix)
        problems.raise_if_any()
    _require_distinct_columns(names, set(rows["pollutant"].unique()))
    # Sorted first, so that parts are added in the same order whatever the file's.
    summed = rows.sort_values("amount").groupby(KEY, as_index=False)[["amount", "step"]].sum()
    findings = [finding for table in tables for finding in table.findings]
    scenarios = sorted({name for table in tables for name in _scenarios(table)} - {""})
    if len(scenarios) > 1:
        fact = f"The totals mix the scenarios {' and '.join(scenarios)}."
        advice = "Give the files of one scenario, unless they are meant to be added together."
        findings.append(Finding("mixed_scenarios", "warning", "totals", fact, advice))
    findings += assumptions.texas_defaults_elsewhere(rows)
    # The factors of a split only divided its totals, and so are not what they were made with.
    is_split = rows["built_from"].isin([assumptions.SPLIT_BY_FIT, assumptions.SPLIT_BY_SHARES])
    return Totals(
        summed,
        year,
        findings,
        tables,
        " + ".join(scenarios),
        origins_in_words(rows[~is_split]),
        assumptions.by_source(rows),
    )


def files_of_year(
    sources: Sequence[TableSource],
    known: places.Gazetteer,
    config: Config,
    year: int,
    scenario: str,
    mixed: bool,
) -> list[TableSource]:
    """Pick the files that hold one of several years. Rows of no year would pass for each."""
    found = []
    for source in sources:
        table = open_totals(source, config)
        if scenario and not mixed:
            table.keep(table.text("scenario").str.lower().isin(["", scenario.lower()]))
            if not len(table):
                continue
        years = set(long_totals(table, known, mixed)["year"])
        if years == {0} and len(qualifiers.years_named(table)) == 1:
            years = set(qualifiers.years_named(table))
        if 0 in years:
            raise GeoRailError(
                f"{table.name} does not say which year its tons are for, so every year would get "
                "the same ones. Give it a year column, or name one year."
            )
        found += [source] * (year in years)
    return found or list(sources)


def origins_in_words(rows: pd.DataFrame) -> str:
    """Sum up rows of `source`, `pollutant` and `factors`: the commonest origin, and exceptions."""
    rows = rows.loc[rows["factors"] != "", ["source", "pollutant", "factors"]].drop_duplicates()
    rows, sentences = rows[rows["pollutant"] != FUEL], []
    for source in filter(set(rows["source"]).__contains__, SOURCES):
        some = rows[rows["source"] == source]
        groups = sorted(some.groupby("factors")["pollutant"], key=lambda group: -len(group[1]))
        parts = [
            f"{listed(pollutants.in_order(codes), 5)} from {origin}" if len(groups) > 1 else origin
            for origin, codes in groups
        ]
        sentences.append(f"{LABELS[source]}: {'; '.join(parts)}.")
    return " ".join(sentences)


def _of_scenario(tables: list[Table], wanted: str) -> list[Table]:
    """Keep one scenario's rows, and those that name none, which serve every scenario."""
    held = {name for table in tables for name in _scenarios(table)} - {""}
    if wanted.lower() not in map(str.lower, held):
        raise GeoRailError(
            f"{' and '.join(table.name for table in tables)} has no rows "
            f"for the scenario {wanted!r}. "
            "A scenario column must name it; the names there are: "
            f"{listed(sorted(held)) or 'none'}."
        )
    for table in tables:
        table.keep(table.text("scenario").str.lower().isin(["", wanted.lower()]))
    return [table for table in tables if len(table)]


def _scenarios(table: Table) -> list[str]:
    return sorted({name.lower(): name for name in table.text("scenario").unique()}.values())


def _require_distinct_columns(name: str, codes: set[str]) -> None:
    seen: dict[str, str] = {}
    for code in sorted(codes):
        if (other := seen.setdefault(pollutants.column_of(code), code)) != code:
            raise GeoRailError(
                f"{name} has both {other!r} and {code!r}. Spell the pollutant one way."
            )


def open_totals(source: TableSource, config: Config) -> Table:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise GeoRailError(
            f"The totals must be a path or a DataFrame, not {type(source).__name__}."
        )
    options = config.reading("totals")
    table = spreadsheets.read_table(source, TOTALS_ROLES, options, amounts.is_value_column)
    if table.options.column("tons") is None and "pollutant" in table.roles:
        _choose_tons(table)
    amounts.keep_in_scope(table)
    epa.settle_months(table)
    assumptions.claim_columns(table)
    qualifiers.note_unread(table)
    return table


def _choose_tons(table: Table) -> None:
    """Of several columns of emissions, take the one for a year, and refuse to guess further."""
    rivals = [n for n in table.cells if stem(n) in ("tons", *TOTALS_ROLES["tons"])]
    annual = [n for n in rivals if not amounts.is_daily(n)]
    if len(annual) > 1:
        fix = "Choose one with --column tons=NAME."
        table.problems.add("header", f"{listed(annual)} could each be the emissions", fix)
    elif annual:
        table.roles["tons"] = annual[0]
    if len(rivals) > 1:
        table.findings = [f for f in table.findings if "taken for tons" not in f.message]
        table.note("column_choice", "info", f"Column {table.roles['tons']} was taken for tons.")


def _value_columns(table: Table) -> dict[str, tuple[str | None, str | None]]:
    """Give each column of amounts, with its source and pollutant where the header tells them."""
    columns: dict[str, tuple[str | None, str | None]] = {}
    if "pollutant" not in table.roles:
        if (named := table.roles.get("tons")) and pollutants.of_header(named):
            del table.roles["tons"]
        columns = {name: (None, code) for code, name in amounts.pollutant_columns(table).items()}
        if not columns and ("fuel_gal" not in table.roles or "tons" in table.roles):
            table.want("pollutant")
    elif "tons" in table.roles:
        columns = {table.roles["tons"]: (None, None)}
    else:
        for name in table.cells if "source" not in table.roles else ():
            if (source := source_of(units.split_header(name)[0])) in SOURCES:
                columns[name] = (source, None)
        if not columns:
            table.want("tons")
    if "fuel_gal" in table.roles and not any(source for source, _ in columns.values()):
        columns[table.roles["fuel_gal"]] = (None, FUEL)
    return columns


def _refuse_mixed(table: Table, cause: str) -> GeoRailError:
    return GeoRailError(
        f"{table.name} {cause}, so Class I, Class II/III and yard tons cannot be told apart. If a "
        "column holds the source or SCC, name it with --column source=NAME. If the table adds all "
        "classes together, separate them first with `geo-rail split-totals`."
    )


def long_totals(table: Table, known: places.Gazetteer, mixed: bool) -> pd.DataFrame:
    """Give one row an amount, in short tons or gallons, raising all of the table's defects."""
    columns = _value_columns(table)
    places.require_county(table)
    if not columns:
        table.problems.raise_if_any()
    by_source = any(source for source, _ in columns.values())
    if not mixed and not by_source and "source" not in table.roles:
        raise _refuse_mixed(table, "has no source or SCC column")
    keys = {role: table.code(role) for role in ("fips", "county", "source", "year")}
    keys |= {"state": table.code("state"), "pollutant": amounts.read_pollutants(table)}
    summable = [
        n for n, (_, code) in columns.items() if code != FUEL or "pollutant" not in table.roles
    ]
    scale = table.text("unit", lambda cell: _size(parsing.text(cell)), float).replace("", 1.0)
    labels = ("fips", "county", "county_code", "state", "source")
    amounts.settle_total_rows(table, labels, keys, summable, scale.to_numpy(dtype=float))
    if not len(table):
        raise GeoRailError(f"{table.name} has only Total rows. Give the rows of each county.")

    written = table.code("source")
    source = amounts.sources_in(written)
    if mixed and (by_source or source.isin(SOURCES).any()):
        raise GeoRailError(
            f"{table.name} already has its sources apart. Give it to `geo-rail allocate`."
        )
    if not mixed and (source == MIXED).any():
        first = int(np.argmax(source == MIXED))
        raise _refuse_mixed(table, f"has the source {written[first]!r} in {table.where(first)}")
    if not mixed and not by_source:
        amounts.flag_sources(table, source)
    elif mixed and (source == MIXED).any():
        fix = "Keep only the locomotive rows."
        is_strange = (source == UNKNOWN) & (written != "")
        table.flag(is_strange, "source", "{} may not be locomotives", fix)
    elif mixed and "source" in table.roles:
        message = f"The source {listed(sorted(set(written)), 4)} was taken to be locomotives."
        table.note("non_rail_rows", "warning", message)
    tribe = places.tribes(table)
    keys_frame = pd.DataFrame(
        {
            "fips": places.read_fips(table, known, among=tribe == ""),
            "tribe": tribe,
            "source": MIXED if mixed else source,
            "yard_id": epa.yard_ids(table, source == "yard"),
            "pollutant": amounts.read_pollutants(table),
            "year": table.years(required=(table.text("year") != "").any()),
            "part": written.where(written == YARD_POINT_SCC, "") + epa.parts(table),
        }
    )
    _check_keys(table, keys_frame)
    keys_frame = keys_frame.join(assumptions.read(table))
    rows = [_amounts(table, keys_frame, name, *meaning) for name, meaning in columns.items()]
    if by_source:
        _note_unused_columns(table, [*columns, *amounts.check_total_column(table, list(columns))])
    elif "pollutant" not in table.roles:
        _note_unused_columns(table, list(columns))
    table.problems.raise_if_any()
    if {YARD_POINT_SCC, SCCS["yard"]} <= set(written.unique()):
        message = "Yard tons under both yard SCCs were added together."
        table.note("two_yard_sccs", "warning", message, "Check that none are in both.")
    found = pd.concat(rows, ignore_index=True)
    amounts.note_unknown_pollutants(table, found["pollutant"])
    if found.empty:
        raise GeoRailError(f"{table.name} has no amounts: every cell is blank. Fill them in.")
    return found


def _size(written: str) -> float:
    return (units.parse(written) or units.Unit()).factor


def _check_keys(table: Table, keys: pd.DataFrame) -> None:
    if "pollutant" in table.roles:
        table.flag_blank("pollutant", "Name the pollutant.")
    amounts.flag_yard_ids(table, keys)
    if len(scenarios := _scenarios(table)) > 1:
        cause = f"holds several scenarios: {listed(scenarios)}"
        table.problems.add("column scenario", cause, "Keep the rows of one scenario.")
        return
    usable = (keys["fips"] != "") & ((keys["source"] != UNKNOWN) | ("source" not in table.roles))
    shown = keys.replace({"year": {0: ""}, "source": {UNKNOWN: "", MIXED: ""}})
    fix = "Keep one row for each; if both are meant, add them up."
    table.flag_repeats(shown, "county, source and pollutant", fix, usable.to_numpy())


def _amounts(
    table: Table, keys: pd.DataFrame, column: str, source: str | None, pollutant: str | None
) -> pd.DataFrame:
    values, steps = table.numbers_with_steps(column)
    rows = keys.assign(source=source or keys["source"], pollutant=pollutant or keys["pollutant"])
    is_fuel = (rows["pollutant"] == FUEL).to_numpy()
    factor = measures.factors(table, column, units.VOLUME, is_fuel)
    factor *= measures.factors(table, column, units.MASS, ~is_fuel)
    rows = rows.assign(amount=values * factor, step=steps * factor)
    blank = np.isnan(values)
    blank[blank] = [not parsing.text(cell).strip("-–—") for cell in table.cells[column][blank]]
    if source is None and pollutant is None:
        fix = "Give a number; write 0 where there are no emissions."
        table.flag(blank, column, "is blank", fix)
    elif blank.any() and pollutant != FUEL:
        message = f"Column {column} has {counted(blank.sum(), 'blank cell')}, read as no emissions."
        table.note("blank_cells", "warning", message)
    rows = rows[~np.isnan(values)]
    if pollutant == FUEL and "pollutant" in table.roles:
        # A long table repeats its fuel on the row of each pollutant.
        key = list(keys.columns.drop(assumptions.COLUMNS))
        rows = rows.drop_duplicates([*key, "amount"])
        for position in rows.index[rows.duplicated(key)]:
            fix = "Give the same fuel on every row of a county and source, or on just one."
            table.problems.add(table.where(position, column), "differs from an earlier row's", fix)
    return rows


def _note_unused_columns(table: Table, used: list[str]) -> None:
    """In a wide table, any column of numbers could have been meant as tons."""
    read = [pollutants.of_header(name) for name in used]
    for name in table.cells:
        sample = [parsing.text(cell) for cell in table.cells[name].head(50)]
        has_numbers = any(parsing.number(text, ".") or parsing.number(text, ",") for text in sample)
        is_daily = pollutants.of_header(name) and pollutants.of_header(name) in read
        if has_numbers and not is_daily and name not in (*used, *table.roles.values()):
            fact = f"Column {name!r} holds numbers and was not read."
            advice = f"If it is a pollutant, add its unit to the header: '{name} (tons)'."
            table.note("unused_column", "warning", fact, advice)
