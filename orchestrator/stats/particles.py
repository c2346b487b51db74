"""A sample from a posterior on the unit cube, whose prior is uniform: sequential Monte Carlo.

The likelihood's power rises from 0 to 1, as fast as keeps half the effective sample (Del Moral, Doucet and
Jasra 2006). After each rise the particles move by Metropolis steps along the difference of two others
(ter Braak 2006), which follow a ridge, and can leap between separate modes.
"""

from collections.abc import Callable

import numpy as np

from ..safe_points import safe_point

_FIRST = 4  # times the particles, that are drawn from the prior, so that a small mode is met
_LEAPS = 0.15  # the share of the steps that take a whole difference
_MOST_RISES = 60


class Particles:
    """`log_likelihood` takes points (n, k), and is -inf at those that the prior rules out."""

    def __init__(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], first: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`first` is a uniform sample, `_FIRST` times as large as the one that is wanted."""
        self._log_likelihood, self._rng, self._size = log_likelihood, rng, len(first) // _FIRST
        self.points, self.logs, self._power = first, log_likelihood(first), 0.0

    @staticmethod
    def first_size(particles: int) -> int:
        return _FIRST * particles

    def raise_to(self, power: float, moves: int) -> None:
        """With so many moves after each rise."""
        for rises_left in reversed(range(_MOST_RISES)):
            if (rise := power - self._power) <= 0:
                return
            gaps = np.maximum(self.logs - self.logs.max(), -1e200)
            least = min(self._size, np.isfinite(self.logs).sum()) / 2
            while rises_left and (weights := np.exp(rise * gaps)).sum() ** 2 < least * (weights @ weights):
                rise *= 0.8
            self._power = power if rise == power - self._power else self._power + rise
            self._resample(np.exp(rise * gaps))
            for _ in range(moves):
                self.move()

    def _resample(self, weights: np.ndarray) -> None:
        """Systematic resampling."""
        places = (self._rng.random() + np.arange(self._size)) / self._size * weights.sum()
        rows = np.minimum(np.searchsorted(np.cumsum(weights), places), len(weights) - 1)
        self.points, self.logs = self.points[rows], self.logs[rows]

    def move(self) -> None:
        safe_point()
        rng, (n, k) = self._rng, self.points.shape
        sizes = np.where(rng.random(n) < _LEAPS, 1, 2.38 / np.sqrt(2 * k) * 15 ** -rng.random(n))
        steps = sizes[:, None] * (self.points[rng.permutation(n)] - self.points[rng.permutation(n)])
        tried = self.points + steps + 1e-3 * self.points.std(axis=0) * rng.standard_normal((n, k))
        rows = np.flatnonzero(((tried >= 0) & (tried <= 1)).all(axis=1))
        logs = self._log_likelihood(tried[rows]) if len(rows) else np.empty(0)
        is_taken = self._power * (logs - self.logs[rows]) > -rng.exponential(size=len(rows))
        self.points[rows[is_taken]], self.logs[rows[is_taken]] = tried[rows[is_taken]], logs[is_taken]
