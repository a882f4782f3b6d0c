"""The fit behind inferred traffic: Tobler's smooth, mass-keeping interpolation, on a network.

The unknown x is the logarithm of each run's tons a mile. Every rule has one form,

    misfit = log(sum of some runs' traffic) - log(sum of others') - a known value,

and is held softly, so that a wrong total or a missing link bends the answer and does not break it.
x is also pulled toward a regression on the runs' attributes, whose effects b are fitted at the same
time. For small misfits, the fit makes this least:

    sum(strength * misfit^2) + sum(pull * (x - features @ b)^2) + sum(firmness * (b - expected)^2)

Beyond its knee a rule's cost grows only in proportion to its misfit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geo_rail.spatial.groups import Array

_STEPS = 12
"""A fixed number, so that the answer does not jump with the point at which the fit stops."""
_LONGEST_STEP = 1.0
_CEILING_TAKES_HOLD = 0.2
"""The misfit at which a ceiling has its full strength."""


class Rules(NamedTuple):
    """A row a rule: log(left @ exp(x)) - log(right @ exp(x)) = target. An empty side is 1."""

    left: sparse.csr_array
    right: sparse.csr_array
    target: Array
    strength: Array
    """One over the square of the misfit that is to be expected."""
    knee: Array
    """The misfit beyond which a rule gives way."""
    is_ceiling: Array
    """Whether only a left side that is too large breaks the rule."""


class Prior(NamedTuple):
    """What is believed of traffic before the totals are seen."""

    features: Array
    """A row a run. The first column is all ones."""
    expected: Array
    """Each feature's likely effect."""
    firmness: Array
    """How firmly each effect is held to that."""
    pull: Array
    """For each run, how firmly x is held to the regression."""


class _Linearised(NamedTuple):
    """Some rules near the present x."""

    slope: sparse.csr_array
    """The derivative of each misfit by each run's x."""
    weight: Array
    misfit: Array

    @property
    def gradient(self) -> Array:
        return self.slope.T @ (self.weight * self.misfit)


def fit(track: Rules, counties: Rules, prior: Prior) -> Array:
    """Return each run's tons a mile, by reweighted Gauss-Newton steps from the prior."""
    # Start from the regression, scaled so that the median county's total is met.
    effects = prior.expected.astype(float)
    county_misfit = counties.target - np.log(counties.left @ np.exp(prior.features @ effects))
    effects[0] += np.median(county_misfit)
    log_traffic = prior.features @ effects

    for _ in range(_STEPS):
        of_track = _linearised(track, log_traffic)
        of_counties = _linearised(counties, log_traffic)
        traffic_step, effects_step = _step(of_track, of_counties, prior, log_traffic, effects)
        log_traffic = log_traffic + np.clip(traffic_step, -_LONGEST_STEP, _LONGEST_STEP)
        effects = effects + np.clip(effects_step, -_LONGEST_STEP, _LONGEST_STEP)
    return np.exp(log_traffic)


def _step(
    track: _Linearised, counties: _Linearised, prior: Prior, log_traffic: Array, effects: Array
) -> tuple[Array, Array]:
    """Return the changes to x and the effects that would best meet the rules, were they linear."""
    run_count = len(log_traffic)
    off_regression = log_traffic - prior.features @ effects
    downhill = -(track.gradient + counties.gradient + prior.pull * off_regression)
    pulled_features = prior.features * prior.pull[:, None]

    # County rules stay as rows of their own: multiplied out, each would tie all of its runs.
    among_runs = track.slope.T @ sparse.diags_array(track.weight) @ track.slope
    among_runs = among_runs + sparse.diags_array(prior.pull)
    county_slack = sparse.diags_array(-1 / counties.weight)
    system = sparse.block_array(
        [[among_runs, counties.slope.T], [counties.slope, county_slack]], format="csc"
    )
    solver = splu(system, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})

    # Solve for the step with the effects held still, and for how x follows each effect.
    right_sides = np.zeros((system.shape[0], 1 + len(effects)))
    right_sides[:run_count] = np.column_stack([downhill, pulled_features])
    solutions = solver.solve(right_sides)[:run_count]
    step_alone = solutions[:, 0]
    follows_effect = solutions[:, 1:]

    # The few effects touch every run, so they are solved for apart, by a Schur complement.
    effects_step = np.linalg.solve(
        pulled_features.T @ (prior.features - follows_effect) + np.diag(prior.firmness),
        pulled_features.T @ (off_regression + step_alone)
        - prior.firmness * (effects - prior.expected),
    )
    return step_alone + follows_effect @ effects_step, effects_step


def _linearised(rules: Rules, log_traffic: Array) -> _Linearised:
    traffic = np.exp(log_traffic)
    left, left_slope = _log_of_sums(rules.left, traffic)
    right, right_slope = _log_of_sums(rules.right, traffic)
    misfit = left - right - rules.target
    weight = rules.strength / np.hypot(1, misfit / rules.knee)
    # A ceiling takes hold gradually, so that the answer never jumps on a rounding error.
    hold = np.clip(misfit / _CEILING_TAKES_HOLD, 0, 1)
    weight = np.where(rules.is_ceiling, weight * hold, weight)
    return _Linearised(left_slope - right_slope, weight, misfit)


def _log_of_sums(side: sparse.csr_array, traffic: Array) -> tuple[Array, sparse.csr_array]:
    """Return the logarithm of each row's sum, and its derivative by x."""
    sums = side @ traffic
    sums[sums == 0] = 1
    # The derivative by a run's x is that run's part of the sum.
    slope = side.copy()
    entries_in_row = np.diff(side.indptr)
    slope.data *= traffic[side.indices] / np.repeat(sums, entries_in_row)
    return np.log(sums), slope
