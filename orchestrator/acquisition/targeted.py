"""The runs that most lessen a weighted sum of variances, at the places where a question is still open.

That is the targeted integrated mean squared error (Picheny and others 2010). With weights w at the targets t,
m more runs at x lessen it by Σ_t w_t cov(t, x)² / (var(x) + noise(x) / m). It needs no results, so a batch is
picked one point after another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..models.surrogate import Surrogate
from ..safe_points import safe_point

_OLD_POINT = 1.15  # how much less a run may gain at an old point, which adds nothing to the cost of a fit


class Target(NamedTuple):
    """`weights` has one for each of the first candidates: what it is worth to remove all its variance."""

    model: Surrogate
    weights: np.ndarray


class _Remaining:
    """One surrogate's covariances between its targets and the candidates, as runs are added in thought."""

    def __init__(self, target: Target, values: np.ndarray) -> None:
        model, self._rows = target.model, np.flatnonzero(target.weights)
        self._variances, self._column = model.covariance(values)
        self._noise = model.run_variance(values, model.interval(values)[0])
        self._noise += 1e-9 * self._variances.max() + 1e-200
        self._weights = target.weights[self._rows] / np.maximum(self._variances[self._rows], 1e-200)
        self._cross = np.array([self._column(j) for j in self._rows.tolist()])
        self._updates = np.empty((0, len(values)))

    def gains(self, counts: np.ndarray) -> np.ndarray:
        """For each run."""
        return np.asarray(self._weights @ self._cross**2 / (counts * self._variances + self._noise))

    def add(self, j: int, count: int) -> None:
        update = self._column(j) - self._updates[:, j] @ self._updates
        update /= np.sqrt(self._variances[j] + self._noise[j] / count)
        self._updates = np.vstack([self._updates, update])
        self._variances = np.maximum(self._variances - update**2, 0)
        self._cross -= np.outer(update[self._rows], update)


def targeted_runs(
    targets: Sequence[Target],
    values: np.ndarray,
    size: int,
    counts: np.ndarray,
    *,
    is_old: np.ndarray,
    pending: np.ndarray,
    once: bool,
) -> list[tuple[int, int]]:
    """About `size` runs, the most useful first: each a row of the candidates' `values`, with its count.

    A candidate gets its own of the `counts` at a time, and none if that is 0. With `once`, it gets no second.
    """
    remaining = [_Remaining(each, values) for each in targets if each.weights.any()]
    for j in np.flatnonzero(pending).tolist():
        for each in remaining:
            each.add(j, int(pending[j]))
    picks, worth = list[tuple[int, int]](), np.where(is_old, _OLD_POINT, 1.0) * (counts > 0)
    while remaining and worth.any() and sum(count for _, count in picks) < size:
        safe_point()
        gains = sum(each.gains(counts) for each in remaining) * worth
        picks.append((best := int(np.argmax(np.where(worth > 0, gains, -1))), int(counts[best])))
        worth[best] = 0 if once else _OLD_POINT
        for each in remaining:
            each.add(*picks[-1])
    return picks
