"""The small tables that steer an inventory: factors, growth, percentage cuts and class shares."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail import railroads, units
from geo_rail.files import parsing, spreadsheets
from geo_rail.files.table import Table, TableSource, is_note
from geo_rail.findings import Finding
from geo_rail.inputs import amounts, places
from geo_rail.inputs.activity import read_sources
from geo_rail.reading import ReadOptions
from geo_rail.settings import Config
from geo_rail.sources import SOURCES, source_of

SCENARIOS = ("controlled", "uncontrolled")
_YEARS = {
    **amounts.YEAR_ROLE,
    "first_year": ("fromyear", "startyear"),
    "last_year": ("toyear", "endyear"),
}
_FACTOR_ROLES = {
    **amounts.SOURCE_ROLE, **amounts.POLLUTANT_ROLE, **_YEARS,
    "factor": ("emissionfactor", "ef", "value"), "unit": ("units",), "scenario": (),
    "tier": ("enginetier",),
}  # fmt: skip


class Rates(NamedTuple):
    rows: pd.DataFrame
    findings: list[Finding]


def _year_span(table: Table) -> dict[str, Any]:
    year, first, last = (table.years(role) for role in _YEARS)
    first, last = np.where(year > 0, year, first), np.where(year > 0, year, last)
    last = np.where(last > 0, last, 9999)
    table.flag(first > last, "first_year", "{} is after the last year", "Swap the two.")
    return {"first_year": first, "last_year": last}


def _railroads(table: Table) -> pd.Series:
    return table.text("railroad").map(railroads.canonical).replace("ALL", "")


def _adds_up(total: pd.Series | np.ndarray) -> np.ndarray:
    return np.isclose(total, 1, rtol=0.005) | np.isclose(total, 100, rtol=0.005)


def _required_numbers(table: Table, role: str) -> np.ndarray:
    table.flag(table.text(role).str.strip("-–—") == "", role, "is blank", "Give a number.")
    return table.numbers(role)


def read_factors(source: TableSource, options: ReadOptions, config: Config) -> Rates:
    """Give `scenario` ('' for both), `source`, `tier`, `pollutant`, its years and `g_per_gal`."""
    table = spreadsheets.read_table(source, _FACTOR_ROLES, options)
    table.require("source", "pollutant", "factor")
    rows = pd.DataFrame(
        {
            "scenario": table.text("scenario").str.lower(),
            "source": read_sources(table),
            "tier": table.text("tier", lambda cell: _tier(parsing.code(cell))),
            "pollutant": amounts.read_pollutants(table),
            **_year_span(table),
        }
    )
    fix = "Use controlled or uncontrolled, or leave it blank for both."
    table.flag(~rows["scenario"].isin(["", *SCENARIOS]), "scenario", "{} is not a scenario", fix)
    table.flag_blank("pollutant", "Name the pollutant.")
    in_header = units.split_header(table.roles["factor"])[1]
    work = rows["source"].map(config.inventory.bhp_hr_per_gal).fillna(1)
    scale, by_header = (
        np.array([*map(units.grams_per_gallon, written, work)], dtype=float)
        for written in (table.text("unit").replace("", in_header), [in_header] * len(table))
    )
    fix = "Give a unit column with g/gal, kg/gal, lb/gal, lb/1000 gal or g/bhp-hr."
    where = "unit" if "unit" in table.roles else ""
    table.flag(np.isnan(scale), where, "the unit {} is not known", fix)
    cause = f"the unit {{}} is not the header's, {in_header}"
    table.flag(abs(scale - by_header) > 0, where, cause, "State the unit in one place.")
    rows["g_per_gal"] = _required_numbers(table, "factor") * scale
    pairs = rows.reset_index().merge(rows.reset_index(), on=["source", "tier", "pollutant"])
    overlap = pairs.query(
        "index_x < index_y and first_year_x <= last_year_y and first_year_y <= last_year_x"
    )
    for pair in overlap.itertuples():
        if pair.scenario_x == pair.scenario_y or "" in (pair.scenario_x, pair.scenario_y):
            cause = f"gives a factor that {table.where(pair.index_x)} also gives"
            table.problems.add(table.where(pair.index_y), cause, "Keep one factor for each year.")
    table.problems.raise_if_any()
    amounts.note_unknown_pollutants(table, rows["pollutant"])
    table.note_unread()
    return Rates(rows, table.findings)


def _tier(text: str) -> str:
    """Give one spelling of a tier: 'Tier 0+' and 't0 plus' give '0+'."""
    name = re.sub(r"^t(ier)?(?=\d)", "", re.sub(r"[\s_-]", "", text.lower())).replace("plus", "+")
    if name in ("uncontrolled", "unregulated", "nontier", "notier", "pretier", "pre0", "pretier0"):
        return "uncontrolled"
    return name.upper()


def read_fleet(source: TableSource, options: ReadOptions) -> Rates:
    """Give `railroad` and `source` ('' for all), `year` (0 for all), `tier` and `share` of 1."""

    def is_tier(name: str) -> bool:
        return bool(re.fullmatch(r"uncontrolled|\d[+A-Z]?", _tier(units.split_header(name)[0])))

    roles = {**amounts.YEAR_ROLE, **amounts.SOURCE_ROLE, "railroad": ("operator", "rr")}
    roles |= {"tier": ("enginetier",), "share": ("fraction", "percent", "pct", "fleetshare")}
    table = spreadsheets.read_table(source, roles, options, is_tier)
    wide = [] if "tier" in table.roles else list(filter(is_tier, table.cells))
    table.require(*([] if wide else ["tier", "share"]))
    _drop_percent_signs(table, wide or [table.roles["share"]])
    keys = pd.DataFrame({"railroad": _railroads(table)})
    keys["source"], keys["year"] = read_sources(table, blank_is_all=True), table.years()
    if wide:
        table.flag_repeats(keys, "railroad and year", "Keep one row for each.")
        tiers = {_tier(units.split_header(name)[0]): table.numbers(name) for name in wide}
        rows = pd.concat(
            keys.assign(tier=tier, share=np.nan_to_num(n)) for tier, n in tiers.items()
        )
    else:
        rows = keys.assign(tier=table.text("tier", lambda cell: _tier(parsing.code(cell))))
        table.flag(rows["tier"] == "", "tier", "is blank", "Name the tier.")
        table.flag_repeats(rows, "railroad, year and tier", "Keep one row for each.")
        rows["share"] = _required_numbers(table, "share")
    total = rows.groupby(list(keys))["share"].transform("sum")
    is_off = ~_adds_up(total)
    for at, found in total[is_off][~rows.duplicated(list(keys))[is_off].to_numpy()].items():
        cause = f"this fleet's shares add up to {found:g}"
        table.problems.add(table.where(at), cause, "Give shares that add up to 1 or to 100.")
    table.problems.raise_if_any()
    table.note_unread("(?!total|sum).*", wide)
    rows["share"] = rows["share"].to_numpy() / total.to_numpy()
    return Rates(rows[rows["share"] > 0].reset_index(drop=True), table.findings)


def _drop_percent_signs(table: Table, columns: list[str]) -> None:
    bare = table.cells[columns].map(lambda c: c.strip().rstrip("%") if isinstance(c, str) else c)
    table.cells = table.cells.assign(**bare.astype(object))


def read_growth(source: TableSource, known: places.Gazetteer, options: ReadOptions) -> Rates:
    """Give `fips`, `railroad` and `source` ('' for all), `year` and `factor`."""
    roles = {**places.PLACE_ROLES, **amounts.YEAR_ROLE, **amounts.SOURCE_ROLE}
    roles |= {"railroad": ("operator",), "factor": ("growth", "growthfactor", "index")}
    table = spreadsheets.read_table(source, roles, options)
    table.require("year", "factor")
    if re.search("%|percent|pct", " ".join([table.roles["factor"], *table.titles]), re.I):
        message = (
            f"{table.name} speaks of percent, and was read as an index: 1.25 against 1 is a rise "
            "of 25%. For a rate a year, use --growth-rate."
        )
        table.note("units", "warning", message)
    rows = pd.DataFrame(
        {
            "fips": places.read_scope(table, known),
            "railroad": _railroads(table),
            "source": read_sources(table, blank_is_all=True),
            "year": table.years(required=True),
        }
    )
    table.flag_repeats(rows, "year", "Keep one row a year in each series.")
    rows["factor"] = _required_numbers(table, "factor")
    table.flag(rows["factor"] == 0, "factor", "is zero", "Give a growth index above zero.")
    table.problems.raise_if_any()
    table.note_unread()
    return Rates(rows, table.findings)


def read_cuts(source: TableSource, known: places.Gazetteer, config: Config) -> Rates:
    """Give `fips`, `source` and `pollutant` ('' for all), a span of years, `percent`, `where`."""
    roles = {**places.PLACE_ROLES, **amounts.SOURCE_ROLE, **amounts.POLLUTANT_ROLE, **_YEARS}
    roles |= {"percent": ("cut", "reduction", "percentreduction", "percentcut", "annpctred")}
    table = spreadsheets.read_table(source, roles, config.reading("controls"))
    table.require("percent")
    # A column that was not recognised would silently widen a cut to everything.
    for name in table.cells:
        if name not in table.roles.values() and not is_note(name):
            fix = f"Name it as one of {', '.join(roles)} or note; or map it with --column."
            table.problems.add(f"column {name}", "is not known", fix)
    _drop_percent_signs(table, [table.roles["percent"]])
    rows = pd.DataFrame(
        {
            "fips": places.read_scope(table, known),
            "source": read_sources(table, blank_is_all=True),
            "pollutant": amounts.read_pollutants(table).replace("ALL", ""),
            **_year_span(table),
        }
    )

    rows["percent"] = _required_numbers(table, "percent")
    table.flag(rows["percent"] > 100, "percent", "{} is over 100", "Give the cut as 0 to 100.")
    table.problems.raise_if_any()
    where = [f"{table.name}, {table.where(at)}" for at in range(len(table))]
    return Rates(rows.assign(where=where), table.findings)


def read_shares(source: TableSource, known: places.Gazetteer, config: Config) -> Rates:
    """Give each source's part of the fuel, indexed by county or state; '' is everywhere else."""
    roles, options = places.PLACE_ROLES, config.reading("shares")
    table = spreadsheets.read_table(source, roles, options, lambda n: source_of(n) in SOURCES)
    columns = {source_of(name): name for name in table.cells}
    columns = {source: columns[source] for source in SOURCES if source in columns}
    fips = places.read_scope(table, known)
    table.note_unread("(?!total|sum).*", columns.values())
    table.flag_repeats(fips.to_frame(), "county", "Keep one row a county.")
    shares = pd.DataFrame({s: table.numbers(name) for s, name in columns.items()}, fips).fillna(0)
    total = shares.sum(axis=1).to_numpy(dtype=float)
    fix = f"Give a column for each of {', '.join(SOURCES)} that has a share."
    table.flag(~_adds_up(total), "", "the shares do not add up to 1 or to 100", fix)
    table.problems.raise_if_any()
    return Rates(shares.div(total, axis=0), table.findings)
