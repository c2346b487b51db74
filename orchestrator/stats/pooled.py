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
    """A weighted fit to the averages. `W` (q, n) is the derivative of the coefficients by them."""

    coefficients: np.ndarray
    fitted: np.ndarray
    W: np.ndarray
    leverage: np.ndarray


def solve(X: np.ndarray, y: np.ndarray, weights: np.ndarray, *, log: bool = False) -> WeightedFit:
    """Minimize Σ weights (y - μ)², with μ = Xb, or with `log` μ = exp(Xb) by Gauss-Newton. That is a
    generalized linear model: the logs of single runs would estimate something else, and need not exist."""
    if not log:
        W = _solver(X, weights)
        b = linear_fit(X, W, y).coefficients
        return WeightedFit(b, X @ b, W, np.einsum("ij,ji->i", X, W))
    if (typical := float(weights @ y / weights.sum())) <= 0:
        raise Undefined("the mean is not positive")
    start = np.maximum(y, 0) + 0.1 * typical
    b = _coefficients(X, weights * start**2, np.log(start))
    for _ in range(_STEPS):
        fitted = exp_of(X @ b)
        step = _coefficients(X, weights * fitted**2, y / fitted - 1)
        length = float(np.abs(X @ step).max())
        b = b + step / max(1, length / _LONGEST_STEP)
        if length < _SETTLED:
            break
    W = _solver(X, weights * fitted**2) / fitted
    return WeightedFit(b, exp_of(X @ b), W, np.einsum("ij,ji->i", X, W) * fitted)


def exp_of(logs: np.ndarray) -> np.ndarray:
    top = min(float(logs.max()), 140)
    return np.asarray(np.exp(np.clip(logs, top - _LOG_RANGE, top)))


def _root(X: np.ndarray, weights: np.ndarray) -> np.ndarray:
    scaled = X * np.sqrt(weights / weights.max())[:, None]
    try:
        return np.asarray(linalg.cholesky(scaled.T @ scaled, check_finite=False))
    except linalg.LinAlgError:
        raise Undefined("the points cannot tell its terms apart") from None


def _coefficients(X: np.ndarray, weights: np.ndarray, y: np.ndarray) -> np.ndarray:
    moments = (y * weights / weights.max()) @ X
    return np.asarray(linalg.cho_solve((_root(X, weights), False), moments, check_finite=False))


def _solver(X: np.ndarray, weights: np.ndarray) -> np.ndarray:
    inverse = linalg.cho_solve((_root(X, weights), False), np.eye(X.shape[1]), check_finite=False)
    return np.asarray(inverse @ (X.T * (weights / weights.max())))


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
        if sample.squares.any():
            self._choose(squares[df > 0] / df[df > 0], df[df > 0], features[df > 0], choices)
        logs = features[:, self.columns] @ self._slopes
        self._range = float(logs.min()), float(logs.max())
        self.shape = self.shape_at(features)
        self.level = float(np.sum(sample.squares / self.shape)) / max(self.df, 1)
        own = sample.squares / (self.shape * self.level) if self.level else own_df
        self.moderated = self.shape * (own + _BORROWED) / (own_df + _BORROWED)  # shrunk toward the function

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
