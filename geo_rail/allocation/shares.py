"""The method itself. A county's total E for a source goes to its segments as

    E_i = E * w_i / sum(w)

Two things are chosen for each county and source: which track, and which w.

    Choice   Track                           w
    first    the source's own main line      its traffic, where that is known; else miles
    second   its own leads and sidings       miles
    third    anyone's main line              miles
    fourth   any active track                miles

A county takes the first choice that it has any track of. Yard tons that no yard takes go by miles,
to the track of yards that are not listed, or else to any yard track. `weights.py` sets the w of
traffic, and `yards.py` shares among yards by the same formula.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.sources import PASSENGER
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import Array, group_totals

_FIRST_CHOICE = 0


class MainLineWeight(NamedTuple):
    """A source's w by traffic, for each segment."""

    weight: Array
    """NaN throughout a county where it is not known."""
    method: str
    evidence: Array | str


def shares(weight: Array, county: Array) -> Array:
    """Return w_i / sum(w) within each county; zero in a county whose weights are all zero."""
    county_weight = group_totals(county, weight)
    return np.divide(weight, county_weight, out=np.zeros(len(weight)), where=county_weight > 0)


def tons_of(county_tons: Array, county: Array, share: Array) -> Array:
    """Return E * share, with a column a pollutant. `county_tons` has a row for each county."""
    return (county_tons.T.take(county, axis=1) * share).T


def place_on_track(
    segments: Segments,
    county: Array,
    source: str,
    traffic: MainLineWeight | None,
    sliver_miles: float,
) -> pd.DataFrame:
    """Return a row for each segment that takes a source's tons.

    Its columns are `segment` (a position), `method`, `weight`, `share` and `evidence`. All of the
    segments are active track, and `county` numbers the county of each.
    """
    miles = segments["length_mi"].to_numpy()
    choices = _choices(segments, source)
    no_choice = len(choices)

    # Each segment's rank is the first choice that it belongs to.
    rank = np.select(list(choices.values()), range(no_choice), no_choice)
    is_first_choice = rank == _FIRST_CHOICE
    is_chosen = (rank < no_choice) & (rank == _best_in_county(rank, county, no_choice))

    # A scrap of first-choice track would be heaped with tons, so it shares with the next choice.
    has_sliver = np.zeros(len(segments), dtype=bool)
    if source != "yard" and sliver_miles > 0:
        first_choice_miles = group_totals(county, np.where(is_first_choice, miles, 0))
        next_rank = _best_in_county(np.where(is_first_choice, no_choice, rank), county, no_choice)
        has_first_choice = group_totals(county, is_first_choice) > 0
        has_sliver = (
            has_first_choice & (first_choice_miles < sliver_miles) & (next_rank < no_choice)
        )
        is_chosen |= has_sliver & (rank == next_rank)

    chosen = np.flatnonzero(is_chosen)
    methods = pd.array(list(choices), dtype="str").take(rank[chosen])
    placed = pd.DataFrame(
        {"segment": chosen, "method": methods, "weight": miles[chosen], "evidence": ""}
    )
    if traffic:
        by_traffic = (is_first_choice & ~has_sliver & ~np.isnan(traffic.weight))[chosen]
        placed["method"] = placed["method"].mask(by_traffic, traffic.method)
        placed["weight"] = np.where(by_traffic, traffic.weight[chosen], miles[chosen])
        if not isinstance(traffic.evidence, str):
            placed["evidence"] = np.where(by_traffic, traffic.evidence[chosen], "")
    return placed.assign(share=shares(placed["weight"].to_numpy(), county[chosen]))


def _choices(segments: Segments, source: str) -> dict[str, Array]:
    """Mark the track of each choice, best first, under the name of the method that it records."""
    track_type = segments["net"]
    if source == "yard":
        return {
            "yard_miles": segments["at_unlisted_yard"].to_numpy(),
            "yard_track": (track_type == "Y").to_numpy(),
        }
    is_own = segments[source].to_numpy()
    is_main = (track_type == "M").to_numpy()
    is_lead_or_siding = track_type.isin(["I", "S"]).to_numpy()
    # Rapid transit takes no locomotive's tons, and electric track no diesel passenger train's.
    is_open = segments["takes_passenger" if source in PASSENGER else "takes_freight"].to_numpy()
    return {
        "length": is_own & is_main,
        "own_branch": is_own & is_lead_or_siding,
        "any_main": is_open & is_main,
        "any_active": is_open,
    }


def _best_in_county(rank: Array, county: Array, no_choice: int) -> Array:
    """Return for each segment the lowest rank in its county."""
    lowest = np.full(county.max(initial=0) + 1, no_choice)
    np.minimum.at(lowest, county, rank)
    return lowest[county]
