"""Putting points in counties, and spotting coordinates that were typed the wrong way."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.settings import Join
from geo_rail.spatial import ground
from geo_rail.spatial.cutting import NOWHERE, locate
from geo_rail.spatial.ground import Array, points_at, shapes_of


class Slip(NamedTuple):
    check: str
    longitude: float
    latitude: float
    message: str


def county_of_points(
    x: Array, y: Array, stated: pd.Series, counties: pd.DataFrame, limits: Join
) -> tuple[pd.Series, Array]:
    """Give each point's county ('' for none), and its metres from the stated county.

    A point keeps its stated county when it is within `county_m` of it.
    """
    shapes = shapes_of(counties)
    valid = np.flatnonzero((abs(x) <= 180) & (abs(y) <= 90))
    points = points_at(np.c_[x, y][valid])
    found = locate(points, shapes)
    off = found == NOWHERE
    found[off] = ground.nearest(points[off], shapes, limits.coast_m)[0]
    home = pd.Index(counties["fips"]).get_indexer(stated)[valid]
    metres = np.full(len(x), np.nan)
    metres[valid[home != NOWHERE]] = 0
    differs = (home != NOWHERE) & ((found != home) | off)
    metres[valid[differs]] = ground.gaps(points[differs], shapes[home[differs]])[0]
    county = np.full(len(x), NOWHERE)
    county[valid] = np.where(metres[valid] <= limits.county_m, home, found)
    codes = np.append(counties["fips"].to_numpy(dtype=object), "")
    return pd.Series(codes[county], dtype="str"), metres


def coordinate_slips(
    x: Array,
    y: Array,
    stated: pd.Series,
    fips: pd.Series,
    counties: pd.DataFrame,
    limits: Join,
) -> dict[int, Slip]:
    """For points in no county, find the swap or change of sign that puts them in one."""
    lost = np.flatnonzero((fips == "").to_numpy() & ~np.isnan(x + y))
    swapped = "latitude and longitude are swapped"
    trials = (
        ("longitude_sign", -x, y, "the longitude has the wrong sign"),
        ("swapped_coordinates", y, x, swapped),
        ("swapped_coordinates", -y, x, f"{swapped} and the minus is lost"),
        ("swapped_coordinates", -y, -x, f"{swapped} but their signs are not"),
    )
    slips: dict[int, Slip] = {}
    for check, new_x, new_y, cause in trials if len(lost) else ():
        lands, _ = county_of_points(new_x[lost], new_y[lost], stated.iloc[lost], counties, limits)
        for at, county in zip(lost.tolist(), lands, strict=True):
            if county and county[:2] == (stated.iat[at] or county)[:2]:
                message = (
                    f"{cause}; latitude {new_y[at]:.6f}, longitude {new_x[at]:.6f} lies in county "
                    f"{county}"
                )
                slips.setdefault(at, Slip(check, new_x[at], new_y[at], message))
    return slips
