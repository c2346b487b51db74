"""Stochastic Kriging (Ankenman, Nelson and Staum 2010): a Gaussian process seen through noisy averages.

y (n) = β + process(x) + errors. K (n, n) is the kernel at x plus the errors' covariance, k (n, p) the kernel
between x and p places `at`, u = 1 - 1'K⁻¹k, and P = K⁻¹ - K⁻¹11'K⁻¹ / 1'K⁻¹1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ..safe_points import safe_point

_JITTER = 1e-10  # of the process variance: it lets near-duplicate points without noise be factorized
_LENGTHS = np.log([0.02, 60.0])  # in coded units, where a factor's range is 2
LIKELIHOOD_POINTS = 400  # at most, since each evaluation costs their cube
_USUAL_LENGTH = 0.7  # times the root of the number of factors, as distances grow with that
_LENGTH_PRIOR, _VARIANCE_PRIOR = 1.5, 3  # standard deviations of their logs: wide, so that data soon win
_VARIANCES, _NUGGETS = (-5.0, 9.0), (-20.0, 1.0)  # bounds of their logs, with the output scaled to 1
_SHORTER_START = -1.5  # in log length: a second start, since the likelihood often has a peak for each
_GAUSSIAN_MARGIN = 1.5  # of log likelihood: that kernel is overconfident when it is wrong


@dataclass(frozen=True)
class Kernel:
    """variance × correlation(r²), with r² = Σ_j ((a_j - b_j) / length_j)². Two levels are 1 apart."""

    family: str  # "gaussian" or "matern"
    variance: float
    lengths: np.ndarray
    categorical: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        squared = squared_distances(a, b, self.categorical, self.lengths)
        return self.variance * correlation_of(self.family, squared)[0]

    def variances(self, at: np.ndarray) -> np.ndarray:
        return np.full(len(at), self.variance)


def gaps_between(a: np.ndarray, b: np.ndarray, categorical: bool) -> np.ndarray:
    gaps = np.subtract.outer(a, b)
    return (gaps != 0) * 1.0 if categorical else gaps * gaps


def squared_distances(
    a: np.ndarray, b: np.ndarray, categorical: np.ndarray, lengths: np.ndarray | None = None
) -> np.ndarray:
    total = np.zeros((len(a), len(b)))
    for j, length in enumerate(np.ones(len(categorical)) if lengths is None else lengths):
        total += gaps_between(a[:, j], b[:, j], categorical[j]) / length**2
    return total


def correlation_of(family: str, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """exp(-r²/2) or Matérn 5/2, (1 + √5 r + 5r²/3) exp(-√5 r); and -2 times its derivative by r²."""
    if family == "gaussian":
        correlation = np.exp(-0.5 * np.minimum(squared, 400))  # subnormal numbers would slow everything down
        return correlation, correlation
    r = np.sqrt(5 * np.minimum(squared, 8000))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def factorized(K: np.ndarray, variance: float, jitter: float = _JITTER) -> np.ndarray:
    try:
        return linalg.cholesky(K + jitter * variance * np.eye(len(K)), lower=True, check_finite=False)
    except linalg.LinAlgError:
        return factorized(K, variance, 100 * max(jitter, _JITTER))


class Process:
    """The posterior. β is `trend` if given, else 1'K⁻¹y / 1'K⁻¹1, and then its error counts too."""

    def __init__(
        self, kernel: Kernel, x: np.ndarray, y: np.ndarray, noise: np.ndarray, trend: float | None = None
    ) -> None:
        self.kernel, self.x, self.y, self.noise = kernel, x, y, noise
        noisy = np.diag(noise).min() > 100 * _JITTER * kernel.variance
        self._L = factorized(kernel(x, x) + noise, kernel.variance, 0.0 if noisy else _JITTER)
        self._ones = self._half_solve(np.ones(len(x)))
        self._trend_variance = 1 / float(self._ones @ self._ones) if trend is None else 0.0
        if trend is None:
            trend = y[0] + self._trend_variance * float(self._ones @ self._half_solve(y - y[0]))
        self.trend = trend
        self._residuals = self._half_solve(y - self.trend)

    def _half_solve(self, b: np.ndarray, trans: int = 0) -> np.ndarray:
        return np.asarray(linalg.solve_triangular(self._L, b, lower=True, trans=trans, check_finite=False))

    def predict(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """β + k'K⁻¹(y - β), and its mean squared error kernel(at) - k'K⁻¹k + u² / 1'K⁻¹1; both (p)."""
        k = self._half_solve(self.kernel(self.x, at))
        variance = self.kernel.variances(at) - np.einsum("ij,ij->j", k, k)
        variance = variance + self._trend_variance * (1 - self._ones @ k) ** 2
        return self.trend + self._residuals @ k, np.maximum(variance, 0)

    def covariance(self, at: np.ndarray) -> np.ndarray:
        """Of the predictions' errors (p, p): kernel(at, at) - k'K⁻¹k + uu' / 1'K⁻¹1."""
        k = self._half_solve(self.kernel(self.x, at))
        u = 1 - self._ones @ k
        return self.kernel(at, at) - k.T @ k + self._trend_variance * np.outer(u, u)

    def mean(self, at: np.ndarray) -> np.ndarray:
        return np.asarray(self.trend + self.kernel(at, self.x) @ self._half_solve(self._residuals, 1))

    def weights(self, at: np.ndarray) -> np.ndarray:
        """(p, n), which times y are the predictions: (k + 1u / 1'K⁻¹1)'K⁻¹."""
        k = self._half_solve(self.kernel(self.x, at))
        return self._half_solve(k + np.outer(self._ones, self._trend_variance * (1 - self._ones @ k)), 1).T

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The leave-one-out errors (Py)_i / P_ii, and their variances 1 / P_ii (Dubrule 1983)."""
        inverse = self._half_solve(np.eye(len(self.x)))
        own = np.einsum("ij,ij->j", inverse, inverse)
        precision = np.maximum(own - self._trend_variance * (self._ones @ inverse) ** 2, 1e-300)
        return self._residuals @ inverse / precision, 1 / precision


@dataclass(frozen=True)
class KernelFit:
    kernel: Kernel
    nugget: float
    log_likelihood: float


def fit_kernel(
    x: np.ndarray, y: np.ndarray, noise: np.ndarray, categorical: np.ndarray, *, nugget: bool
) -> KernelFit:
    """Restricted maximum likelihood (Patterson and Thompson 1971): min y'Py + ln|K| + ln 1'K⁻¹1.

    Own rule: weak lognormal priors, which `log_likelihood` includes, keep few points from deciding that a
    factor does not matter. `nugget` also fits a noise common to all points.
    """
    keep = np.linspace(0, len(y) - 1, min(len(y), LIKELIHOOD_POINTS)).astype(int)
    x, y, noise = x[keep], y[keep], noise[np.ix_(keep, keep)]
    n, k = x.shape
    unit = float(np.sqrt(y.var() + np.diag(noise).mean())) if np.ptp(y) or noise.any() else 0.0
    if unit <= 1e-13 * np.abs(y).max() or unit < 1e-100:
        return KernelFit(Kernel("gaussian", 1e-80, np.ones(k), categorical), 0.0, np.inf)
    y, noise = (y - y.mean()) / unit, noise / unit**2
    gaps = np.array([gaps_between(x[:, j], x[:, j], categorical[j]).ravel() for j in range(k)])
    usual = np.log(_USUAL_LENGTH * np.sqrt(k))

    def cost(parameters: np.ndarray, family: str) -> tuple[float, np.ndarray]:
        safe_point()
        variance, scales = np.exp(parameters[0]), np.exp(-2 * parameters[2:])
        extra = np.exp(parameters[1]) if nugget else 0.0
        correlation, slope = correlation_of(family, (scales @ gaps).reshape(n, n))
        L = factorized(variance * correlation + noise + extra * np.eye(n), variance)
        inverse = linalg.cho_solve((L, True), np.eye(n), check_finite=False)
        ones = inverse.sum(axis=0)
        total = max(ones.sum(), 1e-300)
        projection = inverse - np.outer(ones, ones) / total
        alpha = projection @ y
        A = 0.5 * (projection - np.outer(alpha, alpha))
        by_lengths = variance * scales * (gaps @ (A * slope).ravel())
        gradient = [variance * np.sum(A * correlation), extra * np.trace(A), *by_lengths]
        away = np.array([parameters[0] / _VARIANCE_PRIOR, 0, *(parameters[2:] - usual) / _LENGTH_PRIOR])
        value = 0.5 * (y @ alpha + np.log(total) + away @ away) + np.log(np.diag(L)).sum()
        return float(value), np.array(gradient) + away / np.array([_VARIANCE_PRIOR, 1, *[_LENGTH_PRIOR] * k])

    def fit(family: str, start: np.ndarray) -> tuple[float, str, np.ndarray]:
        bounds, options = [_VARIANCES, _NUGGETS, *[tuple(_LENGTHS)] * k], {"maxiter": 40, "ftol": 1e-5}
        end = optimize.minimize(cost, start, (family,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        return float(end.fun), family, end.x

    starts = [np.array([0, -4, *[usual + shift] * k]) for shift in (0, _SHORTER_START)]
    rough = min((fit("matern", start) for start in starts), key=lambda f: f[0])
    smooth = fit("gaussian", rough[2] - np.array([0, 0, *[0.5] * k]))
    value, family, best = smooth if smooth[0] < rough[0] - _GAUSSIAN_MARGIN else rough
    kernel = Kernel(family, float(np.exp(best[0])) * unit**2, np.exp(best[2:]), categorical)
    return KernelFit(kernel, nugget * float(np.exp(best[1])) * unit**2, -value - (n - 1) * np.log(unit))
