"""The fit behind inferred traffic: Tobler's smooth, mass-keeping interpolation, on a network.

The unknown x is the logarithm of each run's tons a mile. Every rule has one form,

    misfit = log(sum of some runs' traffic) - log(sum of others') - a known value,

and is held softly, so that a wrong total or a missing link bends the answer and does not break it.
x is also pulled toward a regression on the runs' attributes, and toward any count or known density
times a scale. The regression's effects and the scales, together b, are fitted at the same time.
For small misfits, the fit makes this least:

    sum(strength * misfit^2) + sum(pull * (x - features @ b - offset)^2)
                             + sum(firmness * (b - expected)^2)

Beyond its knee a rule's cost grows only in proportion to its misfit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from geo_rail.spatial.groups import Array

_STEPS = 12
"""A fixed number, so that the answer does not jump with the point at which the fit stops."""
_LONGEST_STEP = 1.0
_CEILING_TAKES_HOLD = 0.2
"""The misfit at which a ceiling has its full strength."""
_SCALE_FIRMNESS = 1e-6
"""Next to none: nothing is believed of a scale beforehand."""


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


class Observed(NamedTuple):
    """A row for each count or known density: x of its run = log_value + the log of its scale."""

    run: Array
    log_value: Array
    scale: Array
    """A column a scale, with a 1 in its own."""
    strength: Array
    knee: Array


class Fit(NamedTuple):
    traffic: Array
    """Each run's tons a mile."""
    scales: Array
    """The tons a mile that one unit of each kind of evidence stands for."""
    solver: SuperLU
    """That of the last step, which tells how firmly x is held."""


class _Pulls(NamedTuple):
    """The prior and what is observed, in one form: x of `run` = features @ b + offset."""

    run: Array
    features: Array
    offset: Array
    strength: Array
    knee: Array
    expected: Array
    firmness: Array


class _Linearised(NamedTuple):
    """Some rules near the present x."""

    slope: sparse.csr_array
    """The derivative of each misfit by each run's x."""
    weight: Array
    misfit: Array

    @property
    def gradient(self) -> Array:
        return self.slope.T @ (self.weight * self.misfit)


def fit(track: Rules, counties: Rules, prior: Prior, observed: Observed) -> Fit:
    """Find each run's tons a mile, by reweighted Gauss-Newton steps from the prior."""
    # Start from the regression, scaled so that the median county's total is met.
    effects = prior.expected.astype(float)
    county_misfit = counties.target - np.log(counties.left @ np.exp(prior.features @ effects))
    effects[0] += np.median(county_misfit)
    log_traffic = prior.features @ effects
    log_ratio = log_traffic[observed.run] - observed.log_value
    mean_log_ratio = log_ratio @ observed.scale / np.maximum(observed.scale.sum(axis=0), 1)
    effects = np.append(effects, mean_log_ratio)

    pulls = _pulls(prior, observed)
    for _ in range(_STEPS):
        of_track = _linearised(track, log_traffic)
        of_counties = _linearised(counties, log_traffic)
        traffic_step, effects_step, solver = _step(
            of_track, of_counties, pulls, log_traffic, effects
        )
        log_traffic = log_traffic + np.clip(traffic_step, -_LONGEST_STEP, _LONGEST_STEP)
        effects = effects + np.clip(effects_step, -_LONGEST_STEP, _LONGEST_STEP)
    return Fit(np.exp(log_traffic), np.exp(effects[len(prior.expected) :]), solver)


def covariance(fitted: Fit, runs: Array) -> Array:
    """Return the covariance of each of some runs' x with that of every run, a row for each."""
    rows = np.zeros((len(runs), len(fitted.traffic)))
    for row, run in enumerate(runs):
        push = np.zeros(fitted.solver.shape[0])
        push[run] = 1
        rows[row] = fitted.solver.solve(push)[: len(fitted.traffic)]
    return rows


def _pulls(prior: Prior, observed: Observed) -> _Pulls:
    run_count = len(prior.pull)
    scale_count = observed.scale.shape[1]
    features = np.zeros((run_count + len(observed.run), len(prior.expected) + scale_count))
    features[:run_count, : len(prior.expected)] = prior.features
    features[run_count:, len(prior.expected) :] = observed.scale
    return _Pulls(
        run=np.append(np.arange(run_count), observed.run),
        features=features,
        offset=np.append(np.zeros(run_count), observed.log_value),
        strength=np.append(prior.pull, observed.strength),
        knee=np.append(np.full(run_count, np.inf), observed.knee),
        expected=np.append(prior.expected, np.zeros(scale_count)),
        firmness=np.append(prior.firmness, np.full(scale_count, _SCALE_FIRMNESS)),
    )


def _step(
    track: _Linearised, counties: _Linearised, pulls: _Pulls, log_traffic: Array, effects: Array
) -> tuple[Array, Array, SuperLU]:
    """Return the changes to x and the effects that would best meet the rules, were they linear."""
    run_count = len(log_traffic)
    off_target = log_traffic[pulls.run] - pulls.features @ effects - pulls.offset
    pull = pulls.strength / np.hypot(1, off_target / pulls.knee)
    # A row a run and a column a pull, to add up the pulls on each run.
    pull_on_runs = sparse.csr_array((pull, (pulls.run, np.arange(len(pull)))))
    downhill = -(track.gradient + counties.gradient + pull_on_runs @ off_target)
    pulled_features = pull_on_runs @ pulls.features

    # County rules stay as rows of their own: multiplied out, each would tie all of its runs.
    among_runs = track.slope.T @ sparse.diags_array(track.weight) @ track.slope
    among_runs = among_runs + sparse.diags_array(pull_on_runs.sum(axis=1))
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
    weighted_features = pulls.features.T * pull
    among_effects = weighted_features @ pulls.features + np.diag(pulls.firmness)
    effects_downhill = weighted_features @ off_target - pulls.firmness * (effects - pulls.expected)
    effects_step = np.linalg.solve(
        among_effects - pulled_features.T @ follows_effect,
        effects_downhill + pulled_features.T @ step_alone,
    )
    return step_alone + follows_effect @ effects_step, effects_step, solver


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
