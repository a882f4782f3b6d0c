"""Railroad activity: fuel, and the other measures that fuel is worked out from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_rail import railroads, units
from geo_rail.errors import listed
from geo_rail.files import spreadsheets
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import amounts, measures, places
from geo_rail.settings import Config
from geo_rail.sources import SOURCES, source_of

_MEASURES = {
    "route_miles": (),
    "route_fuel_gal": ("routefuel", "routegallons"),
    "miles": ("lengthmi", "linkmiles", "trackmiles"),
    "trains_per_day": ("trainsday", "trains"),
    "engines_per_train": ("enginestrain", "locomotivespertrain"),
    "gal_per_engine_mile": ("galenginemile", "gallonsperenginemile"),
    "days": ("daysperyear", "daysyear", "operatingdays", "daysofoperation"),
    "yard_jobs": ("jobs",),
    "engines": ("switchers",),
    "hours_per_day": ("hoursday",),
}
ACTIVITY_ROLES: Roles = {
    **places.PLACE_ROLES,
    **amounts.SCOPE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.YEAR_ROLE,
    **amounts.FUEL_ROLE,
    **_MEASURES,
    "railroad": ("operator", "rr"),
    "yard_id": ("yard", "altid"),
    "route": ("routeid", "routename", "subdivision"),
    **measures.UNIT_ROLE,
    "scenario": (),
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


def read_activity(
    source: TableSource, known: places.Gazetteer, config: Config, scenario: str = ""
) -> Activity:
    options = config.reading("activity")
    table = spreadsheets.read_table(source, ACTIVITY_ROLES, options, amounts.is_value_column)
    amounts.keep_in_scope(table)
    _keep_scenario(table, scenario)
    is_stacked = "source" not in table.roles and "fuel_gal" not in table.roles
    is_stacked = is_stacked and _stack_sources(table)
    is_statewide = not places.has_county(table) and options.use("state")
    table.require("source", "year", *([] if is_statewide or places.has_county(table) else ["fips"]))
    columns = amounts.pollutant_columns(table, known_only=True)
    keys = {role: table.code(role) for role in ("fips", "county", "source", "year", "railroad")}
    summed = [table.roles[r] for r in ("fuel_gal", "route_miles", "yard_jobs") if r in table.roles]
    labels = ("fips", "county", "county_code", "source", "railroad")
    amounts.settle_total_rows(table, labels, keys, [*summed, *columns.values()])

    rows = pd.DataFrame({role: table.code(role) for role in SERIES[2:]})
    if is_statewide:
        stated = places.read_scope(table, known)
        rows["fips"] = stated.replace("", places.require_state(options.get("state")).fips + "000")
    else:
        rows["fips"] = places.read_fips(table, known, statewide=True)
    rows["source"] = read_sources(table)
    rows["year"] = table.years(required=True)
    amounts.flag_yard_ids(table, rows)
    for role in ("fuel_gal", *_MEASURES):
        rows[role] = table.numbers(role)
        if role.endswith("miles"):
            rows[role] *= measures.factors(table, role, units.LENGTH)
        elif role.endswith("_gal") and not is_stacked:
            rows[role] *= measures.factors(table, role, units.VOLUME)
    fix = "Give hours for one engine."
    table.flag(rows["hours_per_day"] > 24, "hours_per_day", "{} is over 24", fix)
    table.flag(rows["days"] > 366, "days", "{} is over 366", "Give days a year.")
    # The links of a route, or of a line with train counts, may be several in one county.
    says_something = (rows["yard_id"] != "") | rows[["fuel_gal", *_MEASURES]].notna().any(axis=1)
    is_whole = rows["miles"].isna() & (rows["fips"] != "") & says_something
    fix = "Keep one row for each, or tell them apart with a railroad or yard_id column."
    table.flag_repeats(rows[[*SERIES, "year"]], "county, source and year", fix, is_whole)
    reported = {code: measures.read(table, name, units.MASS) for code, name in columns.items()}
    table.problems.raise_if_any()
    _note_two_spellings(table, rows)
    _note_sums(table, rows)
    _note_days_a_week(table, rows)
    table.note_unread(r"(?!total|sum|name|yardname).*", columns.values())
    if "unit" in table.roles and not reported and rows.filter(like="_gal").isna().all(axis=None):
        del table.roles["unit"]
        table.note_unread(r"units?|uom")
    return Activity(rows, pd.DataFrame(reported, index=rows.index), table)


def _keep_scenario(table: Table, wanted: str) -> None:
    """Keep one scenario's rows. Those that name none serve every scenario."""
    written = table.text("scenario").str.lower()
    if not (others := sorted(set(written) - {"", wanted})) or not wanted:
        return
    if (written == wanted).any():
        message = f"Only the {wanted} rows of {table.name} were read, not {listed(others)}."
        table.note("scenario", "warning", message)
        table.keep(written.isin(["", wanted]))
    elif len(others) > 1:
        cause = f"holds several scenarios: {listed(others)}"
        table.problems.add("column scenario", cause, "Keep the rows of one scenario.")
    else:
        message = f"{table.name} is of the scenario {others[0]}, and was used for {wanted}."
        table.note("scenario", "warning", message)


