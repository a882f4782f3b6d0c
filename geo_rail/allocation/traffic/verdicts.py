"""What an inferred run says of itself, in its findings and its provenance."""

from typing import Any

import numpy as np

from geo_rail.allocation.traffic.count_places import PlacedCounts
from geo_rail.allocation.traffic.count_reach import CONTRADICTS
from geo_rail.allocation.traffic.held_out import FEWEST_LINES, Tests
from geo_rail.allocation.traffic.model import Fit
from geo_rail.allocation.traffic.problem import Problem
from geo_rail.errors import counted
from geo_rail.findings import Finding


def record(code: str, county_count: int, tests: Tests, refusal: str) -> dict[str, Any]:
    entries: dict[str, Any] = {"pollutant": code, "counties": county_count}
    if tests.of_totals:
        entries.update(tests.of_totals._asdict())
    if tests.of_counts:
        entries.update({f"counts.{key}": value for key, value in tests.of_counts._asdict().items()})
    entries["refused"] = refusal
    return {f"inferred.{key}": value for key, value in entries.items()}


def of_inference(code: str, tests: Tests, refusal: str) -> Finding:
    score = ""
    test = tests.of_totals
    if test:
        score = (
            f" Predicting {test.tested:,} counties' totals from the rest, its error is "
            f"{test.error_percent:.0f}%, against {test.length_error_percent:.0f}% by length. That "
            "is a test of county totals, and not of links."
        )
    if refusal:
        fact = f"Traffic was not inferred, because {refusal}. Class I tons were shared by length."
        return Finding("not_inferred", "warning", "class1", fact + score)
    fact = f"Class I traffic is an estimate, inferred from the county totals of {code}."
    if test and not test.beats_length:
        score += " That is no better than length, so the estimate rests on the density or counts."
        return Finding("inferred", "warning", "class1", fact + score)
    return Finding("inferred", "info", "class1", fact + score)


def of_counts(problem: Problem, fit: Fit, tests: Tests, counts: PlacedCounts) -> list[Finding]:
    """Say whether the counts helped, and which of them the fit could not keep to."""
    is_count = problem.evidence["is_count"].to_numpy()
    findings = [_of_test(tests, stretches=int(is_count.sum()))]
    is_overruled = is_count & (abs(np.log(problem.evidence_over_fit(fit))) > np.log(CONTRADICTS))
    if is_overruled.any():
        rows = problem.evidence["row"][is_overruled]
        fact = (
            f"On {counted(len(rows), 'stretch', 'stretches')} of Class I line, the count is over "
            f"{CONTRADICTS:g} times off from what the totals and the lines around it say, and was "
            f"given little weight: {counts.named(rows)}."
        )
        findings.append(Finding("count_overruled", "warning", "traffic", fact, count=len(rows)))
    return findings


def _of_test(tests: Tests, stretches: int) -> Finding:
    fact = f"Counts were used on {counted(stretches, 'stretch', 'stretches')} of Class I line."
    test = tests.of_counts
    if test:
        fact += (
            f" With {test.tested:,} of them held out, a line at a time, the error in predicting"
            f" them is {test.error_percent:.0f}%, against {test.length_error_percent:.0f}% by "
            "length."
        )
    else:
        fact += f" They could not be tested, which takes counts on {FEWEST_LINES} separate lines."
    if tests.of_totals and tests.of_totals_without_counts:
        fact += (
            f" The error in held-out county totals is {tests.of_totals.error_percent:.0f}% with "
            f"the counts, and {tests.of_totals_without_counts.error_percent:.0f}% without."
        )

    if tests.counts_spoil_totals or (test and not test.beats_length):
        fact += " By that test, the counts do not help."
        advice = "Run without --traffic unless you know them to be good."
        return Finding("counts_do_not_help", "warning", "traffic", fact, advice, count=stretches)
    return Finding("counts_used", "info", "traffic", fact, count=stretches)
