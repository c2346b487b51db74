"""Statistics on the assumptions behind a regression. Each raises Undefined where the data cannot tell."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtr

from . import estimators
from .estimators import Undefined
from .sample import Sample
from .scales import ranks
from .validation import Test

FEWEST_SHARED = 5  # replicates, for a correlation
FEWEST_RESIDUALS = 8  # fewer say nothing of their distribution's shape
_SHAPIRO_LIMIT = 5000  # past this SciPy's p-value is not accurate
_OWN_SPREAD = 5  # replicates with which a point's own standard deviation can scale them
_OUTLIER_LEVEL = 0.01  # over all rows
# Common random numbers count as working from a correlation of twice what chance gives, kept within these.
_WORKING_CORRELATION = (0.1, 0.3)


def standardized(sample: Sample) -> np.ndarray:
    """Up to 5,000 independent values of (y_ir - ȳ_i) / s_i."""
    usable = (sample.counts >= _OWN_SPREAD) & (sample.squares > 0)
    rows = np.flatnonzero(usable[sample.points])
    if sample.paired:  # one value of each column, from each point in turn
        turn = (sample.points[rows] - sample.columns[rows]) % sample.n
        rows = rows[np.lexsort((turn, sample.columns[rows]))]
        rows = rows[np.unique(sample.columns[rows], return_index=True)[1]]
    rows = rows[:: -(-len(rows) // _SHAPIRO_LIMIT) or 1]
    return sample.deviations[rows] / np.sqrt(sample.variances[sample.points[rows]])


def normality(residuals: np.ndarray) -> tuple[Test, float]:
    """Shapiro and Wilk's (1965) test, and the skewness mean(z³) of the standardized residuals z."""
    from scipy.stats import shapiro  # scipy.stats takes most of a second to import

    residuals = residuals[:: -(-len(residuals) // _SHAPIRO_LIMIT) or 1]
    if len(residuals) < FEWEST_RESIDUALS or not np.ptp(residuals) > 0:
        raise Undefined("there are too few residuals that differ")
    z = (residuals - residuals.mean()) / residuals.std()
    result = shapiro(z)
    return Test(float(result.statistic), float(result.pvalue), ()), float(np.mean(z**3))


def squared_ranks(sample: Sample) -> Test:
    """Conover's (1980) test of equal variances: χ² = Σ m_i (mean_i(R²) - mean(R²))² / var(R²), where R ranks
    the |y_ir - ȳ_i| of the points that have at least four replicates."""
    rows = sample.counts[sample.points] >= 4  # of three, one is the median
    groups = np.unique(sample.points[rows], return_inverse=True)[1]
    distances = np.abs(sample.deviations[rows])
    if not rows.any() or groups.max() < 1 or not distances.any():
        raise Undefined("it needs two points with four replicates that differ")
    order = np.argsort(distances)
    # Round-off must not break ties, or the statistic would depend on the order of the rows.
    steps = np.diff(distances[order], prepend=0) > 1e-14 * np.abs(sample.values[rows]).max()
    scores = np.empty(len(distances))
    scores[order] = ranks(np.cumsum(steps)) ** 2
    if not np.ptp(scores):
        raise Undefined("all replicates are equally far from their means")
    sizes = np.bincount(groups)
    statistic = float(sizes @ (np.bincount(groups, scores) / sizes - scores.mean()) ** 2 / scores.var(ddof=1))
    return Test(statistic, float(chdtrc(len(sizes) - 1, statistic)), (len(sizes) - 1,))


def inflation_and_leverage(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variance inflation factors n var(X_j) (X'X)⁻¹_jj (q), and leverages (n)."""
    W = estimators.solver(X)
    return np.sum(W**2, axis=1) * X.var(axis=0) * len(X), np.einsum("iq,qi->i", X, W)


def outliers(sample: Sample, X: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Rows whose deleted t = √(df d / (RSS - d)), d = e² / (1 - h), passes Bonferroni's bound, with their t,
    worst first. The residuals e are from each point's mean or, with few replicates, from OLS."""
    i = sample.points
    if sample.counts.min() >= _OWN_SPREAD or (X is None and sample.counts.max() >= _OWN_SPREAD):
        residuals, squares = sample.deviations, sample.squares[i]
        m = sample.counts[i]
        free, df = 1 - 1 / m, np.where(m >= _OWN_SPREAD, m - 2, 0)
    elif X is not None and len(i) > X.shape[1] + 2:
        fit = estimators.ols_on_rows(X, sample)
        residuals = sample.values - (X @ fit.coefficients)[i]
        free = 1 - (np.einsum("iq,qi->i", X, fit.weights) / sample.counts)[i]
        squares, df = np.full(len(i), residuals @ residuals), np.full(len(i), len(i) - X.shape[1] - 1)
    else:
        raise Undefined("there are too few replicates")
    is_nonzero = np.abs(residuals) > 1e-11 * np.abs(sample.values).max()
    rows = np.flatnonzero((free > 1e-9) & (df > 0) & is_nonzero)
    own = residuals[rows] ** 2 / free[rows]
    t = np.sqrt(own * df[rows] / np.maximum(squares[rows] - own, 1e-12 * own))
    rows, t = rows[t > 3], t[t > 3]  # a smaller t never reaches the level
    flagged = 2 * len(i) * stdtr(df[rows], -t) < _OUTLIER_LEVEL
    order = np.argsort(-t[flagged], kind="stable")
    return rows[flagged][order], t[flagged][order]


@dataclass(frozen=True)
class Correlation:
    """The mean correlation over pairs of points, and its standard error 1/√(pairs (m - 1)) without CRN."""

    mean: float
    null_se: float

    @property
    def is_effective(self) -> bool:
        return self.mean >= float(np.clip(2 * self.null_se, *_WORKING_CORRELATION))


def correlation(sample: Sample) -> Correlation:
    """(var(Σ_i z_i) - n) / (n (n - 1)), with z (n, m) the standardized replicates that all points share."""
    shared = sample.complete
    shared = shared[(np.ptp(shared, axis=1) > 0) & (shared.std(axis=1) > 0)] if shared.size else shared
    n, m = shared.shape
    if n < 2 or m < FEWEST_SHARED:
        raise Undefined("it takes two points that vary, with five shared replicates")
    z = (shared - shared.mean(axis=1, keepdims=True)) / shared.std(axis=1, keepdims=True)
    return Correlation(float((z.sum(axis=0).var() - n) / (n * (n - 1))), (n * (n - 1) / 2 * (m - 1)) ** -0.5)


def variance_saved(sample: Sample, contrasts: np.ndarray) -> float:
    """1 - Σ c'Vc / Σ c' diag(V) c over the rows c of `contrasts`: the share of variance that CRN removed."""
    apart = float(np.sum(contrasts**2 @ (sample.variances / sample.counts)))
    return 1 - float(np.sum(sample.errors(contrasts).se ** 2)) / apart if apart > 0 else 0.0