def _note_two_spellings(table: Table, rows: pd.DataFrame) -> None:
    spelt = rows[[*SERIES, "year"]].drop_duplicates()
    twice = spelt.assign(railroad=spelt["railroad"].map(railroads.canonical)).duplicated(keep=False)
    if twice.any():
        message = (
            f"{listed(sorted(set(spelt['railroad'][twice])))} name one railroad in the same county "
            "and year, and their rows were added together. Remove any that repeats another."
        )
        table.note("railroad_twice", "warning", message)


def _note_sums(table: Table, rows: pd.DataFrame) -> None:
    """Warn of a row for no one railroad or yard, whose fuel is that of the rows beside it."""
    name = (rows["railroad"] + rows["yard_id"] + rows["route"]).str.lower()
    beside = rows.groupby(["fips", "source", "year"])["fuel_gal"]
    others = beside.transform("sum") - rows["fuel_gal"]
    is_sum = (name == "") & np.isclose(others, rows["fuel_gal"], rtol=0.001)
    is_sum |= name.str.fullmatch(r"all( .*)?|combined")
    if (is_sum := is_sum & (others > 0)).any():
        places = listed(map(table.where, np.flatnonzero(is_sum).tolist()), 6)
        message = (
            f"In {table.name}, {places} may be the sum of the county's other rows, and was added "
            "to them. If it is, name it Total, or remove it."
        )
        table.note("total_row", "warning", message)


def _note_days_a_week(table: Table, rows: pd.DataFrame) -> None:
    if (few := rows["days"].between(1, 7)).any():
        message = (
            f"In {table.name}, {table.where(int(few.argmax()), 'days')} was read as days a year, "
            "though it is 7 or fewer. For days a week, multiply by 52."
        )
        table.note("days", "warning", message)


def read_sources(table: Table, *, blank_is_all: bool = False) -> pd.Series:
    written = table.code("source")
    sources = amounts.sources_in(written)
    every = written.str.lower().isin(["", "all"]).to_numpy() & blank_is_all
    amounts.flag_sources(table, sources, ~every)
    return sources.mask(every, "")


def _stack_sources(table: Table) -> bool:
    """Turn a table with a column of gallons for each source into one with a row for each."""
    sources = {n: source_of(units.split_header(n)[0]) for n in table.cells}
    sources = {name: source for name, source in sources.items() if source in SOURCES}
    if len(sources) < 2:
        return False
    amounts.check_total_column(table, list(sources))

    rest = table.cells.drop(columns=list(sources))
    parts = [
        rest.assign(source=source, fuel_gal=measures.read(table, name, units.VOLUME))
        for name, source in sources.items()
    ]
    table.cells, table.rows = pd.concat(parts, ignore_index=True), np.tile(table.rows, len(parts))
    table.keep(table.cells["fuel_gal"].notna())
    table.assign_roles(ACTIVITY_ROLES)
    return True
