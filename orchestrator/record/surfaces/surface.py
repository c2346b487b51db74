"""What the readers of all saved metamodels share: the way from a fitted scale to a prediction's interval."""

from abc import ABC, abstractmethod

import numpy as np

from ...stats.scales import Scale
from ..private import SavedSurface

Fitted = tuple[np.ndarray, np.ndarray]  # predictions on the fitted scale, and their standard errors

# Rows are taken in parts whose matrices stay in the processor's cache, and so memory is bounded too.
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 256


class Surface(ABC):
    def __init__(self, saved: SavedSurface, width: int) -> None:
        """`width` counts the terms or the points that a prediction draws on."""
        self._width = width
        self.valid, self._scale, self._misfit = saved["valid"], Scale(**saved["scale"]), saved["misfit"]
        self._range = (0 if saved.get("is_never_negative") or self._scale.is_positive else -np.inf, np.inf)
        if saved.get("is_chance"):
            self._range = (0, 1)
        self._least = saved.get("least", (0.0, False))
        # Ranks are turned back into values by interpolation, for which no interval holds.
        self._multiplier = np.array(None if self._scale.name == "rank" else saved["multiplier"], float)

    def _within_range(self, found: np.ndarray) -> np.ndarray:
        """A prediction that has overflowed must not pass for 0."""
        return np.where(np.isfinite(found), np.clip(found, *self._range), found)

    @abstractmethod
    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        """The first is the prediction. The interval holds the intervals of them all."""

    @abstractmethod
    def _centres(self, values: np.ndarray) -> np.ndarray:
        """The predictions on the fitted scale."""

    @abstractmethod
    def _summed(self, values: np.ndarray, weights: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """As `_fitted`, with the standard error of the weighted sum of the predictions in their own units."""

    def _slopes(self, z: np.ndarray) -> np.ndarray:
        return 1 / self._scale.slope(self._scale.back(z))

    @np.errstate(over="ignore", invalid="ignore")
    def means(self, values: np.ndarray) -> np.ndarray:
        """The first of `at`, for far less work."""
        parts = np.array_split(values, 1 + len(values) // max(_CELLS_AT_ONCE // self._width, _FEWEST_AT_ONCE))
        found = self._scale.back(np.concatenate(list(map(self._centres, parts))))
        return self._within_range(found)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def error_of_change(self, values: np.ndarray, weights: np.ndarray, widening: float = 1) -> float:
        """The half-width of `weights @ means(values)`, where the weights sum to 1 and to -1 at its two ends.

        Each end may be off by as much misfit as a prediction allows for. `widening` is of the noise's part.
        """
        parts, sizes = self._summed(values, weights), np.abs(self.means(values))
        totals = [weights @ self._scale.back(z) for z, _ in parts]
        noise = np.max(
            [
                abs(total - totals[0]) + widening * self._multiplier * se
                for total, (_, se) in zip(totals, parts, strict=True)
            ]
        )
        least, misfit = (
            (amount or 0.0) * np.array([np.maximum(side * weights, 0) @ sizes**relative for side in (1, -1)])
            for amount, relative in (self._least, self._misfit)
        )
        return float(np.maximum(noise, np.hypot(*least)) + misfit.sum())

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
        mean, (low, high) = self._within_range(mean), np.clip([low - misfit, high + misfit], *self._range)
        return mean, low, high
