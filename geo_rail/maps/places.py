"""The packaged towns, Interstates, water and urban areas, thinned to suit a map's scale."""

import re
from functools import cache
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from geo_rail.data import packaged_path
from geo_rail.spatial.ground import shapes_of

CREDIT = "Roads, water and urban areas: Natural Earth. Towns: GeoNames, CC BY 4.0."
WATER = "#d2e5f1"
RIVER = "#b4cfe2"
URBAN = "#f0eae0"
INTERSTATE = "#a9bca8"  # green, which no class of rail is
TOWN = "#6b5a44"

Bounds: TypeAlias = tuple[float, float, float, float]


@cache
def _basemap() -> gpd.GeoDataFrame:
    return gpd.read_parquet(packaged_path("basemap.parquet"))


def features_in(kind: str, bounds: Bounds, least_deg: float = 0) -> gpd.GeoDataFrame:
    """Return one kind of feature, cut to a box, less any whose own box is under `least_deg` across.

    Towns come largest first.
    """
    rows = _basemap()
    rows = rows[rows["kind"] == kind]
    west, south, east, north = shapely.bounds(shapes_of(rows)).T
    is_in_box = (east >= bounds[0]) & (north >= bounds[1])
    is_in_box &= (west <= bounds[2]) & (south <= bounds[3])
    rows = rows[is_in_box & (np.hypot(east - west, north - south) >= least_deg)]
    cut = shapely.clip_by_rect(shapes_of(rows), *bounds)
    # The box's straight edges must bend with the projection.
    rows = rows.set_geometry(shapely.segmentize(cut, 0.5), crs=rows.crs)
    return rows[~rows.is_empty]


def route_name(number: str) -> str:
    """Return 'I-10' for '10', and nothing for a business loop or a road with no number."""
    return f"I-{number}" if re.fullmatch(r"\d+[EW]?", number) else ""
