"""What a mean would be at each draw of the uncertain inputs: the metamodel-assisted bootstrap.

Barton, Nelson and Xie (2014) fit a metamodel to runs at some draws, and take percentiles of its predictions
at many, each with an error of the metamodel. Here that is a polynomial in the inputs' features, or its
exponential, whichever predicts left-out runs best. Its errors come from a multiplier bootstrap (Wu 1986),
in which runs on one seed share a multiplier, so that common random numbers cancel in a difference.
"""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from . import pooled
from .estimators import Undefined

_RUNS_A_TERM = 6
_MOST_PRODUCTS = 6  # inputs, whose products are terms
_REWEIGHTINGS = 2


class MeanByDraw:
    """`features` has each input's (draws, f). The runs' values `y` are of these `draws` and `seeds`.

    `likely` has the mean at every draw; and `possible` the same, each with another error of the fit.
    """

    def __init__(
        self, features: Sequence[np.ndarray], draws: np.ndarray, y: np.ndarray, seeds: np.ndarray
    ) -> None:
        self._features, self._scale = features, float(np.abs(y).max()) or 1.0
        y, fits = y / self._scale, list[tuple[int, bool, pooled.WeightedFit, np.ndarray]]()
        terms = [_terms(features, order) for order in range(3)]
        # Inputs from one table may follow from each other.
        independent = [np.abs(np.diag(np.linalg.qr(each, mode="r"))) > 1e-2 for each in terms]
        for order, is_log in itertools.product((0, 1, 2), (False, True)):
            X = terms[order][:, independent[order]]
            is_allowed = not is_log or (y.min() >= 0 and np.count_nonzero(y) > len(y) / 4)
            if is_allowed and len(y) >= (_RUNS_A_TERM * X.shape[1] if fits else X.shape[1] + 2):
                with contextlib.suppress(Undefined):
                    fits.append((order, is_log, *_fitted(X[draws], y, is_log)))
        if not fits:
            raise Undefined("there are too few runs")
        # One yardstick for all: the variance that the richest of them implies
        sd = fits[-1][3]
        self._order, self._is_log, fit, _ = min(
            fits, key=lambda each: np.sum(((y - each[2].fitted) / np.maximum(each[2].free, 0.05) / sd) ** 2)
        )
        self._b, self._columns = fit.coefficients, independent[self._order]
        X = terms[self._order][:, self._columns]
        self.likely = self._back(X @ self._b)
        errors = _multiplied(fit.W * (y - fit.fitted) / np.maximum(fit.free, 0.05), seeds, len(X))
        self.possible = self._back(np.einsum("ij,ij->i", X, self._b + errors))

    def _back(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self._scale * (np.exp(np.minimum(z, 30)) if self._is_log else z))

    def total_variances(self) -> np.ndarray:
        """Of each input, with its interactions: by drawing it alone anew (Jansen 1999)."""
        found = []
        for j, own in enumerate(self._features):
            changed = [*self._features[:j], np.roll(own, 1, axis=0), *self._features[j + 1 :]]
            found.append(
                np.mean(
                    (self._back(_terms(changed, self._order)[:, self._columns] @ self._b) - self.likely) ** 2
                )
                / 2
            )
        return np.array(found)


def _terms(features: Sequence[np.ndarray], order: int) -> np.ndarray:
    """Of order 0, each input's first feature; of 1, all of them; of 2, the first ones' products too."""
    z = [each[:, 0] for each in features]
    columns = [np.ones(len(z[0])), *(features if order else z)]
    if order == 2:
        columns += [a * a for a in z if len(np.unique(a.round(9))) > 2]
        columns += [a * b for a, b in itertools.combinations(z if len(z) <= _MOST_PRODUCTS else (), 2)]
    return np.column_stack(columns)


def _fitted(X: np.ndarray, y: np.ndarray, is_log: bool) -> tuple[pooled.WeightedFit, np.ndarray]:
    """With the runs' standard deviations, which on the log scale are taken to grow with the mean."""
    sd = np.ones(len(y))
    fit = pooled.solve(X, y, sd, log=is_log)
    for _ in range(_REWEIGHTINGS if is_log else 0):
        fit = pooled.solve(X, y, sd := fit.fitted + 0.1 * y.mean(), log=True)
    return fit, sd


def _multiplied(influences: np.ndarray, seeds: np.ndarray, count: int) -> np.ndarray:
    """(count, q): sums over the runs of their `influences` (q, n), each times a sign that its seed sets."""
    total = np.zeros((count, len(influences)))
    for rows in (slice(start, start + 1024) for start in range(0, len(seeds), 1024)):
        total += _signs(seeds[rows], count) @ influences[:, rows].T
    return total


def _signs(seeds: np.ndarray, count: int) -> np.ndarray:
    """(count, n) of -1 and 1, by the top bit of a multiplicative hash."""
    odd = np.random.Generator(np.random.PCG64(0)).integers(2**63, size=count, dtype=np.uint64) * 2 + 1
    mixed = np.outer(odd, seeds.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(7))
    return np.where(mixed >> np.uint64(63), -1.0, 1.0)
