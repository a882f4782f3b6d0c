"""The people who live near track and yards that have tons.

    people near = population * area of the zone within the distance / area of the zone

This takes a zone's people to be spread evenly over it, so small zones give the best count.
"""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_rail import pollutants
from geo_rail.cores.threads import in_threads
from geo_rail.findings import Finding
from geo_rail.inputs.zones import Zones
from geo_rail.result.model import Allocation
from geo_rail.spatial import distances
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array
from geo_rail.spatial.surroundings import square_miles, surroundings

_ZONES_AT_ONCE = 500


def part_near(zones: Array, emitters: Array, metres: float) -> Array:
    """Return the part of each zone's area that is within a ground distance of any emitter."""
    tree = shapely.STRtree(emitters)

    def of_batch(positions: Array) -> Array:
        batch = zones[positions]
        _, in_reach = tree.query(distances.padded_boxes(batch, metres))
        ground_near = surroundings(emitters[np.unique(in_reach)], metres)
        zone, emitter = shapely.STRtree(ground_near).query(shapely.force_2d(batch), "intersects")
        covered = np.full(len(batch), shapely.Polygon())
        for position, pairs in pd.Series(emitter).groupby(zone):
            near = shapely.union_all(ground_near[pairs.to_numpy()])
            covered[position] = shapely.intersection(batch[position], near)
        return np.minimum(square_miles(covered) / square_miles(batch), 1)

    # Neighbours go in one batch, where they share the work on the track between them.
    order = np.argsort(gpd.GeoSeries(zones).hilbert_distance().to_numpy(), kind="stable")
    batches = np.array_split(order, 1 + len(zones) // _ZONES_AT_ONCE)
    parts = np.empty(len(zones))
    parts[order] = np.concatenate(in_threads(of_batch, batches))
    return parts


def people_near(result: Allocation, zones: Zones, metres: float) -> Array:
    """Return each zone's people within a distance of a segment or yard that has tons."""
    population = zones.population()
    columns = pollutants.columns_of(result.pollutants)
    emitters = [
        shapes_of(layer)[(layer[columns] > 0).any(axis=1).to_numpy()]
        for layer in (result.segments, result.yards)
    ]
    return population * part_near(zones.shapes, np.concatenate(emitters), metres)


def people_finding(zones: Zones, near: pd.Series, distance: str) -> Finding:
    people = near.sum()
    in_words = re.sub(r"(?<=\d)\s*(?=[a-z])", " ", distance.strip().lower())
    fact = (
        f"About {float(f'{people:.3g}'):,.0f} of the zones' {np.nansum(zones.population()):,.0f} "
        f"people live within {in_words} of a segment or yard that has emissions, if each zone's "
        "people are spread evenly over it. Living near is no measure of exposure."
    )
    return Finding("people_near", "info", "zones", fact, amount=people, unit="people")
