"""Estimators of regression coefficients from a sample's averages."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..errors import SimorchError
from .sample import Sample

_HUBER = 1.345 * (1 / 0.6744897501960817)  # in MADs: his constant, which is 95% efficient under normality
_WORST_CONDITION = 1e10  # which leaves an inverse about six good digits


class Undefined(SimorchError):
    """The method does not exist for these data. The message says why, as a clause."""


class Singular(Undefined):
    pass


@dataclass(frozen=True)
class Fit:
    """`coefficients` is b (q), and `weights` is W, or its first-order stand-in for a nonlinear estimator."""

    coefficients: np.ndarray
    weights: np.ndarray


def solver(X: np.ndarray, point_weights: np.ndarray | None = None) -> np.ndarray:
    """W = (X'DX)⁻¹X'D by QR, with D = diag(point_weights), or I."""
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
            mix = np.linalg.lstsq(X[:, kept], column, rcond=None)[0] if len(found) < 5 else [0] * len(kept)
            found[j] = [k for k, share in zip(kept, mix, strict=True) if abs(share) > 1e-7]
    return found


def linear_fit(X: np.ndarray, W: np.ndarray, y: np.ndarray) -> Fit:
    """b = W y. Centring makes a constant output exact, and one step of refinement mends round-off."""
    b = W @ (y - y[0])
    b += W @ (y - y[0] - X @ b)
    b[0] += y[0]
    return Fit(b, W)


def ols(X: np.ndarray, sample: Sample) -> Fit:
    """Least squares on the averages: b = (X'X)⁻¹X'ȳ."""
    return linear_fit(X, solver(X), sample.means)


def ols_on_rows(X: np.ndarray, sample: Sample) -> Fit:
    """Least squares on all replicates: D = diag(m_i)."""
    return linear_fit(X, solver(X, sample.counts), sample.means)


def ewls(X: np.ndarray, sample: Sample) -> Fit:
    """Estimated weighted least squares: D = diag(m_i / s_i²)."""
    if not sample.replicated:
        raise Undefined("some points have a single run, so their variance is unknown")
    variances = sample.variances / sample.counts
    if variances.min() <= variances.max() / _WORST_CONDITION**2:
        raise Undefined("the output does not vary at some points, which would get infinite weight")
    return linear_fit(X, solver(X, 1 / variances), sample.means)


def whitener(V: np.ndarray) -> np.ndarray:
    """A lower-triangular L with LL' = V, for a V that is safely invertible."""
    sd = np.sqrt(np.diag(V))
    if sd.min() > 0:
        correlation = V / np.outer(sd, sd)
        eigenvalues = np.linalg.eigvalsh(correlation)
        if eigenvalues[0] > eigenvalues[-1] / _WORST_CONDITION:
            return np.linalg.cholesky(correlation) * sd[:, None]
    raise Singular("the covariance matrix of the averages is singular")


def gls_weights(X: np.ndarray, V: np.ndarray) -> np.ndarray:
    """W = (X'V⁻¹X)⁻¹X'V⁻¹, by Cholesky and QR."""
    L = whitener(V)
    W = solver(linalg.solve_triangular(L, X, lower=True, check_finite=False))
    return linalg.solve_triangular(L, W.T, lower=True, trans="T", check_finite=False).T


def egls(X: np.ndarray, sample: Sample) -> Fit:
    """Generalized least squares with the estimated V (Kleijnen 1992). Without CRN that is EWLS."""
    if not sample.paired:
        return ewls(X, sample)
    if not sample.balanced:
        raise Undefined("the points do not all have the same replicates")
    if sample.counts[0] <= sample.n:
        raise Undefined(f"it needs more replicates ({sample.counts[0]}) than points ({sample.n})")
    return linear_fit(X, gls_weights(X, sample.covariance()), sample.means)


def ridge_penalty(X: np.ndarray, sample: Sample) -> float:
    """λ = (q - 1) σ² / Σ_j>0 b_j², with σ² an average's variance (Hoerl, Kennard and Baldwin 1975)."""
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
    """b = (X'X + λJ)⁻¹X'ȳ, where J is I with a 0 for the intercept (Hoerl and Kennard 1970)."""
    W = solver(np.vstack([X, np.sqrt(penalty) * np.eye(X.shape[1])[1:]]))[:, : len(X)]
    return Fit(W @ sample.means, W)


def huber_residuals(X: np.ndarray, sample: Sample, b: np.ndarray) -> tuple[np.ndarray, float]:
    """Every replicate's residual e, and Huber's cut-off c = 1.345 median|e| / 0.6745."""
    residuals = sample.values - (X @ b)[sample.points]
    return residuals, _HUBER * float(np.median(np.abs(residuals)))


def robust(X: np.ndarray, sample: Sample) -> Fit:
    """Huber's (1964) M-estimator on all replicates, by least squares reweighted with min(1, c / |e|)."""
    repeats = np.unique(sample.values, return_counts=True)[1]
    if len(repeats) == 2 or len(sample.values) / 2 < repeats.max() < len(sample.values):
        raise Undefined("most replicates are equal, so all the others would count as outliers")
    fit = ols_on_rows(X, sample)
    floor = 1e-13 * float(np.abs(sample.values).max())
    for _ in range(500):  # against cycling; it converges long before
        residuals, cut = huber_residuals(X, sample, fit.coefficients)
        if cut <= floor:
            break  # most replicates fit exactly
        weights = cut / np.maximum(np.abs(residuals), cut)
        totals = np.bincount(sample.points, weights)
        means = np.bincount(sample.points, weights * sample.values) / totals
        before, fit = fit, linear_fit(X, solver(X, totals), means)
        if np.abs(fit.coefficients - before.coefficients).max() < 1e-10 * cut + floor:
            break
    return fit
