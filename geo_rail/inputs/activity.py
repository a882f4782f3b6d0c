"""Railroad activity: fuel, and the other measures that fuel is worked out from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_rail import railroads, units
from geo_rail.errors import listed
from geo_rail.files import spreadsheets
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import amounts, measures, places, scope, total_rows
from geo_rail.inputs.gazetteer import Gazetteer, require_state
from geo_rail.settings import Config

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
    **scope.SCOPE_ROLES,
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
    source: TableSource, gazetteer: Gazetteer, config: Config, scenario: str = ""
) -> Activity:
    """Read a table of activity, with fuel in gallons, lengths in miles and emissions in tons."""
    options = config.reading("activity")
    table = spreadsheets.read_table(source, ACTIVITY_ROLES, options, amounts.is_value_column)
    scope.keep_in_scope(table)
    _keep_scenario(table, scenario)
    is_stacked = False
    if "source" not in table.roles and "fuel_gal" not in table.roles:
        is_stacked = _stack_sources(table)
    is_statewide = not places.has_county(table) and bool(options.use("state"))
    table.want("source", "year")
    if not is_statewide and not places.has_county(table):
        table.want("fips")
    table.problems.raise_if_any()

    emission_columns = amounts.pollutant_columns(table, known_only=True)
    _settle_total_rows(table, list(emission_columns.values()))
    rows = _read_keys(table, gazetteer, is_statewide)
    for role in ("fuel_gal", *_MEASURES):
        rows[role] = table.numbers(role)
        if role.endswith("miles"):
            rows[role] *= measures.factors(table, role, units.LENGTH)
        elif role.endswith("_gal") and not is_stacked:  # stacking has converted it already
            rows[role] *= measures.factors(table, role, units.VOLUME)
    _check_rows(table, rows)
    reported = {
        code: measures.read(table, column, units.MASS) for code, column in emission_columns.items()
    }
    table.problems.raise_if_any()

    _note_two_spellings(table, rows)
    _note_sums(table, rows)
    _note_days_a_week(table, rows)
    table.note_unread(r"(?!total|sum|name|yardname).*", emission_columns.values())
    has_gallons = rows[["fuel_gal", "route_fuel_gal"]].notna().any(axis=None)
    if "unit" in table.roles and not reported and not has_gallons:
        del table.roles["unit"]  # it has no fuel or tons to be about
        table.note_unread(r"units?|uom")
    return Activity(rows, pd.DataFrame(reported, index=rows.index), table)


def _keep_scenario(table: Table, wanted: str) -> None:
    """Keep one scenario's rows. Those that name none serve every scenario."""
    written = table.text("scenario").str.lower()
    others = sorted(set(written) - {"", wanted})
    if not wanted or not others:
        return
    if (written == wanted).any():
        fact = f"Only the {wanted} rows of {table.name} were read, not {listed(others)}."
        table.note("scenario", "warning", fact)
        table.keep(written.isin(["", wanted]))
    elif len(others) > 1:
        cause = f"holds several scenarios: {listed(others)}"
        table.problems.add("column scenario", cause, "Keep the rows of one scenario.")
    else:
        fact = f"{table.name} is of the scenario {others[0]}, and was used for {wanted}."
        table.note("scenario", "warning", fact)


def _stack_sources(table: Table) -> bool:
    """Turn a column of gallons for each source into a row for each. Tell whether there were any."""
    sources = amounts.source_columns(table)
    if len(sources) < 2:
        return False
    total_rows.check_total_column(table, list(sources))
    other_columns = table.cells.drop(columns=list(sources))
    of_sources = [
        other_columns.assign(source=source, fuel_gal=measures.read(table, column, units.VOLUME))
        for column, source in sources.items()
    ]
    table.cells = pd.concat(of_sources, ignore_index=True)
    table.rows = np.tile(table.rows, len(of_sources))
    table.keep(table.cells["fuel_gal"].notna())
    table.assign_roles(ACTIVITY_ROLES)
    return True


