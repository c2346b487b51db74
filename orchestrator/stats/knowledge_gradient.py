"""Where the next runs would most improve the final choice: the knowledge gradient (Frazier and Powell 2009).

A choice is worth its goal's lead over a bad setting, times the chance that it meets every limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

_OUTCOMES = 12  # of a run, over which its value is averaged
_CHOICES = 60  # the most promising candidates, which may become the answer through a run elsewhere
_LOGISTIC = 1.7  # makes the logistic function follow the normal distribution, at a fraction of its cost


@dataclass(frozen=True)
class Belief:
    """About one output at some candidates. `noise` is the variance of one more observation."""

    means: np.ndarray
    covariance: np.ndarray
    noise: float


def worth(means: list[np.ndarray], variances: list[np.ndarray], bad: float) -> np.ndarray:
    """The goal comes first, and limits hold below 0."""
    found = bad - means[0]
    for mean, variance in zip(means[1:], variances[1:], strict=True):
        found = np.maximum(found, 1e-3 * np.abs(found)) * expit(
            -_LOGISTIC * mean / np.sqrt(variance + 1e-300)
        )
    return found


def _outcomes(outputs: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal values and their weights, with more of them in the tails than their share."""
    z = 1.6 * ndtri((np.arange(_OUTCOMES // 2) + 0.5) / _OUTCOMES)
    half = np.array([rng.permutation(z) * (rng.choice((-1, 1), len(z)) if j else 1) for j in range(outputs)])
    values = np.hstack([half, -half])
    weights = np.exp(-0.5 * (1 - 1.6**-2) * np.sum(values**2, axis=0))
    return values, weights / weights.sum()


def picks(beliefs: list[Belief], bad: float, count: int, rng: np.random.Generator) -> tuple[list[int], float]:
    """`count` candidates, each chosen as if the earlier ones had been run, and the value of the first."""
    means, covariances = [b.means for b in beliefs], [b.covariance.copy() for b in beliefs]
    chosen, values, n = [], [], len(means[0])
    for _ in range(count):
        variances = [np.maximum(np.diag(each), 0) for each in covariances]
        now = worth(means, variances, bad)
        hopes = worth([m - 1.5 * np.sqrt(v) for m, v in zip(means, variances, strict=True)], variances, bad)
        best = np.unique([*np.argsort(-now)[: _CHOICES // 2], *np.argsort(-hopes)[: _CHOICES // 2]])
        choices = np.column_stack([np.tile(best, (n, 1)), np.arange(n)])
        moves = [
            np.take_along_axis(c, choices, 1) / np.sqrt(v + b.noise + 1e-300)[:, None]
            for c, v, b in zip(covariances, variances, beliefs, strict=True)
        ]
        left = [np.maximum(v[choices] - move**2, 0) for v, move in zip(variances, moves, strict=True)]
        gain, stay = np.zeros(n), int(np.searchsorted(best, now.argmax()))
        outcomes, weights = _outcomes(len(beliefs), rng)
        for z, weight in zip(outcomes.T, weights, strict=True):
            then = worth(
                [m[choices] + each * mv for m, each, mv in zip(means, z, moves, strict=True)], left, bad
            )
            gain += weight * (then.max(axis=1) - then[:, min(stay, len(best) - 1)])
        # Where no run can change the choice, the least known place is the one that may prove the model wrong.
        chosen.append(pick := int(np.argmax(gain if gain.max() > 1e-9 * abs(now.max()) else variances[0])))
        values.append(float(gain[pick]))
        for covariance, variance, belief in zip(covariances, variances, beliefs, strict=True):
            covariance -= np.outer(
                covariance[pick], covariance[pick] / (variance[pick] + belief.noise + 1e-300)
            )
    return chosen, values[0]
