"""Keeping a table's rows that are for US locomotives and for a whole year."""

import pandas as pd

from geo_rail import names, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files.columns import map_distinct
from geo_rail.files.roles import Roles, called, stem
from geo_rail.files.table import Table
from geo_rail.inputs import amounts
from geo_rail.inputs.gazetteer import UNITED_STATES
from geo_rail.sources import MIXED, NOT_RAIL, SOURCES, UNKNOWN, source_of

SCOPE_ROLES: Roles = {
    "sector": called(
        "eissector sectorname facilitysourcetype facilitysourcedescription facilitytype"
    ),
    "period": called(
        "reportingperiod reportingperiodtypecode periodtype season timeperiod temporalbasis "
        "daytype basis"
    ),
    "country": called("countrycd countrycode"),
}


def keep_in_scope(table: Table) -> None:
    """Skip and count the rows of other countries and sectors, and of periods other than a year."""
    _keep_united_states(table)
    _keep_locomotives(table)
    keep_annual(table)


def _keep_united_states(table: Table) -> None:
    """Skip other countries' rows, whose region codes can be those of US counties."""
    country = table.code("country")
    is_foreign = ~country.map(names.key).isin(["", "0", *UNITED_STATES])  # 0 is SMOKE's code for it
    if not is_foreign.any():
        return
    countries = listed(sorted(set(country[is_foreign])), 6)
    if is_foreign.all():
        raise GeoRailError(
            f"{table.name}, column {table.roles['country']}: every row is for {countries}, whose "
            "region codes are not US counties. Give a file for the United States."
        )
    fact = f"Skipped {counted(is_foreign.sum(), 'row')} of other countries: {countries}."
    table.note("other_countries", "warning", fact, count=is_foreign.sum())
    table.keep(~is_foreign)


def _keep_locomotives(table: Table) -> None:
    """Skip other sectors' rows. An SCC settles which those are; without one, the sector does."""
    sector = table.text("sector")
    if "source" not in table.roles and any(source_of(name) in SOURCES for name in sector.unique()):
        table.roles["source"] = table.roles["sector"]
    written = table.code("source")
    source = amounts.sources_in(written)
    of_sector = amounts.sources_in(sector)
    has_scc = written.str.fullmatch(r"\d{8,}") & (source != UNKNOWN)
    has_rail_sector = of_sector.isin([MIXED, *SOURCES]).any()

    is_other = (source == NOT_RAIL) | ((of_sector == NOT_RAIL) & ~has_scc)
    # Where a column named Sector holds the sources, an unknown one is a slip, and is refused later.
    sector_column = table.roles.get("sector", "")
    holds_sources = table.roles.get("source") == sector_column and stem(sector_column) == "sector"
    if has_rail_sector and not holds_sources:
        is_unknown_sector = (of_sector == UNKNOWN) & (sector != "")
        is_other |= is_unknown_sector & ~has_scc & ~source.isin(SOURCES)

    if is_other.any():
        others = sorted(set(written.where(source == NOT_RAIL, sector)[is_other]))
        # SCCs that start 228 are ships and railway equipment: near enough to be a slip.
        is_doubtful = any(name.startswith("228") for name in others) or not has_scc[is_other].all()
        fact = f"Skipped {counted(is_other.sum(), 'row')} of other sectors: {listed(others, 6)}."
        table.note("non_rail_rows", "warning" if is_doubtful else "info", fact)
        table.keep(~is_other)
        if not len(table):
            raise GeoRailError(
                f"{table.name} has no locomotive SCC or sector, only {listed(others, 6)}. Give a "
                "file with SCCs 2285002006 to 2285002010, or 28500201."
            )
    elif not has_rail_sector and not source.isin(SOURCES).any() and (sector != "").any():
        fact = f"The sector {listed(sorted(set(sector)), 4)} was taken to be locomotives."
        table.note("non_rail_rows", "warning", fact)


def keep_annual(table: Table, *, skipping: bool = True) -> None:
    """Skip the rows not for one year; or refuse them, if `skipping` would lose something."""
    period = table.code("period")
    is_annual = map_distinct(period, lambda cell: units.is_one_year(cell or ""), bool)
    _note_rival_periods(table, period[is_annual & (period != "")])
    if is_annual.all():
        return
    others = listed(sorted(set(period[~is_annual])), 6)
    if not skipping or not is_annual.any():
        raise GeoRailError(
            f"{table.name}, column {table.roles['period']}: {others} is not a calendar year. "
            "Give annual amounts; or, if they are, add --column period= to pass over it."
        )
    fact = f"Skipped {counted((~is_annual).sum(), 'row')} for other periods than a year: {others}."
    table.note("other_periods", "warning", fact)
    table.keep(is_annual)


def _note_rival_periods(table: Table, annual: pd.Series) -> None:
    """Warn of periods such as CY2019 and CY2020, where no year column keeps them apart."""
    periods_by_year = annual.groupby(table.code("year")).unique()
    if any(len(set(map(units.words_of, periods))) > 1 for periods in periods_by_year):
        fact = (
            f"Column {table.roles['period']} of {table.name} has several annual periods "
            f"({listed(sorted(set(annual)), 6)}), and their rows were counted together."
        )
        advice = "If they are different years, keep the rows of one."
        table.note("other_periods", "warning", fact, advice)
