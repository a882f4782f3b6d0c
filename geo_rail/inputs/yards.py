"""Yard lists: tables with coordinates, GIS points, or FF10 point files."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyproj
import shapely

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, listed
from geo_rail.files import features, parsing, spreadsheets
from geo_rail.files.gdal import is_gis
from geo_rail.files.roles import Roles, stem
from geo_rail.files.table import Table, TableSource, map_distinct
from geo_rail.inputs import amounts, epa, measures, places, qualifiers
from geo_rail.inputs.totals import TOTALS_ROLES
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config
from geo_rail.spatial.ground import LONLAT, Array, points_at

YARD_ROLES: Roles = {
    "yard_id": ("altid", "alternateid", "alternativeid", "eisid", "eisfacilityid", "facilityid",
                *epa.POINT_ROLES["facility_id"], "id"),
    "name": (*epa.POINT_ROLES["name"], "yard", "railyard"),
    "latitude": (*epa.POINT_ROLES["latitude"], "y", "pointy", "ycoord", "northing"),
    "longitude": (*epa.POINT_ROLES["longitude"], "x", "pointx", "xcoord", "easting"),
    "operator": ("railroad", "owner", "rr", "rrowner", "rrowner1"),
    "activity": ("fuelgal", *amounts.FUEL_ROLE["fuel_gal"], "yardjobs", "switchers", "engines"),
    "status": ("yardstatus", "operatingstatus", "facilitysitestatuscd"),
    **places.PLACE_ROLES,
    **measures.UNIT_ROLE,
    "period": amounts.SCOPE_ROLES["period"],
    **features.WKT_ROLE,
    **amounts.POLLUTANT_ROLE,
}  # fmt: skip
# A list with a row for each yard and pollutant, as EPA's point files are.
_LONG_ROLES: Roles = {
    **YARD_ROLES,
    **places.TRIBE_ROLE,
    **amounts.SCOPE_ROLES,
    **amounts.SOURCE_ROLE,
    **amounts.YEAR_ROLE,
    "tons": TOTALS_ROLES["tons"],
}
_CLOSED = r"(?i)(ps|ts|.*(closed|inactive|idle|shut ?down|abandon\w*|out of service|removed).*)"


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


def read_yards(
    source: TableSource,
    known: places.Gazetteer,
    config: Config,
    *,
    lenient: bool = False,
    year: int | None = None,
) -> Yards:
    """Read a yard list. When `lenient`, a bad row is kept, with blanks for what is unreadable.

    Defects stay in the table's `problems`, for the caller to add to and raise.
    """
    options = config.reading("yards")
    points = None
    if is_gis(source):
        layer = features.read_layer(source, "Point", YARD_ROLES, options)
        table, points = layer.table, layer.geometry
    else:
        table = spreadsheets.read_table(source, YARD_ROLES, options, pollutants.of_header)
    if table.format == "FF10_NONPOINT":
        raise GeoRailError(f"{table.name} is {table.format}, which has no yards. Give FF10_POINT.")
    if "pollutant" in table.roles:
        return _long_yards(table, points, known, year, lenient)
    columns = amounts.pollutant_columns(table, known_only=True)
    if points is None:
        # A yard may be called Total, but then it has coordinates.
        unplaced = (table.text("latitude") == "") & (table.text("wkt") == "")
        named = amounts.is_total(table.text("name"))
        labels: tuple[str, ...] = ("fips", "county", "county_code", "yard_id")
        labels += ("name",) if not (named & ~unplaced).any() else ()
        summed = [*columns.values(), *filter(None, [table.roles.get("activity")])]
        amounts.settle_total_rows(table, labels, {"county": table.text("county")}, summed)
    rows = _coordinates(table, points)
    rows["name"], rows["operator"] = table.text("name"), table.text("operator")
    rows["stated"] = places.read_fips(table, known, required=False, lenient=lenient, located=True)
    rows["yard_id"] = _ids(table, rows)
    if lenient:
        return Yards(rows, no_own_tons(), table, [[row] for row in table.rows.tolist()])
    amounts.keep_annual(table, skipping=False)
    if year:
        qualifiers.note_other_year(table, year)
    qualifiers.note_unread(table, "scc|emissions|.*(tons|tpy|lbs)", columns.values())
    rows["activity"] = _activity(table, rows)
    table.flag_repeats(rows[["yard_id"]], "yard id", "Give each yard its own id and one row.")
    own = [no_own_tons()]
    for code, column in columns.items():
        values, steps = table.numbers_with_steps(column)
        factor = measures.factors(table, column, units.MASS)
        part = rows[["yard_id"]].assign(pollutant=code, amount=values * factor, step=steps * factor)
        own.append(part[~np.isnan(values)])
    measures.note_implausible(table, pd.concat(own), "yard_id")
    return Yards(rows, pd.concat(own, ignore_index=True), table)


def _activity(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Give each yard's weight, which is 0 for one that the list says is closed."""
    activity, column = table.numbers("activity"), table.roles.get("activity", "")
    # Weights need no unit, unless it differs from row to row.
    named = sorted(set(table.text("unit").str.lower()[~np.isnan(activity)]))
    if len(named) > 1 and "fuel" in stem(column):
        activity *= measures.factors(table, column, units.VOLUME)
    elif len(named) > 1:
        message = (
            f"Column {column} was compared from yard to yard as it stands, though the units differ "
            f"({listed(named, 4)})."
        )
        table.note("units", "warning", message, "Give each county's yards one measure.")
    status = table.code("status")
    is_closed = status.str.fullmatch(_CLOSED)
    if is_closed.any():
        message = (
            f"Column {table.roles['status']} says that these yards are closed, so they take no "
            f"share of their counties' tons: {listed(sorted(rows['yard_id'][is_closed]))}."
        )
        table.note("closed_yards", "warning", message)
    is_open = status.str.fullmatch(r"(?i)|op|open|active|operating|operational|in service")
    if len(strange := status[~is_closed & ~is_open]):
        message = (
            f"Yards whose {table.roles['status']} is {listed(sorted(set(strange)), 6)} were taken "
            "as open."
        )
        advice = "Write closed for any that should take no tons."
        table.note("unused_column", "warning", message, advice, count=len(strange))
    return pd.Series(activity).mask(is_closed, 0.0)


