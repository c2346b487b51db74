"""Regression on independent runs at many points, few of which have a variance of their own to go by."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .estimators import Undefined, linear_fit
from .sample import Sample

_STEPS, _SETTLED = 30, 1e-3  # of a reweighting, and the change on the log scale that ends it
_LONGEST_STEP = 1.5  # on the log scale, so that a poor start cannot overshoot
_LOG_RANGE = 25  # below the largest mean: where runs are all zero, the log would fall for ever
_PURE_DF = 40  # from here on, repeated runs alone tell how the variance differs, and misfit cannot mislead
_DF_A_FEATURE = 6  # at least, before the variance may depend on that many features
_PRICE_OF_A_FEATURE, _PRICE_OF_ANY = 2.5, 4.0  # in deviance: weights from a chance pattern waste runs
_SHRINKAGE = 0.01  # on the slopes toward zero, so that ties cannot drive a variance there
_BORROWED = 12  # degrees of freedom that a point's variance takes from the function


@dataclass(frozen=True)
class WeightedFit:
    """A fit to the averages. `W` (q, n) is the derivative of the coefficients by them.

    `squares` is e'V⁻¹e of its residuals e.
    """

    coefficients: np.ndarray
    fitted: np.ndarray
    W: np.ndarray
    leverage: np.ndarray
    squares: float

    @property
    def free(self) -> np.ndarray:
        """The share of each average's variance that its residual keeps."""
        return np.where(self.leverage < 1 - 1e-8, 1 - self.leverage, 0)

    def standardized(self, y: np.ndarray) -> np.ndarray:
        """The residuals, as large as if the fit had not leant toward them: e / √(1 - leverage)."""
        return np.asarray(np.where(self.free > 0, y - self.fitted, 0) / np.sqrt(np.maximum(self.free, 1e-8)))


def solve(X: np.ndarray, y: np.ndarray, root: np.ndarray, *, log: bool = False) -> WeightedFit:
    """Minimize e'V⁻¹e, with e = y - Xb, or with `log` e = y - exp(Xb) by Gauss-Newton. That is a generalized
    linear model: the logs of single runs would estimate something else, and need not exist.

    `root` is V's Cholesky factor (n, n), or its diagonal (n) if the averages are independent.
    """
    slopes = np.ones(len(y))
    if log:
        b = _log_linear(X, y, root)
        slopes = exp_of(X @ b)
    whitened = _whitened(root, X * slopes[:, None])
    W = _whitened(root, linalg.cho_solve(_factor(whitened), whitened.T).T, trans=1).T
    b = b if log else linear_fit(X, W, y).coefficients
    fitted = slopes if log else X @ b
    residuals = _whitened(root, (y - fitted)[:, None])
    return WeightedFit(b, fitted, W, np.einsum("ij,ji->i", X, W) * slopes, float(np.sum(residuals**2)))


