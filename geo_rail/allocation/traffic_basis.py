"""How much the county totals say of each run's inferred traffic: its `traffic_basis`."""

import numpy as np
from scipy.sparse import csgraph

from geo_rail.allocation.traffic_rules import Runs
from geo_rail.files.columns import rows_among
from geo_rail.sources import TRAFFIC_BASES
from geo_rail.spatial.groups import NONE, Array, components, group_totals

# Positions in TRAFFIC_BASES.
_FIXED = 0
_FROM_NEIGHBOURS = 1
_ASSUMED = 2

_MOST_OF_COUNTY = 0.9
"""A line with this part of a county's miles is as good as its only one."""
_CARRIES_MILES = 100
"""How far along a line a county's total still says something of its traffic."""
_STRAIGHT_ENOUGH = 0.3
"""A turn of about 30 degrees."""


def basis_of_segments(runs: Runs, segment_count: int) -> Array:
    """Return each segment's basis: that of its runs, or the nearest to their mean."""
    track = runs.graph
    of_pieces = _basis_of_runs(runs)[track.run]
    mean = np.bincount(track.line, of_pieces * track.fraction, segment_count)
    return np.array(list(TRAFFIC_BASES), dtype=object)[mean.round().astype(int)]


def _basis_of_runs(runs: Runs) -> Array:
    run, next_run = _straight_on(runs).T
    # A line here is track that runs straight on within one county.
    in_one_county = runs.county[run] == runs.county[next_run]
    line = components(len(runs.miles), run[in_one_county], next_run[in_one_county])
    between_middles = (runs.miles[run] + runs.miles[next_run]) / 2
    onward_miles = runs.matrix(run, next_run, between_middles, len(runs.miles))

    is_fixed = _is_only_line(runs, line, among=np.ones(len(runs.miles), dtype=bool))
    is_known = is_fixed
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
        is_known = is_reached | _is_only_line(runs, line, among=~is_reached)
    return np.select([is_fixed, is_known], [_FIXED, _FROM_NEIGHBOURS], _ASSUMED)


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
    has_total = runs.county != NONE
    return among & has_total & (group_totals(line, miles) >= _MOST_OF_COUNTY * county_miles)
