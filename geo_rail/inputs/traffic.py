"""Traffic counts: trains a day or million gross tons a year, at places or on links.

The Federal Railroad Administration's inventory of grade crossings is one such table. It gives
through trains by day and by night, passenger trains among them, and zero where nobody counted.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geo_rail import sources
from geo_rail.files import features, parsing
from geo_rail.files.gdal import is_gis
from geo_rail.files.large_csv import read_role_columns
from geo_rail.files.roles import Roles, called
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs.coordinates import read_coordinates
from geo_rail.inputs.density import flag_impossible_mgt
from geo_rail.inputs.link_ids import LINK_ID_ROLE, link_ids
from geo_rail.inputs.yards import YARD_ROLES
from geo_rail.settings import Config
from geo_rail.spatial.ground import midpoints
from geo_rail.spatial.groups import Array

TRAFFIC_ROLES: Roles = {
    "name": called("crossingid crossing countid siteid station"),
    **LINK_ID_ROLE,
    "latitude": YARD_ROLES["latitude"],
    "longitude": (*YARD_ROLES["longitude"], "longitud"),
    "trains_per_day": called("trainsaday trainsday dailytrains traincount"),
    "mgt": called("annualmgt mgtm tonnage"),
    "source": called("scc"),
    "railroad": called("railroadcode owner"),
    "day_trains": called("totaldaylightthrutrains daythru"),
    "night_trains": called("totalnighttimethrutrains nghtthru"),
    "passenger_trains": called("numberpassengertrainperday passcnt"),
    "main_tracks": called("numberofmaintracks maintrk"),
    "closed": called("crossingclosed"),
    "notice": (),
    **features.WKT_ROLE,
}
_YES = ("yes", "y", "true", "1", "closed")


@dataclass
class Counts:
    table: Table
    rows: pd.DataFrame
    """For each row of the table: its own `name` if it has one, `source`, `value`, the value's
    `unit` (`trains` or `mgt`), `link_id`, `longitude`, `latitude` and `railroad`. `unused` is why
    it cannot be used, or ''."""

    def labels(self, positions: Array) -> list[str]:
        """Name some rows as the user knows them."""
        own_names = self.rows["name"].to_numpy()
        return [own_names[position] or self.table.where(position) for position in positions]


def read_counts(source: TableSource, config: Config) -> Counts:
    """Read a GIS layer, or a table with coordinates or link ids."""
    options = config.reading("traffic")
    if is_gis(source):
        layer = features.read_layer(source, "Any", TRAFFIC_ROLES, options)
        table = layer.table
        lonlat = _places_of_shapes(layer.geometry, link_ids(table))
    else:
        table = read_role_columns(source, TRAFFIC_ROLES, options)
        lonlat = _places_in(table)
    if not {"mgt", "day_trains", "night_trains"} & set(table.roles):
        table.require("trains_per_day")

    mgt = _numbers(table, "mgt")
    flag_impossible_mgt(table, "mgt", mgt)
    rows = pd.DataFrame({"name": table.code("name"), "source": _read_sources(table)})
    trains = _read_trains(table, is_freight=~rows["source"].isin(sources.PASSENGER).to_numpy())
    table.problems.raise_if_any()

    # Tonnage says more of fuel than a number of trains does, so it comes first.
    is_tonnage = (mgt > 0) | np.isnan(trains)
    is_on_earth = (abs(lonlat) <= [180, 90]).all(axis=1) & (lonlat != 0).all(axis=1)
    rows["value"] = np.where(is_tonnage, mgt, trains)
    rows["unit"] = np.where(is_tonnage, "mgt", "trains")
    rows["link_id"] = link_ids(table)
    rows[["longitude", "latitude"]] = np.where(is_on_earth[:, None], lonlat, np.nan)
    rows["railroad"] = table.text("railroad").str.upper()

    reasons = {
        "closed": table.code("closed").str.lower().isin(_YES),
        "blank": rows["value"].isna(),
        "no_main_track": table.numbers_quietly("main_tracks").values == 0,
        "zero": rows["value"] == 0,
        "no_place": ~is_on_earth & (rows["link_id"] == ""),
    }
    rows["unused"] = np.select(list(reasons.values()), list(reasons), "")
    return Counts(table, rows)


def _numbers(table: Table, role: str) -> Array:
    """Read a role's numbers; all blank if it has no column, or has been turned off."""
    return table.numbers(role) if role in table.roles else np.full(len(table), np.nan)


def _places_in(table: Table) -> Array:
    """Return each row's longitude and latitude, NaN where it has none."""
    has_coordinates = "latitude" in table.roles and "longitude" in table.roles
    if not has_coordinates and "wkt" in table.roles:
        layer = features.place_layer(table, features.wkt_geometry(table), None, "Any")
        return _places_of_shapes(layer.geometry, link_ids(table))
    if not has_coordinates and "link_id" in table.roles:
        return np.full((len(table), 2), np.nan)
    return read_coordinates(table, None)[["longitude", "latitude"]].to_numpy()


def _places_of_shapes(shapes: Array, ids: pd.Series) -> Array:
    """A line with a link id stands for that whole link, and any other line for its middle."""
    is_line = shapely.get_dimensions(shapes) == 1
    points = shapely.point_on_surface(shapes)
    points[is_line] = midpoints(shapes[is_line])
    points[is_line & (ids != "").to_numpy()] = None
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def _read_sources(table: Table) -> pd.Series:
    """Return each row's source. With no such column, all of the counts are Class I's."""
    if "source" not in table.roles:
        return pd.Series("class1", index=range(len(table)), dtype="str")
    source = table.text("source", lambda cell: sources.source_of(parsing.code(cell)))
    fix = (
        f"Use one of {', '.join(sources.LINE_HAUL)}. If the column says something else, such as "
        "who counted, add --column traffic.source= to pass over it."
    )
    table.flag(~source.isin(sources.LINE_HAUL), "source", "{} is not a line-haul source", fix)
    return source


def _read_trains(table: Table, is_freight: Array) -> Array:
    """Return trains a day, NaN where blank."""
    trains = _numbers(table, "trains_per_day")
    by_day = _numbers(table, "day_trains")
    by_night = _numbers(table, "night_trains")
    passenger = np.nan_to_num(_numbers(table, "passenger_trains"))

    through = np.nan_to_num(by_day) + np.nan_to_num(by_night)
    through[np.isnan(by_day) & np.isnan(by_night)] = np.nan
    through = np.where(is_freight, np.maximum(through - passenger, 0), through)
    return np.where(np.isnan(trains), through, trains)
