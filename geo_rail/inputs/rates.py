"""The small tables that steer an inventory: factors, fleets, growth, cuts and class shares."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import railroads, units
from geo_rail.files import parsing, spreadsheets
from geo_rail.files.roles import called
from geo_rail.files.table import Table, TableSource, is_note
from geo_rail.findings import Finding
from geo_rail.inputs import amounts, places
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.settings import Config
from geo_rail.settings.reading import ReadOptions
from geo_rail.sources import SCENARIOS, SOURCES, source_of
from geo_rail.spatial.groups import Array

_YEAR_ROLES = {
    **amounts.YEAR_ROLE,
    "first_year": called("fromyear startyear"),
    "last_year": called("toyear endyear"),
}
_FACTOR_ROLES = {
    **amounts.SOURCE_ROLE,
    **amounts.POLLUTANT_ROLE,
    **_YEAR_ROLES,
    "factor": called("emissionfactor ef value"),
    "unit": called("units"),
    "scenario": (),
    "tier": called("enginetier"),
}
_FLEET_ROLES = {
    **amounts.YEAR_ROLE,
    **amounts.SOURCE_ROLE,
    "railroad": called("operator rr"),
    "tier": called("enginetier"),
    "share": called("fraction percent pct fleetshare"),
}
_GROWTH_ROLES = {
    **places.PLACE_ROLES,
    **amounts.YEAR_ROLE,
    **amounts.SOURCE_ROLE,
    "railroad": called("operator"),
    "factor": called("growth growthfactor index"),
}
_CUT_ROLES = {
    **places.PLACE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.POLLUTANT_ROLE,
    **_YEAR_ROLES,
    "percent": called("cut reduction percentreduction percentcut annpctred"),
}
_NO_TIER = called("uncontrolled unregulated nontier notier pretier pre0 pretier0")
_ALL_BUT_TOTALS = "(?!total|sum).*"


class RateTable(NamedTuple):
    rows: pd.DataFrame
    findings: list[Finding]


def read_factors(source: TableSource, options: ReadOptions, config: Config) -> RateTable:
    """Return `scenario` ('' for both), `source`, `tier`, `pollutant`, its years and `g_per_gal`."""
    table = spreadsheets.read_table(source, _FACTOR_ROLES, options)
    table.require("source", "pollutant", "factor")
    rows = pd.DataFrame(
        {
            "scenario": table.text("scenario").str.lower(),
            "source": amounts.read_sources(table),
            "tier": table.text("tier", _tier),
            "pollutant": amounts.read_pollutants(table),
            **_year_span(table),
        }
    )
    fix = "Use controlled or uncontrolled, or leave it blank for both."
    table.flag(~rows["scenario"].isin(["", *SCENARIOS]), "scenario", "{} is not a scenario", fix)
    table.flag_blank("pollutant", "Name the pollutant.")
    to_grams_per_gallon = _factor_units(table, rows["source"], config)
    rows["g_per_gal"] = _required_numbers(table, "factor") * to_grams_per_gallon
    _flag_overlaps(table, rows)
    table.problems.raise_if_any()
    amounts.note_unknown_pollutants(table, rows["pollutant"])
    table.note_unread()
    return RateTable(rows, table.findings)


def _factor_units(table: Table, sources: pd.Series, config: Config) -> Array:
    """Return what turns each row's factor into g/gal, by its unit cell or else by the header."""
    work_per_gallon = sources.map(config.inventory.bhp_hr_per_gal).fillna(1)

    def conversions(written: Iterable[str]) -> Array:
        return np.array(list(map(units.grams_per_gallon, written, work_per_gallon)), dtype=float)

    header_unit = units.split_header(table.roles["factor"]).unit
    by_row = conversions(table.text("unit").replace("", header_unit))
    by_header = conversions([header_unit] * len(table))
    column = "unit" if "unit" in table.roles else ""
    fix = "Give a unit column with g/gal, kg/gal, lb/gal, lb/1000 gal or g/bhp-hr."
    table.flag(np.isnan(by_row), column, "the unit {} is not known", fix)
    cause = f"the unit {{}} is not the header's, {header_unit}"
    table.flag(abs(by_row - by_header) > 0, column, cause, "State the unit in one place.")
    return by_row


