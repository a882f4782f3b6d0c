"""Yard lists: tables with coordinates, GIS points, or FF10 point files."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, listed
from geo_rail.files import features, parsing, spreadsheets
from geo_rail.files.gdal import is_gis
from geo_rail.files.roles import Roles, called, stem
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import amounts, epa, measures, places, qualifiers, scope, total_rows
from geo_rail.inputs.coordinates import read_coordinates
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.plausible import note_implausible
from geo_rail.inputs.totals_table import TOTALS_ROLES
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config
from geo_rail.spatial.groups import Array

YARD_ROLES: Roles = {
    "yard_id": (
        *called("altid alternateid alternativeid eisid eisfacilityid facilityid"),
        *epa.POINT_ROLES["facility_id"],
        "id",
    ),
    "name": (*epa.POINT_ROLES["name"], "yard", "railyard"),
    "latitude": (*epa.POINT_ROLES["latitude"], "y", "pointy", "ycoord", "northing"),
    "longitude": (*epa.POINT_ROLES["longitude"], "x", "pointx", "xcoord", "easting"),
    "operator": ("railroad", "owner", "rr", "rrowner", "rrowner1"),
    "activity": ("fuelgal", *amounts.FUEL_ROLE["fuel_gal"], "yardjobs", "switchers", "engines"),
    "status": ("yardstatus", "operatingstatus", "facilitysitestatuscd"),
    **places.PLACE_ROLES,
    **measures.UNIT_ROLE,
    "period": scope.SCOPE_ROLES["period"],
    **features.WKT_ROLE,
    **amounts.POLLUTANT_ROLE,
}
# A list with a row for each yard and pollutant, as EPA's point files are.
_LONG_ROLES: Roles = {
    **YARD_ROLES,
    **places.TRIBE_ROLE,
    **scope.SCOPE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.YEAR_ROLE,
    "tons": TOTALS_ROLES["tons"],
}
# PS, TS and OP are EPA's codes: permanently shut down, temporarily shut down, and operating.
_CLOSED = r"(?i)(ps|ts|.*(closed|inactive|idle|shut ?down|abandon\w*|out of service|removed).*)"
_OPEN = r"(?i)|op|open|active|operating|operational|in service"


OwnTons: TypeAlias = pd.DataFrame
"""Tons that a yard list gives: `yard_id`, `pollutant`, `amount`, and `step`, its last digit."""


@dataclass
class Yards:
    rows: pd.DataFrame
    """In the table's order: `yard_id`, `name`, `operator`, `stated` (county code), `longitude`,
    `latitude`, `step` (the coordinates' last digit, in degrees), `typed` (whether they are the
    table's own columns, not a geometry or a projection's) and `activity`."""
    own: OwnTons
    table: Table
    file_rows: list[list[int]] = field(default_factory=list)
    """For each yard, the numbers of its rows in the file. A long list has several."""
    years: list[int] = field(default_factory=list)
    """Those in a long list's year column."""


