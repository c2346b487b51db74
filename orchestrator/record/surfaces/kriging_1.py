"""Stochastic Kriging as version 1 saved it: the data and the kernel, which are solved again here.

This file is frozen, and so it shares no arithmetic with the code that fits.
"""

import numpy as np
from scipy import linalg

from ...errors import InputError
from ...space.space import Space
from ..private import SavedKriging
from .surface import Fitted, Surface

_JITTER = 1e-10  # of the process variance


class KrigingSurface(Surface):
    def __init__(self, space: Space, saved: SavedKriging) -> None:
        super().__init__(saved, len(saved["x"]))
        self._family, self._variance, self._lengths = saved["kernel"]
        if self._family not in ("gaussian", "matern"):
            raise InputError(
                f"The result has an unknown kernel, '{self._family}'. Upgrade simorch to predict from it."
            )
        self._space, self._x, self._noise = space, np.array(saved["x"]), np.array(saved["variances"])
        y, counts, (shared, local, reach) = np.array(saved["y"]), np.array(saved["counts"]), saved["coupling"]
        correlation = shared + local * np.exp(-np.minimum(self._squared(self._x) / reach**2, 50))
        self._common, self._df = correlation / np.maximum.outer(counts, counts), counts - 1.0
        noise = self._common * np.outer(np.sqrt(self._noise), np.sqrt(self._noise))
        np.fill_diagonal(noise, self._noise / counts)
        is_noisy = np.diag(noise).min() > 100 * _JITTER * self._variance
        self._L = self._factorized(self._kernel(self._x) + noise, 0.0 if is_noisy else _JITTER)
        self._ones = self._solve(np.ones(len(y)))
        self._trend_variance = 1 / float(self._ones @ self._ones)
        self._trend = y[0] + self._trend_variance * float(self._ones @ self._solve(y - y[0]))
        self._weights = self._solve(self._solve(y - self._trend), 1)

    def _squared(self, at: np.ndarray, to: np.ndarray | None = None, *, scaled: bool = False) -> np.ndarray:
        """Distances, by default to the design. Two levels are 1 apart."""
        to = self._x if to is None else to
        total = np.zeros((len(at), len(to)))
        for j, axis in enumerate(self._space.axes):
            gaps = np.subtract.outer(at[:, j], to[:, j])
            total += (gaps != 0 if axis.levels else gaps * gaps) / (self._lengths[j] ** 2 if scaled else 1)
        return total

    def _kernel(self, at: np.ndarray, to: np.ndarray | None = None) -> np.ndarray:
        squared = self._squared(at, to, scaled=True)
        if self._family == "gaussian":
            return np.asarray(self._variance * np.exp(-0.5 * np.minimum(squared, 400)))
        r = np.sqrt(5 * np.minimum(squared, 8000))
        return np.asarray(self._variance * (1 + r + r * r / 3) * np.exp(-r))

    def _factorized(self, K: np.ndarray, jitter: float) -> np.ndarray:
        try:
            return np.asarray(linalg.cholesky(K + jitter * self._variance * np.eye(len(K)), lower=True))
        except linalg.LinAlgError:
            return self._factorized(K, 100 * max(jitter, _JITTER))

    def _solve(self, b: np.ndarray, trans: int = 0) -> np.ndarray:
        return np.asarray(linalg.solve_triangular(self._L, b, lower=True, trans=trans, check_finite=False))

    def _centres(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._trend + self._kernel(self._space.code(values)) @ self._weights)

    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        at = self._space.code(values)
        k = self._solve((covariances := self._kernel(at)).T)
        variance = (
            self._variance - np.einsum("ij,ij->j", k, k) + self._trend_variance * (1 - self._ones @ k) ** 2
        )
        se = np.sqrt(np.maximum(variance, 0) + self._shared_error(at, k))
        return [(self._trend + covariances @ self._weights, se)]

    def _summed(self, values: np.ndarray, weights: np.ndarray) -> list[tuple[np.ndarray, float]]:
        at, z = self._space.code(values), self._centres(values)
        k, weights = self._solve(self._kernel(at).T), weights * self._slopes(z)
        own = weights @ self._kernel(at, at) @ weights - np.sum((k @ weights) ** 2)
        variance = own + self._trend_variance * (weights @ (1 - self._ones @ k)) ** 2
        return [(z, float(np.sqrt(max(variance, 0) + (weights @ np.sqrt(self._shared_error(at, k))) ** 2)))]

    def _shared_error(self, at: np.ndarray, k: np.ndarray) -> np.ndarray:
        """The variance that common random numbers put into all points alike, which no fit can remove."""
        known = self._df > 0
        if not self._common.any() or not known.any():
            return np.zeros(len(at))
        plain = self._solve(k + np.outer(self._ones, self._trend_variance * (1 - self._ones @ k)), 1).T
        unit, believed = (
            np.einsum("ij,ij->i", w @ self._common, w) for w in (plain, plain * np.sqrt(self._noise))
        )
        squared, df = self._squared(at)[:, known], self._df[known]
        reach = np.sort(squared, axis=1)[:, min(2 + at.shape[1] // 2, len(df) - 1), None]
        near = np.exp(-np.minimum(squared / (reach + 1e-12), 50)) * np.minimum(df, 30)
        there = (near @ np.sqrt(self._noise[known]) / near.sum(axis=1)) ** 2 * (1 + 0.5 / np.median(df))
        return np.asarray(np.maximum(there * unit - believed, 0))
