"""Kriging for a search: few runs at many places, over ranges that hold very bad settings too.

Own model: a Matérn process, a random quadratic trend that few points can show, and a short-range process. The
noise is fitted with it: each run's own, and a random intercept and slope for each seed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ..safe_points import safe_point
from .kriging import Kernel, Process, correlation_of, factorized, gaps_between

# Normal priors of the log variances, with the output scaled to 1: the Matérn process, the five of `_trends`,
# and the three of `_noises`.
_PRIOR_MEANS = (-0.5, -1.5, -1.0, -2.5, -2.5, -6.0, -4.5, -6.0, -7.0)
_PRIOR_SDS = (1.5, 2.0, 2.0, 2.0, 2.0, 3.0, 2.0, 4.0, 3.0)
_TRENDS, _SHORT, _OWN, _NOISES = slice(1, 6), 5, 6, slice(6, 9)
_SHORT_LENGTH = 0.03  # times the root of the number of factors: detail too fine to map is still not noise
_VARIANCES, _LENGTHS = (-18.0, 6.0), (-3.5, 4.0)
_USUAL_LENGTH = 0.35  # times the root of the number of factors
_LENGTH_SDS = (1.0, 0.7)  # of their logs: all together, and each from the others
_OVERFIT = 1.3  # times the squared residuals, since the fit follows some of the noise
_KNEE = 0.35  # the share of the values that are never flattened
# Of log likelihood, which flattening must gain: it trades a mean for something nearer a median.
_FLATTER = 3.0


@dataclass(frozen=True)
class Averages:
    """Averages of `counts` runs at coded places. Those with the same number in `blocks` share their seeds."""

    x: np.ndarray
    y: np.ndarray
    counts: np.ndarray
    blocks: np.ndarray
    categorical: np.ndarray


def _trends(a: np.ndarray, b: np.ndarray, categorical: np.ndarray) -> list[np.ndarray]:
    """Kernels of random linear terms, one curvature for all factors, one for each, interactions, and
    short-range variation. On -1..1, u has variance 1/3, and u² has mean 1/3 and variance about 1/11."""
    k, u, v = len(categorical), a[:, ~categorical], b[:, ~categorical]
    same = sum(np.equal.outer(a[:, j], b[:, j]) for j in np.flatnonzero(categorical))
    slopes, squares = 3 * u @ v.T + same, (u * u) @ (v * v).T
    separate = (u * u - 1 / 3) @ (v * v - 1 / 3).T
    common = np.outer(np.sum(u * u - 1 / 3, axis=1), np.sum(v * v - 1 / 3, axis=1))
    lengths = np.add.outer(np.sum(u * u, axis=1), np.sum(v * v, axis=1))
    apart = lengths - 2 * u @ v.T + (categorical.sum() - same)
    short = np.exp(-np.clip(apart / (2 * k * _SHORT_LENGTH**2), 0, 100))
    interactions = (slopes * slopes - 9 * squares - same) / k**2
    return [slopes / k, 11 * common / k, 11 * separate / k, interactions, short]


@dataclass(frozen=True)
class _TrendKernel(Kernel):
    trends: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        parts = zip(self.trends, _trends(a, b, self.categorical), strict=True)
        return super().__call__(a, b) + sum(size * part for size, part in parts)

    def variances(self, at: np.ndarray) -> np.ndarray:
        k, same, u = at.shape[1], self.categorical.sum(), at[:, ~self.categorical] ** 2
        slopes, centred = 3 * u.sum(axis=1) + same, u - 1 / 3
        interactions = (slopes**2 - 9 * np.sum(u * u, axis=1) - same) / k
        common, separate = 11 * centred.sum(axis=1) ** 2, 11 * np.sum(centred**2, axis=1)
        parts = [slopes, common, separate, interactions, np.full(len(at), k)]
        return np.asarray(self.variance + self.trends @ parts / k)


def _noises(runs: Averages) -> list[np.ndarray]:
    """Covariances (n, n) for a variance of 1 in each run's own noise, a seed's intercept, and its slope."""
    shared = np.equal.outer(runs.blocks, runs.blocks) / np.maximum.outer(runs.counts, runs.counts)
    return [np.diag(1 / runs.counts), shared, shared * _trends(runs.x, runs.x, runs.categorical)[0]]


def _fit_logs(
    runs: Averages, y: np.ndarray, starts: list[np.ndarray], exact: bool
) -> tuple[float, np.ndarray]:
    """The least cost, as in `kriging.fit_kernel`, and its logs of the variances and then of the lengths."""
    (n, k), m = runs.x.shape, len(_PRIOR_MEANS)
    gaps = np.array([gaps_between(runs.x[:, j], runs.x[:, j], runs.categorical[j]).ravel() for j in range(k)])
    parts = np.array([*_trends(runs.x, runs.x, runs.categorical), *_noises(runs)]).reshape(m - 1, -1)
    usual = _prior_means(k, exact)
    lengths = _LENGTH_SDS[0] ** 2 + _LENGTH_SDS[1] ** 2 * np.eye(k)
    precision = np.linalg.inv(linalg.block_diag(np.diag(np.square(_PRIOR_SDS)), lengths))

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        safe_point()
        sizes, scales = np.exp(logs[:m]), np.exp(-2 * logs[m:])
        matern, slope = correlation_of("matern", scales @ gaps)
        L = factorized((sizes[0] * matern + sizes[1:] @ parts).reshape(n, n), 1.0)
        lower = linalg.lapack.dpotri(L, lower=True)[0]
        inverse = lower + lower.T - np.diag(np.diag(lower))
        ones = inverse.sum(axis=0)
        total = max(ones.sum(), 1e-300)
        projection = inverse - np.outer(ones, ones / total)
        alpha = projection @ y
        A, away = 0.5 * (projection - np.outer(alpha, alpha)).ravel(), precision @ (logs - usual)
        slopes = [sizes * np.append(A @ matern, parts @ A), sizes[0] * scales * (gaps @ (A * slope))]
        value = 0.5 * (y @ alpha + np.log(total) + away @ (logs - usual)) + np.log(np.diag(L)).sum()
        return float(value), np.concatenate(slopes) + away

    how = {"bounds": [_VARIANCES] * m + [_LENGTHS] * k, "options": {"maxiter": 30, "ftol": 2e-4}}
    found = [optimize.minimize(cost, start, method="L-BFGS-B", jac=True, **how) for start in starts]
    best = min(found, key=lambda each: each.fun)
    return float(best.fun), best.x


def _prior_means(k: int, exact: bool) -> np.ndarray:
    logs = np.array([*_PRIOR_MEANS, *[np.log(_USUAL_LENGTH * k**0.5)] * k])
    logs[_NOISES] -= 9 * exact
    return logs


class SearchKriging:
    """One output, of which low values are the ones that matter. `update` gives it its runs.

    Beyond a knee c, y becomes c + w ln(1 + (y - c)/w) if that fits clearly better, as beside an instability.
    Predictions are on that scale. A limit's knee lies well beyond 0, where it binds.
    """

    def __init__(self, *, exact: bool, is_limit: bool) -> None:
        self._exact, self._is_limit = exact, is_limit
        self._logs: dict[bool, np.ndarray] = {}
        self._is_flattened = False

    def update(self, runs: Averages, *, refit: bool, least_noise: float = 0.0) -> None:
        """Without `refit`, the variances and the lengths stay as they were. `least_noise` is a variance."""
        if refit or not self._logs:
            self._fit(runs)
        y, m = self._scaled(runs.y, self._is_flattened), len(_PRIOR_MEANS)
        logs = self._logs[self._is_flattened]
        sizes = np.exp(logs[:m]) * self._unit**2
        sizes[_OWN] = max(sizes[_OWN], least_noise)
        if sizes[_SHORT] < sizes[_OWN]:  # then it may be noise, which the search would chase
            sizes[_OWN], sizes[_SHORT] = sizes[_OWN] + sizes[_SHORT], 0
        self.noise = float(sizes[_NOISES][::2].sum())  # of one run, less its seed's intercept
        self.sd = float(np.sqrt(sizes[_NOISES].sum()))
        kernel = _TrendKernel("matern", sizes[0], np.exp(logs[m:]), runs.categorical, sizes[_TRENDS])
        noise = sum(size * part for size, part in zip(sizes[_NOISES], _noises(runs), strict=True))
        self.process = Process(kernel, runs.x, y, noise + 1e-9 * self._unit**2 * np.eye(len(y)))

    def sd_at_limit(self, runs: Averages) -> float:
        """Of one run, from the residuals where the output is a little below 0: noise often grows with it."""
        fitted = self.process.mean(runs.x)
        order = np.argsort(np.where(fitted > 0, 4 * fitted, -fitted), kind="stable")
        nearest = order[: max(len(fitted) // 3, 6)]
        squares = ((self.process.y - fitted) ** 2 * runs.counts)[nearest]
        return float(np.clip(np.sqrt(_OVERFIT * squares.mean()), self.sd / 5, 2 * self.sd))

    def _scaled(self, y: np.ndarray, flattened: bool) -> np.ndarray:
        beyond = np.maximum(y - self._knee, 0) * flattened
        return np.asarray(y - beyond + self._width * np.log1p(beyond / self._width))

    def natural(self, value: float) -> float:
        beyond = max(value - self._knee, 0) * self._is_flattened
        return value - beyond + self._width * float(np.expm1(min(beyond / self._width, 200)))

    def _fit(self, runs: Averages) -> None:
        y, found = runs.y, {}
        self._knee = max(float(np.quantile(y, _KNEE)), -0.5 * float(y.min()) if self._is_limit else -np.inf)
        self._width = (self._knee - float(y.min())) or float(np.ptp(y)) or 1.0
        far = y > self._knee + 3 * self._width
        for flattened in (False, True) if far.any() else (False,):
            scaled = self._scaled(y, flattened)
            unit = max(float(scaled.std()), 1e-12 * abs(float(scaled[0])), 1e-60)
            starts = [_prior_means(runs.x.shape[1], self._exact)]
            if flattened in self._logs:
                starts = [self._logs[flattened]] if len(y) > 60 else [*starts, self._logs[flattened]]
            z = (scaled - scaled.mean()) / unit
            cost, self._logs[flattened] = _fit_logs(runs, z, starts, self._exact)
            penalty = np.log1p(np.maximum(y - self._knee, 0) / self._width).sum() + _FLATTER
            found[flattened] = cost + (len(y) - 1) * np.log(unit) + flattened * penalty, unit
        self._is_flattened = min(found, key=lambda each: found[each][0])
        self._unit = found[self._is_flattened][1]
        if self._is_flattened and not self._exact:
            # High values that strike anywhere are rare events, and count in full toward the mean.
            self.update(runs, refit=False)
            above = self.process.y[far] - np.median(self.process.y)
            if np.mean(above - self.process.left_out()[0][far]) < 0.35 * above.mean():
                self._is_flattened, self._unit = False, found[False][1]
