"""The method itself: which segments take a county's tons, and in what shares.

A county's total E goes to its chosen segments as E_i = E * w_i / sum(w).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geo_rail.sources import CLASS1_WEIGHTS
from geo_rail.spatial.ground import Array


def shares(weight: Array, county: Array) -> Array:
    """Give w_i / sum(w) within each county; zero in a county whose weights are all zero."""
    total = np.bincount(county, weight)[county]
    return np.divide(weight, total, out=np.zeros(len(weight)), where=total > 0)


def class1_weights(
    segments: pd.DataFrame, choice: str, allocation_values: Sequence[float]
) -> Array:
    value = np.asarray(allocation_values, dtype=float)[segments["mgt_category"].to_numpy()]
    miles = segments["length_mi"].to_numpy()
    if choice == "published":
        return value * segments["fraction"].to_numpy()
    return value * miles if choice == "ton-miles" else miles


def place_on_track(
    segments: pd.DataFrame,
    county: Array,
    source: str,
    class1_weight: str,
    allocation_values: Sequence[float],
) -> pd.DataFrame:
    """Give `segment` (a position), `method` and `share` for the segments that take a source's tons.

    Each county takes the first step that has any segment. All segments are active track.
    """
    net, weight = segments["net"], segments["length_mi"].to_numpy()
    if source == "yard":
        steps = {"yard_track": net == "Y"}
    else:
        first = CLASS1_WEIGHTS[class1_weight] if source == "class1" else "length"
        steps = {
            first: segments[source] & (net == "M"),
            "own_branch": segments[source] & net.isin(["I", "S"]),
            "any_main": net == "M",
            "any_active": net != "",
        }
    step = np.select([mask.to_numpy() for mask in steps.values()], range(len(steps)), len(steps))
    best = np.full(county.max(initial=0) + 1, len(steps) - 1)
    np.minimum.at(best, county, step)
    chosen = np.flatnonzero(step == best[county])
    if source == "class1":
        traffic = class1_weights(segments, class1_weight, allocation_values)
        weight = np.where(step == 0, traffic, weight)
    return pd.DataFrame(
        {
            "segment": chosen,
            "method": pd.array(list(steps), dtype="str").take(step[chosen]),
            "share": shares(weight[chosen], county[chosen]),
        }
    )


def compare_class1_weights(
    segments: pd.DataFrame, county: Array, tons: Array, allocation_values: Sequence[float]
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
