"""The place of each row of a list of points: from two columns, from WKT, or from a GIS layer."""

import numpy as np
import pandas as pd
import pyproj
import shapely

from geo_rail import names
from geo_rail.files import features, parsing
from geo_rail.files.columns import map_distinct
from geo_rail.files.table import Table
from geo_rail.spatial.ground import LONLAT, points_at
from geo_rail.spatial.groups import Array


def read_coordinates(table: Table, points: Array | None) -> pd.DataFrame:
    """Return `longitude`, `latitude`, their last digit's `step`, and whether they are as `typed`.

    `points` are a GIS layer's, which come before any columns. What cannot be read is NaN.
    """
    if points is not None:
        return _of_points(points)
    if "latitude" in table.roles and "longitude" in table.roles:
        return _of_columns(table)
    if "wkt" not in table.roles:
        table.require("latitude", "longitude")
    layer = features.place_layer(table, features.wkt_geometry(table), None, "Point")
    return _of_points(layer.geometry)


def _of_columns(table: Table) -> pd.DataFrame:
    north = table.degrees("latitude")
    east = table.degrees("longitude")
    x = east.values
    y = north.values
    are_named_x_and_y = "lat" not in names.key(table.roles["latitude"])

    if are_named_x_and_y and not (abs(x) <= 360).any():
        # Metres or feet, which may have thousands separators.
        x = table.numbers("longitude", signed=True)
        y = table.numbers("latitude", signed=True)
    elif not _crs_applies(table, are_named_x_and_y, y):
        # A spreadsheet drops trailing zeros, so only both coordinates together show the precision.
        step = np.minimum(east.steps, north.steps)
        return pd.DataFrame({"longitude": x, "latitude": y, "step": step, "typed": True})

    points = points_at(np.nan_to_num(np.column_stack([x, y])))
    points[np.isnan(x + y)] = None
    assumed_crs = None if are_named_x_and_y else LONLAT
    return _of_points(features.place_layer(table, points, assumed_crs, "Point").geometry)


def _crs_applies(table: Table, are_named_x_and_y: bool, y: Array) -> bool:
    """Tell whether a --crs for this input is about these columns."""
    crs = table.options.own.get("crs")
    if not crs:
        return False
    # Columns that are named latitude and hold degrees are degrees, whatever the layer once was.
    are_degrees = not are_named_x_and_y and not (abs(y) > 90).any()
    return not (are_degrees and _is_projected(crs))


def _is_projected(crs: str) -> bool:
    try:
        return pyproj.CRS(crs).is_projected
    except pyproj.exceptions.CRSError:  # which `place_layer` reports
        return False


def _of_points(points: Array) -> pd.DataFrame:
    x = shapely.get_x(points)
    y = shapely.get_y(points)
    is_finite = np.isfinite(x + y)
    x = np.where(is_finite, x, np.nan)
    y = np.where(is_finite, y, np.nan)
    step = np.minimum(_last_digits(x), _last_digits(y))
    return pd.DataFrame({"longitude": x, "latitude": y, "step": step, "typed": False})


def _last_digits(values: Array) -> pd.Series:
    """Return the size of each float's last digit, when it is written in as few as will do."""

    def step_of(value: float | None) -> float:
        number = parsing.number(repr(value), ".")
        return number.step if number else 0

    return map_distinct(pd.Series(values), step_of, float)
