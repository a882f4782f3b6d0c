"""Class I traffic worked out from the county totals, the network, and what else is known.

Where a line is a county's only one, the total gives its tons a mile. That carries into the next
county, and leaves the rest of that county's total to its other lines. Density and counts hold the
lines that have them, and carry on likewise. A segment's weight is then

    w = inferred tons a mile * miles

From totals alone, traffic is used only if it predicts hidden totals clearly better than one rate a
mile for all track does.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation.traffic import evidence as known
from geo_rail.allocation.traffic import rules, verdicts
from geo_rail.allocation.traffic.basis import basis_of_segments
from geo_rail.allocation.traffic.count_places import PlacedCounts, own_main_line
from geo_rail.allocation.traffic.evidence import Evidence
from geo_rail.allocation.traffic.held_out import FEWEST_COUNTIES, Tests, run_tests
from geo_rail.allocation.traffic.model import Fit
from geo_rail.allocation.traffic.odd_totals import odd_total_findings
from geo_rail.allocation.traffic.problem import Problem
from geo_rail.allocation.traffic.rules import Runs
from geo_rail.allocation.traffic.where_to_count import where_to_count
from geo_rail.cores.threads import in_background
from geo_rail.errors import counted
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import TotalRows
from geo_rail.settings import Mgt
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import NONE, Array, least_in_groups

_LEAST_JOINED = 0.25
"""The part of the counties whose track must run on into another's."""
_NO_TESTS = Tests(None, None, None)


class Known(NamedTuple):
    """What there is to go on, besides the totals and the network's own columns."""

    categories: Mgt
    is_density_older: bool
    counts: PlacedCounts | None


class Inferred(NamedTuple):
    weight: Array
    """For each segment: its traffic times its length, or its length alone if not `is_used`."""
    basis: Array
    evidence: Array
    where_to_count: pd.DataFrame | None
    is_used: bool
    record: dict[str, Any]
    findings: list[Finding]


def infer_traffic(
    segments: Segments, totals: TotalRows, counties: Counties, given: Known
) -> Inferred:
    """Weigh Class I main line by inferred traffic; or by length, if there is nothing to go on."""
    positions = own_main_line(segments, "class1")
    main_line = segments.iloc[positions]
    code, tons = _totals_to_fit(totals)
    tons = tons[tons.index.isin(main_line["fips"].unique())]
    weight = segments["length_mi"].to_numpy(copy=True)
    basis = np.full(len(segments), "", dtype=object)
    words = np.full(len(segments), "", dtype=object)
    findings: list[Finding] = []

    def outcome(refusal: str, tests: Tests, places: pd.DataFrame | None = None) -> Inferred:
        record = verdicts.record(code, len(tons), tests, refusal)
        findings.append(verdicts.of_inference(code, tests, refusal))
        return Inferred(weight, basis, words, places, not refusal, record, findings)

    if tons.empty:
        return outcome("no county has both tons and main line", _NO_TESTS)
    runs = rules.runs_of(main_line, tons.index)
    evidence = _evidence(main_line, positions, runs, given)
    findings += evidence.findings
    is_totals_alone = evidence.rows.empty
    if is_totals_alone and len(tons) < FEWEST_COUNTIES:
        few = counted(len(tons), "county has", "counties have")
        return outcome(f"only {few} both tons and main line", _NO_TESTS)
    if is_totals_alone and _joined_counties(runs) < _LEAST_JOINED * len(tons):
        return outcome("the track does not join up across county lines", _NO_TESTS)

    with_totals = counties[counties["fips"].isin(tons.index)]
    prior = rules.prior_of(main_line, runs, with_totals, given.categories.allocation_values)
    problem = Problem.of(runs, prior, tons, evidence.rows)
    testing = in_background(run_tests, problem)
    fit = problem.fitted()
    choosing = in_background(where_to_count, problem, fit, main_line)
    findings += odd_total_findings(problem, fit, tons, code, counties)
    places = choosing.result()
    tests = testing.result()
    if is_totals_alone and not (tests.of_totals and tests.of_totals.beats_length):
        return outcome("it predicts held-out counties no better than length does", tests)

    track = runs.graph
    traffic = _traffic_of_pieces(problem, fit, evidence)
    weight[positions] *= np.bincount(track.line, traffic * track.fraction)
    basis[positions] = basis_of_segments(problem, fit)
    words[positions] = evidence.words[least_in_groups(track.line, -track.fraction)]
    if given.counts and not evidence.counts.empty:
        findings += verdicts.of_counts(problem, fit, tests, given.counts)
    return outcome("", tests, places)


def _totals_to_fit(totals: TotalRows) -> tuple[str, pd.Series]:
    """Return a pollutant and its county totals: fuel or NOx, if nearly all counties have it."""
    emitting = totals[totals["amount"] > 0]
    counties_with = emitting["pollutant"].value_counts()
    by_preference = [pollutants.FUEL, *pollutants.in_order(counties_with.index)]
    nearly_all = 0.9 * counties_with.max()
    code = next(code for code in by_preference if counties_with.get(code, 0) >= nearly_all)
    return code, emitting[emitting["pollutant"] == code].groupby("fips")["amount"].sum()


def _evidence(main_line: Segments, positions: Array, runs: Runs, given: Known) -> Evidence:
    evidence = known.of_density(main_line, runs, given.categories, given.is_density_older)
    if given.counts:
        for _, of_unit in given.counts.of("class1", positions).groupby("unit"):
            evidence = known.with_counts(evidence, runs, of_unit, given.counts)
    return evidence


def _joined_counties(runs: Runs) -> int:
    """Count the counties with totals whose track runs on into some other county."""
    return len(set(rules.county_joins(runs).ravel()) - {NONE})


def _traffic_of_pieces(problem: Problem, fit: Fit, evidence: Evidence) -> Array:
    """Return tons a mile, kept within what the network's own tonnage or category allows."""
    traffic = fit.traffic[problem.runs.graph.run] * evidence.profile
    if "mgt" not in problem.scales:
        return traffic
    scale = fit.scales[problem.scales.get_loc("mgt")]
    return np.clip(traffic, scale * evidence.lowest, scale * evidence.highest)
