"""The method itself: which segments take a county's tons, and in what shares.

A county's total E goes to its chosen segments as E_i = E * w_i / sum(w).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geo_rail.sources import PASSENGER
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import Array


def shares(weight: Array, county: Array) -> Array:
    """Give w_i / sum(w) within each county; zero in a county whose weights are all zero."""
    total = np.bincount(county, weight)[county]
    return np.divide(weight, total, out=np.zeros(len(weight)), where=total > 0)


def class1_weights(segments: Segments, choice: str, allocation_values: Sequence[float]) -> Array:
    value = np.asarray(allocation_values, dtype=float)[segments["mgt_category"].to_numpy()]
    miles = segments["length_mi"].to_numpy()
    if choice == "published":
        return value * segments["fraction"].to_numpy()
    return value * miles if choice == "ton-miles" else miles


def place_on_track(
    segments: Segments, county: Array, source: str, class1_method: str, sliver_miles: float
) -> pd.DataFrame:
    """Give `segment` (a position), `method` and `share` for the segments that take a source's tons.

    Each county takes the first choice that has any segment. If that has under `sliver_miles`, it
    shares with the next, by length. All segments are active track.
    """
    net, miles = segments["net"], segments["length_mi"].to_numpy()
    if source == "yard":
        choices = {"yard_miles": segments["at_unlisted_yard"], "yard_track": net == "Y"}
    else:
        is_open = segments["takes_passenger" if source in PASSENGER else "takes_freight"]
        choices = {
            class1_method if source == "class1" else "length": segments[source] & (net == "M"),
            "own_branch": segments[source] & net.isin(["I", "S"]),
            "any_main": is_open & (net == "M"),
            "any_active": is_open,
        }
    none = len(choices)
    rank = np.select([mask.to_numpy() for mask in choices.values()], range(none), none)
    best = _lowest(rank, county, none)
    is_sliver = (np.bincount(county, miles * (rank == 0))[county] < sliver_miles) & (best == 0)
    following = _lowest(np.where(rank > 0, rank, none), county, none)
    is_sliver &= (following < none) & (source != "yard")
    chosen = np.flatnonzero((rank < none) & ((rank == best) | (is_sliver & (rank == following))))
    by_traffic = (rank == 0) & ~is_sliver & (source == "class1")
    weight = np.where(by_traffic, segments["weight"].to_numpy(), miles)
    methods = pd.array([*choices, "length"], dtype="str")
    return pd.DataFrame(
        {
            "segment": chosen,
            "method": methods.take(np.where(is_sliver & (rank == 0), none, rank)[chosen]),
            "share": shares(weight[chosen], county[chosen]),
        }
    )


def _lowest(rank: Array, county: Array, none: int) -> Array:
    """Give each segment the lowest rank in its county."""
    lowest = np.full(county.max(initial=0) + 1, none)
    np.minimum.at(lowest, county, rank)
    return lowest[county]


def compare_class1_weights(
    segments: Segments, county: Array, tons: Array, allocation_values: Sequence[float]
) -> dict[str, float]:
    """Measure how far `published` and `ton-miles` disagree, given each county's Class I tons.

    The part of a county's tons that moves is half the sum of the differences in share.
    """
    used = (segments["class1"] & (segments["net"] == "M")).to_numpy() & (tons[county] > 0)
    if not used.any():
        return {}
    main, home = segments.loc[used, ["mgt_category", "length_mi", "fraction"]], county[used]
    published, physical = (
        shares(class1_weights(main, choice, allocation_values), home)
        for choice in ("published", "ton-miles")
    )
    counties = np.unique(home)
    moved = np.bincount(home, abs(published - physical))[counties] / 2
    return {
        "mean_county_percent": 100 * moved.mean(),
        "moved_tons": (moved * tons[counties]).sum(),
        "largest_ratio": np.maximum(published / physical, physical / published).max(),
    }
