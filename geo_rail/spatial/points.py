"""Putting points in counties, and spotting coordinates that were typed the wrong way."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.settings import Join
from geo_rail.spatial import distances
from geo_rail.spatial.cutting import NOWHERE, locate
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import Array


class Slip(NamedTuple):
    """A slip of the hand in a point's coordinates, with the coordinates that were meant."""

    check: str
    longitude: float
    latitude: float
    message: str


def county_of_points(
    longitude: Array, latitude: Array, stated: pd.Series, counties: pd.DataFrame, limits: Join
) -> tuple[pd.Series, Array]:
    """Return each point's county ('' for none), and its metres from the stated county.

    A point keeps its stated county when it is within `county_m` of it.
    """
    polygons = shapes_of(counties)
    on_earth = np.flatnonzero((abs(longitude) <= 180) & (abs(latitude) <= 90))
    points = points_at(np.column_stack([longitude, latitude])[on_earth])
    found_county = locate(points, polygons)
    is_offshore = found_county == NOWHERE
    found_county[is_offshore] = distances.nearest(
        points[is_offshore], polygons, limits.coast_m
    ).target

    stated_county = pd.Index(counties["fips"]).get_indexer(stated)[on_earth]
    has_stated = stated_county != NOWHERE
    is_outside = has_stated & ((found_county != stated_county) | is_offshore)
    metres = np.full(len(longitude), np.nan)
    metres[on_earth[has_stated]] = 0
    gap = distances.gaps(points[is_outside], polygons[stated_county[is_outside]])
    metres[on_earth[is_outside]] = gap.metres

    county = np.full(len(longitude), NOWHERE)
    county[on_earth] = np.where(metres[on_earth] <= limits.county_m, stated_county, found_county)
    codes = np.append(counties["fips"].to_numpy(dtype=object), "")  # NOWHERE picks the last
    return pd.Series(codes[county], dtype="str"), metres


def coordinate_slips(
    longitude: Array,
    latitude: Array,
    stated: pd.Series,
    fips: pd.Series,
    counties: pd.DataFrame,
    limits: Join,
) -> dict[int, Slip]:
    """For points in no county, find the swap or change of sign that puts them in one."""
    lost = np.flatnonzero((fips == "").to_numpy() & ~np.isnan(longitude + latitude))
    if not len(lost):
        return {}
    swapped = "latitude and longitude are swapped"
    # Each slip's name, the longitude and latitude that would undo it, and its description.
    trials = (
        ("longitude_sign", -longitude, latitude, "the longitude has the wrong sign"),
        ("swapped_coordinates", latitude, longitude, swapped),
        ("swapped_coordinates", -latitude, longitude, f"{swapped} and the minus is lost"),
        ("swapped_coordinates", -latitude, -longitude, f"{swapped} but their signs are not"),
    )
    slips: dict[int, Slip] = {}
    for check, x, y, cause in trials:
        lands_in, _ = county_of_points(x[lost], y[lost], stated.iloc[lost], counties, limits)
        for row, county in zip(lost.tolist(), lands_in, strict=True):
            stated_state = stated.iat[row][:2]
            if county and stated_state in ("", county[:2]):
                message = (
                    f"{cause}; latitude {y[row]:.6f}, longitude {x[row]:.6f} lies in county "
                    f"{county}"
                )
                slips.setdefault(row, Slip(check, x[row], y[row], message))
    return slips
