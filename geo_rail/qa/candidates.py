"""Finding yards that the list lacks: clusters of yard track with no listed yard nearby."""

import numpy as np
import pandas as pd
import shapely

from geo_rail.settings import Qa
from geo_rail.spatial import distances, ground
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import NONE, Array
from geo_rail.spatial.yard_track import clusters

_AT_HAND = 1 / 3
"""A yard accounts for its nearest cluster, and any other within this part of `yard_track_m`."""
_COLUMNS = {
    "yard_id": "str",
    "name": "str",
    "operator": "str",
    "track_miles": float,
    "evidence": "str",
    "longitude": float,
    "latitude": float,
}


def find_candidates(track: pd.DataFrame, yards: Array, limits: Qa) -> pd.DataFrame:
    """Rank the clusters that no listed yard accounts for, each with a point on its track."""
    track = track.assign(cluster=clusters(track, limits.cluster_m))
    is_listed = track["cluster"].isin(_listed_clusters(track, yards, limits))
    is_large = track.groupby("cluster")["length_mi"].transform("sum") >= limits.candidate_miles
    rows = [_candidate(links) for _, links in track[is_large & ~is_listed].groupby("cluster")]

    found = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    found = found.sort_values(["track_miles", "yard_id"], ascending=[False, True])
    found = found.reset_index(drop=True)
    _, metres, _ = distances.nearest(points_at(found[["longitude", "latitude"]]), yards)
    return found.assign(nearest_yard_m=np.where(np.isfinite(metres), metres, np.nan))


def _listed_clusters(track: pd.DataFrame, yards: Array, limits: Qa) -> Array:
    lines = shapes_of(track)
    nearest = distances.nearest(yards, lines, limits.yard_track_m).target
    at_hand = distances.pairs_within(yards, lines, _AT_HAND * limits.yard_track_m).target
    return track["cluster"].to_numpy()[np.r_[nearest[nearest != NONE], at_hand]]


def _candidate(links: pd.DataFrame) -> dict[str, object]:
    """Describe one cluster. Its point is the middle of the link that is nearest its centre."""
    middles = shapely.get_coordinates(ground.midpoints(shapes_of(links)))
    centre = np.average(middles, axis=0, weights=links["length_mi"])
    metres_off = (middles - centre) * ground.metres_per_degree(centre[1])
    central = int(np.argmin(np.hypot(*metres_off.T)))
    longitude, latitude = middles[central]
    return {
        "yard_id": f"NEW-{links['link_id'].iat[central]}",
        "name": _commonest(links, "yard_name").title(),
        "operator": _commonest(links, "owner"),
        "track_miles": links["length_mi"].sum(),
        "evidence": "yard track" if links["marked"].any() else "parallel tracks",
        "longitude": longitude,
        "latitude": latitude,
    }


def _commonest(links: pd.DataFrame, column: str) -> str:
    """Return the value that has the most miles, other than a blank."""
    miles = links[links[column] != ""].groupby(column)["length_mi"].sum()
    return str(miles.idxmax()) if len(miles) else ""
