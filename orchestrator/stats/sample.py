"""Replicates of one output at n points, and the errors of linear combinations of their averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from .moments import guarded

_CELLS = 1_000_000  # the largest temporary array


@dataclass(frozen=True)
class Errors:
    """Standard errors of some estimates, with what an interval needs beyond them. NaN where unknown."""

    se: np.ndarray
    df: np.ndarray
    skew: np.ndarray
    variance_error: np.ndarray

    @classmethod
    def normal(cls, se: np.ndarray, df: float) -> "Errors":
        return cls(se, np.full(len(se), float(df)), np.zeros(len(se)), np.full(len(se), 2 / (df + 1)))

    @classmethod
    def joined(cls, parts: Sequence["Errors"]) -> "Errors":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))

    def half_width(self, confidence: float, *, guard: bool) -> np.ndarray:
        """`guard` is for data whose amount was decided by looking at it."""
        t = stdtrit(self.df, 0.5 + confidence / 2)
        return self.se * (guarded(t, self.skew, self.variance_error) if guard else t)

    def growth_needed(self, targets: np.ndarray, confidence: float) -> np.ndarray:
        """By what factor the counts must grow for the guarded half-widths to meet these targets."""
        se = np.nan_to_num(self.se)
        plain = (se / np.maximum(targets, 1e-6 * se + 1e-300)) ** 2
        growth = np.maximum(4 * plain, 1)
        for _ in range(4):  # the guard fades as the counts grow
            t = stdtrit(self.df * growth, 0.5 + confidence / 2)
            growth = np.maximum(
                np.sqrt(growth * plain)
                * guarded(t, self.skew / np.sqrt(growth), self.variance_error / growth),
                1,
            )
        return growth


class Sample:
    """`values[k]` was observed at `points[k]` in replicate `columns[k]`; every point has a value.

    When `paired`, values in the same column share random numbers and may be correlated. Counts may be
    unequal and columns may have gaps.
    """

    def __init__(self, points: np.ndarray, columns: np.ndarray, values: np.ndarray, paired: bool) -> None:
        self.points, self.columns, self.values, self.paired = points, columns, values, paired
        self.counts = np.bincount(points)
        self.n = len(self.counts)
        # Measured from one of the point's own values, so that equal values have exactly no variance.
        origin = np.empty(self.n)
        origin[points] = values
        offsets = np.bincount(points, values - origin[points]) / self.counts
        self.means = origin + offsets
        self.deviations = values - origin[points] - offsets[points]
        self.squares = np.bincount(points, self.deviations**2)
        self.replicated = bool(self.counts.min() > 1)

    @classmethod
    def of(cls, rows: Sequence[np.ndarray] | np.ndarray, paired: bool) -> "Sample":
        """From each point's replicates in order, with NaN for those that are missing."""
        values = np.concatenate(list(rows))
        points = np.repeat(np.arange(len(rows), dtype=np.int32), [len(row) for row in rows])
        columns = np.concatenate([np.arange(len(row), dtype=np.int32) for row in rows])
        present = ~np.isnan(values) if np.isnan(values).any() else slice(None)
        return cls(points[present], columns[present], values[present], paired)

    def where(self, keep: np.ndarray) -> "Sample":
        return Sample(self.points[keep], self.columns[keep], self.values[keep], self.paired)

    def first(self, n: int) -> "Sample":
        """The first n points."""
        return self if n == self.n else self.where(self.points < n)

    def with_values(self, values: np.ndarray) -> "Sample":
        return Sample(self.points, self.columns, values, self.paired)

    @cached_property
    def variances(self) -> np.ndarray:
        """Of one replicate."""
        return np.where(self.counts > 1, self.squares / np.maximum(self.counts - 1, 1), np.nan)

    @cached_property
    def complete(self) -> np.ndarray:
        """Points by replicates, for the replicates that every point has."""
        full = np.bincount(self.columns) == self.n
        keep = full[self.columns]
        matrix = np.empty((self.n, int(full.sum())))
        matrix[self.points[keep], (np.cumsum(full) - 1)[self.columns[keep]]] = self.values[keep]
        return matrix

    @property
    def balanced(self) -> bool:
        return self.complete.size == len(self.values)

    def _shares(self) -> np.ndarray:
        """Each value's share in the error of its average: the squares sum to the average's variance."""
        scale = np.sqrt(self.counts * np.maximum(self.counts - 1.0, 1))
        return self.deviations / scale[self.points]

    @cached_property
    def _by_column(self) -> sparse.csr_array:
        return sparse.csr_array(
            (self._shares(), (self.columns, self.points)), (self.columns.max() + 1, self.n)
        )

    @cached_property
    def _powers(self) -> list[np.ndarray]:
        """Each point's sums of its shares' second, third and fourth powers."""
        shares = self._shares()
        power = shares.copy()
        return [np.bincount(self.points, np.multiply(power, shares, out=power)) for _ in range(3)]

    def covariance(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The covariance of `weights @ means`, or of the means. It is never indefinite and needs no m > n."""
        weights = np.eye(self.n) if weights is None else weights
        if not self.paired:
            return (weights * self._powers[0]) @ weights.T
        total = np.zeros((len(weights), len(weights)))
        step = max(1, _CELLS // len(weights))
        for start in range(0, self._by_column.shape[0], step):
            shares = self._by_column[start : start + step] @ weights.T
            total += shares.T @ shares
        return total

    def covariance_with_means(self, weights: np.ndarray) -> np.ndarray:
        """`weights @ V`, without forming V."""
        if not self.paired:
            return weights * self._powers[0]
        return np.array([self._by_column.T @ (self._by_column @ row) for row in weights])

    def errors(self, weights: np.ndarray) -> Errors:
        """Of `weights @ means`, row by row."""
        step = max(1, _CELLS // (self._by_column.shape[0] if self.paired else self.n))
        return Errors.joined(
            [self._errors(weights[start : start + step]) for start in range(0, len(weights), step)]
        )

    def mean_errors(self) -> Errors:
        """Of each point's own average."""
        s2, s3, s4 = self._powers
        return _from_sums(s2, s3, s4, self.counts - 1.0)

    def _errors(self, weights: np.ndarray) -> Errors:
        s2, s3, s4 = self._powers
        squared = weights * weights
        involved = squared > 1e-24 * squared.max(axis=1, keepdims=True)
        least = np.where(involved, self.counts, self.counts.max()).min(axis=1) - 1.0
        apart = squared * s2
        df = _satterthwaite(apart, np.maximum(self.counts - 1.0, 1))
        if self.paired:
            shares = self._by_column @ weights.T
            square = shares * shares
            sums = [square.sum(axis=0), (square * shares).sum(axis=0), (square * square).sum(axis=0)]
            sums[0][sums[0] < 1e-24 * apart.sum(axis=1)] = 0  # what common random numbers cancel exactly
            # Between the places where one point's replicates end and the next one's, shares are alike.
            ends = np.zeros(self.n, int)
            np.maximum.at(ends, self.points, self.columns + 1)
            edges = np.concatenate([[0], np.unique(ends)])
            stretch_df = np.diff(edges) * max(edges[-1] - 1, 1) / edges[-1]
            df = np.minimum(df, _satterthwaite(np.add.reduceat(square, edges[:-1]).T, stretch_df))
        else:
            sums = [apart.sum(axis=1), (squared * weights) @ s3, (squared * squared) @ s4]
        return _from_sums(sums[0], sums[1], sums[2], np.where(least > 0, np.maximum(df, least), 0))


def _satterthwaite(parts: np.ndarray, df: np.ndarray) -> np.ndarray:
    total = parts.sum(axis=1, keepdims=True)
    spread = ((parts / np.where(total > 0, total, 1)) ** 2 / df).sum(axis=1)
    return np.where(spread > 0, 1 / np.where(spread > 0, spread, 1), 0)


def _from_sums(s2: np.ndarray, s3: np.ndarray, s4: np.ndarray, df: np.ndarray) -> Errors:
    safe = np.where(s2 > 1e-150, s2, np.inf)
    variance_error = np.maximum(s4 / safe / safe - 1 / (df + 1), 2 / (df + 1))
    return Errors(np.where(df > 0, np.sqrt(s2), np.nan), np.maximum(df, 1), s3 / safe**1.5, variance_error)
