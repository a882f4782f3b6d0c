"""Ground distances between shapes in longitude and latitude, and the search for what is near.

shapely finds nearest points in a flat plane. So each pair of shapes is first squeezed from east to
west until a degree is as long both ways, and the two nearest points are then measured apart on the
ellipsoid.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.spatial.ground import GEOD, metres_per_degree, point_distances
from geo_rail.spatial.groups import NONE, Array, least_in_groups

_LEAST_METRES_A_DEGREE = 110_500
"""A degree of latitude is never shorter than this."""
_LEAST_RADIUS_M = GEOD.a * (1 - GEOD.es)
"""The ellipsoid's tightest curve, north and south at the equator."""
_FAR_M = 20_000


class Gaps(NamedTuple):
    metres: Array
    point: Array
    """The longitude and latitude of the nearest place on the other shape."""


class Pairs(NamedTuple):
    """A row for each shape and target that are close together."""

    shape: Array
    target: Array
    metres: Array
    point: Array


class Nearest(NamedTuple):
    """A row for each shape."""

    target: Array
    """The position of its nearest target, or NONE."""
    metres: Array
    point: Array


def gaps(shapes: Array, others: Array) -> Gaps:
    """Measure from each shape to the one in the same position among the others."""
    if not len(shapes):
        return Gaps(np.zeros(0), np.zeros((0, 2)))
    _, south, _, north = shapely.bounds(shapes).T
    degree = metres_per_degree(np.clip((south + north) / 2, -89, 89))
    squeeze = degree.east / degree.north

    shortest = shapely.shortest_line(_squeezed(shapes, squeeze), _squeezed(others, squeeze))
    ends = shapely.get_coordinates(shortest)
    ends[:, 0] /= np.repeat(squeeze, 2)
    on_shape = ends[::2]
    on_other = ends[1::2]
    return Gaps(point_distances(on_shape, on_other), on_other)


def from_points(lonlat: Array, shapes: Array) -> Array:
    """Return the metres from each point to its shape: quicker than `gaps`, for a mile or less."""
    degree = metres_per_degree(lonlat[:, 1])
    squeeze = degree.east / degree.north
    points = shapely.points(lonlat[:, 0] * squeeze, lonlat[:, 1])
    return shapely.distance(points, _squeezed(shapes, squeeze)) * degree.north


def _squeezed(shapes: Array, factor: Array) -> Array:
    """Return copies of shapes, each with its longitudes multiplied by its own factor."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    xy[:, 0] *= factor[owner]
    return shapely.set_coordinates(shapes.copy(), xy)


def padded_boxes(shapes: Array, metres: float | Array) -> Array:
    """Return boxes that hold everything within `metres` of each shape."""
    west, south, east, north = shapely.bounds(shapes).T
    pad_north = metres / _LEAST_METRES_A_DEGREE
    # Meridians are closest together on the side that is furthest from the equator.
    furthest_latitude = np.minimum(np.maximum(abs(south), abs(north)) + pad_north, 89)
    pad_east = pad_north / np.cos(np.radians(furthest_latitude))
    return shapely.box(west - pad_east, south - pad_north, east + pad_east, north + pad_north)


def pairs_within(shapes: Array, targets: Array, metres: float | Array) -> Pairs:
    """Find every shape and target that are within a ground distance of each other."""
    shape, target = shapely.STRtree(targets).query(padded_boxes(shapes, metres), "intersects")
    gap = gaps(shapes[shape], targets[target])
    is_close = gap.metres <= np.broadcast_to(metres, len(shapes))[shape]
    return Pairs(shape[is_close], target[is_close], gap.metres[is_close], gap.point[is_close])


def nearest(shapes: Array, targets: Array, within: float | None = None) -> Nearest:
    """Find each shape's nearest target. Of targets as near to the millimetre, the first wins."""
    found = Nearest(
        target=np.full(len(shapes), NONE),
        metres=np.full(len(shapes), np.inf),
        point=np.full((len(shapes), 2), np.nan),
    )
    if not len(shapes) or not len(targets):
        return found
    if within is None:
        pairs = _may_be_nearest(shapes, targets)
    else:
        pairs = pairs_within(shapes, targets, within)
    best = least_in_groups(pairs.shape, pairs.metres.round(3), pairs.target)
    shape = pairs.shape[best]
    found.target[shape] = pairs.target[best]
    found.metres[shape] = pairs.metres[best]
    found.point[shape] = pairs.point[best]
    return found


def _may_be_nearest(shapes: Array, targets: Array) -> Pairs:
    """Pair each shape with the few targets that could be its nearest."""
    tree = shapely.STRtree(targets)
    # The nearest in degrees need not be the nearest on the ground, but it bounds the search.
    shape, target = tree.query_nearest(shapes, all_matches=False)
    reach = gaps(shapes[shape], targets[target]).metres * 1.001 + 1
    is_far = reach > _FAR_M
    near = shape[~is_far]
    box, near_target = tree.query(padded_boxes(shapes[near], reach[~is_far]), "intersects")
    paired_shapes = [near[box]]
    paired_targets = [near_target]

    # A box around a far shape would hold most of the targets, and measuring each is slow.
    target_boxes = shapely.bounds(targets) if is_far.any() else np.zeros((0, 4))
    for position, limit in zip(shape[is_far], reach[is_far], strict=True):
        at_least = _least_metres(shapely.bounds(shapes[position]), target_boxes)
        likeliest = np.nanargmin(at_least)
        to_likeliest = gaps(shapes[[position]], targets[[likeliest]]).metres[0]
        candidates = np.flatnonzero(at_least <= min(limit, to_likeliest + 1))
        paired_shapes.append(np.full(len(candidates), position))
        paired_targets.append(candidates)

    shape = np.concatenate(paired_shapes)
    target = np.concatenate(paired_targets)
    gap = gaps(shapes[shape], targets[target])
    return Pairs(shape, target, gap.metres, gap.point)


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
