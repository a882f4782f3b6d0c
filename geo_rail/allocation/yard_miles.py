"""A yard's size, from the miles of yard track around it."""

import numpy as np
import pandas as pd

from geo_rail.allocation.yard_points import Points
from geo_rail.files.parsing import key
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import Array, points_at, shapes_of
from geo_rail.spatial.yard_track import clusters, yard_track


def measure(
    segments: Segments, yards: Points, wanted: set[str], has_types: bool, config: Config
) -> tuple[Array, Array]:
    """Give each yard's miles of track, and mark the segments of large yards that are not listed.

    A cluster of yard track counts for the listed yards that are near it, each link for the nearest.
    Only the `wanted` counties are looked at.
    """
    miles, is_unlisted = np.zeros(len(yards)), np.zeros(len(segments), dtype=bool)
    here = segments["fips"].isin(wanted).to_numpy()
    if not here.any():
        return miles, is_unlisted
    track = yard_track(segments[here].assign(at=np.flatnonzero(here)), has_types, config.qa)
    if track.empty:
        return miles, is_unlisted
    lines, points = shapes_of(track), points_at(yards[["longitude", "latitude"]])
    track["cluster"] = track.groupby([clusters(track, config.qa.cluster_m), "fips"]).ngroup()
    yard, link, metres, _ = ground.pairs_within(points, lines, config.qa.yard_track_m)
    near = track.iloc[link].assign(yard=yard, metres=metres)
    near = near[near["fips"].to_numpy() == yards["fips"].to_numpy()[yard]]
    # Track that bears a yard's name is that yard's, though another may be listed nearer.
    names = zip(near["yard_name"], yards["name"].to_numpy()[near["yard"]], strict=True)
    is_namesake = [bool(key(a)) and key(a) in key(b) for a, b in names]
    by_name = near.loc[np.array(is_namesake, dtype=bool), ["cluster", "yard"]].drop_duplicates()
    claims = near.groupby(["cluster", "yard"], as_index=False)["metres"].min()
    # A yard that stands on one cluster does not also claim another's, which has a nearer yard.
    closest = [claims.groupby(key)["metres"].transform("min") for key in ("cluster", "yard")]
    claims = claims[(claims["metres"] <= closest[0] + 1) | (claims["metres"] <= closest[1] + 1)]
    claims = pd.concat([claims[~claims["cluster"].isin(by_name["cluster"])], by_name])
    pairs = track[["cluster", "length_mi"]].reset_index().merge(claims[["cluster", "yard"]])
    middles = ground.midpoints(lines)[pairs["index"]]
    pairs["metres"] = ground.gaps(points[pairs["yard"]], middles)[0].round()
    pairs = pairs[pairs["metres"] == pairs.groupby("index")["metres"].transform("min")]
    parts = pairs["length_mi"] / pairs.groupby("index")["yard"].transform("size")
    size = track.groupby("cluster")["length_mi"].transform("sum")
    is_apart = ~track["cluster"].isin(claims["cluster"]) & (size >= config.qa.candidate_miles)
    is_unlisted[track["at"][is_apart]] = True
    return np.bincount(pairs["yard"], parts, len(yards)), is_unlisted
