"""A saved metamodel as a function of the factors, with one class for each family."""

from abc import ABC, abstractmethod

import numpy as np

from ..designs.basis import Basis
from ..stats.kriging import Kernel, Process, squared_distances
from ..stats.noise import Coupling, nearby_variances
from ..stats.regression import group_test
from ..stats.scales import Scale
from ..stats.validation import Test
from ..study.space import Space
from .private import SavedFit, SavedKriging, SavedMetamodel, SavedPolynomial, SavedSurface

Fitted = tuple[np.ndarray, np.ndarray]  # predictions on the fitted scale, and their standard errors

# Rows are taken in parts whose matrices stay in the processor's cache, and so memory is bounded too.
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 256


def restored(space: Space, saved: SavedMetamodel) -> "Surface":
    """Each family is known by a key that it alone saves."""
    return PolynomialSurface(space, saved) if "basis" in saved else KrigingSurface(space, saved)


class Surface(ABC):
    def __init__(self, saved: SavedSurface, width: int) -> None:
        """`width` counts the terms or the points that a prediction draws on."""
        self._width = width
        self.valid, self._is_chance = saved["valid"], saved.get("is_chance", False)
        self._scale, self._misfit = Scale(**saved["scale"]), saved["misfit"]
        self._least = saved.get("least", (0.0, False))
        # Ranks are turned back into values by interpolation, for which no interval holds.
        self._multiplier = np.array(None if self._scale.name == "rank" else saved["multiplier"], float)

    @abstractmethod
    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        """The first is the prediction. The interval holds the intervals of them all."""

    def at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, lows and highs at these rows of factor values."""
        step = max(_CELLS_AT_ONCE // self._width, _FEWEST_AT_ONCE)
        if 0 < len(values) <= step:
            return self._at(values)
        found = np.empty((3, len(values)))
        for start in range(0, len(values), step):
            found[:, start : start + step] = self._at(values[start : start + step])
        return found[0], found[1], found[2]

    @np.errstate(over="ignore", invalid="ignore")  # far outside the ranges
    def _at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        parts = self._fitted(values)
        mean = self._scale.back(parts[0][0])
        low = self._scale.back(np.min([z - self._multiplier * se for z, se in parts], axis=0))
        high = self._scale.back(np.max([z + self._multiplier * se for z, se in parts], axis=0))
        amount, relative = self._least
        half = (amount or 0.0) * (np.abs(mean) if relative else 1.0)
        low, high = np.minimum(low, mean - half), np.maximum(high, mean + half)
        amount, relative = self._misfit
        misfit = (amount or 0.0) * (np.abs(mean) if relative else 1.0)
        least = 0 if self._scale.is_positive else -np.inf
        found = mean, np.maximum(low - misfit, least), high + misfit
        return (
            (np.clip(found[0], 0, 1), np.clip(found[1], 0, 1), np.clip(found[2], 0, 1))
            if self._is_chance
            else found
        )


class PolynomialSurface(Surface):
    def __init__(self, space: Space, saved: SavedPolynomial) -> None:
        super().__init__(saved, len(saved["fits"][0]["coefficients"]))
        self.basis, self._saved = Basis.restored(space, saved["basis"]), saved
        self._fits = list(map(_arrays, saved["fits"]))

    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        X = self.basis.matrix(values)
        parts = [(X @ b, np.linalg.norm(X @ root, axis=1)) for b, root in self._fits]
        if wider := self._saved.get("with_power"):
            X = np.column_stack([X, self._scale.by_power(self._scale.back(parts[0][0]))])
            b, root = _arrays(wider)
            parts.append((X @ b, np.linalg.norm(X @ root, axis=1)))
        return parts

    def test(self, terms: list[int]) -> Test | None:
        """That these coefficients are all zero."""
        saved = self._saved
        return group_test(*self._fits[-1], terms, saved["df"], pooled=saved["intervals"] == "classic")


def _arrays(fit: SavedFit) -> tuple[np.ndarray, np.ndarray]:
    return np.array(fit["coefficients"], float), np.array(fit["root"], float)


class KrigingSurface(Surface):
    def __init__(self, space: Space, saved: SavedKriging) -> None:
        super().__init__(saved, len(saved["x"]))
        self._space, self._variances = space, np.array(saved["variances"])
        x, y, counts = np.array(saved["x"]), np.array(saved["y"]), np.array(saved["counts"])
        family, variance, lengths = saved["kernel"]
        coupling = Coupling(*saved["coupling"], space.categorical)
        kernel = Kernel(family, variance, np.array(lengths), space.categorical)
        self._process = Process(kernel, x, y, coupling.covariance(x, self._variances, counts))
        self._common, self._df = coupling(x, x) / np.maximum.outer(counts, counts), counts - 1.0

    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        at = self._space.code(values)
        mean, variance = self._process.predict(at)
        return [(mean, np.sqrt(variance + self._shared_error(at) if self._common.any() else variance))]

    def _shared_error(self, at: np.ndarray) -> np.ndarray:
        """The variance that common random numbers put into all points alike.

        The process takes chance differences between the points' variances for a handle on that error, and
        believes it removed. Here it is put back.
        """
        process = self._process
        plain = process.weights(at)
        scaled = plain * np.sqrt(self._variances)
        unit, believed = (np.einsum("ij,ij->i", w @ self._common, w) for w in (plain, scaled))
        squared = squared_distances(at, process.x, process.kernel.categorical)
        there = nearby_variances(squared, self._variances, self._df, at.shape[1])
        return np.asarray(np.maximum(there * unit - believed, 0))