def no_own_tons() -> OwnTons:
    kinds = {"yard_id": "str", "pollutant": "str", "amount": float, "step": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


def read_yards(
    source: TableSource,
    gazetteer: Gazetteer,
    config: Config,
    *,
    lenient: bool = False,
    year: int | None = None,
) -> Yards:
    """Read a yard list. When `lenient`, a bad row is kept, with blanks for what is unreadable.

    Defects stay in the table's `problems`, for the caller to add to and raise.
    """
    options = config.reading("yards")
    if is_gis(source):
        layer = features.read_layer(source, "Point", YARD_ROLES, options)
        table = layer.table
        points = layer.geometry
    else:
        table = spreadsheets.read_table(source, YARD_ROLES, options, pollutants.of_header)
        points = None
    if table.format == "FF10_NONPOINT":
        raise GeoRailError(f"{table.name} is {table.format}, which has no yards. Give FF10_POINT.")
    if "pollutant" in table.roles:
        return _long_list(table, points, gazetteer, year, lenient)
    return _wide_list(table, points, gazetteer, year, lenient)


def yards_in_totals(table: Table, gazetteer: Gazetteer) -> Yards:
    """Return the yards of a table of totals that says where they are."""
    is_yard = amounts.sources_in(table.code("source")) == "yard"
    ids = epa.yard_ids(table, is_yard)
    is_located = ids != ""
    if table.format != "FF10_POINT":  # in which a yard with no place is a fault
        is_located &= table.text("latitude") != ""
    located = table.part(is_located.to_numpy())
    return Yards(_one_row_each(located, ids[is_located], None, gazetteer), no_own_tons(), located)


def _described(
    table: Table, points: Array | None, gazetteer: Gazetteer, lenient: bool
) -> pd.DataFrame:
    """Return each row's place, name, operator and stated county."""
    return read_coordinates(table, points).assign(
        name=table.text("name"),
        operator=table.text("operator"),
        stated=places.read_fips(table, gazetteer, required=False, lenient=lenient, located=True),
    )


# A list with a row for each yard.


def _wide_list(
    table: Table, points: Array | None, gazetteer: Gazetteer, year: int | None, lenient: bool
) -> Yards:
    tons_columns = amounts.pollutant_columns(table, known_only=True)
    if points is None:
        _settle_total_rows(table, list(tons_columns.values()))
    rows = _described(table, points, gazetteer, lenient)
    rows["yard_id"] = _ids(table, rows)
    if lenient:
        return Yards(rows, no_own_tons(), table, [[row] for row in table.rows.tolist()])

    scope.keep_annual(table, skipping=False)
    if year:
        qualifiers.note_other_year(table, year)
    qualifiers.note_unread(table, "scc|emissions|.*(tons|tpy|lbs)", tons_columns.values())
    rows["activity"] = _activity(table).mask(_is_closed(table, rows["yard_id"]), 0.0)
    table.flag_repeats(rows[["yard_id"]], "yard id", "Give each yard its own id and one row.")

    of_pollutants = [no_own_tons()]
    for code, column in tons_columns.items():
        values, steps = table.numbers_with_steps(column)
        factor = measures.factors(table, column, units.MASS)
        tons = rows[["yard_id"]].assign(pollutant=code, amount=values * factor, step=steps * factor)
        of_pollutants.append(tons[~np.isnan(values)])
    own = pd.concat(of_pollutants, ignore_index=True)
    note_implausible(table, own, "yard_id")
    return Yards(rows, own, table)


def _settle_total_rows(table: Table, tons_columns: list[str]) -> None:
    labels = ["fips", "county", "county_code", "yard_id"]
    # A yard may be called Total, but then it has coordinates.
    has_place = (table.text("latitude") != "") | (table.text("wkt") != "")
    if not (total_rows.is_total(table.text("name")) & has_place).any():
        labels.append("name")
    columns = list(tons_columns)
    if "activity" in table.roles:
        columns.append(table.roles["activity"])
    total_rows.settle_total_rows(table, tuple(labels), {"county": table.text("county")}, columns)


def _ids(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Return each yard's id; failing that its name, with its place if the name repeats."""
    place = rows["latitude"].map("{:.5f}".format) + " " + rows["longitude"].map("{:.5f}".format)
    needs_place = rows["name"].duplicated(keep=False) | (rows["name"] == "")
    made_up = rows["name"].mask(needs_place, (rows["name"] + " " + place).str.strip())
    written = table.code("yard_id")
    return written.where(written != "", made_up)


def _activity(table: Table) -> pd.Series:
    """Return each yard's weight. Weights need no unit, unless it differs from row to row."""
    activity = table.numbers("activity")
    column = table.roles.get("activity", "")
    units_named = sorted(set(table.text("unit").str.lower()[~np.isnan(activity)]))
    if len(units_named) > 1 and "fuel" in stem(column):
        activity *= measures.factors(table, column, units.VOLUME)
    elif len(units_named) > 1:
        fact = (
            f"Column {column} was compared from yard to yard as it stands, though the units differ "
            f"({listed(units_named, 4)})."
        )
        table.note("units", "warning", fact, "Give each county's yards one measure.")
    return pd.Series(activity)


def _is_closed(table: Table, ids: pd.Series) -> pd.Series:
    """Mark the yards that the list says are closed, and warn of any status that is not known."""
    status = table.code("status")
    is_closed = status.str.fullmatch(_CLOSED)
    if is_closed.any():
        fact = (
            f"Column {table.roles['status']} says that these yards are closed, so they take no "
            f"share of their counties' tons: {listed(sorted(ids[is_closed]))}."
        )
        table.note("closed_yards", "warning", fact)
    unknown = status[~is_closed & ~status.str.fullmatch(_OPEN)]
    if len(unknown):
        fact = (
            f"Yards whose {table.roles['status']} is {listed(sorted(set(unknown)), 6)} were taken "
            "as open."
        )
        advice = "Write closed for any that should take no tons."
        table.note("unused_column", "warning", fact, advice, count=len(unknown))
    return is_closed


# A list with a row for each yard, process and pollutant.


def _long_list(
    table: Table, points: Array | None, gazetteer: Gazetteer, year: int | None, lenient: bool
) -> Yards:
    # The columns are chosen again, among more roles.
    table.findings = [finding for finding in table.findings if finding.check != "column_choice"]
    table.assign_roles(_LONG_ROLES)
    table.require("tons")
    all_rows = table.rows
    scope.keep_in_scope(table)
    epa.settle_months(table)
    years = sorted(set(table.years().tolist()) - {0})
    if not lenient:  # a review is of the yards' places, and so of every year's
        _keep_year(table, years, year)
    qualifiers.note_unread(table)
    if points is not None:
        points = points[np.isin(all_rows, table.rows)]

    ids = table.code("yard_id") if "yard_id" in table.roles else table.text("name")
    table.flag(ids == "", "", "the facility id is blank", "Give every yard its id.")
    file_rows = pd.Series(table.rows).groupby(ids).agg(list)
    own = no_own_tons() if lenient else _long_tons(table, ids)
    rows = _one_row_each(table, ids, points, gazetteer, lenient)
    return Yards(rows, own, table, file_rows[rows["yard_id"]].tolist(), years)


def _keep_year(table: Table, years_held: list[int], year: int | None) -> None:
    if len(years_held) > 1:
        if year not in years_held:
            raise GeoRailError(
                f"{table.name} holds the years {listed(years_held)}. Choose with --year."
            )
        table.flag_blank("year", "Give every row its year.")
        table.keep(table.text("year", parsing.year) == str(year))
    elif year and years_held not in ([], [year]):
        fact = f"{table.name} is for {years_held[0]}, and the run for {year}."
        table.note("yard_year", "warning", fact)
    elif year:
        qualifiers.note_other_year(table, year)


def _long_tons(table: Table, ids: pd.Series) -> OwnTons:
    """Add up each yard's processes, pollutant by pollutant."""
    tons = pd.DataFrame({"yard_id": ids, "pollutant": amounts.read_pollutants(table)})
    keys = tons.assign(scc=table.text("source"), part=epa.parts(table))
    table.flag_repeats(keys, "yard and pollutant", "Keep one row for each, or add them up.")
    values, steps = table.numbers_with_steps("tons")
    has_amount = ~np.isnan(values)
    table.flag(
        has_amount & (tons["pollutant"] == ""), "pollutant", "is blank", "Name the pollutant."
    )

    is_mass = (tons["pollutant"] != FUEL).to_numpy()
    factor = measures.factors(table, "tons", units.MASS, among=is_mass)
    tons = tons.assign(amount=values * factor, step=steps * factor, tribe=places.tribes(table))
    # Sorted, so that processes are added in the same order whatever the file's.
    tons = tons[is_mass & has_amount].sort_values("amount")
    is_tribal = tons["tribe"] != ""
    epa.note_tribal(table, tons[is_tribal])
    by_yard = tons[~is_tribal].groupby(["yard_id", "pollutant"], as_index=False)
    own = by_yard[["amount", "step"]].sum()
    note_implausible(table, own, "yard_id")
    amounts.note_unknown_pollutants(table, own["pollutant"])
    return own


def _one_row_each(
    table: Table,
    ids: pd.Series,
    points: Array | None,
    gazetteer: Gazetteer,
    lenient: bool = False,
) -> pd.DataFrame:
    """Cut a table down to a row a yard: the same release point, whatever the order of its rows."""
    spots = pd.DataFrame(
        {"id": ids.array, "x": table.text("longitude"), "y": table.text("latitude")}
    )
    blanks_last = spots.replace("", None).sort_values(["id", "x", "y"])
    is_first = spots.index.isin(blanks_last.drop_duplicates("id").index)
    is_kept = is_first & (places.tribes(table) == "").to_numpy()
    table.keep(is_kept)
    rows = _described(table, None if points is None else points[is_kept], gazetteer, lenient)
    return rows.assign(yard_id=ids.array[is_kept], activity=np.nan)
