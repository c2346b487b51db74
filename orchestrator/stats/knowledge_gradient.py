"""The knowledge gradient, E[max utility after a run] - max utility (Frazier, Powell and Dayanik 2009)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

_OUTCOMES = 12  # of a run, over which its value is averaged
_CHOICES = 60  # the most promising candidates, which may become the answer through a run elsewhere


@dataclass(frozen=True)
class Belief:
    """A normal posterior of one output at n candidates. `noise` is the variance of one more observation."""

    means: np.ndarray
    covariance: np.ndarray
    noise: float


def utility(means: list[np.ndarray], variances: list[np.ndarray], bad: float) -> np.ndarray:
    """(bad - μ_0) Π_j Φ(-μ_j / σ_j), for the goal 0 and limits j that hold below 0. Own rule."""
    found = bad - means[0]
    for mean, variance in zip(means[1:], variances[1:], strict=True):
        feasible = expit(-1.7 * mean / np.sqrt(variance + 1e-300))  # the logistic is near Φ, and far cheaper
        found = np.maximum(found, 1e-3 * np.abs(found)) * feasible
    return found


def _outcomes(outputs: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Antithetic values (outputs, _OUTCOMES) from N(0, 1.6²), with importance weights for N(0, 1)."""
    z = 1.6 * ndtri((np.arange(_OUTCOMES // 2) + 0.5) / _OUTCOMES)
    half = np.array([rng.permutation(z) * (rng.choice((-1, 1), len(z)) if j else 1) for j in range(outputs)])
    values = np.hstack([half, -half])
    weights = np.exp(-0.5 * (1 - 1.6**-2) * np.sum(values**2, axis=0))
    return values, weights / weights.sum()


def picks(beliefs: list[Belief], bad: float, count: int, rng: np.random.Generator) -> tuple[list[int], float]:
    """`count` candidates, each chosen as if the earlier ones had been run, and the first one's gradient. A
    run at i moves the means by Z Σ_i / √(Σ_ii + noise), with Z standard normal."""
    means, covariances = [b.means for b in beliefs], [b.covariance.copy() for b in beliefs]
    chosen, values, n = [], [], len(means[0])
    for _ in range(count):
        variances = [np.maximum(np.diag(each), 0) for each in covariances]
        now = utility(means, variances, bad)
        lower = [m - 1.5 * np.sqrt(v) for m, v in zip(means, variances, strict=True)]
        optimistic = utility(lower, variances, bad)
        best = np.unique([*np.argsort(-now)[: _CHOICES // 2], *np.argsort(-optimistic)[: _CHOICES // 2]])
        choices = np.column_stack([np.tile(best, (n, 1)), np.arange(n)])
        moves = [
            np.take_along_axis(c, choices, 1) / np.sqrt(v + b.noise + 1e-300)[:, None]
            for c, v, b in zip(covariances, variances, beliefs, strict=True)
        ]
        left = [np.maximum(v[choices] - move**2, 0) for v, move in zip(variances, moves, strict=True)]
        gain, stay = np.zeros(n), int(np.searchsorted(best, now.argmax()))
        outcomes, weights = _outcomes(len(beliefs), rng)
        for z, weight in zip(outcomes.T, weights, strict=True):
            moved = [m[choices] + each * move for m, each, move in zip(means, z, moves, strict=True)]
            then = utility(moved, left, bad)
            gain += weight * (then.max(axis=1) - then[:, min(stay, len(best) - 1)])
        # Where no run can change the choice, the least known place is the one that may prove the model wrong.
        chosen.append(pick := int(np.argmax(gain if gain.max() > 1e-9 * abs(now.max()) else variances[0])))
        values.append(float(gain[pick]))
        for covariance, variance, belief in zip(covariances, variances, beliefs, strict=True):
            row = covariance[pick]
            covariance -= np.outer(row, row / (variance[pick] + belief.noise + 1e-300))
    return chosen, values[0]
