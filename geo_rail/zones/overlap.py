"""Sharing lines and points among zones, which may touch, overlap or leave gaps.

A line is split at every border, as it is for counties, and each stretch goes to every zone that
holds its middle. What lies on a border goes to the zone on its east or north, as in a model grid
and in `--area`, and so counts once.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.spatial import cutting, distances
from geo_rail.spatial.ground import points_at
from geo_rail.spatial.groups import Array, least_in_groups

_NUDGE_DEG = np.array([3e-6, 1.854e-6])
"""A third of a metre, in a direction that no real border has. It steps over the hairline gaps and
overlaps that a reprojection leaves between neighbours."""
_LINES_AT_ONCE = 15_000
_PROBES_A_ZONE = 6
_MOST_PROBED = 10_000
_DEEPER_THAN_A_SLIVER_DEG = 2e-5


class ZoneShares(NamedTuple):
    """Fractions of features in zones; a pair may repeat."""

    feature: Array
    zone: Array
    fraction: Array
    in_any: Array
    """For each feature, the fraction of it that is in at least one zone."""


def point_shares(points: Array, zones: Array) -> ZoneShares:
    point, zone = _zones_at(shapely.get_coordinates(points), zones)
    is_in_any = np.bincount(point, minlength=len(points)) > 0
    return ZoneShares(point, zone, np.ones(len(point)), is_in_any.astype(float))


def line_shares(lines: Array, zones: Array) -> ZoneShares:
    """Share each line among zones by its length in each."""
    zone_tree = shapely.STRtree(distances.padded_boxes(zones, metres=1))
    in_any = np.zeros(len(lines))

    def share_strip(strip: Array) -> tuple[Array, Array, Array]:
        in_reach, near = zone_tree.query(lines[strip])
        strip = strip[np.unique(in_reach)]
        near = np.unique(near)
        shares = _line_shares(lines[strip], zones[near])
        in_any[strip] = shares.in_any
        return strip[shares.feature], near[shares.zone], shares.fraction

    west_to_east = np.argsort(shapely.bounds(lines)[:, 0], kind="stable")
    strips = in_threads(share_strip, np.array_split(west_to_east, 1 + len(lines) // _LINES_AT_ONCE))
    feature, zone, fraction = (np.concatenate(column) for column in zip(*strips, strict=True))
    return ZoneShares(feature, zone, fraction, in_any)


def _line_shares(lines: Array, zones: Array) -> ZoneShares:
    # Most lines meet one zone and lie wholly inside it, and need no cutting. The zones are nudged
    # for this test, or a line that rounding has left just south of a border would pass it.
    nudged = shapely.transform(zones, lambda lonlat: lonlat - _NUDGE_DEG)
    shapely.prepare(nudged)
    zone, line = shapely.STRtree(lines).query(nudged, "intersects")
    meets_one = np.bincount(line, minlength=len(lines))[line] == 1
    is_whole = meets_one & shapely.contains_properly(nudged[zone], lines[line])
    crossing = np.setdiff1d(np.arange(len(lines)), line[is_whole])
    line = line[is_whole]
    zone = zone[is_whole]
    in_any = (np.bincount(line, minlength=len(lines)) > 0).astype(float)
    if not len(crossing):
        return ZoneShares(line, zone, np.ones(len(line)), in_any)

    stretches = cutting.stretches_between_borders(lines[crossing], zones)
    stretch, zone_of_stretch = _zones_at(stretches.middle, zones)
    is_in_a_zone = np.bincount(stretch, minlength=len(stretches.line)) > 0
    in_any[crossing] = np.bincount(stretches.line, np.where(is_in_a_zone, stretches.fraction, 0))
    return ZoneShares(
        feature=np.r_[line, crossing[stretches.line[stretch]]],
        zone=np.r_[zone, zone_of_stretch],
        fraction=np.r_[np.ones(len(line)), stretches.fraction[stretch]],
        in_any=in_any,
    )


def _zones_at(lonlat: Array, zones: Array) -> tuple[Array, Array]:
    """Return pairs of a place and a zone that it counts in."""
    place, zone = cutting.touching(points_at(lonlat), zones)
    zones_touched = np.bincount(place, minlength=len(lonlat))

    # A place in several zones is on their border, or they overlap. One in none may be in a
    # hairline gap, with zones on both sides. Those to its north-east settle both.
    in_none = np.flatnonzero(zones_touched == 0)
    in_gap, _ = _holding(lonlat[in_none] - _NUDGE_DEG, zones)
    doubtful = np.union1d(np.flatnonzero(zones_touched > 1), in_none[in_gap])
    settled, settled_zone = _holding(lonlat[doubtful] + _NUDGE_DEG, zones)
    settled = doubtful[settled]

    # Any other is in one zone, or on the outer edge of them all, and goes to the first.
    others = np.flatnonzero(~np.isin(place, settled))
    first = others[least_in_groups(place[others], zone[others])]
    return np.r_[place[first], settled], np.r_[zone[first], settled_zone]


def _holding(lonlat: Array, zones: Array) -> tuple[Array, Array]:
    """Return pairs of a place and a zone that it is strictly inside."""
    zone, place = shapely.STRtree(points_at(lonlat)).query(zones, "contains")
    return place, zone


def overlapping(zones: Array) -> Array:
    """Return the positions of zones that lie over others, as far as a few points of each show.

    Comparing whole neighbours would take longer than all the rest, and of very many zones only a
    sample is probed. An overlap that this misses is still found if it has tons, which is when it
    matters.
    """
    probed = np.arange(0, len(zones), math.ceil(len(zones) / _MOST_PROBED))
    vertices, zone_of_vertex = shapely.get_coordinates(zones[probed], return_index=True)
    counts = np.bincount(zone_of_vertex)
    along = (np.arange(_PROBES_A_ZONE) / _PROBES_A_ZONE * counts[:, None]).astype(int)
    on_edge = ((np.cumsum(counts) - counts)[:, None] + along).ravel()
    inner = shapely.get_coordinates(shapely.point_on_surface(zones[probed]))
    near_edge = 0.9 * vertices[on_edge] + 0.1 * inner[zone_of_vertex[on_edge]]
    probes = np.r_[inner, near_edge]
    owner = np.r_[probed, probed[zone_of_vertex[on_edge]]]

    # Boxes come first, since few probes are even in the box of a zone other than their own.
    points = points_at(probes)
    probe, other = shapely.STRtree(zones).query(points)
    is_foreign = other != owner[probe]
    probe = probe[is_foreign]
    other = other[is_foreign]
    in_other = _is_deep_inside(points[probe], zones[other])
    probe = probe[in_other]
    other = other[in_other]
    # A probe of a zone that is not convex may have fallen outside it.
    in_both = _is_deep_inside(points[probe], zones[owner[probe]])
    return np.union1d(other[in_both], owner[probe[in_both]])


def _is_deep_inside(points: Array, zones: Array) -> Array:
    is_deep = shapely.contains(zones, points)
    depth = shapely.distance(points[is_deep], shapely.boundary(zones[is_deep]))
    is_deep[is_deep] = depth > _DEEPER_THAN_A_SLIVER_DEG
    return is_deep
