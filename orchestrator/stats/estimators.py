"""Estimators of regression coefficients from a sample's averages."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..errors import SimorchError
from .sample import Sample

HUBER = 1.345  # his own constant, which is 95% efficient under normality
_MAD_TO_SD = 1 / 0.6744897501960817
_WORST_CONDITION = 1e10  # which leaves an inverse about six good digits
_MOST_REWEIGHTINGS = 500  # a guard against cycling; it converges long before


class Undefined(SimorchError):
    """The method does not exist for these data. The message says why, as a clause."""


@dataclass(frozen=True)
class Fit:
    """`weights` is how the coefficients answer to the averages: W, or its first-order stand-in."""

    coefficients: np.ndarray
    weights: np.ndarray


def solver(X: np.ndarray, point_weights: np.ndarray | None = None) -> np.ndarray:
    """W = (X'DX)^-1 X'D by QR."""
    root = np.ones(len(X)) if point_weights is None else np.sqrt(point_weights)
    Q, R = np.linalg.qr(X * root[:, None])
    return linalg.solve_triangular(R, Q.T, check_finite=False) * root


def aliases(X: np.ndarray) -> dict[int, list[int]]:
    """Each column that earlier columns add up to, with those columns."""
    if len(X) >= X.shape[1]:
        R = np.asarray(np.linalg.qr(X, mode="r"))
        if np.all(np.abs(np.diag(R)) > 1e-11 * np.linalg.norm(X, axis=0)):
            return {}
        X = R
    kept: list[int] = []
    basis = np.empty((len(X), 0))
    found: dict[int, list[int]] = {}
    for j, column in enumerate(X.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-11 * np.linalg.norm(column):
            kept.append(j)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        else:
            mix = (
                np.linalg.lstsq(X[:, kept], column, rcond=None)[0] if len(found) < 5 else np.zeros(len(kept))
            )
            found[j] = [k for k, share in zip(kept, mix, strict=True) if abs(share) > 1e-7]
    return found


def _linear(X: np.ndarray, W: np.ndarray, y: np.ndarray) -> Fit:
    """Column 0 is the intercept.

    Centring makes a constant output exact; one refinement step mends round-off.
    """
    b = W @ (y - y[0])
    b += W @ (y - y[0] - X @ b)
    b[0] += y[0]
    return Fit(b, W)


def ols(X: np.ndarray, sample: Sample) -> Fit:
    """Least squares on the averages."""
    return _linear(X, solver(X), sample.means)


def ols_on_rows(X: np.ndarray, sample: Sample) -> Fit:
    """Least squares on all replicates, which weighs each average by its count."""
    return _linear(X, solver(X, sample.counts), sample.means)


def ewls(X: np.ndarray, sample: Sample) -> Fit:
    """Each average weighted by the inverse of its estimated variance."""
    if not sample.replicated:
        raise Undefined("some points have a single run, so their variance is unknown")
    variances = sample.variances / sample.counts
    if variances.min() <= variances.max() / _WORST_CONDITION**2:
        raise Undefined("the output does not vary at some points, which would get infinite weight")
    return _linear(X, solver(X, 1 / variances), sample.means)


def whitener(V: np.ndarray) -> np.ndarray:
    """A lower-triangular L with LL' = V, for a V that is safely invertible."""
    sd = np.sqrt(np.diag(V))
    if sd.min() > 0:
        correlation = V / np.outer(sd, sd)
        eigenvalues = np.linalg.eigvalsh(correlation)
        if eigenvalues[0] > eigenvalues[-1] / _WORST_CONDITION:
            return np.linalg.cholesky(correlation) * sd[:, None]
    raise Undefined("the covariance matrix of the averages is singular")


def gls_weights(X: np.ndarray, V: np.ndarray) -> np.ndarray:
    """(X'V^-1 X)^-1 X'V^-1 by Cholesky and QR."""
    L = whitener(V)
    W = solver(linalg.solve_triangular(L, X, lower=True, check_finite=False))
    return linalg.solve_triangular(L, W.T, lower=True, trans="T", check_finite=False).T


def egls(X: np.ndarray, sample: Sample) -> Fit:
    """Generalized least squares with the estimated covariance. Without pairing that is EWLS."""
    if not sample.paired:
        return ewls(X, sample)
    if not sample.balanced:
        raise Undefined("the points do not all have the same replicates")
    if sample.counts[0] <= sample.n:
        raise Undefined(f"it needs more replicates ({sample.counts[0]}) than points ({sample.n})")
    return _linear(X, gls_weights(X, sample.covariance()), sample.means)


def ridge_penalty(X: np.ndarray, sample: Sample) -> float:
    """Hoerl, Kennard and Baldwin's (1975): the number of slopes times the noise over their squared length."""
    n, q = X.shape
    b = ols(X, sample).coefficients
    if sample.replicated:
        noise = float(np.mean(sample.variances / sample.counts))
    elif n > q:
        noise = float(np.sum((sample.means - X @ b) ** 2) / (n - q))
    else:
        raise Undefined("a saturated design without replicates shows no noise to shrink by")
    return (q - 1) * noise / length if (length := float(b[1:] @ b[1:])) > 0 else 0.0


def ridge(X: np.ndarray, sample: Sample, penalty: float) -> Fit:
    """Shrinks every coded coefficient but the intercept."""
    W = solver(np.vstack([X, np.sqrt(penalty) * np.eye(X.shape[1])[1:]]))[:, : len(X)]
    return Fit(W @ sample.means, W)


def huber_residuals(X: np.ndarray, sample: Sample, b: np.ndarray) -> tuple[np.ndarray, float]:
    """Every replicate's residual, and the size beyond which it counts for less."""
    residuals = sample.values - (X @ b)[sample.points]
    return residuals, HUBER * _MAD_TO_SD * float(np.median(np.abs(residuals)))


def robust(X: np.ndarray, sample: Sample) -> Fit:
    """Huber's M-estimator on all replicates, by reweighted least squares with the MAD as scale."""
    repeats = np.unique(sample.values, return_counts=True)[1]
    if len(repeats) == 2 or len(sample.values) / 2 < repeats.max() < len(sample.values):
        raise Undefined("most replicates are equal, so all the others would count as outliers")
    fit = ols_on_rows(X, sample)
    floor = 1e-13 * float(np.abs(sample.values).max())
    for _ in range(_MOST_REWEIGHTINGS):
        residuals, cut = huber_residuals(X, sample, fit.coefficients)
        if cut <= floor:
            break  # most replicates fit exactly
        weights = cut / np.maximum(np.abs(residuals), cut)
        totals = np.bincount(sample.points, weights)
        before, fit = (
            fit,
            _linear(X, solver(X, totals), np.bincount(sample.points, weights * sample.values) / totals),
        )
        if np.abs(fit.coefficients - before.coefficients).max() < 1e-10 * cut + floor:
            break
    return fit
