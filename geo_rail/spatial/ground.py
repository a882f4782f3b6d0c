"""True lengths and distances for geometry in longitude and latitude."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from geo_rail.parallel import in_threads

Array: TypeAlias = NDArray[Any]

LONLAT = "EPSG:4326"
METRES_PER_MILE = 1609.344
GEOD = pyproj.Geod(ellps="WGS84")
_LONG_STEP_DEG = 0.25
_FAR_M = 20_000
_MEAN_RADIUS_M = 6_371_000
_LEAST_RADIUS_M = GEOD.a * (1 - GEOD.es)
"""The ellipsoid's tightest curve, north and south at the equator."""
_CHUNK, _STEPS_AT_ONCE = 2048, 60_000  # small enough to stay in the processor's cache

# With its network on, PROJ fetches datum grids, and results would depend on the connection.
pyproj.network.set_network_enabled(False)


class Vertices(NamedTuple):
    """Every vertex of an array of lines."""

    xy: Array
    line: Array
    """The position of each vertex's line in the array."""
    joined: Array
    """Whether a vertex is followed by another of the same part."""

    def steps(self) -> tuple[Array, Array, Array]:
        """Give the start, the end and the line of each straight step."""
        first = np.flatnonzero(self.joined)
        return self.xy.take(first, axis=0), self.xy.take(first + 1, axis=0), self.line[first]


def shapes_of(frame: pd.DataFrame) -> Array:
    return np.asarray(frame.geometry.array)


def points_at(xy: ArrayLike) -> Array:
    """Make points of rows of longitude and latitude."""
    return np.asarray(shapely.points(np.asarray(xy, dtype=float).reshape(-1, 2)))


def vertices(lines: Array) -> Vertices:
    xy = shapely.get_coordinates(lines)
    counts = shapely.get_num_coordinates(lines)
    ends = np.cumsum(counts)
    joined = np.ones(len(xy), dtype=bool)
    joined[ends[counts > 0] - 1] = False
    multi = np.flatnonzero(shapely.get_num_geometries(lines) > 1)
    if len(multi):
        parts, owner = shapely.get_parts(lines[multi], return_index=True)
        earlier = np.cumsum(counts[multi]) - counts[multi]
        within = np.cumsum(shapely.get_num_coordinates(parts)) - earlier[owner]
        joined[(ends - counts)[multi][owner] + within - 1] = False
    return Vertices(xy, np.repeat(np.arange(len(lines)), counts), joined)


def spread(counts: Array) -> tuple[Array, Array]:
    """Number the items of groups: counts [2, 1] give groups [0, 0, 1] and places [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def least_in_groups(group: Array, *keys: Array) -> Array:
    """Give the position of each group's least row. A later key settles an earlier one's ties."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.unique(group[order], return_index=True)[1]]


def projected(proj: pyproj.Proj, points: Array, inverse: bool = False) -> Array:
    x, y = points.T.tolist() if len(points) < 2 else points.T  # pyproj takes one point for a scalar
    return np.column_stack(proj(x, y, inverse=inverse))


def metres_per_degree(latitude: Any) -> tuple[Any, Any]:
    """Give the ground size of one degree east and one degree north."""
    cos = np.cos(np.radians(latitude))
    curve = 1 / (1 - GEOD.es * (1 - cos * cos))
    across = GEOD.a * np.pi / 180 * np.sqrt(curve)
    return across * cos, across * curve * (1 - GEOD.es)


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
        unbroken = shapely.transform(lines[position], lambda xy: xy + (xy < 0) * [360, 0])
        eastern = shapely.clip_by_rect(unbroken, 0, -91, 180, 91)
        western = shapely.clip_by_rect(unbroken, 180, -91, 360, 91)
        western = shapely.transform(western, lambda xy: xy - [360, 0])
        parts = shapely.get_parts([eastern, western])
        lines[position] = shapely.multilinestrings(parts) if len(parts) else None
    return lines


def step_lengths(start: Array, end: Array) -> Array:
    """Measure straight steps in metres.

    Short steps use the ellipsoid's curvature at their middle, which is within 1e-6 of the
    geodesic. That saves more than a twentieth of a national `allocate`; see benchmarks/by_hand.py.
    Long steps use the geodesic itself.
    """
    dx, dy = end[:, 0] - start[:, 0], end[:, 1] - start[:, 1]
    east, north = metres_per_degree(start[:, 1] + dy / 2)
    metres = np.sqrt((dx * east) ** 2 + (dy * north) ** 2)
    long = np.flatnonzero(np.abs(dx) + np.abs(dy) > _LONG_STEP_DEG)
    if len(long):
        metres[long] = point_distances(start[long], end[long])
    return metres


def point_distances(start: Array, end: Array) -> Array:
    """Give geodesic metres between pairs of (longitude, latitude)."""
    return np.asarray(GEOD.inv(*start.T.tolist(), *end.T.tolist())[2], dtype=float)


def onward_lengths(xy: Array, joined: Array) -> Array:
    """Measure from each vertex but the last to the next. From one part to another is 0."""

    def measure(at: int) -> Array:
        end = xy[at + 1 : at + 1 + _STEPS_AT_ONCE].copy()
        start, jumps = xy[at : at + len(end)], np.flatnonzero(~joined[at : at + len(end)])
        end[jumps] = start[jumps]
        return step_lengths(start, end)

    return np.concatenate([np.zeros(0), *map(measure, range(0, len(xy) - 1, _STEPS_AT_ONCE))])


