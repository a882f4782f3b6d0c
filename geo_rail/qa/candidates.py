"""Finding yards that the list lacks: clusters of yard track with no listed yard nearby."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from geo_rail.spatial import ground, steps
from geo_rail.spatial.ground import Array

_LINKS_AT_ONCE = 10_000
_NAMED_REACH = 5
"""Track of one name holds together over this many times `cluster_m`."""
_AT_HAND = 1 / 3
"""A yard accounts for its nearest cluster, and any other within this part of `yard_track_m`."""


def yard_track(links: pd.DataFrame, has_types: bool, limits: Mapping[str, float]) -> pd.DataFrame:
    """Give links that look like a yard's: NET = Y, named for a yard, or one of several abreast."""
    off_main = links[links["net"] != "M"] if has_types else links
    lines = np.asarray(off_main["geometry"].array)
    # Without track types the main line is among the tracks counted, so one more is needed.
    others = limits["parallel_tracks"] - has_types
    is_parallel, tree = np.zeros(len(lines), dtype=bool), shapely.STRtree(lines)
    for at in range(0, len(lines), _LINKS_AT_ONCE):
        some = lines[at : at + _LINKS_AT_ONCE]
        near = np.unique(tree.query(ground.padded_boxes(some, limits["parallel_m"]))[1])
        samples = steps.sample(some, 100, 3, 20)
        point, other, _, abreast = steps.alongside(samples, lines[near], limits["parallel_m"], 20)
        beside = abreast & (near[other] != samples.line[point] + at)
        pairs = np.unique(point[beside] * len(lines) + other[beside])
        is_crowded = np.bincount(pairs // len(lines), minlength=len(samples.line)) >= others
        is_parallel[at : at + len(some)] = np.bincount(
            samples.line, is_crowded
        ) >= 0.3 * np.bincount(samples.line)
    is_marked = (off_main["net"] == "Y") | ((off_main["yard_name"] != "") & has_types)
    return off_main.assign(marked=is_marked)[is_marked | is_parallel].reset_index(drop=True)


def _clusters(track: pd.DataFrame, reach_m: float) -> Array:
    """Group track that lies together, keeping yards of different names apart."""
    lines, name = (
        np.asarray(track["geometry"].array),
        pd.factorize(track["yard_name"].str.upper())[0],
    )
    is_named = (track["yard_name"] != "").to_numpy()
    a, b, metres, _ = ground.pairs_within(
        lines, lines, np.where(is_named, _NAMED_REACH * reach_m, reach_m)
    )
    alike = name[a] == name[b]
    cluster = steps.components(len(lines), a[alike], b[alike])
    # Unnamed track goes with the nearest named yard that it touches.
    touches = np.flatnonzero(~is_named[a] & is_named[b])
    touches = touches[np.lexsort((b[touches], metres[touches]))]
    unnamed, first = np.unique(cluster[a[touches]], return_index=True)
    merged = np.arange(len(lines))
    merged[unnamed] = cluster[b[touches[first]]]
    return merged[cluster]


def find_candidates(track: pd.DataFrame, yards: Array, limits: Mapping[str, float]) -> pd.DataFrame:
    """Rank the clusters that no listed yard accounts for, each with a point on its track."""
    lines = np.asarray(track["geometry"].array)
    track = track.assign(cluster=_clusters(track, limits["cluster_m"]))
    nearest = ground.nearest(yards, lines, limits["yard_track_m"])[0]
    at_hand = ground.pairs_within(yards, lines, _AT_HAND * limits["yard_track_m"])[1]
    listed = track["cluster"].to_numpy()[np.r_[nearest[nearest >= 0], at_hand]]
    miles = track.groupby("cluster")["length_mi"].transform("sum")
    rows = []
    for _, links in track[
        ~track["cluster"].isin(listed) & (miles >= limits["candidate_miles"])
    ].groupby("cluster"):
        middles = shapely.get_coordinates(ground.midpoints(np.asarray(links["geometry"].array)))
        centre = np.average(middles, axis=0, weights=links["length_mi"])
        best = int(
            np.argmin(np.hypot(*((middles - centre) * ground.metres_per_degree(centre[1])).T))
        )
        rows.append(
            (
                f"NEW-{links['link_id'].iat[best]}", _commonest(links, "yard_name").title(),
                _commonest(links, "owner"), links["length_mi"].sum(),
                "yard track" if links["marked"].any() else "parallel tracks", *middles[best],
            )
        )  # fmt: skip
    kinds = {
        "yard_id": "str", "name": "str", "operator": "str", "track_miles": float, "evidence": "str",
        "longitude": float, "latitude": float,
    }  # fmt: skip
    found = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    found = found.sort_values(
        ["track_miles", "yard_id"], ascending=[False, True], ignore_index=True
    )
    points = np.asarray(shapely.points(found[["longitude", "latitude"]].to_numpy()))
    return found.assign(
        nearest_yard_m=np.nan_to_num(ground.nearest(points, yards)[1], posinf=np.nan)
    )


def _commonest(links: pd.DataFrame, column: str) -> str:
    miles = links[links[column] != ""].groupby(column)["length_mi"].sum()
    return miles.idxmax() if len(miles) else ""