def no_own_tons() -> pd.DataFrame:
    kinds = {"yard_id": "str", "pollutant": "str", "amount": float, "step": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


def _long_yards(
    table: Table, points: Array | None, known: places.Gazetteer, year: int | None, lenient: bool
) -> Yards:
    """Turn a list with a row for each process and pollutant into yards with their own tons."""
    table.findings = [finding for finding in table.findings if finding.check != "column_choice"]
    table.assign_roles(_LONG_ROLES)
    table.require("tons")
    places_of = None if points is None else dict(zip(table.rows, points, strict=True))
    amounts.keep_in_scope(table)
    epa.settle_months(table)
    years = sorted(set(table.years().tolist()) - {0})
    if not lenient:  # a review is of the yards' places, and so of every year's
        _keep_year(table, years, year)
    qualifiers.note_unread(table)
    ids = table.code("yard_id") if "yard_id" in table.roles else table.text("name")
    table.flag(ids == "", "", "the facility id is blank", "Give every yard its id.")
    numbers_of_yard = pd.Series(table.rows).groupby(ids).agg(list)
    own = no_own_tons() if lenient else _long_tons(table, ids)
    points = None if places_of is None else np.array([places_of[row] for row in table.rows])
    rows = _one_row_each(table, ids, points, known, lenient)
    return Yards(rows, own, table, numbers_of_yard[rows["yard_id"]].tolist(), years)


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
    is_unnamed = (tons["pollutant"] == "") & ~np.isnan(values)
    table.flag(is_unnamed, "pollutant", "is blank", "Name the pollutant.")
    factor = measures.factors(table, "tons", units.MASS, (tons["pollutant"] != FUEL).to_numpy())
    tons = tons.assign(amount=values * factor, step=steps * factor, tribe=places.tribes(table))
    tons = tons[(tons["pollutant"] != FUEL) & ~np.isnan(values)].sort_values("amount")
    epa.note_tribal(table, tons[tons["tribe"] != ""])
    tons = tons[tons["tribe"] == ""].drop(columns="tribe")
    own = tons.groupby(["yard_id", "pollutant"], as_index=False).sum()
    measures.note_implausible(table, own, "yard_id")
    amounts.note_unknown_pollutants(table, own["pollutant"])
    return own


def yards_in_totals(table: Table, known: places.Gazetteer) -> Yards:
    """Give the yards of a table of totals that says where they are."""
    is_yard = amounts.sources_in(table.code("source")) == "yard"
    ids = epa.yard_ids(table, is_yard)
    is_located = (table.text("latitude") != "") | (table.format == "FF10_POINT")
    located = table.part((is_located & (ids != "")).to_numpy())
    rows = _one_row_each(located, ids[is_located & (ids != "")], None, known)
    return Yards(rows, no_own_tons(), located)


def _one_row_each(
    table: Table,
    ids: pd.Series,
    points: Array | None,
    known: places.Gazetteer,
    lenient: bool = False,
) -> pd.DataFrame:
    """Cut a table down to a row a yard: the same release point, whatever the order of its rows."""
    x, y = table.text("longitude"), table.text("latitude")
    spots = pd.DataFrame({"id": ids.array, "x": x, "y": y}).replace("", None)
    first = spots.index.isin(spots.sort_values(["id", "x", "y"]).drop_duplicates("id").index)
    first &= (places.tribes(table) == "").to_numpy()
    table.keep(first)
    return _coordinates(table, None if points is None else points[first]).assign(
        name=table.text("name"),
        operator=table.text("operator"),
        stated=places.read_fips(table, known, required=False, lenient=lenient, located=True),
        yard_id=ids.array[first],
        activity=np.nan,
    )


def _coordinates(table: Table, points: Array | None) -> pd.DataFrame:
    crs = table.options.own.get("crs")
    has_columns = "latitude" in table.roles and "longitude" in table.roles
    if points is None and not has_columns:
        if "wkt" not in table.roles:
            table.require("latitude", "longitude")
        points = features.place_layer(table, features.wkt_geometry(table), None, "Point").geometry
    if points is None:
        north, east = table.degrees("latitude"), table.degrees("longitude")
        # A spreadsheet drops trailing zeros, so only both coordinates together show the precision.
        x, y, step = east[:, 0], north[:, 0], np.minimum(east[:, 1], north[:, 1])
        is_named_xy = not parsing.key(table.roles["latitude"]).count("lat")
        if is_named_xy and not (abs(x) <= 360).any():
            x, y = (table.numbers(role, signed=True) for role in ("longitude", "latitude"))
        elif not crs or (not is_named_xy and _is_projected(crs) and not (abs(y) > 90).any()):
            return pd.DataFrame({"longitude": x, "latitude": y, "step": step, "typed": True})
        points = points_at(np.nan_to_num(np.c_[x, y]))
        points[np.isnan(x + y)] = None
        crs = None if is_named_xy else LONLAT
        points = features.place_layer(table, points, crs, "Point").geometry
    x, y = shapely.get_x(points), shapely.get_y(points)
    x, y = (np.where(np.isfinite(x + y), axis, np.nan) for axis in (x, y))
    steps = [
        map_distinct(pd.Series(axis), lambda v: (parsing.number(f"{v!r}", ".") or (0, 0))[1], float)
        for axis in (x, y)
    ]
    return pd.DataFrame({"longitude": x, "latitude": y, "step": np.minimum(*steps), "typed": False})


def _is_projected(crs: str) -> bool:
    try:
        return pyproj.CRS(crs).is_projected
    except pyproj.exceptions.CRSError:  # which `place_layer` reports
        return False


def _ids(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Give each yard its id; failing that its name, with its place if the name repeats."""
    ids = table.code("yard_id")
    place = rows["latitude"].map("{:.5f}".format) + " " + rows["longitude"].map("{:.5f}".format)
    ambiguous = rows["name"].duplicated(keep=False) | (rows["name"] == "")
    return ids.where(
        ids != "", rows["name"].where(~ambiguous, (rows["name"] + " " + place).str.strip())
    )
