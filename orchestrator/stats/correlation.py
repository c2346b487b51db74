"""The correlation that common random numbers give two points, as a function of their distance. Own rule."""

from dataclasses import dataclass, replace

import numpy as np

from . import nonnegative
from .kriging import squared_distances
from .sample import Sample

_COLUMNS = 1000  # it is estimated from this many replicates at most
# A fit would take a higher one for a way to cancel the shared error, which needs the variances exactly.
_MOST = 0.9
_PAIRS = 5000  # and from this many pairs of points, those that share most
_LENGTHS = (0.1, 0.2, 0.4, 0.8, 1.6)  # that are tried, as shares of the design's diameter


@dataclass(frozen=True)
class Correlation:
    """ρ = shared + local exp(-(distance / length)²) + Σ tilts_j x_j x'_j.

    `mean_square` is that of ρ over the design.
    A tilt is of a seed that raises one end of a factor's range and lowers the other, which no slope cancels.
    The sample covariance would not do: it is singular unless replicates outnumber points, and a fit would
    trust the cancellations that it shows by chance.
    """

    shared: float
    local: float
    length: float
    tilts: np.ndarray
    categorical: np.ndarray
    mean_square: float

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        squared = squared_distances(a, b, self.categorical)
        tilted = (_sides(a, self.categorical) * self.tilts) @ _sides(b, self.categorical).T
        return np.asarray(
            self.shared + self.local * np.exp(-np.minimum(squared / self.length**2, 50)) + tilted
        )


def fitted(sample: Sample, x: np.ndarray, categorical: np.ndarray) -> Correlation | None:
    """By least squares on the sample correlations, weighted by the replicates that pairs share.

    None where the points at `x` (n, k) are independent. Until a pair shares four replicates, ρ is its most.
    """
    if not sample.paired or sample.n < 2 or not sample.squares.any():
        return None
    columns = np.unique(sample.columns, return_inverse=True)[1]
    keep = columns < _COLUMNS
    Y, present = np.zeros((2, sample.n, min(columns.max() + 1, _COLUMNS)))
    cells = sample.points[keep], columns[keep]
    Y[cells], present[cells] = sample.deviations[keep], 1
    overlap, sums = np.maximum(present @ present.T, 1), Y @ present.T
    sd = np.sqrt(np.maximum((Y * Y) @ present.T - sums**2 / overlap, 0))  # of i, on what it shares with k
    if not (pairs := np.triu((overlap > 3) & (sd * sd.T > 0), 1)).any():
        return Correlation(_MOST, 0.0, 1.0, np.zeros(np.count_nonzero(~categorical)), categorical, _MOST**2)
    i, k = np.nonzero(pairs)
    if len(i) > _PAIRS:
        busiest = np.argsort(-overlap[i, k], kind="stable")[:_PAIRS]
        i, k = i[busiest], k[busiest]
    r = ((Y @ Y.T)[i, k] - sums[i, k] * sums[k, i] / overlap[i, k]) / (sd[i, k] * sd[k, i])
    root, squared = np.sqrt(overlap[i, k]), squared_distances(x, x, categorical)[i, k]
    lengths, u = np.sqrt(squared.max()) * np.array(_LENGTHS) + 1e-9, _sides(x, categorical)
    designs = (
        np.column_stack([np.ones(len(r)), np.exp(-squared / each**2), u[i] * u[k]]) for each in lengths
    )
    fits = [nonnegative.least_squares(root[:, None] * X, root * r) for X in designs]
    best = int(np.argmin([misfit for _, misfit in fits]))
    parts = fits[best][0] / max(1, fits[best][0].sum() / _MOST)
    found = Correlation(float(parts[0]), float(parts[1]), float(lengths[best]), parts[2:], categorical, 0.0)
    return replace(found, mean_square=float(np.mean(found(x, x)[pairs] ** 2)))


def _sides(x: np.ndarray, categorical: np.ndarray) -> np.ndarray:
    """The codes of the numeric factors, within -1..1 so that ρ stays a correlation."""
    return np.asarray(np.clip(x[:, ~categorical], -1, 1))
