"""How much is known of each run's inferred traffic: its `traffic_basis`."""

import numpy as np
from scipy.sparse import csgraph

from geo_rail.allocation.traffic.model import Fit
from geo_rail.allocation.traffic.problem import Problem
from geo_rail.allocation.traffic.rules import Runs
from geo_rail.files.columns import rows_among
from geo_rail.sources import TRAFFIC_BASES
from geo_rail.spatial.groups import Array, components, group_totals

# Positions in TRAFFIC_BASES.
_COUNTED = 0
_FIXED = 1
_FROM_NEIGHBOURS = 2
_ASSUMED = 3

_KEEPS_TOTAL = 1.1
"""The fit keeps a county's total if the two are within this factor."""
_KEEPS_EVIDENCE = 1.5

_MOST_OF_COUNTY = 0.9
"""A line with this part of a county's miles is as good as its only one."""
_CARRIES_MILES = 100
"""How far along a line a county's total still says something of its traffic."""
_STRAIGHT_ENOUGH = 0.3
"""A turn of about 30 degrees."""


def basis_of_segments(problem: Problem, fit: Fit) -> Array:
    """Return each segment's basis: the one that most of its length has."""
    track = problem.runs.graph
    keeps_total = abs(np.log(problem.total_over_fit(fit))) < np.log(_KEEPS_TOTAL)
    has_kept_total = np.append(keeps_total, False)[problem.runs.county]  # NONE picks the last

    evidence = problem.evidence
    is_kept = abs(np.log(problem.evidence_over_fit(fit))) < np.log(_KEEPS_EVIDENCE)
    is_kept |= np.isinf(evidence["gives_way_at"].to_numpy())
    is_counted = np.zeros(len(fit.traffic), dtype=bool)
    is_counted[evidence["run"][is_kept]] = True

    of_pieces = _basis_of_runs(problem.runs, is_counted, has_kept_total)[track.run]
    parts = [
        np.bincount(track.line, (of_pieces == basis) * track.fraction)
        for basis in range(len(TRAFFIC_BASES))
    ]
    return np.array(list(TRAFFIC_BASES), dtype=object)[np.argmax(parts, axis=0)]


def _basis_of_runs(runs: Runs, is_counted: Array, has_kept_total: Array) -> Array:
    run, next_run = _straight_on(runs).T
    # A line here is track that runs straight on within one county.
    in_one_county = runs.county[run] == runs.county[next_run]
    line = components(len(runs.miles), run[in_one_county], next_run[in_one_county])
    between_middles = (runs.miles[run] + runs.miles[next_run]) / 2
    onward_miles = runs.matrix(run, next_run, between_middles, len(runs.miles))

    is_fixed = _is_only_line(runs, line, among=has_kept_total)
    is_known = is_fixed | is_counted
    # What is carried into a county leaves its total to a last line, which carries it on in turn.
    for _ in range(2):
        if not is_known.any():
            break
        miles_from_known = csgraph.dijkstra(
            onward_miles,
            directed=False,
            indices=np.flatnonzero(is_known),
            limit=_CARRIES_MILES,
            min_only=True,
        )
        is_reached = np.isfinite(miles_from_known)
        is_known = is_reached | _is_only_line(runs, line, among=has_kept_total & ~is_reached)
    bases = [_COUNTED, _FIXED, _FROM_NEIGHBOURS]
    return np.select([is_counted, is_fixed, is_known], bases, _ASSUMED)


def _straight_on(runs: Runs) -> Array:
    """Return pairs of runs that continue each other, at a county line or through a junction."""
    pairs = runs.leg_pairs
    straightest = pairs.groupby("leg")["straight"].transform("max")
    is_best_way = pairs["straight"] >= straightest - 1e-6
    ways = pairs[is_best_way & (pairs["straight"] > _STRAIGHT_ENOUGH)]
    # Each of the two legs must be the other's straightest way.
    ways_back = ways.rename(columns={"leg": "other_leg", "other_leg": "leg"})
    ways = ways[rows_among(ways, ways_back, ["leg", "other_leg"])]
    return np.concatenate([runs.graph.pairs, ways[["run", "other_run"]].to_numpy()])


def _is_only_line(runs: Runs, line: Array, among: Array) -> Array:
    """Mark the runs whose line has nearly all of its county's miles, counting only `among`."""
    miles = np.where(among, runs.miles, 0)
    county_miles = group_totals(runs.county + 1, miles)  # from 0, since NONE is -1
    return among & (group_totals(line, miles) >= _MOST_OF_COUNTY * county_miles)
