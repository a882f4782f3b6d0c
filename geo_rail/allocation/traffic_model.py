"""The fit behind inferred traffic: Tobler's smooth, mass-keeping interpolation, on a network.

The unknown x is the logarithm of each run's tons a mile. Every rule has one form,

    log(sum of some runs' traffic) - log(sum of others') = a known value,

and is held softly, so that a wrong total or a missing link bends the answer and does not break it.
x is also pulled toward a regression on the runs' attributes, which is fitted at the same time.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geo_rail.spatial.ground import Array

_STEPS = 12
_LONGEST_STEP = 1.0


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
    features: Array
    """A row a run. The first column is all ones."""
    expected: Array
    """Each feature's likely effect, before the totals are seen."""
    firmness: Array
    pull: Array
    """For each run, how firmly x is held to the regression."""


def _side(matrix: sparse.csr_array, traffic: Array) -> tuple[Array, sparse.csr_array]:
    """Give the logarithm of each row's sum, and its derivative by x."""
    sums = matrix @ traffic
    sums[sums == 0] = 1
    slope = matrix.copy()
    slope.data *= traffic[matrix.indices] / np.repeat(sums, np.diff(matrix.indptr))
    return np.log(sums), slope


def fit(track: Rules, counties: Rules, prior: Prior) -> Array:
    """Give each run's tons a mile, by reweighted Gauss-Newton steps from the prior."""
    effects, features = prior.expected.astype(float), prior.features
    start = counties.target - np.log(counties.left @ np.exp(features @ effects))
    effects[0] += np.median(start)
    x, pulled = features @ effects, features * prior.pull[:, None]
    for _ in range(_STEPS):
        (slope, weight, misfit), (sums, held, off) = (_linear(r, x) for r in (track, counties))
        # County rules stay as rows of their own: multiplied out, each would tie all its runs.
        local = slope.T @ sparse.diags_array(weight) @ slope + sparse.diags_array(prior.pull)
        system = sparse.block_array(
            [[local, sums.T], [sums, sparse.diags_array(-1 / held)]], format="csc"
        )
        solver = splu(system, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
        apart = x - features @ effects
        downhill = -(slope.T @ (weight * misfit) + sums.T @ (held * off) + prior.pull * apart)
        sides = np.zeros((system.shape[0], 1 + len(effects)))
        sides[: len(x)] = np.c_[downhill, pulled]
        alone, carried = np.hsplit(solver.solve(sides)[: len(x)], [1])
        # The few effects touch every run, so they are solved for apart, by a Schur complement.
        change = np.linalg.solve(
            pulled.T @ (features - carried) + np.diag(prior.firmness),
            pulled.T @ (apart + alone[:, 0]) - prior.firmness * (effects - prior.expected),
        )
        x = x + np.clip(alone[:, 0] + carried @ change, -_LONGEST_STEP, _LONGEST_STEP)
        effects = effects + np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
    return np.exp(x)


def _linear(rules: Rules, x: Array) -> tuple[sparse.csr_array, Array, Array]:
    """Give the rules' derivatives, weights and misfits at x."""
    (left, rising), (right, falling) = (_side(side, np.exp(x)) for side in rules[:2])
    misfit = left - right - rules.target
    weight = rules.strength / np.hypot(1, misfit / rules.knee)
    # A ceiling takes hold gradually, so that the answer never jumps on a rounding error.
    weight = np.where(rules.is_ceiling, weight * np.clip(misfit / 0.2, 0, 1), weight)
    return rising - falling, weight, misfit
