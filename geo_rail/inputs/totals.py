"""The county totals of one year and scenario, from one table or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, Problems, as_list, listed
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import assumptions, epa, qualifiers
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.plausible import note_implausible
from geo_rail.inputs.totals_table import long_totals, open_totals, scenarios_in
from geo_rail.settings import Config

KEY = ["fips", "source", "yard_id", "pollutant"]
_NO_YEAR = 0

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
    gazetteer: Gazetteer,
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
    if scenario:
        tables = _of_scenario(tables, scenario)
    of_tables = [long_totals(table, gazetteer, mixed) for table in tables]
    if year is None:
        year = _only_year(tables, of_tables)
    else:
        of_tables = [_of_year(*each, year) for each in zip(tables, of_tables, strict=True)]
    of_tables = [_of_counties(*each, year) for each in zip(tables, of_tables, strict=True)]

    rows = pd.concat(of_tables, ignore_index=True)
    if rows.empty:
        raise GeoRailError(
            f"{_names(tables)} has only tribal rows, and no county's. Give county totals."
        )
    if len(tables) > 1:
        _require_each_once(tables, of_tables)
    _require_one_spelling(tables, set(rows["pollutant"].unique()))

    findings = [finding for table in tables for finding in table.findings]
    scenarios = _named_scenarios(tables)
    if len(scenarios) > 1:
        fact = f"The totals mix the scenarios {' and '.join(scenarios)}."
        advice = "Give the files of one scenario, unless they are meant to be added together."
        findings.append(Finding("mixed_scenarios", "warning", "totals", fact, advice))
    findings += assumptions.stand_in_findings(rows)

    # The factors of a split only divided its totals, and so are not what they were made with.
    is_split = rows["built_from"].isin([assumptions.SPLIT_BY_FIT, assumptions.SPLIT_BY_SHARES])
    # Sorted first, so that parts are added in the same order whatever the file's.
    summed = rows.sort_values("amount").groupby(KEY, as_index=False)[["amount", "step"]].sum()
    return Totals(
        rows=summed,
        year=year,
        findings=findings,
        tables=tables,
        scenario=" + ".join(scenarios),
        factors=assumptions.origins_in_words(rows[~is_split]),
        assumptions=assumptions.by_source(rows),
    )


def files_of_year(
    sources: Sequence[TableSource],
    gazetteer: Gazetteer,
    config: Config,
    year: int,
    scenario: str,
    mixed: bool,
) -> list[TableSource]:
    """Pick the files that hold one of several years; or all, so that their reader says why not."""
    found = []
    for source in sources:
        table = open_totals(source, config)
        if scenario and not mixed:
            _keep_scenario(table, scenario)
            if not len(table):
                continue
        years = set(long_totals(table, gazetteer, mixed)["year"])
        in_titles = qualifiers.years_named(table)
        if years == {_NO_YEAR} and len(in_titles) == 1:
            years = set(in_titles)
        if _NO_YEAR in years:
            raise GeoRailError(
                f"{table.name} does not say which year its tons are for, so every year would get "
                "the same ones. Give it a year column, or name one year."
            )
        if year in years:
            found.append(source)
    return found or list(sources)


def _names(tables: list[Table]) -> str:
    return " and ".join(table.name for table in tables)


def _named_scenarios(tables: list[Table]) -> list[str]:
    return sorted({name for table in tables for name in scenarios_in(table)} - {""})


def _of_scenario(tables: list[Table], wanted: str) -> list[Table]:
    """Keep one scenario's rows in each table. Return the tables that still have any."""
    held = _named_scenarios(tables)
    if wanted.lower() not in map(str.lower, held):
        raise GeoRailError(
            f"{_names(tables)} has no rows for the scenario {wanted!r}. A scenario column must "
            f"name it; the names there are: {listed(held) or 'none'}."
        )
    for table in tables:
        _keep_scenario(table, wanted)
    return [table for table in tables if len(table)]


def _keep_scenario(table: Table, wanted: str) -> None:
    """Rows that name no scenario serve every one."""
    table.keep(table.text("scenario").str.lower().isin(["", wanted.lower()]))


def _only_year(tables: list[Table], of_tables: list[pd.DataFrame]) -> int | None:
    """Return the year that the totals state, in a column or else in a title."""
    years = sorted({year for rows in of_tables for year in rows["year"].unique()} - {_NO_YEAR})
    if len(years) > 1:
        raise GeoRailError(
            f"{_names(tables)} holds the years {listed(years, 40)}. Choose one with --year."
        )
    return int(years[0]) if years else qualifiers.year_in_titles(tables)


def _of_year(table: Table, rows: pd.DataFrame, year: int) -> pd.DataFrame:
    is_of_year = rows["year"].isin([_NO_YEAR, year])
    if not is_of_year.any():
        held = listed(sorted(set(rows["year"])), 40)
        raise GeoRailError(
            f"{table.name} has no rows for {year}. Choose a year that it holds: {held}."
        )
    return rows[is_of_year]


def _of_counties(table: Table, rows: pd.DataFrame, year: int | None) -> pd.DataFrame:
    """Return a table's rows less its tribes', and note what looks wrong in them."""
    if year:
        qualifiers.note_other_year(table, year)
    is_tribal = rows["tribe"] != ""
    epa.note_tribal(table, rows[is_tribal])
    note_implausible(table, rows[~is_tribal], "fips")
    note_implausible(table, rows[rows["yard_id"] != ""], "yard_id")
    return rows[~is_tribal]


def _require_each_once(tables: list[Table], of_tables: list[pd.DataFrame]) -> None:
    problems = Problems(_names(tables))
    keys = pd.concat([rows[KEY].drop_duplicates() for rows in of_tables])
    for key in keys[keys.duplicated()].itertuples(index=False):
        fix = "Keep each total in one file, so that it counts once."
        problems.add(" ".join(filter(None, key)), "is in more than one file", fix)
    problems.raise_if_any()


def _require_one_spelling(tables: list[Table], codes: set[str]) -> None:
    """Refuse two pollutants that would get the same column in the result."""
    code_of_column: dict[str, str] = {}
    for code in sorted(codes):
        earlier = code_of_column.setdefault(pollutants.column_of(code), code)
        if earlier != code:
            raise GeoRailError(
                f"{_names(tables)} has both {earlier!r} and {code!r}. Spell the pollutant one way."
            )
