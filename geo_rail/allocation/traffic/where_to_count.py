"""The places where a count would settle the most tons.

Near its answer the fit has a covariance, which says how far each run's traffic would follow a
surprise on another. A county's total is fixed, so a run's tons move only by as much as its traffic
follows more than its county's does:

    gain of a count = sum(tons * |covariance - the county's mean covariance|) / spread of the count

Places are taken one at a time, and each is then treated as counted, so that the next one is
somewhere else. The covariance is good for ranking places, and too narrow to give intervals.
"""

import numpy as np
import pandas as pd

from geo_rail.allocation.traffic.evidence import COUNT_DOUBT, TONNAGE_DOUBT
from geo_rail.allocation.traffic.model import Fit, covariance
from geo_rail.allocation.traffic.problem import Problem
from geo_rail.spatial import along
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import points_at
from geo_rail.spatial.groups import NONE, Array, group_totals

PLACES = 25
_CANDIDATES = 400
"""Only this many runs are weighed up: those with the most tons that another run could have had."""
_SHORTEST_MILES = 0.25
"""On a shorter run, a count could not be told from one on the next."""


def where_to_count(problem: Problem, fit: Fit, main_line: Segments) -> pd.DataFrame | None:
    """Return the layer's rows, best first; or None if no count would move any tons."""
    chosen = _best_runs(problem, fit)
    if not len(chosen):
        return None
    track = problem.runs.graph
    place = along.middles(track, chosen)
    lonlat = track.ruler.at(place).round(6)
    segments = main_line.iloc[track.line[along.piece_at(track, place)]]
    return segments[["link_id", "fips", "owner"]].assign(
        rank=np.arange(1, len(chosen) + 1),
        longitude=lonlat[:, 0],
        latitude=lonlat[:, 1],
        trains_per_day=np.nan,
        geometry=points_at(lonlat),
    )


def _best_runs(problem: Problem, fit: Fit) -> Array:
    runs = problem.runs
    county = runs.county + 1  # from 0, since NONE is -1
    fitted_tons = fit.traffic * runs.miles
    share = fitted_tons / group_totals(county, fitted_tons)
    tons = share * np.append(0, problem.tons)[county]
    candidates = _candidates(problem, at_stake=tons * (1 - share))
    if not len(candidates):
        return candidates
    follows = covariance(fit, candidates)

    settled: list[Array] = []
    """For each chosen place, how far each run follows a surprise of the usual size there."""

    def surprise_at(candidate: int) -> Array:
        run = candidates[candidate]
        left = follows[candidate] - sum(earlier * earlier[run] for earlier in settled)
        return left / np.sqrt(left[run] + COUNT_DOUBT**2)

    def gain_at(candidate: int) -> float:
        shift = surprise_at(candidate)
        return round(tons @ abs(shift - group_totals(county, share * shift)), 6)

    chosen: list[int] = []
    line = runs.graph.chain[candidates]
    gain = np.array([gain_at(candidate) for candidate in range(len(candidates))])
    while len(chosen) < PLACES and gain.max() > 0:
        # Gains shrink as places are chosen, so only the leader's need be worked out again.
        best = int(gain.argmax())
        gain[best] = gain_at(best)
        if gain.argmax() == best:
            settled.append(surprise_at(best))
            chosen.append(best)
            gain[line == line[best]] = 0
    return candidates[chosen]


def _candidates(problem: Problem, at_stake: Array) -> Array:
    """Return the runs worth a count, leaving out lines that have one or have exact tonnage."""
    runs = problem.runs
    evidence = problem.evidence
    counted_lines = runs.graph.chain[evidence["run"][evidence["is_count"]]]
    is_open = ~np.isin(runs.graph.chain, counted_lines)
    is_open[evidence["run"][evidence["doubt"] <= TONNAGE_DOUBT]] = False
    is_open &= (runs.county != NONE) & (runs.miles >= _SHORTEST_MILES) & (at_stake > 1e-9)
    most_first = np.argsort(-at_stake, kind="stable")
    return most_first[is_open[most_first]][:_CANDIDATES]
