"""Railroad activity: fuel, and the other measures that fuel is worked out from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geo_rail.config import Config
from geo_rail.read import amounts, cells, places, tabular
from geo_rail.read.table import Table, map_distinct
from geo_rail.sources import SOURCES

_MEASURES = {
    "route_miles": (),
    "route_fuel_gal": ("routefuel", "routegallons"),
    "miles": ("lengthmi", "linkmiles", "trackmiles"),
    "trains_per_day": ("trainsday", "trains"),
    "engines_per_train": ("enginestrain", "locomotivespertrain"),
    "gal_per_engine_mile": ("galenginemile", "gallonsperenginemile"),
    "days": ("daysperyear", "daysyear"),
    "yard_jobs": ("jobs",),
    "engines": ("switchers",),
    "hours_per_day": ("hoursday",),
}
ACTIVITY_ROLES = {
    **places.PLACE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.YEAR_ROLE,
    **amounts.FUEL_ROLE,
    **_MEASURES,
    "railroad": ("operator", "rr"),
    "yard_id": ("yard", "altid"),
    "route": ("routeid", "routename", "subdivision"),
    "unit": ("units", "uom", "fuelunit", "fuelunits"),
}
SERIES = ["fips", "source", "railroad", "yard_id", "route"]
"""Rows that agree in these are the same activity in different years."""


@dataclass
class Activity:
    rows: pd.DataFrame
    """SERIES, `year`, `fuel_gal` and the other measures, NaN where blank."""
    reported: pd.DataFrame
    """For the same rows, tons with a column a pollutant code."""
    table: Table


def read_activity(source: Any, known: places.Gazetteer, config: Config) -> Activity:
    def is_value_column(name: str) -> bool:
        return bool(amounts.pollutant_of_header(name)) or amounts.source_of(name) in SOURCES

    options = config.reading("activity")
    table = tabular.read_table(source, ACTIVITY_ROLES, options, is_value_column)
    if "source" not in table.roles and "fuel_gal" not in table.roles:
        _stack_sources(table)
    is_statewide = not places.has_county(table) and options.get("state")
    table.require("source", "year", *([] if is_statewide or places.has_county(table) else ["fips"]))
    table.problems.raise_if_any()
    columns = amounts.pollutant_columns(table, known_only=True)
    keys = {
        role: table.text(role, cells.code)
        for role in ("fips", "county", "source", "year", "railroad")
    }
    summed = [table.roles[r] for r in ("fuel_gal", "route_miles", "yard_jobs") if r in table.roles]
    labels = ("fips", "county", "county_code", "source", "railroad")
    amounts.settle_total_rows(table, labels, keys, [*summed, *columns.values()])

    rows = pd.DataFrame({role: table.text(role, cells.code) for role in SERIES[2:]})
    if is_statewide:
        rows["fips"] = places.require_state(options.get("state")).fips + "000"
    else:
        rows["fips"] = places.read_fips(table, known, statewide=True)
    rows["source"] = read_sources(table)
    rows["year"] = table.years()
    table.flag(table.text("year") == "", "year", "is blank", "Give every row its year.")
    misplaced = (rows["yard_id"] != "") & rows["source"].isin(set(SOURCES) - {"yard"})
    table.flag(misplaced, "yard_id", "{} is on a line-haul row", "Give yard ids on yard rows only.")
    for role in ("fuel_gal", *_MEASURES):
        units = cells.GALLONS_PER if role.endswith("_gal") else cells.MILES_PER
        has_unit = role.endswith(("_gal", "miles"))
        rows[role] = table.measure(role, units) if has_unit else table.numbers(role)
    unit = amounts.unit_keys(table)
    per_unit = unit.map(cells.GALLONS_PER | {"": 1.0}).to_numpy(dtype=float)
    fix = "Give fuel in gal, 1000 gal or litres; other measures carry their unit in the header."
    table.flag(np.isnan(per_unit), "unit", "the unit {} is not known", fix)
    for role in ("fuel_gal", "route_fuel_gal"):
        rows[role] *= per_unit
    table.flag(
        rows["hours_per_day"] > 24, "hours_per_day", "{} is over 24", "Give hours for one engine."
    )
    table.flag(rows["days"] > 366, "days", "{} is over 366", "Give days a year.")
    # The links of a route, or of a line with train counts, may be several in one county.
    is_whole = (rows["miles"].isna() & (rows["fips"] != "")).to_numpy()
    is_whole = is_whole & (
        (rows["yard_id"] != "") | rows[["fuel_gal", *_MEASURES]].notna().any(axis=1)
    )
    fix = "Keep one row for each, or tell them apart with a railroad or yard_id column."
    table.flag_repeats(
        rows[[*SERIES, "year"]], "county, source and year", fix, np.asarray(is_whole)
    )
    reported = {c: table.numbers(n) * amounts.tons_per_unit(table, n) for c, n in columns.items()}
    table.problems.raise_if_any()
    return Activity(rows, pd.DataFrame(reported, index=rows.index), table)


def read_sources(table: Table, *, blank_is_all: bool = False) -> pd.Series:
    written = table.text("source", cells.code)
    sources = map_distinct(written, lambda text: amounts.source_of(text or ""))
    every = written.str.lower().isin(["", "all"]).to_numpy() & blank_is_all
    amounts.flag_sources(table, sources, ~every)
    return sources.mask(every, "")


def _stack_sources(table: Table) -> None:
    """Turn a table with a column of gallons for each source into one with a row for each."""
    sources = {n: amounts.source_of(cells.split_unit(n)[0]) for n in table.cells}
    sources = {name: source for name, source in sources.items() if source in SOURCES}
    if len(sources) < 2:
        return
    amounts.check_total_column(table, list(sources))
    factors = {name: table.unit_factor(name, cells.GALLONS_PER) for name in sources}
    rest = table.cells.drop(columns=list(sources))
    parts = [
        rest.assign(source=source, fuel_gal=table.numbers(name) * factors[name])
        for name, source in sources.items()
    ]
    table.cells, table.rows = pd.concat(parts, ignore_index=True), np.tile(table.rows, len(parts))
    table.keep(table.cells["fuel_gal"].notna())
    table.assign_roles(ACTIVITY_ROLES)