def lengths(lines: Array) -> Array:
    """Measure lines in metres. A missing line has no length."""

    def measure(at: int) -> Array:
        chunk = lines[at : at + _CHUNK]
        xy, line, joined = vertices(chunk)
        return np.bincount(line[:-1], onward_lengths(xy, joined), len(chunk))

    return np.concatenate([np.zeros(0), *in_threads(measure, range(0, len(lines), _CHUNK))])


def gaps(shapes: Array, others: Array) -> tuple[Array, Array]:
    """Give the metres from each shape to its partner, and the partner's nearest point."""
    if not len(shapes):
        return np.zeros(0), np.zeros((0, 2))
    box = shapely.bounds(shapes)
    east, north = metres_per_degree(np.clip((box[:, 1] + box[:, 3]) / 2, -89, 89))
    squeeze = east / north

    def to_scale(geometry: Array) -> Array:
        xy, owner = shapely.get_coordinates(geometry, return_index=True)
        xy[:, 0] *= squeeze[owner]
        return shapely.set_coordinates(geometry.copy(), xy)

    ends = shapely.get_coordinates(shapely.shortest_line(to_scale(shapes), to_scale(others)))
    ends[:, 0] /= np.repeat(squeeze, 2)
    return point_distances(ends[::2], ends[1::2]), ends[1::2]


def padded_boxes(shapes: Array, metres: float | Array) -> Array:
    """Give boxes that hold everything within `metres` of each shape."""
    west, south, east, north = shapely.bounds(shapes).T
    dy = metres / 110_500
    dx = dy / np.cos(np.radians(np.minimum(np.maximum(abs(south), abs(north)) + dy, 89)))
    return shapely.box(west - dx, south - dy, east + dx, north + dy)


def pairs_within(
    shapes: Array, targets: Array, metres: float | Array
) -> tuple[Array, Array, Array, Array]:
    """Find (shape, target, metres, nearest point) for all pairs within a ground distance."""
    shape, target = shapely.STRtree(targets).query(padded_boxes(shapes, metres), "intersects")
    distance, point = gaps(shapes[shape], targets[target])
    close = distance <= np.broadcast_to(metres, len(shapes))[shape]
    return shape[close], target[close], distance[close], point[close]


def nearest(
    shapes: Array, targets: Array, within: float | None = None
) -> tuple[Array, Array, Array]:
    """Find each shape's nearest target (-1 for none), its metres and its nearest point.

    Of targets equally near to the millimetre, the first wins.
    """
    found = np.full(len(shapes), -1)
    metres, points = np.full(len(shapes), np.inf), np.full((len(shapes), 2), np.nan)
    if not len(shapes) or not len(targets):
        return found, metres, points
    if within is None:
        shape, target = _may_be_nearest(shapes, targets)
        distance, point = gaps(shapes[shape], targets[target])
    else:
        shape, target, distance, point = pairs_within(shapes, targets, within)
    best = least_in_groups(shape, distance.round(3), target)
    found[shape[best]], metres[shape[best]] = target[best], distance[best]
    points[shape[best]] = point[best]
    return found, metres, points


def _may_be_nearest(shapes: Array, targets: Array) -> tuple[Array, Array]:
    """Pair each shape with the few targets that could be its nearest."""
    tree = shapely.STRtree(targets)
    # The nearest in degrees need not be the nearest on the ground, but it bounds the search.
    shape, target = tree.query_nearest(shapes, all_matches=False)
    reach = gaps(shapes[shape], targets[target])[0] * 1.001 + 1
    is_far = reach > _FAR_M
    near = shape[~is_far]
    box, near_target = tree.query(padded_boxes(shapes[near], reach[~is_far]), "intersects")
    pairs = [np.stack([near[box], near_target])]

    # A box around a far shape would hold most of the targets, and measuring each is slow.
    target_boxes = shapely.bounds(targets) if is_far.any() else np.zeros((0, 4))
    for position, limit in zip(shape[is_far], reach[is_far], strict=True):
        at_least = _least_metres(shapely.bounds(shapes[position]), target_boxes)
        likeliest = np.nanargmin(at_least)
        limit = min(limit, gaps(shapes[[position]], targets[[likeliest]])[0][0] + 1)
        candidates = np.flatnonzero(at_least <= limit)
        pairs.append(np.stack([np.full(len(candidates), position), candidates]))
    shape, target = np.concatenate(pairs, axis=1)
    return shape, target


def _least_metres(box: Array, others: Array) -> Array:
    """Return a distance that nothing in each of the other boxes can be nearer than."""
    west, south, east, north = np.radians(box)
    other_west, other_south, other_east, other_north = np.radians(others).T
    up = np.maximum(np.maximum(other_south - north, south - other_north), 0)
    across = np.maximum(np.maximum(other_west - east, west - other_east), 0)
    round_the_back = 2 * np.pi - (np.maximum(east, other_east) - np.minimum(west, other_west))
    across = np.minimum(across, round_the_back)
    # The haversine formula, with the meridians as close together as they come in either box.
    narrowing = np.cos(max(abs(south), abs(north)))
    narrowing = narrowing * np.cos(np.maximum(abs(other_south), abs(other_north)))
    haversine = np.sin(up / 2) ** 2 + narrowing * np.sin(across / 2) ** 2
    return 2 * _LEAST_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def midpoints(lines: Array) -> Array:
    return shapely.line_interpolate_point(lines, 0.5, normalized=True)
