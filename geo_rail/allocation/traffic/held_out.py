"""The run's tests of itself: hide a tenth of the totals and of the counts, and predict them.

    error = sum(|predicted - hidden|) / sum(hidden)

A county's total is easier to predict than where in the county its tons are, so the test of totals
says little about links. Only the test of counts is about single lines.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation.traffic.problem import Problem
from geo_rail.cores.threads import in_threads
from geo_rail.spatial.groups import NONE, Array

FEWEST_COUNTIES = 6
FEWEST_LINES = 4
_FOLDS = 10
_ENOUGH_TESTED = 300
"""With this many counties hidden in turn, further folds would only take time."""


class Score(NamedTuple):
    tested: int
    error_percent: float
    length_error_percent: float

    @property
    def beats_length(self) -> bool:
        """Whether it does so by more than chance would: 3% of length's error, and one point."""
        return self.error_percent <= 0.97 * self.length_error_percent - 1


class Tests(NamedTuple):
    """Each is None where there was too little to test with."""

    of_totals: Score | None
    of_counts: Score | None
    of_totals_without_counts: Score | None

    @property
    def counts_spoil_totals(self) -> bool:
        if not self.of_totals or not self.of_totals_without_counts:
            return False
        return self.of_totals.error_percent > 1.1 * self.of_totals_without_counts.error_percent + 1


class _Fold(NamedTuple):
    """What one trial hides."""

    counties: Array
    evidence: Array


def run_tests(problem: Problem) -> Tests:
    is_count = problem.evidence["is_count"].to_numpy()
    folds = _folds(problem)
    trials = _traffic_of(problem, folds)
    of_totals = _score_totals(problem, folds, trials)
    without_counts = None
    if of_totals and is_count.any():
        with_no_counts = [fold._replace(evidence=is_count) for fold in folds]
        without_counts = _score_totals(problem, folds, _traffic_of(problem, with_no_counts))
    return Tests(of_totals, _score_counts(problem, folds, trials), without_counts)


def _traffic_of(problem: Problem, folds: list[_Fold]) -> list[Array]:
    return in_threads(lambda fold: problem.fitted(*fold).traffic, folds)


def _folds(problem: Problem) -> list[_Fold]:
    """Each fold hides every tenth county and counted line. A large run has enough in one."""
    county_fold = np.arange(len(problem.tons)) % _FOLDS
    if len(problem.tons) < FEWEST_COUNTIES:
        county_fold[:] = NONE

    # A line's counts are hidden together, since each would give the next away. Lines are taken in
    # order of their counts, which does not depend on the order of any file.
    counts = problem.evidence[problem.evidence["is_count"]]
    line = problem.runs.graph.chain[counts["run"]]
    lines_in_order = counts["value"].groupby(line).mean().round(6).sort_values(kind="stable").index
    evidence_fold = np.full(len(problem.evidence), NONE)
    if len(lines_in_order) >= FEWEST_LINES:
        evidence_fold[counts.index] = lines_in_order.get_indexer(line) % _FOLDS

    folds_needed = min(_FOLDS, math.ceil(_ENOUGH_TESTED * _FOLDS / len(problem.tons)))
    folds = [_Fold(county_fold == fold, evidence_fold == fold) for fold in range(folds_needed)]
    return [fold for fold in folds if fold.counties.any() or fold.evidence.any()]


def _score_totals(problem: Problem, folds: list[_Fold], trials: list[Array]) -> Score | None:
    """Compare each trial's prediction of its hidden totals with that of one rate a mile."""
    county_miles = problem.miles_in_county.sum(axis=1)
    predictions = []
    for fold, traffic in zip(folds, trials, strict=True):
        is_shown = ~fold.counties
        mean_rate = problem.tons[is_shown].sum() / county_miles[is_shown].sum()
        of_all = {
            "hidden": problem.tons,
            "by_traffic": problem.miles_in_county @ traffic,
            "by_length": county_miles * mean_rate,
        }
        predictions.append(pd.DataFrame(of_all)[fold.counties])
    return _score(predictions)


def _score_counts(problem: Problem, folds: list[_Fold], trials: list[Array]) -> Score | None:
    """Compare each trial's prediction of its hidden counts with the county's tons a mile."""
    evidence = problem.evidence
    county_rate = problem.tons / problem.miles_in_county.sum(axis=1)
    rate_of_runs = np.append(county_rate, 1)[problem.runs.county]  # NONE picks the mean, 1
    predictions = []
    for fold, traffic in zip(folds, trials, strict=True):
        is_shown = evidence["is_count"].to_numpy() & ~fold.evidence
        of_all = {
            "hidden": evidence["value"],
            "by_traffic": _as_counts(traffic[evidence["run"]], evidence, is_shown),
            "by_length": _as_counts(rate_of_runs[evidence["run"]], evidence, is_shown),
        }
        predictions.append(pd.DataFrame(of_all)[fold.evidence].dropna())
    return _score(predictions)


def _as_counts(traffic: Array, evidence: pd.DataFrame, is_shown: Array) -> pd.Series:
    """Scale tons a mile to each row's unit, by the median ratio among the counts that are shown."""
    ratio = (evidence["value"] / traffic).where(is_shown)
    return traffic * ratio.groupby(evidence["scale"]).transform("median")


def _score(predictions: list[pd.DataFrame]) -> Score | None:
    if not any(map(len, predictions)):
        return None
    rows = pd.concat(predictions)
    errors = rows[["by_traffic", "by_length"]].sub(rows["hidden"], axis=0).abs().sum()
    percent = (100 * errors / rows["hidden"].sum()).round(2)
    return Score(len(rows), float(percent["by_traffic"]), float(percent["by_length"]))
