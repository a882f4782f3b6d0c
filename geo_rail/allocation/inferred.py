"""Class I traffic worked out from the county totals and the network, with a test of itself.

Where a line is a county's only one, the total gives its tons a mile. That carries into the next
county, and leaves the rest of that county's total to its other lines.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geo_rail import pollutants
from geo_rail.allocation.traffic_model import Prior, Rules, fit
from geo_rail.errors import counted
from geo_rail.files.table import rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import TotalRows
from geo_rail.parallel import in_threads
from geo_rail.sources import TRAFFIC_BASES
from geo_rail.spatial import graph, ground
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.cutting import NOWHERE, locate
from geo_rail.spatial.ground import Array, points_at, shapes_of
from geo_rail.spatial.steps import components

# For each kind of rule, the misfit in log traffic that is expected, and where it gives way.
_COUNTY = 0.05, 0.05
_ONWARD = 0.1, 0.1
_JUNCTION = 0.15, 0.15
_STRAIGHT = 0.5, 0.3
_CEILING = 0.15, 1.0
_SPREAD, _SPREAD_MILES = 0.8, 15
"""How far a long run's log traffic may lie from the regression; a shorter one is held less."""
# Each attribute's likely effect on log traffic, and the doubt about it.
_EFFECTS = {
    "two_tracks": (0.6, 0.4), "stracnet": (0.5, 0.4), "rights_only": (-0.7, 0.5),
    "dead_end": (-0.7, 0.5), "amtrak": (0.2, 0.3), "category": (1.0, 0.25),
    "no_category": (-1.0, 1.0),
}  # fmt: skip
_FEWEST_COUNTIES, _LEAST_JOINED, _FOLDS, _ENOUGH_TESTED = 6, 0.25, 10, 300
_EDGE_M = 1500
_PINNED_MILES = 100
"""How far along a line a county's total still says something of its traffic."""


class Inferred(NamedTuple):
    weight: Array
    """For each segment: its traffic times its length, or its length alone if not `is_used`."""
    basis: Array
    is_used: bool
    record: dict[str, Any]
    finding: Finding