def _log_linear(X: np.ndarray, y: np.ndarray, root: np.ndarray) -> np.ndarray:
    def step(around: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        both = _whitened(root, np.column_stack([X * around[:, None], residuals]))
        return np.asarray(linalg.cho_solve(_factor(both[:, :-1]), both[:, -1] @ both[:, :-1]))

    weights = (root if root.ndim == 1 else np.diag(root)) ** -2.0
    if (typical := float(weights @ y / weights.sum())) <= 0:
        raise Undefined("the mean is not positive")
    start = np.maximum(y, 0) + 0.1 * typical
    b = step(start, start * np.log(start))
    for _ in range(_STEPS):
        change = step(fitted := exp_of(X @ b), y - fitted)
        length = float(np.abs(X @ change).max())
        b = b + change / max(1, length / _LONGEST_STEP)
        if length < _SETTLED:
            break
    return b


def exp_of(logs: np.ndarray) -> np.ndarray:
    top = min(float(logs.max()), 140)
    return np.asarray(np.exp(np.clip(logs, top - _LOG_RANGE, top)))


def _whitened(root: np.ndarray, A: np.ndarray, trans: int = 0) -> np.ndarray:
    if root.ndim == 1:
        return np.asarray(A / root[:, None])
    return np.asarray(linalg.solve_triangular(root, A, lower=True, trans=trans, check_finite=False))


def _factor(X: np.ndarray) -> tuple[np.ndarray, bool]:
    try:
        return linalg.cholesky(X.T @ X), False
    except (linalg.LinAlgError, ValueError):
        raise Undefined("the points cannot tell its terms apart") from None


class Variances:
    """The variance of one run, `level` × exp(features γ), fitted to the s_i² by gamma regression.

    Own rule: of the `choices` of features (n, f), or none, that of least penalized deviance is taken.
    `residuals` (n) are of a fit to the averages, scaled to one run. `level` is from repeated runs alone.
    """

    def __init__(
        self, sample: Sample, residuals: np.ndarray, features: np.ndarray, choices: Sequence[Sequence[int]]
    ) -> None:
        own_df = sample.counts - 1.0
        self.df = float(own_df.sum())
        squares, df = sample.squares, own_df
        if self.df < _PURE_DF:
            squares, df = squares + residuals**2, df + (residuals != 0)
        self.columns, self._slopes = list[int](), np.zeros(0)
        self.evidence = 0.0  # by how much the penalized deviance is below a constant's
        if sample.squares.any():
            self._choose(squares[df > 0] / df[df > 0], df[df > 0], features[df > 0], choices)
        logs = features[:, self.columns] @ self._slopes
        self._range = float(logs.min()), float(logs.max())
        self.shape = self.shape_at(features)
        self.level = float(np.sum(sample.squares / self.shape)) / max(self.df, 1)
        own = sample.squares / (self.shape * self.level) if self.level else own_df
        borrowed = _BORROWED * _long_tails(sample)
        self.own_share = own_df / (own_df + borrowed)
        self.moderated = self.shape * (own + borrowed) / (own_df + borrowed)  # shrunk toward the function

    def shape_at(self, features: np.ndarray) -> np.ndarray:
        logs = np.clip(features[:, self.columns] @ self._slopes, *self._range)
        return np.asarray(np.exp(np.maximum(logs - self._range[1], -2 * _LOG_RANGE)))

    def _choose(
        self, variances: np.ndarray, df: np.ndarray, features: np.ndarray, choices: Sequence[Sequence[int]]
    ) -> None:
        fits = [
            (list(columns), *_gamma_fit(variances, df, features[:, list(columns)]))
            for columns in ([], *choices)
            if not columns or (df.sum() >= _DF_A_FEATURE * len(columns) and len(df) > len(columns) + 1)
        ]
        # Long tails scatter variances more than normal runs do, and must not pass for a pattern.
        dispersion = max(1.0, min(fit[3] for fit in fits))
        costs = [
            deviance / dispersion + _PRICE_OF_A_FEATURE * len(columns) + (_PRICE_OF_ANY if columns else 0)
            for columns, _, deviance, _ in fits
        ]
        self.columns, self._slopes, _, _ = min(zip(costs, fits, strict=True), key=lambda each: each[0])[1]
        self.evidence = costs[0] - min(costs)


def _long_tails(sample: Sample) -> float:
    """(kurtosis - 1) / 2, at least 1: how many times more a sample variance scatters than for normal runs."""
    if not (is_known := (sample.counts >= _BORROWED) & (sample.squares > 0)).any():
        return 1.0
    variances, of_runs = (sample.squares / sample.counts)[sample.points], is_known[sample.points]
    return max(float(np.mean((sample.deviations[of_runs] ** 2 / variances[of_runs]) ** 2) - 1) / 2, 1.0)


def _gamma_fit(
    variances: np.ndarray, df: np.ndarray, features: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The slopes γ, Σ df ln(fitted), which is -2 ln L up to a constant, and Pearson's dispersion."""
    centred = features - df @ features / df.sum()
    W = np.linalg.pinv(centred * np.sqrt(df)[:, None], rcond=1e-8) * np.sqrt(df)
    slopes = np.zeros(features.shape[1])
    for _ in range(_STEPS):
        shape = np.exp(np.clip(centred @ slopes, -_LOG_RANGE, _LOG_RANGE))
        level = df @ (variances / shape) / df.sum()
        ratios = variances / (shape * level)
        step = W @ (ratios - 1) - _SHRINKAGE * slopes / np.sqrt(df.sum())
        length = float(np.abs(centred @ step).max(initial=0))
        if length < 10 * _SETTLED:
            break
        slopes = slopes + step / max(1, length / _LONGEST_STEP)
    dispersion = df @ (ratios - 1) ** 2 / 2 / max(len(df) - 1 - len(slopes), 1)
    return slopes, float(df @ np.log(shape * level)), float(dispersion)
