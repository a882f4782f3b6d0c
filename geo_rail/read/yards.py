"""Yard lists: tables with coordinates, GIS points, or FF10 point files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail.config import Config
from geo_rail.errors import GeoRailError
from geo_rail.pollutants import FUEL, code_of
from geo_rail.read import amounts, cells, gis, places, tabular
from geo_rail.read.layers import is_gis
from geo_rail.read.table import Table, map_distinct
from geo_rail.spatial.ground import LONLAT

YARD_ROLES = {
    "yard_id": ("altid", "alternateid", "alternativeid", "eisid", "eisfacilityid", "facilityid",
                "siteid", "id"),
    "name": ("yardname", "facilityname", "sitename", "yard", "railyard"),
    "latitude": ("lat", "latdd", "sitelatitude", "y", "pointy", "ycoord", "northing"),
    "longitude": ("lon", "long", "lng", "londd", "sitelongitude", "x", "pointx", "xcoord",
                  "easting"),
    "operator": ("railroad", "owner", "rr", "rrowner", "rrowner1"),
    "activity": ("fuelgal", *amounts.FUEL_ROLE["fuel_gal"], "yardjobs", "switchers", "engines"),
    **places.PLACE_ROLES,
    **gis.WKT_ROLE,
}  # fmt: skip


@dataclass
class Yards:
    rows: pd.DataFrame
    """In the table's order: `yard_id`, `name`, `operator`, `stated` (county code), `longitude`,
    `latitude`, `step` (the coordinates' last digit, in degrees), `typed` (whether they are the
    table's own columns, not a geometry or a projection's) and `activity`."""
    own: pd.DataFrame
    """Tons that the list gives: `yard_id`, `pollutant`, `amount`, `step`."""
    table: Table


def read_yards(
    source: Any, known: places.Gazetteer, config: Config, *, lenient: bool = False
) -> Yards:
    """Read a yard list. When `lenient`, a bad row is kept, with blanks for what is unreadable.

    Defects stay in the table's `problems`, for the caller to add to and raise.
    """
    options = config.reading("yards")
    points = None
    if is_gis(source):
        layer = gis.read_layer(source, "Point", YARD_ROLES, options, all_columns=True)
        table, points = layer.table, layer.geometry
    else:
        table = tabular.read_table(source, YARD_ROLES, options, amounts.pollutant_of_header)
    if table.format.startswith("FF10"):
        return yards_of_ff10(table, known)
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
    rows["stated"] = places.read_fips(table, known, required=False, lenient=lenient)
    rows["yard_id"] = _ids(table, rows)
    if lenient:
        return Yards(rows, no_own_tons(), table)
    rows["activity"] = table.numbers("activity")
    table.flag_repeats(rows[["yard_id"]], "yard id", "Give each yard its own id and one row.")
    own = [no_own_tons()]
    for code, column in columns.items():
        values, steps = table.numbers_with_steps(column)
        factor = amounts.tons_per_unit(table, column)
        part = rows[["yard_id"]].assign(pollutant=code, amount=values * factor, step=steps * factor)
        own.append(part[~np.isnan(values)])
    return Yards(rows, pd.concat(own, ignore_index=True), table)


def no_own_tons() -> pd.DataFrame:
    kinds = {"yard_id": "str", "pollutant": "str", "amount": float, "step": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


def yards_of_ff10(table: Table, known: places.Gazetteer) -> Yards:
    """Turn an FF10 point file's rows, one a process and pollutant, into yards."""
    if table.format != "FF10_POINT":
        raise GeoRailError(f"{table.name} is {table.format}, which has no yards. Give FF10_POINT.")
    table.roles = {name: name for name in table.cells} | {"source": "scc"}
    amounts.drop_other_sources(table)
    values, steps = table.numbers_with_steps("tons")
    ids = table.text("yard_id", cells.code)
    table.flag(ids == "", "yard_id", "the facility id is blank", "Give every yard its id.")
    tons = pd.DataFrame({"yard_id": ids, "pollutant": table.text("pollutant").map(code_of)})
    tons = tons.assign(amount=values, step=steps).sort_values("amount")
    own = tons[tons["pollutant"] != FUEL].groupby(["yard_id", "pollutant"], as_index=False).sum()
    # Of a yard's release points, take the same one whatever the order of the lines.
    spots = pd.DataFrame({"id": ids, "x": table.text("longitude"), "y": table.text("latitude")})
    table.keep(spots.index.isin(spots.sort_values(["id", "x", "y"]).drop_duplicates("id").index))
    table.cells = table.cells[["yard_id", "name", "fips", "latitude", "longitude"]]
    table.roles = {name: name for name in table.cells}
    rows = _coordinates(table, None).assign(
        name=table.text("name"),
        operator="",
        stated=places.read_fips(table, known),
        yard_id=table.text("yard_id", cells.code),
        activity=np.nan,
    )
    return Yards(rows, own, table)


def _coordinates(table: Table, points: Any) -> pd.DataFrame:
    crs = table.options.own.get("crs")
    has_columns = "latitude" in table.roles and "longitude" in table.roles
    if points is None and not has_columns:
        if "wkt" not in table.roles:
            table.require("latitude", "longitude")
            table.problems.raise_if_any()
        points = gis.place_layer(table, gis.wkt_geometry(table), None, "Point").geometry
    if points is None:
        north, east = (
            np.array([cells.degrees(text, sides) or (np.nan, np.nan) for text in table.text(role)])
            .reshape(-1, 2)
            for role, sides in (("latitude", "NS"), ("longitude", "EW"))
        )  # fmt: skip
        # A spreadsheet drops trailing zeros, so only both coordinates together show the precision.
        x, y, step = east[:, 0], north[:, 0], np.minimum(east[:, 1], north[:, 1])
        is_named_xy = not cells.key(table.roles["latitude"]).count("lat")
        if is_named_xy and not (abs(x) <= 360).any():
            x, y = (table.numbers(role, signed=True) for role in ("longitude", "latitude"))
        elif not crs:
            return pd.DataFrame({"longitude": x, "latitude": y, "step": step, "typed": True})
        points = np.where(np.isnan(x + y), None, shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
        points = gis.place_layer(table, points, None if is_named_xy else LONLAT, "Point").geometry
    x, y = shapely.get_x(points), shapely.get_y(points)
    x, y = (np.where(np.isfinite(x + y), axis, np.nan) for axis in (x, y))
    steps = [
        map_distinct(pd.Series(axis), lambda v: (cells.number(f"{v!r}", ".") or (0, 0))[1], float)
        for axis in (x, y)
    ]
    return pd.DataFrame({"longitude": x, "latitude": y, "step": np.minimum(*steps), "typed": False})


def _ids(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Give each yard its id; failing that its name, with its place if the name repeats."""
    ids = table.text("yard_id", cells.code)
    place = rows["latitude"].map("{:.5f}".format) + " " + rows["longitude"].map("{:.5f}".format)
    ambiguous = rows["name"].duplicated(keep=False) | (rows["name"] == "")
    return ids.where(
        ids != "", rows["name"].where(~ambiguous, (rows["name"] + " " + place).str.strip())
    )
