"""County totals that do not fit the lines on either side of the county.

The fit gives way to a total that its neighbours contradict. Those counties are hidden, and the fit
is made again, to see what their lines would carry. The totals themselves are used as given.
"""

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.allocation.traffic.model import Fit, covariance
from geo_rail.allocation.traffic.problem import Problem
from geo_rail.allocation.traffic.rules import county_joins
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.spatial.groups import NONE

_GAVE_WAY = 1.15
_ODD = 2
_WELL_KNOWN = 0.2
"""The most spread, in log traffic, at which neighbours say much of a county. Where lines end in it
or leave the state, they say less."""


def odd_total_findings(
    problem: Problem, fit: Fit, totals: pd.Series, code: str, counties: Counties
) -> list[Finding]:
    """Warn of each total that is under half, or over twice, what its lines carry."""
    joins = county_joins(problem.runs)
    joins = joins[(joins != NONE).all(axis=1)]
    neighbour_count = np.bincount(joins[:, 0], minlength=len(totals))
    misfit = abs(np.log(problem.total_over_fit(fit)))
    # With one neighbour, there is no telling which of the two is wrong.
    is_suspect = (misfit > np.log(_GAVE_WAY)) & (neighbour_count >= 2)
    if not is_suspect.any() or is_suspect.all():
        return []

    without_suspects = problem.fitted(hidden_counties=is_suspect)
    ratio = problem.total_over_fit(without_suspects)
    is_odd = is_suspect & (abs(np.log(ratio)) > np.log(_ODD))
    for county in np.flatnonzero(is_odd & (misfit < np.log(_ODD))).tolist():
        is_odd[county] = _spread(problem, without_suspects, county) < _WELL_KNOWN

    county_names = counties.set_index("fips")["name"]
    unit = pollutants.unit_of(code)
    findings = []
    for (fips, total), times in zip(totals[is_odd].items(), ratio[is_odd], strict=True):
        fact = (
            f"The Class I total of {county_names[fips]} ({fips}) is {display.amount(total)} "
            f"{unit}, where the lines on either side suggest {display.amount(total / times)}: "
            f"{times:.2f} times as much. It was used as given."
        )
        advice = "Check that total, and that the network has the county's Class I track."
        findings.append(Finding("odd_total", "warning", str(fips), fact, advice, total, unit, 1))
    return findings


def _spread(problem: Problem, fit: Fit, county: int) -> float:
    """Return how unsure a fit is of the logarithm of what a county's lines carry."""
    runs = np.flatnonzero(problem.runs.county == county)
    tons = fit.traffic[runs] * problem.runs.miles[runs]
    share = tons / tons.sum()
    return float(np.sqrt(share @ covariance(fit, runs)[:, runs] @ share))
