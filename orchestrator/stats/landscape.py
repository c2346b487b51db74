"""Kriging for a search: few runs at many places, over ranges that hold very bad settings too.

The process has a random quadratic trend, so that a bowl is seen from few points. The noise is fitted with it,
in three parts: each run's own, and the shift and the tilt that a seed gives to all the runs that share it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ..safe_points import safe_point
from .kriging import Kernel, Process, correlation_of, factorized, gaps_between

# The logs of the variances, with the output scaled to 1: their usual values, and how far they stray.
#       hills slopes bowl  bends twists ripples own  shift  tilt
_USUAL = (-0.5, -1.5, -1.0, -2.5, -2.5, -6.0, -4.5, -6.0, -7.0)
_STRAY = (1.5, 2.0, 2.0, 2.0, 2.0, 3.0, 2.0, 4.0, 3.0)
_TRENDS, _RIPPLES, _OWN, _NOISES = slice(1, 6), 5, 6, slice(6, 9)
_RIPPLE = 0.03  # a length, times the root of the number of factors: hills too small to map are still no noise
_VARIANCES, _LENGTHS = (-18.0, 6.0), (-3.5, 4.0)
_USUAL_LENGTH = 0.35  # times the root of the number of factors
_LENGTH_STRAY = (1.0, 0.7)  # of their logs: all together, and each from the others
_FITTED_AWAY = 1.3  # times the squared misses, since the fit follows some of the noise
_KNEE = 0.35  # the share of the values that are never flattened
# Of log likelihood, which flattening must gain: it trades a mean for something nearer a median.
_FLATTER = 3.0


@dataclass(frozen=True)
class Runs:
    """Averages of `counts` runs at coded places. Those with the same number in `blocks` share their seeds."""

    x: np.ndarray
    y: np.ndarray
    counts: np.ndarray
    blocks: np.ndarray
    categorical: np.ndarray


def _trends(a: np.ndarray, b: np.ndarray, categorical: np.ndarray) -> list[np.ndarray]:
    """The covariances of random slopes, a bend that all share, each one's own, interactions and ripples."""
    k, u, v = len(categorical), a[:, ~categorical], b[:, ~categorical]
    same = sum(np.equal.outer(a[:, j], b[:, j]) for j in np.flatnonzero(categorical))
    slopes, squares = 3 * u @ v.T + same, (u * u) @ (v * v).T
    bends = (u * u - 1 / 3) @ (v * v - 1 / 3).T
    bowl = np.outer(np.sum(u * u - 1 / 3, axis=1), np.sum(v * v - 1 / 3, axis=1))
    apart = (
        np.add.outer(np.sum(u * u, axis=1), np.sum(v * v, axis=1)) - 2 * u @ v.T + (categorical.sum() - same)
    )
    ripples = np.exp(-np.clip(apart / (2 * k * _RIPPLE**2), 0, 100))
    return [slopes / k, 11 * bowl / k, 11 * bends / k, (slopes * slopes - 9 * squares - same) / k**2, ripples]


@dataclass(frozen=True)
class _Trending(Kernel):
    trends: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        parts = zip(self.trends, _trends(a, b, self.categorical), strict=True)
        return super().__call__(a, b) + sum(size * part for size, part in parts)

    def variances(self, at: np.ndarray) -> np.ndarray:
        k, same, u = at.shape[1], self.categorical.sum(), at[:, ~self.categorical] ** 2
        slopes, bends = 3 * u.sum(axis=1) + same, u - 1 / 3
        twists = (slopes**2 - 9 * np.sum(u * u, axis=1) - same) / k
        parts = [
            slopes,
            11 * bends.sum(axis=1) ** 2,
            11 * np.sum(bends**2, axis=1),
            twists,
            np.full(len(at), k),
        ]
        return np.asarray(self.variance + self.trends @ parts / k)


def _noises(runs: Runs) -> list[np.ndarray]:
    shared = np.equal.outer(runs.blocks, runs.blocks) / np.maximum.outer(runs.counts, runs.counts)
    return [np.diag(1 / runs.counts), shared, shared * _trends(runs.x, runs.x, runs.categorical)[0]]


