"""True lengths of geometry in longitude and latitude, measured on the WGS84 ellipsoid.

Nothing is reprojected, so a length does not depend on the CRS of the user's file. A line is taken
apart into steps, each straight from one vertex to the next, and a short step measures

    sqrt((d_longitude * metres_east)^2 + (d_latitude * metres_north)^2)

with the ground size of a degree taken at the step's middle.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import ArrayLike

from geo_rail.cores.threads import in_threads
from geo_rail.spatial.groups import Array

LONLAT = "EPSG:4326"
METRES_PER_MILE = 1609.344
GEOD = pyproj.Geod(ellps="WGS84")

_MEAN_RADIUS_M = 6_371_000
_LONG_STEP_DEG = 0.25
"""Up to this, the formula above is within a millionth of the geodesic."""

# Work is done in batches that are small enough to stay in the processor's cache.
_LINES_AT_ONCE = 2048
_STEPS_AT_ONCE = 60_000

# With its network on, PROJ fetches datum grids, and results would depend on the connection.
pyproj.network.set_network_enabled(False)


class Steps(NamedTuple):
    """The straight steps of some lines. Places are rows of longitude and latitude."""

    start: Array
    end: Array
    line: Array


class Vertices(NamedTuple):
    """Every vertex of an array of lines."""

    xy: Array
    line: Array
    """The position of each vertex's line in the array."""
    joined: Array
    """Whether a vertex is followed by another of the same part."""

    def steps(self) -> Steps:
        first = np.flatnonzero(self.joined)
        return Steps(self.xy.take(first, axis=0), self.xy.take(first + 1, axis=0), self.line[first])


class DegreeSize(NamedTuple):
    """Metres on the ground for one degree."""

    east: Any
    north: Any


def shapes_of(frame: pd.DataFrame) -> Array:
    """Return a frame's geometry as the plain array that shapely's functions take."""
    return np.asarray(frame.geometry.array)


def points_at(xy: ArrayLike) -> Array:
    """Make points of rows of longitude and latitude."""
    rows = np.asarray(xy, dtype=float).reshape(-1, 2)
    return np.asarray(shapely.points(rows))


def midpoints(lines: Array) -> Array:
    """Return the point halfway along each line."""
    return shapely.line_interpolate_point(lines, 0.5, normalized=True)


def vertices(lines: Array) -> Vertices:
    """Take lines apart into their vertices, marking where each part ends."""
    xy = shapely.get_coordinates(lines)
    counts = shapely.get_num_coordinates(lines)
    line_end = np.cumsum(counts)
    line_start = line_end - counts
    joined = np.ones(len(xy), dtype=bool)
    joined[line_end[counts > 0] - 1] = False

    # A line of several parts also breaks off at the end of each.
    multipart = np.flatnonzero(shapely.get_num_geometries(lines) > 1)
    if len(multipart):
        parts, owner = shapely.get_parts(lines[multipart], return_index=True)
        in_earlier_lines = np.cumsum(counts[multipart]) - counts[multipart]
        end_in_line = np.cumsum(shapely.get_num_coordinates(parts)) - in_earlier_lines[owner]
        joined[line_start[multipart][owner] + end_in_line - 1] = False
    return Vertices(xy, np.repeat(np.arange(len(lines)), counts), joined)


def projected(projection: pyproj.Proj, points: Array, inverse: bool = False) -> Array:
    """Project rows of x and y."""
    if len(points) < 2:
        x, y = points.T.tolist()  # pyproj would take an array of one point for a scalar
    else:
        x, y = points.T
    return np.column_stack(projection(x, y, inverse=inverse))


def metres_per_degree(latitude: Any) -> DegreeSize:
    """Return the ground size of a degree, from the ellipsoid's two radii of curvature."""
    cosine = np.cos(np.radians(latitude))
    sine_squared = 1 - cosine * cosine
    bulge = 1 / (1 - GEOD.es * sine_squared)  # es is the eccentricity squared
    prime_vertical = GEOD.a * np.pi / 180 * np.sqrt(bulge)
    return DegreeSize(east=prime_vertical * cosine, north=prime_vertical * bulge * (1 - GEOD.es))


