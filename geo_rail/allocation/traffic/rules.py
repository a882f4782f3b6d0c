"""What is believed of Class I traffic, as the rules and the prior that `model.py` fits.

    county      sum(traffic * miles) of a county's runs = its total
    onward      a line's traffic is the same on both sides of a county line
    junction    what comes into a junction on one side leaves it on the other
    straight    the straight way through a junction keeps its traffic
    ceiling     no leg of a junction carries more than the others together

The figures here are judgement, tried on the networks of benchmarks/accuracy.py. All are in log
traffic, where 0.1 is about 10%.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geo_rail.allocation.traffic.model import Prior, Rules
from geo_rail.inputs.counties import Counties
from geo_rail.spatial import graph, ground
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.cutting import NOWHERE, locate
from geo_rail.spatial.graph import Graph
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import Array


class Tolerance(NamedTuple):
    """How closely one kind of rule is held."""

    expected_misfit: float
    gives_way_at: float
    is_ceiling: bool = False


_COUNTY = Tolerance(expected_misfit=0.05, gives_way_at=0.05)
_ONWARD = Tolerance(expected_misfit=0.1, gives_way_at=0.1)
_JUNCTION = Tolerance(expected_misfit=0.15, gives_way_at=0.15)
_STRAIGHT = Tolerance(expected_misfit=0.5, gives_way_at=0.3)
_CEILING = Tolerance(expected_misfit=0.15, gives_way_at=1.0, is_ceiling=True)


class Effect(NamedTuple):
    """What an attribute of the track likely does to its log traffic."""

    expected: float
    doubt: float


_EFFECTS = {
    "level": Effect(expected=0.0, doubt=100.0),  # the totals alone decide the general level
    "two_tracks": Effect(expected=0.6, doubt=0.4),
    "stracnet": Effect(expected=0.5, doubt=0.4),
    "rights_only": Effect(expected=-0.7, doubt=0.5),
    "dead_end": Effect(expected=-0.7, doubt=0.5),
    "amtrak": Effect(expected=0.2, doubt=0.3),
    "category": Effect(expected=1.0, doubt=0.25),
    "no_category": Effect(expected=-1.0, doubt=1.0),
}
_SPREAD = 0.8
"""How far a long run's log traffic may lie from the regression."""
_SPREAD_MILES = 15
"""A run of this length is held to the regression half as firmly as a long one."""
_WHOLLY_AHEAD = 0.4
"""A leg whose cosine to a junction's axis is beyond this counts wholly for that side."""
_EDGE_M = 1500


class Runs(NamedTuple):
    """Class I main line, as the runs whose traffic is fitted."""

    graph: Graph
    piece_miles: Array
    miles: Array
    county: Array
    """A position among the counties that have totals, or NONE."""
    leg_pairs: pd.DataFrame
    """A row for each way through each junction: `leg` and `run`, `other_leg` and `other_run`, and
    how `straight` it is, from 0 to 1."""

    def matrix(self, row: Array, run: Array, values: Any, row_count: int) -> sparse.csr_array:
        """Return a matrix with a column a run, that has these values in these places."""
        entries = np.broadcast_to(values, len(row)).astype(float)
        return sparse.csr_array((entries, (row, run)), (row_count, len(self.miles)))

    def one_a_row(self, run: Any) -> sparse.csr_array:
        """Return a matrix each of whose rows picks out one run."""
        return self.matrix(np.arange(len(run)), np.asarray(run), 1, len(run))


def runs_of(main_line: Segments, counties_with_totals: pd.Index) -> Runs:
    """String segments into runs, each in one county and of one known density."""
    label = main_line.groupby(["fips", "mgt_category", "mgt"], dropna=False).ngroup().to_numpy()
    track = graph_of(main_line, label)
    piece_miles = main_line["length_mi"].to_numpy()[track.line] * track.fraction
    miles = np.bincount(track.run, piece_miles)
    county = np.zeros(len(miles), dtype=int)
    county[track.run] = counties_with_totals.get_indexer(main_line["fips"])[track.line]
    return Runs(track, piece_miles, miles, county, _leg_pairs(track.legs))


