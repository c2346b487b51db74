"""The jackknife (Tukey 1958) and bootstrap (Efron 1979): whole columns under CRN, else point by point."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from .estimators import Undefined, solver
from .sample import CELLS, Sample

Estimate = Callable[[Sample], np.ndarray]

BOOTSTRAP_SAMPLES = 1000  # which leaves 25 beyond each end of a 95% interval
_MOST_UNDEFINED = BOOTSTRAP_SAMPLES // 20  # samples with no estimate; leaving out more would bias the tails


def jackknife(estimate: Estimate, sample: Sample) -> tuple[np.ndarray, int]:
    """(G - 1)/G Σ_g (b_g - mean)(b_g - mean)', where b_g is without group g of the columns; and G - 1."""
    groups = min(int(sample.counts.min()), 200)  # more replicates are dropped in groups
    if groups < 3:
        raise Undefined("the jackknife needs three replicates at every point")
    group = np.unique(sample.columns, return_inverse=True)[1] % groups
    estimates = np.array([estimate(_resampled(sample, np.flatnonzero(group != g))) for g in range(groups)])
    spread = estimates - estimates.mean(axis=0)
    return (groups - 1) / groups * spread.T @ spread, groups - 1


def _resampled(sample: Sample, rows: np.ndarray, columns: np.ndarray | None = None) -> Sample:
    if not np.bincount(sample.points[rows], minlength=sample.n).all():
        raise Undefined("a point is left without replicates")
    columns = sample.columns[rows] if columns is None else columns
    return Sample(sample.points[rows], columns, sample.values[rows], sample.paired)


def jackknife_ewls(X: np.ndarray, sample: Sample) -> tuple[np.ndarray, int]:
    """That covariance summed over independent points. Dropping one replicate is a rank-one update."""
    if sample.counts.min() < 4:
        raise Undefined("its jackknife needs four replicates at every point")
    i, d = sample.points, sample.deviations
    m = sample.counts[i]
    weights = sample.counts / sample.variances
    W = solver(X, weights)
    residual = (sample.means - X @ (W @ sample.means))[i]
    squares = np.maximum(sample.squares[i] - d * d * m / (m - 1), 1e-12 * sample.squares[i])
    ratio = (m - 1) * (m - 2) / squares / weights[i]
    leverage = np.einsum("iq,qi->i", X, W)[i]
    shift = sample.with_values((ratio * (residual - d / (m - 1)) - residual) / (1 + (ratio - 1) * leverage))
    variances = shift.squares * (sample.counts - 1) / sample.counts
    return (W * variances) @ W.T, int(sample.counts.min()) - 1


def bootstrap_means(sample: Sample, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Resampled averages (BOOTSTRAP_SAMPLES, n), in blocks of rows."""
    if sample.paired:
        columns = np.unique(sample.columns, return_inverse=True)[1]
        width = columns.max() + 1
        deviations = sparse.csr_array((sample.deviations, (sample.points, columns)))
        present = sparse.csr_array((np.ones(len(columns)), (sample.points, columns)))
        for rows in _blocks(max(width, sample.n)):
            picks = rng.integers(width, size=(rows, width)) + width * np.arange(rows)[:, None]
            times = np.bincount(picks.ravel(), minlength=rows * width).reshape(rows, width).T.astype(float)
            yield sample.means + (deviations @ times / np.maximum(present @ times, 1)).T
        return
    ordered = sample.deviations[np.argsort(sample.points, kind="stable")]
    starts = np.cumsum(sample.counts) - sample.counts
    alike = [(int(m), np.flatnonzero(sample.counts == m)) for m in np.unique(sample.counts)]
    for rows in _blocks(8 * len(ordered)):
        means = np.tile(sample.means, (rows, 1))
        for m, points in alike:
            picks = rng.integers(m, size=(rows, len(points), m), dtype=np.int32) + starts[points, None]
            means[:, points] += ordered.take(picks).mean(axis=2)
        yield means


def _blocks(width: int) -> list[int]:
    step = max(1, CELLS // int(width))
    return [min(step, BOOTSTRAP_SAMPLES - start) for start in range(0, BOOTSTRAP_SAMPLES, step)]


def bootstrap(estimate: Estimate, sample: Sample, rng: np.random.Generator) -> np.ndarray:
    """Estimates (samples, q) from resampled replicates, for an estimator that needs more than ȳ."""
    order = np.argsort(sample.columns if sample.paired else sample.points, kind="stable")
    sizes = np.unique(sample.columns, return_counts=True)[1] if sample.paired else sample.counts
    starts = np.cumsum(sizes) - sizes
    draws = []
    for attempt in range(1, BOOTSTRAP_SAMPLES + 1):
        if sample.paired:
            picks = rng.integers(len(sizes), size=len(sizes))
            columns = np.repeat(np.arange(len(sizes)), sizes[picks])
            within = np.arange(len(columns)) - (np.cumsum(sizes[picks]) - sizes[picks])[columns]
            rows = order[starts[picks][columns] + within]
        else:
            points = sample.points[order]
            rows, columns = order[starts[points] + rng.integers(sizes[points])], sample.columns[order]
        try:
            draws.append(estimate(_resampled(sample, rows, columns)))
        except Undefined as error:
            if attempt - len(draws) > _MOST_UNDEFINED:
                raise Undefined(f"in many bootstrap samples {error}") from None
    return np.array(draws)
