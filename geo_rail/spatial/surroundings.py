"""Ground areas, and the ground within a distance of shapes in longitude and latitude."""

import numpy as np
import pyproj
import shapely

from geo_rail.spatial import ground
from geo_rail.spatial.ground import METRES_PER_MILE
from geo_rail.spatial.groups import Array

_SQUARE_METRES_PER_MILE = METRES_PER_MILE**2
_EQUAL_AREA = pyproj.Proj(proj="cea", ellps="WGS84")
_TILE_DEG = 0.2
"""A shape this large, taken as flat, has its distances true to about one part in 1,000."""
_SIDES_A_QUARTER_CIRCLE = 32


def square_miles(polygons: Array) -> Array:
    flat = shapely.transform(polygons, lambda lonlat: ground.projected(_EQUAL_AREA, lonlat))
    return shapely.area(flat) / _SQUARE_METRES_PER_MILE


def surroundings(shapes: Array, metres: float) -> Array:
    """Return for each shape a polygon of all that is within a ground distance of it."""
    west, south, east, north = shapely.bounds(shapes).reshape(-1, 4).T
    is_large = np.maximum(east - west, north - south) > _TILE_DEG
    polygons = np.empty(len(shapes), dtype=object)
    polygons[~is_large] = _around_small_shapes(shapes[~is_large], metres)
    for position in np.flatnonzero(is_large):
        pieces = _in_tiles(shapes[position])
        polygons[position] = shapely.union_all(_around_small_shapes(pieces, metres))
    return polygons


def _in_tiles(shape: shapely.Geometry) -> Array:
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(
        np.arange(west, east + _TILE_DEG, _TILE_DEG), np.arange(south, north + _TILE_DEG, _TILE_DEG)
    )
    tiles = shapely.box(x, y, x + _TILE_DEG, y + _TILE_DEG).ravel()
    touched = shapely.STRtree(tiles).query(shape, "intersects")
    return shapely.intersection(shape, tiles[touched])


def _around_small_shapes(shapes: Array, metres: float) -> Array:
    """Buffer each shape in metres east and north of its own centre."""
    centres = shapely.get_coordinates(shapely.centroid(shapes))

    lonlat, shape = shapely.get_coordinates(shapes, return_index=True)
    east = (lonlat[:, 0] - centres[shape, 0]) * ground.metres_per_degree(lonlat[:, 1]).east
    metres_north = ground.metres_per_degree(centres[:, 1]).north
    north = (lonlat[:, 1] - centres[shape, 1]) * metres_north[shape]
    flat = shapely.set_coordinates(shapes.copy(), np.column_stack([east, north]))

    buffers = shapely.buffer(flat, metres, quad_segs=_SIDES_A_QUARTER_CIRCLE)

    xy, shape = shapely.get_coordinates(buffers, return_index=True)
    latitude = centres[shape, 1] + xy[:, 1] / metres_north[shape]
    longitude = centres[shape, 0] + xy[:, 0] / ground.metres_per_degree(latitude).east
    return shapely.set_coordinates(buffers, np.column_stack([longitude, latitude]))