def infer_traffic(
    segments: Segments, totals: TotalRows, counties: Counties, values: Sequence[float]
) -> Inferred:
    """Weigh Class I main line by inferred traffic, if that predicts totals better than length."""
    code, tons = _fitted_totals(totals)
    weight = segments["length_mi"].to_numpy(copy=True)
    basis = np.full(len(segments), "", dtype=object)
    chosen = np.flatnonzero(segments["class1"] & (segments["net"] == "M"))
    main = segments.iloc[chosen]
    tons = tons[tons.index.isin(main["fips"].unique())]
    record: dict[str, Any] = {"pollutant": code, "counties": len(tons)}

    def outcome(reason: str) -> Inferred:
        record["refused"] = reason
        entries = {f"inferred.{key}": value for key, value in record.items()}
        return Inferred(weight, basis, not reason, entries, _finding(record, reason))

    if len(tons) < _FEWEST_COUNTIES:
        few = counted(len(tons), "county has", "counties have")
        return outcome(f"only {few} both tons and main line")
    label = main.groupby(["fips", "mgt_category"]).ngroup().to_numpy()
    track = graph.build(shapes_of(main), label, _node_ids(main))
    miles = np.bincount(track.run, weight[chosen][track.line] * track.fraction)
    county = np.zeros(len(miles), dtype=int)
    county[track.run] = tons.index.get_indexer(main["fips"])[track.line]
    legs = _leg_pairs(track.legs)
    a, b = np.r_[track.pairs, legs[["run_x", "run_y"]].to_numpy()].T
    joined = set(county[np.r_[a, b][np.tile(county[a] != county[b], 2)]]) - {-1}
    if len(joined) < _LEAST_JOINED * len(tons):
        return outcome("the track does not join up across county lines")

    within = counties[counties["fips"].isin(tons.index)]
    prior = _prior(main, track, miles, county, within, values)
    rules = _track_rules(track, legs, len(miles))
    runs = np.flatnonzero(county >= 0)
    in_county = _matrix(county[runs], runs, miles[runs], (len(tons), len(miles)))
    # The fit works in units of the mean tons a mile, so that any pollutant's scale will do.
    scaled = tons.to_numpy() * in_county.sum() / tons.sum()

    def fitted(known: Array) -> Array:
        sums = in_county[known]
        return fit(rules, _rules(sums, sums * 0, _COUNTY, np.log(scaled[known])), prior)

    # Each fold holds out every tenth county. A large run has enough of them in one.
    fold = np.arange(len(tons)) % _FOLDS
    folds = range(min(_FOLDS, len(tons), -(-_ENOUGH_TESTED * _FOLDS // len(tons))))
    traffic, *trials = in_threads(fitted, [fold >= 0, *(fold != n for n in folds)])
    record |= _held_out_errors(in_county, scaled, fold, trials)
    if record["error_percent"] > 0.97 * record["length_error_percent"] - 1:
        return outcome("it predicts held-out counties no better than length does")
    weight[chosen] *= np.bincount(track.line, traffic[track.run] * track.fraction, len(main))
    pinned = _pinned(track, legs, county, miles)[track.run]
    rating = np.bincount(track.line, pinned * track.fraction, len(main)).round().astype(int)
    basis[chosen] = np.array(list(TRAFFIC_BASES), dtype=object)[rating]
    return outcome("")


def _fitted_totals(totals: TotalRows) -> tuple[str, pd.Series]:
    """Choose fuel, else NOx, else the pollutant that most counties have. Give its totals."""
    emitting = totals[totals["amount"] > 0]
    counts = emitting["pollutant"].value_counts()
    order = [pollutants.FUEL, *pollutants.in_order(counts.index)]
    code = next(code for code in order if counts.get(code, 0) >= 0.9 * counts.max())
    return code, emitting[emitting["pollutant"] == code].groupby("fips")["amount"].sum()


def _node_ids(main: Segments) -> Array | None:
    if not {"from_node", "to_node"} <= set(main):
        return None
    ids = pd.concat([main["from_node"], main["to_node"]])
    return pd.factorize(ids.mask(ids.isin([0, "0", ""])))[0].reshape(2, -1).T


def _matrix(rows: Array, runs: Array, values: Any, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(values, len(rows)).astype(float), (rows, runs)), shape)


def _rules(
    left: sparse.csr_array,
    right: sparse.csr_array,
    kind: tuple[float, float],
    target: Any = 0.0,
    part: Any = 1.0,
) -> Rules:
    columns = (target, part / kind[0] ** 2, kind[1], kind is _CEILING)
    return Rules(left, right, *(np.broadcast_to(value, left.shape[0]) for value in columns))


def _leg_pairs(legs: pd.DataFrame) -> pd.DataFrame:
    """Pair each leg of a junction with each other, and say how `straight` the way through is."""
    pairs = legs.reset_index().merge(legs.reset_index(), on="node").query("index_x != index_y")
    cosine = pairs["east_x"] * pairs["east_y"] + pairs["north_x"] * pairs["north_y"]
    return pairs.assign(straight=(-cosine).clip(lower=0) ** 8)


def _track_rules(track: graph.Graph, pairs: pd.DataFrame, count: int) -> Rules:
    """Traffic carries on along a line, adds up at a junction, and never exceeds what feeds it."""

    def each(runs: Any) -> sparse.csr_array:
        return _matrix(np.arange(len(runs)), np.asarray(runs), 1, (len(runs), count))

    legs = track.legs
    node, way = pd.factorize(legs["node"])[0], (legs["east"] + 1j * legs["north"]).to_numpy()
    # A junction's axis is the mean of its legs' lines. A leg square to it may feed either side.
    doubled = np.bincount(node, (way**2).real) + 1j * np.bincount(node, (way**2).imag)
    ahead = (1 + np.clip((way / np.exp(0.5j * np.angle(doubled))[node]).real / 0.4, -1, 1)) / 2
    sides = [
        _matrix(node, legs["run"].to_numpy(), part, (len(doubled), count))
        for part in (ahead, 1 - ahead)
    ]
    has_both = np.clip(np.minimum(np.bincount(node, ahead), np.bincount(node, 1 - ahead)), 0, 1)
    through = pairs[(pairs["index_x"] < pairs["index_y"]) & (pairs["straight"] > 0)]
    feeders = _matrix(pairs["index_x"].to_numpy(), pairs["run_y"].to_numpy(), 1, (len(legs), count))
    straight = through["straight"].to_numpy()
    kinds = [
        _rules(each(track.pairs[:, 0]), each(track.pairs[:, 1]), _ONWARD),
        _rules(sides[0], sides[1], _JUNCTION, part=has_both * np.minimum(abs(doubled), 1)),
        _rules(each(through["run_x"]), each(through["run_y"]), _STRAIGHT, part=straight),
        _rules(each(legs["run"]), feeders, _CEILING),
    ]
    left, right, *columns = zip(*kinds, strict=True)
    return Rules(
        sparse.vstack(left, "csr"), sparse.vstack(right, "csr"), *map(np.concatenate, columns)
    )


def _prior(
    main: Segments,
    track: graph.Graph,
    miles: Array,
    county: Array,
    within: Counties,
    values: Sequence[float],
) -> Prior:
    category = main["mgt_category"].to_numpy()
    known = np.log(np.asarray(values))[category]
    typical = np.average(known, weights=main["length_mi"] * (category > 0)) if category.any() else 0
    of_segments = {
        "two_tracks": main.get("tracks", 0) >= 2,
        "stracnet": main.get("stracnet", False),
        "rights_only": main["rights_only"],
        "amtrak": main["amtrak"],
        "category": np.where(category > 0, known - typical, 0),
        "no_category": (category == 0) & category.any(),
    }
    piece_miles = main["length_mi"].to_numpy()[track.line] * track.fraction
    of_runs: dict[str, Array] = {
        name: np.bincount(track.run, np.broadcast_to(value, len(main))[track.line] * piece_miles)
        / miles
        for name, value in of_segments.items()
    }
    chain = components(len(miles), *track.pairs.T)
    stops = track.loose["run"][~_at_edge(track.loose, county[track.loose["run"]], within)]
    of_runs["dead_end"] = np.isin(chain, chain[stops])
    expected, doubt = np.array([(0.0, 100.0), *_EFFECTS.values()]).T
    features = np.column_stack([np.ones(len(miles)), *(of_runs[name] for name in _EFFECTS)])
    pull = (miles + 0.1) / (miles + _SPREAD_MILES) / _SPREAD**2
    return Prior(features, expected, 1 / doubt**2, pull)


def _at_edge(ends: pd.DataFrame, county: Array, within: Counties) -> Array:
    """Tell the ends where a line leaves the counties that have totals, and so is no dead end."""
    xy = ends[["longitude", "latitude"]].to_numpy()
    reach = _EDGE_M / np.column_stack(ground.metres_per_degree(xy[:, 1]))
    around = np.concatenate([xy + reach * way for way in ([1, 0], [-1, 0], [0, 1], [0, -1])])
    shapes = shapes_of(within)
    shapely.prepare(shapes)
    homes = np.array([*shapes, None], dtype=object)[np.tile(county, 4)]
    is_out = ~shapely.contains_xy(homes, *around.T)
    is_out[is_out] = locate(points_at(around[is_out]), shapes) == NOWHERE
    return is_out.reshape(4, -1).any(axis=0)


def _held_out_errors(
    in_county: sparse.csr_array, tons: Array, fold: Array, trials: list[Array]
) -> dict[str, Any]:
    """Give the summed error in held-out counties' totals, over their sum, for us and for length."""
    miles, ours, by_length = in_county.sum(axis=1), 0.0, 0.0
    for n, traffic in enumerate(trials):
        out = fold == n
        ours += abs((in_county @ traffic)[out] - tons[out]).sum()
        by_length += abs(miles[out] * tons[~out].sum() / miles[~out].sum() - tons[out]).sum()
    tested = fold < len(trials)
    return {
        "tested": int(tested.sum()),
        "error_percent": round(100 * ours / tons[tested].sum(), 2),
        "length_error_percent": round(100 * by_length / tons[tested].sum(), 2),
    }


def _pinned(track: graph.Graph, pairs: pd.DataFrame, county: Array, miles: Array) -> Array:
    """Rate each run: 0 if its county's total fixes it, 1 if its neighbours do, else 2."""
    best = pairs["straight"] >= pairs.groupby("index_x")["straight"].transform("max") - 1e-6
    ways = pairs[best & (pairs["straight"] > 0.3)]
    back = ways.rename(columns={"index_x": "index_y", "index_y": "index_x"})
    ways = ways[rows_among(ways, back, "index_x index_y")]
    a, b = np.r_[track.pairs, ways[["run_x", "run_y"]].to_numpy()].T
    # A line here is track that runs straight on within one county.
    line = components(len(miles), *(side[county[a] == county[b]] for side in (a, b)))
    links = _matrix(a, b, (miles[a] + miles[b]) / 2, (len(miles), len(miles)))

    def most_of(part: Array) -> Array:
        """Mark the lines that have nine tenths of their county's miles in `part`."""
        whole = np.bincount(county + 1, miles * part)[county + 1]
        return part & (county >= 0) & (np.bincount(line, miles * part)[line] >= 0.9 * whole)

    is_fixed = most_of(np.ones(len(miles), dtype=bool))
    is_known = is_fixed
    for _ in range(2):  # what is carried into a county leaves its total to a last line, and so on
        if is_known.any():
            reach = csgraph.dijkstra(
                links, False, np.flatnonzero(is_known), limit=_PINNED_MILES, min_only=True
            )
            is_known = np.isfinite(reach) | most_of(~np.isfinite(reach))
    return 2 - is_known.astype(int) - is_fixed


def _finding(record: dict[str, Any], reason: str) -> Finding:
    test = ""
    if "tested" in record:
        test = (
            f" Predicting {record['tested']:,} counties' totals from the rest, its error is "
            f"{record['error_percent']:.0f}%, "
            f"against {record['length_error_percent']:.0f}% by length."
        )
    if reason:
        message = f"Traffic was not inferred, because {reason}. Class I tons were shared by length."
        return Finding("not_inferred", "warning", "class1", message + test)
    message = (
        f"Class I traffic is an estimate, inferred from the county totals of {record['pollutant']}."
    )
    return Finding("inferred", "info", "class1", message + test)