def graph_of(main_line: Segments, label: Array) -> Graph:
    return graph.build(shapes_of(main_line), label, _node_ids(main_line))


def county_joins(runs: Runs) -> Array:
    """Return each county and another that its track runs on into, as two columns."""
    through_junctions = runs.leg_pairs[["run", "other_run"]].to_numpy()
    pairs = runs.graph.pairs
    counties = runs.county[np.concatenate([pairs, pairs[:, ::-1], through_junctions])]
    return np.unique(counties[counties[:, 0] != counties[:, 1]], axis=0)


def _node_ids(main_line: Segments) -> Array | None:
    """Return each segment's two node ids as numbers, with -1 for none, if the network has any."""
    if "from_node" not in main_line or "to_node" not in main_line:
        return None
    ids = pd.concat([main_line["from_node"], main_line["to_node"]])
    numbers, _ = pd.factorize(ids.mask(ids.isin([0, "0", ""])))
    return numbers.reshape(2, -1).T


def _leg_pairs(legs: pd.DataFrame) -> pd.DataFrame:
    legs = legs.reset_index(names="leg")
    others = legs.add_prefix("other_").rename(columns={"other_node": "node"})
    pairs = legs.merge(others, on="node")
    pairs = pairs[pairs["leg"] != pairs["other_leg"]]
    cosine = pairs["east"] * pairs["other_east"] + pairs["north"] * pairs["other_north"]
    # Opposite legs have a cosine of -1. The high power halves `straight` at a turn of 24 degrees.
    return pairs.assign(straight=(-cosine).clip(lower=0) ** 8)


def _rules(
    left: sparse.csr_array,
    right: sparse.csr_array,
    tolerance: Tolerance,
    target: Any = 0.0,
    certainty: Any = 1.0,
) -> Rules:
    """Return rules of one kind. `certainty` weakens those that may not apply."""
    count = left.shape[0]
    return Rules(
        left=left,
        right=right,
        target=np.broadcast_to(target, count),
        strength=np.broadcast_to(certainty / tolerance.expected_misfit**2, count),
        knee=np.broadcast_to(tolerance.gives_way_at, count),
        is_ceiling=np.broadcast_to(tolerance.is_ceiling, count),
    )


def county_rules(miles_in_county: sparse.csr_array, tons: Array) -> Rules:
    """Return the rules that each county's runs add up to its total."""
    nothing = miles_in_county * 0
    return _rules(miles_in_county, nothing, _COUNTY, target=np.log(tons))


def track_rules(runs: Runs) -> Rules:
    """Return the rules that follow from how the track joins up."""
    before, after = runs.graph.pairs.T
    onward = _rules(runs.one_a_row(before), runs.one_a_row(after), _ONWARD)

    pairs = runs.leg_pairs
    through = pairs[(pairs["leg"] < pairs["other_leg"]) & (pairs["straight"] > 0)]
    straight = _rules(
        runs.one_a_row(through["run"]),
        runs.one_a_row(through["other_run"]),
        _STRAIGHT,
        certainty=through["straight"].to_numpy(),
    )

    legs = runs.graph.legs
    feeders = runs.matrix(pairs["leg"].to_numpy(), pairs["other_run"].to_numpy(), 1, len(legs))
    ceiling = _rules(runs.one_a_row(legs["run"]), feeders, _CEILING)

    kinds = [onward, _junction_rules(runs), straight, ceiling]
    return Rules(
        left=sparse.vstack([kind.left for kind in kinds], "csr"),
        right=sparse.vstack([kind.right for kind in kinds], "csr"),
        target=np.concatenate([kind.target for kind in kinds]),
        strength=np.concatenate([kind.strength for kind in kinds]),
        knee=np.concatenate([kind.knee for kind in kinds]),
        is_ceiling=np.concatenate([kind.is_ceiling for kind in kinds]),
    )


