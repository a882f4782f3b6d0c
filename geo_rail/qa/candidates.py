"""Finding yards that the list lacks: clusters of yard track with no listed yard nearby."""

import numpy as np
import pandas as pd
import shapely

from geo_rail.settings import Qa
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, points_at, shapes_of
from geo_rail.spatial.yard_track import clusters

_AT_HAND = 1 / 3
"""A yard accounts for its nearest cluster, and any other within this part of `yard_track_m`."""


def find_candidates(track: pd.DataFrame, yards: Array, limits: Qa) -> pd.DataFrame:
    """Rank the clusters that no listed yard accounts for, each with a point on its track."""
    lines = shapes_of(track)
    track = track.assign(cluster=clusters(track, limits.cluster_m))
    nearest = ground.nearest(yards, lines, limits.yard_track_m)[0]
    at_hand = ground.pairs_within(yards, lines, _AT_HAND * limits.yard_track_m)[1]
    listed = track["cluster"].to_numpy()[np.r_[nearest[nearest >= 0], at_hand]]
    miles = track.groupby("cluster")["length_mi"].transform("sum")
    track = track[~track["cluster"].isin(listed) & (miles >= limits.candidate_miles)]
    names, owners = _commonest(track, "yard_name"), _commonest(track, "owner")
    rows = []
    for cluster, links in track.groupby("cluster"):
        middles = shapely.get_coordinates(ground.midpoints(shapes_of(links)))
        centre = np.average(middles, axis=0, weights=links["length_mi"])
        best = int(
            np.argmin(np.hypot(*((middles - centre) * ground.metres_per_degree(centre[1])).T))
        )
        rows.append(
            (
                f"NEW-{links['link_id'].iat[best]}", names.get(cluster, "").title(),
                owners.get(cluster, ""), links["length_mi"].sum(),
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
    points = points_at(found[["longitude", "latitude"]])
    return found.assign(
        nearest_yard_m=np.nan_to_num(ground.nearest(points, yards)[1], posinf=np.nan)
    )


def _commonest(track: pd.DataFrame, column: str) -> dict[int, str]:
    """Give each cluster the value that has most of its miles."""
    miles = track[track[column] != ""].groupby(["cluster", column])["length_mi"].sum()
    return dict(miles.groupby("cluster").idxmax().tolist())
