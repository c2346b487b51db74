"""The differences between every two points that are still in contention."""

from typing import Any

import numpy as np

# A mean is near normal after 25 times the squared skewness in replicates (Cochran's rule), and a small sample
# shows about half the true skewness.
_COCHRAN = 25 * 2**2
_CHANCE_SKEWNESS = 12  # over the count: twice the squared skewness that normal samples show by chance
_MOST_INFLATION = 25  # of a variance, so that one rare event cannot make the screening endless


def inflation(skewness: Any, count: Any) -> Any:
    """By what to multiply a variance while the values are too skewed for their number."""
    return np.clip(_COCHRAN * (skewness**2 - _CHANCE_SKEWNESS / count) / count, 1, _MOST_INFLATION)


class PairedDifferences:
    """Running sums of every pair's differences, over the replicates that both have."""

    def __init__(self, k: int) -> None:
        self.counts, self.sums, self.squares, self.cubes = np.zeros((4, k, k))
        self.is_whole = True
        self._origin = np.zeros(k)

    def add(self, values: np.ndarray) -> None:
        """`values` is points by replicates, with NaN for those that failed."""
        present = ~np.isnan(values) * 1.0
        if not self.counts.any():
            self._origin = np.nansum(values, axis=1) / np.maximum(present.sum(axis=1), 1)
        # What all points share in a replicate is taken out first, so that the sums lose no digits to it.
        Y = np.nan_to_num(values - self._origin[:, None])
        Y = (Y - Y.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
        own, square = Y @ present.T, (Y * Y) @ present.T
        self.counts += present @ present.T
        self.sums += own - own.T
        self.squares += square + square.T - 2 * Y @ Y.T
        cube = Y**3 @ present.T - 3 * (Y * Y) @ Y.T
        self.cubes += cube - cube.T
        self.is_whole &= not np.nan_to_num(values % 1).any()

    def keep(self, rows: np.ndarray) -> None:
        self.counts, self.sums, self.squares, self.cubes = (
            a[np.ix_(rows, rows)] for a in (self.counts, self.sums, self.squares, self.cubes)
        )
        self._origin = self._origin[rows]

    @property
    def means(self) -> np.ndarray:
        return np.asarray(
            self.sums / np.maximum(self.counts, 1) + np.subtract.outer(self._origin, self._origin)
        )

    @property
    def variances(self) -> np.ndarray:
        spread = self.squares - self.sums**2 / np.maximum(self.counts, 1)
        return np.asarray(np.maximum(spread, 0) / np.maximum(self.counts - 1, 1))

    def cautious_variances(self, first: np.ndarray, delta: float) -> np.ndarray:
        """Never below the first stage's, and raised where rare events make the sample's a poor guide."""
        r, variances = np.maximum(self.counts, 1), self.variances
        mean = self.sums / r
        third = self.cubes / r - 3 * mean * self.squares / r + 2 * mean**3
        skewness = third / np.maximum(variances, 1e-12 * delta**2) ** 1.5
        raised = np.maximum(first, variances) * inflation(skewness, r)
        # Whole numbers whose means differ by a fraction cannot vary less than this.
        return np.asarray(np.maximum(raised, self.is_whole * delta * max(1 - delta, 0)))