def _junction_rules(runs: Runs) -> Rules:
    """Return the rules that the two sides of each junction carry the same traffic."""
    legs = runs.graph.legs
    junction, _ = pd.factorize(legs["node"])

    # A junction's axis is the mean of its legs' lines. Squaring a direction as a complex number
    # doubles its angle, so that opposite legs add up and do not cancel.
    direction = (legs["east"] + 1j * legs["north"]).to_numpy()
    doubled = direction**2
    doubled_sum = np.bincount(junction, doubled.real) + 1j * np.bincount(junction, doubled.imag)
    axis = np.exp(0.5j * np.angle(doubled_sum))
    cosine_to_axis = (direction / axis[junction]).real

    # A leg that is square to the axis may feed either side, and so counts half for each.
    ahead = (1 + np.clip(cosine_to_axis / _WHOLLY_AHEAD, -1, 1)) / 2
    behind = 1 - ahead
    run = legs["run"].to_numpy()

    # The rule says little where one side is empty, or where the legs have no common axis.
    lighter_side = np.minimum(np.bincount(junction, ahead), np.bincount(junction, behind))
    has_axis = np.minimum(abs(doubled_sum), 1)
    return _rules(
        runs.matrix(junction, run, ahead, len(axis)),
        runs.matrix(junction, run, behind, len(axis)),
        _JUNCTION,
        certainty=np.clip(lighter_side, 0, 1) * has_axis,
    )


def prior_of(
    main_line: Segments, runs: Runs, counties: Counties, allocation_values: Sequence[float]
) -> Prior:
    """Return what the track's attributes suggest. `counties` are those that have totals."""
    track = runs.graph
    of_runs = {"level": np.ones(len(runs.miles)), "dead_end": _leads_to_dead_end(runs, counties)}
    for name, of_segments in _attributes(main_line, allocation_values).items():
        of_pieces = np.broadcast_to(of_segments, len(main_line))[track.line]
        of_runs[name] = np.bincount(track.run, of_pieces * runs.piece_miles) / runs.miles
    return Prior(
        features=np.column_stack([of_runs[name] for name in _EFFECTS]),
        expected=np.array([effect.expected for effect in _EFFECTS.values()]),
        firmness=1 / np.array([effect.doubt for effect in _EFFECTS.values()]) ** 2,
        pull=(runs.miles + 0.1) / (runs.miles + _SPREAD_MILES) / _SPREAD**2,
    )


def _attributes(main_line: Segments, allocation_values: Sequence[float]) -> dict[str, Any]:
    """Return each attribute of the segments: a column, or one value where the network has none."""
    category = main_line["mgt_category"].to_numpy()
    has_category = category > 0
    log_value = np.log(np.asarray(allocation_values))[category]
    attributes = {
        "two_tracks": main_line.get("tracks", 0) >= 2,
        "stracnet": main_line.get("stracnet", False),
        "rights_only": main_line["rights_only"],
        "amtrak": main_line["amtrak"],
        "category": 0.0,
        "no_category": False,
    }
    if has_category.any():
        typical = np.average(log_value, weights=main_line["length_mi"].where(has_category, 0))
        attributes["category"] = np.where(has_category, log_value - typical, 0)
        attributes["no_category"] = ~has_category
    return attributes


def _leads_to_dead_end(runs: Runs, counties: Counties) -> Array:
    """Mark the runs from which the line goes on, with no junction, to an end."""
    loose = runs.graph.loose
    dead_ends = loose["run"][~_is_at_edge(loose, runs.county[loose["run"]], counties)]
    chain = runs.graph.chain
    return np.isin(chain, chain[dead_ends])


def _is_at_edge(ends: pd.DataFrame, county: Array, counties: Counties) -> Array:
    """Mark the ends where a line leaves the counties that have totals, and so is no dead end."""
    xy = ends[["longitude", "latitude"]].to_numpy()
    reach = _EDGE_M / ground.ground_scale(xy)
    compass = ([1, 0], [-1, 0], [0, 1], [0, -1])
    probes = np.concatenate([xy + reach * direction for direction in compass])
    polygons = shapes_of(counties)
    shapely.prepare(polygons)

    # Most probes are in their own end's county, which is quicker to ask than all of them.
    own_polygon = np.array([*polygons, None], dtype=object)[np.tile(county, len(compass))]
    is_outside = ~shapely.contains_xy(own_polygon, *probes.T)
    is_outside[is_outside] = locate(points_at(probes[is_outside]), polygons) == NOWHERE
    return is_outside.reshape(len(compass), -1).any(axis=0)
