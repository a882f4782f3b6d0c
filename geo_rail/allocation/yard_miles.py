"""A yard's size, from the miles of yard track around it.

Yard track is grouped into clusters. Listed yards claim the clusters near them, and each link of a
cluster counts for the nearest of those that claim it. A large cluster that nobody claims is a yard
that the list lacks.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import names
from geo_rail.allocation.yard_points import Points
from geo_rail.settings import Config
from geo_rail.spatial import distances, ground
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import Array
from geo_rail.spatial.yard_track import clusters, yard_track

_AS_NEAR_M = 1
"""Distances that differ by less than this are a tie."""


class YardSizes(NamedTuple):
    miles: Array
    """For each yard."""
    is_at_unlisted_yard: Array
    """For each segment."""


def measure(
    segments: Segments, yards: Points, counties: set[str], has_types: bool, config: Config
) -> YardSizes:
    """Measure the yards in some `counties`. Those elsewhere get no miles."""
    nothing = YardSizes(np.zeros(len(yards)), np.zeros(len(segments), dtype=bool))
    in_counties = np.flatnonzero(segments["fips"].isin(counties))
    if not len(in_counties):
        return nothing
    nearby = segments.iloc[in_counties].assign(segment=in_counties)
    track = yard_track(nearby, has_types, config.qa)
    if track.empty:
        return nothing
    # Tons are shared within a county, so a cluster ends at the county line.
    track["cluster"] = track.groupby([clusters(track, config.qa.cluster_m), "fips"]).ngroup()

    points = points_at(yards[["longitude", "latitude"]])
    claims = _claims(track, yards, points, config.qa.yard_track_m)

    cluster_miles = track.groupby("cluster")["length_mi"].transform("sum")
    is_unclaimed = ~track["cluster"].isin(claims["cluster"])
    is_large = cluster_miles >= config.qa.candidate_miles
    is_at_unlisted_yard = np.zeros(len(segments), dtype=bool)
    is_at_unlisted_yard[track["segment"][is_unclaimed & is_large]] = True
    return YardSizes(_miles_of_each(track, points, claims), is_at_unlisted_yard)


def _claims(track: pd.DataFrame, yards: Points, points: Array, within_m: float) -> pd.DataFrame:
    """Return a `cluster` and a `yard` (a position) for each claim."""
    pairs = distances.pairs_within(points, shapes_of(track), within_m)
    near = track.iloc[pairs.target].assign(yard=pairs.shape, metres=pairs.metres)
    near = near[near["fips"].to_numpy() == yards["fips"].to_numpy()[pairs.shape]]

    # Track that bears a yard's name is that yard's, though another may be listed nearer.
    listed_names = yards["name"].to_numpy()[near["yard"]]
    is_namesake = [
        _is_named_for(track_name, listed_name)
        for track_name, listed_name in zip(near["yard_name"], listed_names, strict=True)
    ]
    by_name = near.loc[np.array(is_namesake, dtype=bool), ["cluster", "yard"]].drop_duplicates()

    # A yard that stands on one cluster does not also claim another's, which has a nearer yard.
    gaps = near.groupby(["cluster", "yard"], as_index=False)["metres"].min()
    to_nearest_yard = gaps.groupby("cluster")["metres"].transform("min")
    to_nearest_cluster = gaps.groupby("yard")["metres"].transform("min")
    is_nearest_yard = gaps["metres"] <= to_nearest_yard + _AS_NEAR_M
    is_nearest_cluster = gaps["metres"] <= to_nearest_cluster + _AS_NEAR_M
    by_distance = gaps[is_nearest_yard | is_nearest_cluster]
    by_distance = by_distance[~by_distance["cluster"].isin(by_name["cluster"])]
    return pd.concat([by_distance[["cluster", "yard"]], by_name])


def _is_named_for(track_name: str, listed_name: str) -> bool:
    wanted = names.key(track_name)
    return wanted != "" and wanted in names.key(listed_name)


def _miles_of_each(track: pd.DataFrame, points: Array, claims: pd.DataFrame) -> Array:
    """Count each link for the nearest yard that claims its cluster. Yards as near share it."""
    links = track[["cluster", "length_mi"]].reset_index(names="link")
    pairs = links.merge(claims, on="cluster")
    middles = ground.midpoints(shapes_of(track))[pairs["link"]]
    pairs["metres"] = distances.gaps(points[pairs["yard"]], middles).metres.round()
    pairs = pairs[pairs["metres"] == pairs.groupby("link")["metres"].transform("min")]
    yards_sharing = pairs.groupby("link")["yard"].transform("size")
    return np.bincount(pairs["yard"], pairs["length_mi"] / yards_sharing, len(points))
