"""How far seeds have disagreed on the difference between two places, wherever two have shared them.

A few seeds that agree prove nothing where others, nearby, did not: one seed in twenty may hold all the loss.
"""

import numpy as np

_COMPARABLE = 3.0  # times longer or shorter than a move, or as far from it, within which another counts
_WEIGHT = 4  # times the seeds in hand, that the earlier ones may count for at most


class Disagreement:
    """`units` make the places' coordinates comparable."""

    def __init__(self, units: np.ndarray) -> None:
        self._units = units
        self._rows: list[np.ndarray] = []  # the middle, the length, the seeds less one, and the variances
        self._table = np.empty((0, 0))

    def add(self, places: np.ndarray, runs: np.ndarray) -> None:
        """`runs` is places by seeds by outputs. The places share the weight of those seeds."""
        x, seeds = places / self._units, np.full(len(places) - 1, (runs.shape[1] - 1) / (len(places) - 1))
        lengths = np.linalg.norm(x[1:] - x[0], axis=1)
        self._rows.append(
            np.column_stack([(x[1:] + x[0]) / 2, lengths, seeds, (runs[1:] - runs[0]).var(1, ddof=1)])
        )

    def variances(self, a: np.ndarray, b: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Of one seed's change from `a` to `b`: what `changes` show, or more if earlier seeds showed more."""
        n, k = len(changes), len(a)
        own = changes.var(axis=0) * n / max(n - 1, 1)
        if self._rows:
            self._table, self._rows = (
                np.vstack([self._table, *self._rows] if self._table.size else self._rows),
                [],
            )
        if not self._table.size:
            return np.asarray(own)
        middles, lengths, seeds, variances = np.split(self._table, [k, k + 1, k + 2], axis=1)
        length = np.linalg.norm((b - a) / self._units)
        apart = np.linalg.norm(middles - (a + b) / 2 / self._units, axis=1, keepdims=True)
        weights = seeds * (lengths < _COMPARABLE * length) * (apart < _COMPARABLE * length / 2)
        weights = weights * (lengths > length / _COMPARABLE)
        if not (total := weights.sum()):
            return np.asarray(own)
        earlier = np.sum(weights * variances * (length / np.maximum(lengths, length)) ** 2, axis=0) / total
        share = min(total, _WEIGHT * n) / (min(total, _WEIGHT * n) + n - 1)
        return np.asarray(np.maximum(own, share * earlier + (1 - share) * own))
