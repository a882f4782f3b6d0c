"""Class I traffic worked out from the county totals and the network, with a test of itself.

Where a line is a county's only one, the total gives its tons a mile. That carries into the next
county, and leaves the rest of that county's total to its other lines. A segment's weight is then

    w = inferred tons a mile * miles

The test hides some counties' totals, and predicts them from the rest:

    error = sum(|predicted - hidden total|) / sum(hidden totals)

Traffic is used only if its error is clearly under that of one rate a mile for all track.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from geo_rail import pollutants
from geo_rail.allocation import traffic_rules
from geo_rail.allocation.traffic_basis import basis_of_segments
from geo_rail.allocation.traffic_model import Prior, fit
from geo_rail.allocation.traffic_rules import Runs
from geo_rail.cores.threads import in_threads
from geo_rail.errors import counted
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import TotalRows
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import NONE, Array

_FEWEST_COUNTIES = 6
_LEAST_JOINED = 0.25
"""The part of the counties whose track must run on into another's."""
_FOLDS = 10
_ENOUGH_TESTED = 300
"""With this many counties hidden in turn, further folds would only take time."""


class Inferred(NamedTuple):
    weight: Array
    """For each segment: its traffic times its length, or its length alone if not `is_used`."""
    basis: Array
    is_used: bool
    record: dict[str, Any]
    finding: Finding


class _SelfTest(NamedTuple):
    tested: int
    error_percent: float
    length_error_percent: float

    @property
    def is_passed(self) -> bool:
        """Whether inference beats length by more than chance would: 3% of it, and one point."""
        return self.error_percent <= 0.97 * self.length_error_percent - 1


def infer_traffic(
    segments: Segments, totals: TotalRows, counties: Counties, allocation_values: Sequence[float]
) -> Inferred:
    """Weigh Class I main line by inferred traffic, if that predicts totals better than length."""
    positions = np.flatnonzero(segments["class1"] & (segments["net"] == "M"))
    main_line = segments.iloc[positions]
    code, tons = _totals_to_fit(totals)
    tons = tons[tons.index.isin(main_line["fips"].unique())]
    weight = segments["length_mi"].to_numpy(copy=True)
    basis = np.full(len(segments), "", dtype=object)

    def outcome(refusal: str, test: _SelfTest | None = None) -> Inferred:
        entries = {"pollutant": code, "counties": len(tons)}
        if test:
            entries.update(test._asdict())
        entries["refused"] = refusal
        record = {f"inferred.{key}": value for key, value in entries.items()}
        return Inferred(weight, basis, not refusal, record, _finding(code, test, refusal))

    if len(tons) < _FEWEST_COUNTIES:
        few = counted(len(tons), "county has", "counties have")
        return outcome(f"only {few} both tons and main line")
    runs = traffic_rules.runs_of(main_line, tons.index)
    if _joined_counties(runs) < _LEAST_JOINED * len(tons):
        return outcome("the track does not join up across county lines")

    with_totals = counties[counties["fips"].isin(tons.index)]
    prior = traffic_rules.prior_of(main_line, runs, with_totals, allocation_values)
    traffic, test = _fit_and_test(runs, prior, tons)
    if not test.is_passed:
        return outcome("it predicts held-out counties no better than length does", test)

    track = runs.graph
    segment_traffic = np.bincount(track.line, traffic[track.run] * track.fraction, len(main_line))
    weight[positions] *= segment_traffic
    basis[positions] = basis_of_segments(runs, len(main_line))
    return outcome("", test)


def _totals_to_fit(totals: TotalRows) -> tuple[str, pd.Series]:
    """Return a pollutant and its county totals: fuel or NOx, if nearly all counties have it."""
    emitting = totals[totals["amount"] > 0]
    counties_with = emitting["pollutant"].value_counts()
    by_preference = [pollutants.FUEL, *pollutants.in_order(counties_with.index)]
    nearly_all = 0.9 * counties_with.max()
    code = next(code for code in by_preference if counties_with.get(code, 0) >= nearly_all)
    return code, emitting[emitting["pollutant"] == code].groupby("fips")["amount"].sum()


def _joined_counties(runs: Runs) -> int:
    """Count the counties with totals whose track runs on into some other county."""
    through_junctions = runs.leg_pairs[["run", "other_run"]].to_numpy()
    county_pairs = runs.county[np.concatenate([runs.graph.pairs, through_junctions])]
    across_a_line = county_pairs[county_pairs[:, 0] != county_pairs[:, 1]]
    return len(set(across_a_line.ravel()) - {NONE})


def _fit_and_test(runs: Runs, prior: Prior, totals: pd.Series) -> tuple[Array, _SelfTest]:
    """Return each run's traffic from all of the totals, and how well hidden ones are predicted."""
    rules = traffic_rules.track_rules(runs)
    with_total = np.flatnonzero(runs.county != NONE)
    miles_in_county = runs.matrix(
        runs.county[with_total], with_total, runs.miles[with_total], len(totals)
    )
    # The fit works in units of the mean tons a mile, so that any pollutant's scale will do.
    tons = totals.to_numpy() * miles_in_county.sum() / totals.sum()

    def fit_without(is_hidden: Array) -> Array:
        shown = traffic_rules.county_rules(miles_in_county[~is_hidden], tons[~is_hidden])
        return fit(rules, shown, prior)

    # Each fold hides every tenth county. A large run has enough of them in one.
    fold = np.arange(len(tons)) % _FOLDS
    folds_needed = math.ceil(_ENOUGH_TESTED * _FOLDS / len(tons))
    hidden = [fold == number for number in range(min(_FOLDS, len(tons), folds_needed))]
    none_hidden = np.zeros(len(tons), dtype=bool)
    traffic, *trials = in_threads(fit_without, [none_hidden, *hidden])
    return traffic, _score(miles_in_county, tons, hidden, trials)


def _score(
    miles_in_county: sparse.csr_array, tons: Array, hidden: list[Array], trials: list[Array]
) -> _SelfTest:
    """Compare each trial's prediction of its hidden totals with that of length alone."""
    county_miles = miles_in_county.sum(axis=1)

    # Both errors are in tons, summed over the counties that each fold hides.
    inferred_error = 0.0
    length_error = 0.0
    for is_hidden, traffic in zip(hidden, trials, strict=True):
        by_traffic = (miles_in_county @ traffic)[is_hidden]
        by_length = (
            county_miles[is_hidden] * tons[~is_hidden].sum() / county_miles[~is_hidden].sum()
        )
        inferred_error += abs(by_traffic - tons[is_hidden]).sum()
        length_error += abs(by_length - tons[is_hidden]).sum()

    is_tested = np.any(hidden, axis=0)
    tested_tons = tons[is_tested].sum()
    return _SelfTest(
        tested=int(is_tested.sum()),
        error_percent=round(100 * inferred_error / tested_tons, 2),
        length_error_percent=round(100 * length_error / tested_tons, 2),
    )


def _finding(code: str, test: _SelfTest | None, refusal: str) -> Finding:
    score = ""
    if test:
        score = (
            f" Predicting {test.tested:,} counties' totals from the rest, its error is "
            f"{test.error_percent:.0f}%, against {test.length_error_percent:.0f}% by length."
        )
    if refusal:
        fact = f"Traffic was not inferred, because {refusal}. Class I tons were shared by length."
        return Finding("not_inferred", "warning", "class1", fact + score)
    fact = f"Class I traffic is an estimate, inferred from the county totals of {code}."
    return Finding("inferred", "info", "class1", fact + score)
