"""The covariance of the averages for Kriging: invertible, and known between the points. Own rules."""

from dataclasses import dataclass

import numpy as np

from . import nonnegative
from .kriging import squared_distances
from .sample import Sample

_COLUMNS = 1000  # correlations are estimated from this many replicates at most
_BORROWED = 6  # how many degrees of freedom a point's variance borrows from its neighbours'
_MOST_CORRELATION = 0.995  # so that the covariance can be inverted
_LENGTHS = (0.1, 0.2, 0.4, 0.8, 1.6)  # that are tried, as shares of the design's diameter
_MOST_CORRECTION = 10  # of a variance, where the shared replicates of a neighbour happened to be nearly equal


@dataclass(frozen=True)
class Coupling:
    """CRN correlate two points by ρ = shared + local exp(-distance² / length²).

    The sample covariance would not do: it is singular unless replicates outnumber points, and Kriging would
    trust the cancellations that it shows by chance.
    """

    shared: float
    local: float
    length: float
    categorical: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if not self.local:
            return np.full((len(a), len(b)), self.shared)
        squared = squared_distances(a, b, self.categorical)
        return self.shared + self.local * np.exp(-np.minimum(squared / self.length**2, 50))

    def covariance(self, x: np.ndarray, variances: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """V_ik = ρ_ik s_i s_k / max(m_i, m_k), with ρ_ii = 1."""
        correlation, sd = self(x, x), np.sqrt(variances)
        np.fill_diagonal(correlation, 1)
        return correlation * np.outer(sd, sd) / np.maximum.outer(counts, counts)


class Noise:
    """`variances` (n) are shrunk toward the neighbours': (df s_i² + d nearby_i) / (df + d), d borrowed."""

    def __init__(self, x: np.ndarray, categorical: np.ndarray, sample: Sample) -> None:
        self._x, self._categorical, self.counts = x, categorical, sample.counts
        self.coupling = Coupling(0.0, 0.0, 1.0, categorical)
        self._df = sample.counts - 1.0
        self._own = np.nan_to_num(sample.variances)
        squared = squared_distances(x, x, categorical)
        if sample.paired and sample.n > 1 and self._own.any():
            self._fit_correlation(sample, squared)
        # Errors that the neighbours share do not average out.
        borrowed = _BORROWED * (1 - self.coupling.shared - self.coupling.local)
        near, df = self.variances_at(x), self._df
        self.variances = np.where(df > 0, (df * self._own + borrowed * near) / (df + borrowed), near)

    def _fit_correlation(self, sample: Sample, squared: np.ndarray) -> None:
        """Fit ρ to the sample correlations by least squares, weighted by the replicates that pairs share."""
        columns = np.unique(sample.columns, return_inverse=True)[1]
        keep = columns < _COLUMNS
        Y, present = np.zeros((2, sample.n, min(columns.max() + 1, _COLUMNS)))
        cells = sample.points[keep], columns[keep]
        Y[cells], present[cells] = sample.deviations[keep], 1
        overlap = np.maximum(present @ present.T, 1)
        sums = Y @ present.T
        # Of point i, on the replicates it shares with k.
        spread = np.maximum((Y * Y) @ present.T - sums**2 / overlap, 0)
        sd = np.sqrt(spread)
        usable = (overlap > 3) & (sd * sd.T > 0)
        r = np.where(usable, (Y @ Y.T - sums * sums.T / overlap) / np.where(usable, sd * sd.T, 1), 0)
        pairs = np.triu(usable, 1)
        if not pairs.any():
            return
        root = np.sqrt(overlap[pairs])
        lengths = np.sqrt(squared.max()) * np.array(_LENGTHS) + 1e-9
        designs = (np.column_stack([root, root * np.exp(-squared[pairs] / each**2)]) for each in lengths)
        fits = [nonnegative.least_squares(X, root * r[pairs]) for X in designs]
        best = int(np.argmin([misfit for _, misfit in fits]))
        parts = fits[best][0]
        shared, local = (parts / max(1, parts.sum() / _MOST_CORRELATION)).tolist()
        self.coupling = Coupling(shared, local, float(lengths[best]), self._categorical)
        # Anderson (1957): s_i² (1 + ρ² (s_k² / s_k² on the shared replicates - 1)), where k has more of them.
        model = self.coupling(self._x, self._x)
        for i in np.argsort(-sample.counts, kind="stable"):
            gain = usable[i] * model[i] ** 2 * (1 - sample.counts[i] / sample.counts)
            if gain[k := int(np.argmax(gain))] > 0:
                typical = self._own[k] * (overlap[i, k] - 1) / spread[k, i]
                self._own[i] *= 1 + min(model[i, k], abs(r[i, k])) ** 2 * (min(typical, _MOST_CORRECTION) - 1)

    def variances_at(self, at: np.ndarray) -> np.ndarray:
        squared = squared_distances(at, self._x, self._categorical)
        return nearby_variances(squared, self._own, self._df, at.shape[1])


def nearby_variances(squared: np.ndarray, variances: np.ndarray, df: np.ndarray, factors: int) -> np.ndarray:
    """(Σ w_i s_i / Σ w_i)² (1 + 1/(2 df)) at p places, from their `squared` distances (p, n) to the points.
    The weight w is a Gaussian kernel, as wide as the distance to a near neighbour, times df up to 30."""
    known = df > 0
    if not known.any():
        return np.zeros(len(squared))
    squared = squared[:, known]
    width = np.sort(squared, axis=1)[:, min(2 + factors // 2, known.sum() - 1), None]
    weights = np.exp(-np.minimum(squared / (width + 1e-12), 50)) * np.minimum(df[known], 30)
    sd = weights @ np.sqrt(variances[known]) / weights.sum(axis=1)
    return np.asarray(sd**2 * (1 + 0.5 / np.median(df[known])))