def _flag_overlaps(table: Table, rows: pd.DataFrame) -> None:
    """Record each factor that an earlier row gives too, for some year and scenario."""
    numbered = rows.reset_index(names="row")
    pairs = numbered.merge(numbered, on=["source", "tier", "pollutant"], suffixes=("", "_later"))
    pairs = pairs[pairs["row"] < pairs["row_later"]]
    starts_in_time = pairs["first_year"] <= pairs["last_year_later"]
    ends_in_time = pairs["last_year"] >= pairs["first_year_later"]
    for pair in pairs[starts_in_time & ends_in_time].itertuples():
        if pair.scenario == pair.scenario_later or "" in (pair.scenario, pair.scenario_later):
            cause = f"gives a factor that {table.where(pair.row)} also gives"
            table.problems.add(table.where(pair.row_later), cause, "Keep one factor for each year.")


def read_fleet(source: TableSource, options: ReadOptions) -> RateTable:
    """Return `railroad` and `source` ('' for all), `year` (0 for all), `tier` and `share` of 1."""
    table = spreadsheets.read_table(source, _FLEET_ROLES, options, _is_tier_column)
    tier_columns = [] if "tier" in table.roles else list(filter(_is_tier_column, table.cells))
    if tier_columns:
        table.problems.raise_if_any()
    else:
        table.require("tier", "share")
    _drop_percent_signs(table, tier_columns or [table.roles["share"]])
    fleets = pd.DataFrame(
        {
            "railroad": _railroads(table),
            "source": amounts.read_sources(table, blank_is_all=True),
            "year": table.years(),
        }
    )
    if tier_columns:
        table.flag_repeats(fleets, "railroad and year", "Keep one row for each.")
        shares = {
            _tier(units.split_header(name).name): table.numbers(name) for name in tier_columns
        }
        rows = pd.concat(
            fleets.assign(tier=tier, share=np.nan_to_num(share)) for tier, share in shares.items()
        )
    else:
        rows = fleets.assign(tier=table.text("tier", _tier))
        table.flag(rows["tier"] == "", "tier", "is blank", "Name the tier.")
        table.flag_repeats(rows, "railroad, year and tier", "Keep one row for each.")
        rows["share"] = _required_numbers(table, "share")

    fleet_total = rows.groupby(list(fleets))["share"].transform("sum")
    is_first_of_fleet = ~rows.duplicated(list(fleets)).to_numpy()
    for position, total in fleet_total[is_first_of_fleet & ~_adds_up(fleet_total)].items():
        cause = f"this fleet's shares add up to {total:g}"
        table.problems.add(table.where(position), cause, "Give shares that add up to 1 or to 100.")
    table.problems.raise_if_any()
    table.note_unread(_ALL_BUT_TOTALS, tier_columns)
    rows["share"] = rows["share"].to_numpy() / fleet_total.to_numpy()
    return RateTable(rows[rows["share"] > 0].reset_index(drop=True), table.findings)


def _tier(cell: object) -> str:
    """Return one spelling of a tier: 'Tier 0+' and 't0 plus' give '0+'."""
    squeezed = re.sub(r"[\s_-]", "", parsing.code(cell).lower())
    tier = re.sub(r"^t(ier)?(?=\d)", "", squeezed).replace("plus", "+")
    return "uncontrolled" if tier in _NO_TIER else tier.upper()


def _is_tier_column(header: str) -> bool:
    return bool(re.fullmatch(r"uncontrolled|\d[+A-Z]?", _tier(units.split_header(header).name)))


def read_growth(source: TableSource, gazetteer: Gazetteer, options: ReadOptions) -> RateTable:
    """Return `fips`, `railroad` and `source` ('' for all), `year` and `factor`."""
    table = spreadsheets.read_table(source, _GROWTH_ROLES, options)
    table.require("year", "factor")
    if re.search("%|percent|pct", " ".join([table.roles["factor"], *table.titles]), re.I):
        fact = (
            f"{table.name} speaks of percent, and was read as an index: 1.25 against 1 is a rise "
            "of 25%. For a rate a year, use --growth-rate."
        )
        table.note("units", "warning", fact)
    rows = pd.DataFrame(
        {
            "fips": places.read_scope(table, gazetteer),
            "railroad": _railroads(table),
            "source": amounts.read_sources(table, blank_is_all=True),
            "year": table.years(required=True),
        }
    )
    table.flag_repeats(rows, "year", "Keep one row a year in each series.")
    rows["factor"] = _required_numbers(table, "factor")
    table.flag(rows["factor"] == 0, "factor", "is zero", "Give a growth index above zero.")
    table.problems.raise_if_any()
    table.note_unread()
    return RateTable(rows, table.findings)