def _likeliest(runs: Runs, y: np.ndarray, starts: list[np.ndarray], exact: bool) -> tuple[float, np.ndarray]:
    """The logs of the variances and then of the lengths, by restricted likelihood under weak priors."""
    (n, k), m = runs.x.shape, len(_USUAL)
    gaps = np.array([gaps_between(runs.x[:, j], runs.x[:, j], runs.categorical[j]).ravel() for j in range(k)])
    parts = np.array([*_trends(runs.x, runs.x, runs.categorical), *_noises(runs)]).reshape(m - 1, -1)
    usual = _usual(k, exact)
    lengths = _LENGTH_STRAY[0] ** 2 + _LENGTH_STRAY[1] ** 2 * np.eye(k)
    firmness = np.linalg.inv(linalg.block_diag(np.diag(np.square(_STRAY)), lengths))

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        safe_point()
        sizes, scales = np.exp(logs[:m]), np.exp(-2 * logs[m:])
        hills, slope = correlation_of("matern", scales @ gaps)
        L = factorized((sizes[0] * hills + sizes[1:] @ parts).reshape(n, n), 1.0)
        lower = linalg.lapack.dpotri(L, lower=True)[0]
        inverse = lower + lower.T - np.diag(np.diag(lower))
        ones = inverse.sum(axis=0)
        total = max(ones.sum(), 1e-300)
        projection = inverse - np.outer(ones, ones / total)
        alpha = projection @ y
        A, away = 0.5 * (projection - np.outer(alpha, alpha)).ravel(), firmness @ (logs - usual)
        slopes = [sizes * np.append(A @ hills, parts @ A), sizes[0] * scales * (gaps @ (A * slope))]
        value = 0.5 * (y @ alpha + np.log(total) + away @ (logs - usual)) + np.log(np.diag(L)).sum()
        return float(value), np.concatenate(slopes) + away

    bounds, options = [_VARIANCES] * m + [_LENGTHS] * k, {"maxiter": 30, "ftol": 2e-4}
    found = [
        optimize.minimize(cost, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        for start in starts
    ]
    best = min(found, key=lambda each: each.fun)
    return float(best.fun), best.x


def _usual(k: int, exact: bool) -> np.ndarray:
    logs = np.array([*_USUAL, *[np.log(_USUAL_LENGTH * k**0.5)] * k])
    logs[_NOISES] -= 9 * exact
    return logs


class Landscape:
    """One output, of which low values are the ones that matter. `update` gives it its runs.

    Values beyond a knee are flattened by a logarithm where that fits clearly better, as beside an
    instability. A limit's knee lies well beyond 0, where it binds. Predictions are on that scale.
    """

    def __init__(self, *, exact: bool, is_limit: bool) -> None:
        self._exact, self._is_limit = exact, is_limit
        self._logs: dict[bool, np.ndarray] = {}
        self._is_flattened = False

    def update(self, runs: Runs, *, refit: bool, least_noise: float = 0.0) -> None:
        """Without `refit`, the variances and the lengths stay as they were. `least_noise` is a variance."""
        if refit or not self._logs:
            self._fit(runs)
        y, m = self._scaled(runs.y, self._is_flattened), len(_USUAL)
        logs = self._logs[self._is_flattened]
        sizes = np.exp(logs[:m]) * self._unit**2
        sizes[_OWN] = max(sizes[_OWN], least_noise)
        if sizes[_RIPPLES] < sizes[_OWN]:  # then they may be noise, and would draw the search to lucky runs
            sizes[_OWN], sizes[_RIPPLES] = sizes[_OWN] + sizes[_RIPPLES], 0
        self.noise = float(sizes[_NOISES][::2].sum())  # of one run, less what its seed shares with others
        self.sd = float(np.sqrt(sizes[_NOISES].sum()))
        kernel = _Trending("matern", sizes[0], np.exp(logs[m:]), runs.categorical, sizes[_TRENDS])
        noise = sum(size * part for size, part in zip(sizes[_NOISES], _noises(runs), strict=True))
        self.process = Process(kernel, runs.x, y, noise + 1e-9 * self._unit**2 * np.eye(len(y)))

    def sd_at_limit(self, runs: Runs) -> float:
        """Of one run, from the misses where the output is a little below 0, as noise often grows with it."""
        fitted = self.process.mean(runs.x)
        nearest = np.argsort(np.where(fitted > 0, 4 * fitted, -fitted), kind="stable")[
            : max(len(fitted) // 3, 6)
        ]
        misses = ((self.process.y - fitted) ** 2 * runs.counts)[nearest]
        return float(np.clip(np.sqrt(_FITTED_AWAY * misses.mean()), self.sd / 5, 2 * self.sd))

    def _scaled(self, y: np.ndarray, flattened: bool) -> np.ndarray:
        beyond = np.maximum(y - self._knee, 0) * flattened
        return np.asarray(y - beyond + self._bend * np.log1p(beyond / self._bend))

    def natural(self, value: float) -> float:
        beyond = max(value - self._knee, 0) * self._is_flattened
        return value - beyond + self._bend * float(np.expm1(min(beyond / self._bend, 200)))

    def _fit(self, runs: Runs) -> None:
        y, found = runs.y, {}
        self._knee = max(float(np.quantile(y, _KNEE)), -0.5 * float(y.min()) if self._is_limit else -np.inf)
        self._bend = (self._knee - float(y.min())) or float(np.ptp(y)) or 1.0
        far = y > self._knee + 3 * self._bend
        for flattened in (False, True)[: 1 + far.any()]:
            scaled = self._scaled(y, flattened)
            unit = max(float(scaled.std()), 1e-12 * abs(float(scaled[0])), 1e-60)
            usual = _usual(runs.x.shape[1], self._exact)
            starts = [usual, *[self._logs[flattened]]] if flattened in self._logs else [usual]
            cost, self._logs[flattened] = _likeliest(
                runs, (scaled - scaled.mean()) / unit, starts[len(y) > 60 :] or starts, self._exact
            )
            squeezed = np.log1p(np.maximum(y - self._knee, 0) / self._bend).sum() + _FLATTER
            found[flattened] = cost + (len(y) - 1) * np.log(unit) + flattened * squeezed, unit
        self._is_flattened = min(found, key=lambda each: found[each][0])
        self._unit = found[self._is_flattened][1]
        if self._is_flattened and not self._exact:
            # High values that strike anywhere are rare events, and count in full toward the mean.
            self.update(runs, refit=False)
            above = self.process.y[far] - np.median(self.process.y)
            if np.mean(above - self.process.left_out()[0][far]) < 0.35 * above.mean():
                self._is_flattened, self._unit = False, found[False][1]