def _settle_total_rows(table: Table, emission_columns: list[str]) -> None:
    """Check any Total rows against the rows above them, and leave them out."""
    labels = ("fips", "county", "county_code", "source", "railroad")
    keys = {role: table.code(role) for role in ("fips", "county", "source", "year", "railroad")}
    adding_up = [role for role in ("fuel_gal", "route_miles", "yard_jobs") if role in table.roles]
    columns = [table.roles[role] for role in adding_up] + emission_columns
    total_rows.settle_total_rows(table, labels, keys, columns)


def _read_keys(table: Table, gazetteer: Gazetteer, is_statewide: bool) -> pd.DataFrame:
    """Return SERIES and `year`."""
    rows = pd.DataFrame({role: table.code(role) for role in ("railroad", "yard_id", "route")})
    if is_statewide:
        stated = places.read_scope(table, gazetteer)
        rows["fips"] = stated.replace("", require_state(table.options.get("state")).fips + "000")
    else:
        rows["fips"] = places.read_fips(table, gazetteer, statewide=True)
    rows["source"] = amounts.read_sources(table)
    rows["year"] = table.years(required=True)
    amounts.flag_yard_ids(table, rows)
    return rows


def _check_rows(table: Table, rows: pd.DataFrame) -> None:
    """Record measures that cannot be, and activity that is given twice."""
    fix = "Give hours for one engine."
    table.flag(rows["hours_per_day"] > 24, "hours_per_day", "{} is over 24", fix)
    table.flag(rows["days"] > 366, "days", "{} is over 366", "Give days a year.")

    # The links of a route, or of a line with train counts, may be several in one county.
    is_link = rows["miles"].notna()
    says_something = (rows["yard_id"] != "") | rows[["fuel_gal", *_MEASURES]].notna().any(axis=1)
    must_be_single = ~is_link & says_something & (rows["fips"] != "")
    fix = "Keep one row for each, or tell them apart with a railroad or yard_id column."
    table.flag_repeats(rows[[*SERIES, "year"]], "county, source and year", fix, must_be_single)


def _note_two_spellings(table: Table, rows: pd.DataFrame) -> None:
    as_spelt = rows[[*SERIES, "year"]].drop_duplicates()
    in_one_spelling = as_spelt.assign(railroad=as_spelt["railroad"].map(railroads.canonical))
    spellings = as_spelt["railroad"][in_one_spelling.duplicated(keep=False)]
    if len(spellings):
        fact = (
            f"{listed(sorted(set(spellings)))} name one railroad in the same county and year, "
            "and their rows were added together. Remove any that repeats another."
        )
        table.note("railroad_twice", "warning", fact)


def _note_sums(table: Table, rows: pd.DataFrame) -> None:
    """Warn of a row for no one railroad or yard, whose fuel is that of the rows beside it."""
    label = (rows["railroad"] + rows["yard_id"] + rows["route"]).str.lower()
    county_fuel = rows.groupby(["fips", "source", "year"])["fuel_gal"].transform("sum")
    others_fuel = county_fuel - rows["fuel_gal"]
    equals_others = (label == "") & np.isclose(others_fuel, rows["fuel_gal"], rtol=0.001)
    is_called_all = label.str.fullmatch(r"all( .*)?|combined")
    sums = np.flatnonzero((equals_others | is_called_all) & (others_fuel > 0)).tolist()
    if sums:
        fact = (
            f"In {table.name}, {listed(map(table.where, sums), 6)} may be the sum of the county's "
            "other rows, and was added to them. If it is, name it Total, or remove it."
        )
        table.note("total_row", "warning", fact)


def _note_days_a_week(table: Table, rows: pd.DataFrame) -> None:
    is_few = rows["days"].between(1, 7)
    if is_few.any():
        fact = (
            f"In {table.name}, {table.where(int(is_few.argmax()), 'days')} was read as days a "
            "year, though it is 7 or fewer. For days a week, multiply by 52."
        )
        table.note("days", "warning", fact)