def read_cuts(source: TableSource, gazetteer: Gazetteer, config: Config) -> RateTable:
    """Return `fips`, `source` and `pollutant` ('' for all), a span of years, `percent`, `where`."""
    table = spreadsheets.read_table(source, _CUT_ROLES, config.reading("controls"))
    table.require("percent")
    # A column that was not recognised would silently widen a cut to everything.
    for column in table.cells:
        if column not in table.roles.values() and not is_note(column):
            fix = f"Name it as one of {', '.join(_CUT_ROLES)} or note; or map it with --column."
            table.problems.add(f"column {column}", "is not known", fix)
    _drop_percent_signs(table, [table.roles["percent"]])
    rows = pd.DataFrame(
        {
            "fips": places.read_scope(table, gazetteer),
            "source": amounts.read_sources(table, blank_is_all=True),
            "pollutant": amounts.read_pollutants(table).replace("ALL", ""),
            **_year_span(table),
            "percent": _required_numbers(table, "percent"),
        }
    )
    table.flag(rows["percent"] > 100, "percent", "{} is over 100", "Give the cut as 0 to 100.")
    table.problems.raise_if_any()
    rows["where"] = [f"{table.name}, {table.where(position)}" for position in range(len(table))]
    return RateTable(rows, table.findings)


def read_shares(source: TableSource, gazetteer: Gazetteer, config: Config) -> RateTable:
    """Return each source's part of the fuel, indexed by county or state; '' is everywhere else."""
    table = spreadsheets.read_table(
        source,
        places.PLACE_ROLES,
        config.reading("shares"),
        lambda header: source_of(header) in SOURCES,
    )
    named = {source_of(column): column for column in table.cells}
    columns = {name: named[name] for name in SOURCES if name in named}
    fips = places.read_scope(table, gazetteer)
    table.note_unread(_ALL_BUT_TOTALS, columns.values())
    table.flag_repeats(fips.to_frame(), "county", "Keep one row a county.")

    by_source = {name: table.numbers(column) for name, column in columns.items()}
    shares = pd.DataFrame(by_source, index=fips).fillna(0)
    total = shares.sum(axis=1).to_numpy(dtype=float)
    fix = f"Give a column for each of {', '.join(SOURCES)} that has a share."
    table.flag(~_adds_up(total), "", "the shares do not add up to 1 or to 100", fix)
    table.problems.raise_if_any()
    return RateTable(shares.div(total, axis=0), table.findings)


def _year_span(table: Table) -> dict[str, Array]:
    """Return each row's first and last year. An end that is left open is 0 or 9999."""
    single = table.years("year")
    first = np.where(single > 0, single, table.years("first_year"))
    last = np.where(single > 0, single, table.years("last_year"))
    last = np.where(last > 0, last, 9999)
    table.flag(first > last, "first_year", "{} is after the last year", "Swap the two.")
    return {"first_year": first, "last_year": last}


def _railroads(table: Table) -> pd.Series:
    return table.text("railroad").map(railroads.canonical).replace("ALL", "")


def _adds_up(total: pd.Series | Array) -> Array:
    """Mark sums of shares that are 1 or 100, to within their rounding."""
    return np.isclose(total, 1, rtol=0.005) | np.isclose(total, 100, rtol=0.005)


def _required_numbers(table: Table, role: str) -> Array:
    table.flag(table.text(role).str.strip("-–—") == "", role, "is blank", "Give a number.")
    return table.numbers(role)


def _drop_percent_signs(table: Table, columns: list[str]) -> None:
    def without_sign(cell: object) -> object:
        return cell.strip().rstrip("%") if isinstance(cell, str) else cell

    table.cells = table.cells.assign(**table.cells[columns].map(without_sign).astype(object))
