"""How many replicates each point needs for some linear combinations of the averages to be precise."""

import numpy as np

from .sample import Sample

_DENSE_POINTS = 1000  # past this the covariance matrix is too costly, and correlated points get equal counts
_REWEIGHTINGS = 12  # of the combinations, toward the worst; the best of them is kept, so more could only help
_BISECTIONS, _CLOSE_ENOUGH = 24, 0.99  # for the total, which is only a forecast


def descending(values: np.ndarray) -> np.ndarray:
    """The nearest sequence that never rises, by pooling neighbours. SciPy has this only from 1.12."""
    ahead = values.tolist()  # taken from the end
    means: list[float] = []
    counts: list[int] = []
    while ahead:
        total, count = ahead.pop(), 1
        if means and means[-1] >= total:
            total, count = total + counts[-1] * means.pop(), count + counts.pop()
            while ahead and total / count >= ahead[-1]:
                total, count = total + ahead.pop(), count + 1
            while means and means[-1] >= total / count:
                total, count = total + counts[-1] * means.pop(), count + counts.pop()
        means.append(total / count)
        counts.append(count)
    return np.repeat(means, counts)[::-1]


class Forecast:
    """The variances of `weights @ means` at other counts, from the covariances seen so far.

    Under common random numbers cov(mean_i, mean_k) = sigma_ik / max(m_i, m_k).
    """

    def __init__(self, sample: Sample, weights: np.ndarray) -> None:
        self.counts, self._weights = sample.counts, weights
        self._own = weights**2 * np.nan_to_num(sample.variances)
        self._sigma = None
        self._only_equal = sample.paired and sample.n > _DENSE_POINTS
        if sample.paired and not self._only_equal:
            self._sigma = sample.covariance() * np.maximum.outer(sample.counts, sample.counts)

    def _parts(self, order: np.ndarray) -> np.ndarray:
        """Each combination's variance is sum(parts / counts) while the counts descend in this order."""
        parts = self._own[:, order]
        if self._sigma is not None:
            W = self._weights[:, order]
            parts = parts + 2 * W * (W @ np.tril(self._sigma[np.ix_(order, order)], -1))
        return parts

    def variances(self, counts: np.ndarray) -> np.ndarray:
        order = np.argsort(-counts, kind="stable")
        return np.maximum(self._parts(order) @ (1 / counts[order]), 1e-12 * self._own @ (1 / counts) + 1e-300)

    def optimal_shares(self, ratios: np.ndarray) -> np.ndarray:
        """Shares of the total that shrink each combination's error by its ratio at the least cost.

        Without correlation a single combination gets |W_i| s_i. With it, unequal counts give up
        cancellation, so points whose errors cancel are pooled to one count by isotonic regression.
        """
        n = len(self.counts)
        goal = self.variances(self.counts) / np.maximum(ratios, 1e-6) ** 2
        best, cost = np.full(n, 1 / n), float(np.max(self.variances(np.full(n, 1 / n)) / goal))
        emphasis = np.ones(len(goal))
        for _ in range(0 if self._only_equal else _REWEIGHTINGS):
            order = np.argsort(-(emphasis / goal) @ self._own, kind="stable")
            pooled = descending((emphasis / goal) @ self._parts(order))
            if not pooled[0] > 0:
                break
            shares = np.empty(n)
            shares[order] = np.sqrt(np.maximum(pooled / pooled[0], 1e-6))
            shares /= shares.sum()
            costs = self.variances(shares) / goal
            if costs.max() < cost:
                best, cost = shares, float(costs.max())
            emphasis *= costs / costs.max() + 1e-3
            emphasis /= emphasis.max()
        return best

    def counts_for(self, ratios: np.ndarray, shares: np.ndarray, most: float) -> np.ndarray:
        """The least counts in these shares, none below today's, that do it; or those with total `most`."""
        goal = self.variances(self.counts) / np.maximum(ratios, 1e-6) ** 2
        low, high = 0.0, most
        for _ in range(_BISECTIONS):
            total = (low + high) / 2 if low == 0 else (low * high) ** 0.5
            counts = np.maximum(self.counts, total * shares)
            if counts.sum() > most or np.all(self.variances(counts) <= goal):
                high = total
            else:
                low = total
            if low > _CLOSE_ENOUGH * high:
                break
        return np.maximum(self.counts, np.ceil(high * shares)).astype(int)