def ground_scale(lonlat: Array) -> Array:
    """Return for each place the two factors that turn small differences in degrees into metres."""
    return np.column_stack(metres_per_degree(lonlat[:, 1]))


def on_sphere(lonlat: Array) -> Array:
    """Return points as x, y and z in metres, on a round earth, for finding what is near."""
    longitude, latitude = np.radians(lonlat).T
    from_axis = np.cos(latitude)
    directions = [from_axis * np.cos(longitude), from_axis * np.sin(longitude), np.sin(latitude)]
    return _MEAN_RADIUS_M * np.column_stack(directions)


def split_at_180(lines: Array) -> Array:
    """Cut lines that cross 180 degrees into parts. Left whole, they would run round the world."""
    west, _, east, _ = shapely.bounds(lines).T
    # Only within 20 degrees of it, so that coordinates in the wrong CRS are still refused.
    jumps_back = (abs(west + 170) <= 10) & (abs(east - 170) <= 10)
    runs_on = (abs(west - 170) <= 10) & (east > 180) & (east < 200)
    lines = lines.copy()
    for position in np.flatnonzero(jumps_back | runs_on):
        unbroken = shapely.transform(lines[position], _counted_eastward)
        eastern = shapely.clip_by_rect(unbroken, 0, -91, 180, 91)
        western = shapely.clip_by_rect(unbroken, 180, -91, 360, 91)
        western = shapely.transform(western, lambda xy: xy - [360, 0])
        parts = shapely.get_parts([eastern, western])
        lines[position] = shapely.multilinestrings(parts) if len(parts) else None
    return lines


def _counted_eastward(lonlat: Array) -> Array:
    """Return coordinates with longitudes from 0 to 360."""
    longitude, latitude = lonlat.T
    return np.column_stack([np.where(longitude < 0, longitude + 360, longitude), latitude])


def step_lengths(start: Array, end: Array) -> Array:
    """Measure straight steps in metres.

    Short steps use the formula above. Solving the geodesic for each would cost a national
    `allocate` more than a fifth of its time; see benchmarks/by_hand.py.
    """
    degrees_east = end[:, 0] - start[:, 0]
    degrees_north = end[:, 1] - start[:, 1]
    degree = metres_per_degree(start[:, 1] + degrees_north / 2)
    metres = np.sqrt((degrees_east * degree.east) ** 2 + (degrees_north * degree.north) ** 2)
    long = np.flatnonzero(np.abs(degrees_east) + np.abs(degrees_north) > _LONG_STEP_DEG)
    if len(long):
        metres[long] = point_distances(start[long], end[long])
    return metres


def point_distances(start: Array, end: Array) -> Array:
    """Return the geodesic metres between pairs of (longitude, latitude)."""
    _, _, metres = GEOD.inv(*start.T.tolist(), *end.T.tolist())
    return np.asarray(metres, dtype=float)


def onward_lengths(xy: Array, joined: Array) -> Array:
    """Measure from each vertex but the last to the next. From one part to another is 0."""
    batches = [np.zeros(0)]
    for first in range(0, len(xy) - 1, _STEPS_AT_ONCE):
        end = xy[first + 1 : first + 1 + _STEPS_AT_ONCE].copy()
        start = xy[first : first + len(end)]
        jumps = np.flatnonzero(~joined[first : first + len(end)])
        end[jumps] = start[jumps]
        batches.append(step_lengths(start, end))
    return np.concatenate(batches)


def lengths(lines: Array) -> Array:
    """Measure lines in metres. A missing line has no length."""

    def measure_batch(first: int) -> Array:
        batch = lines[first : first + _LINES_AT_ONCE]
        xy, line, joined = vertices(batch)
        return np.bincount(line[:-1], onward_lengths(xy, joined), len(batch))

    batches = in_threads(measure_batch, range(0, len(lines), _LINES_AT_ONCE))
    return np.concatenate([np.zeros(0), *batches])
