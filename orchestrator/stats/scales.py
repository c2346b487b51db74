"""The scale on which an output is fitted."""

import math
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np
from scipy.special import boxcox, inv_boxcox

from .estimators import Undefined, solver
from .sample import Sample


def ranks(values: np.ndarray) -> np.ndarray:
    """From 1; ties share their average rank."""
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[position]


class SavedScale(TypedDict):
    name: str
    power: float
    unit: float
    knots: tuple[list[float], list[float]] | None
    shift: NotRequired[float]


@dataclass(frozen=True)
class Scale:
    """((y/unit)^power - 1)/power (Box and Cox 1964), or ranks, where `knots` pairs mean ranks with means."""

    name: str = "none"
    power: float = 0.0
    unit: float = 1.0
    knots: tuple[list[float], list[float]] | None = None
    shift: float = 0.0  # that is added to y first

    @classmethod
    def fitted(cls, name: str, X: np.ndarray, sample: Sample) -> "Scale":
        if name == "rank":
            mean_ranks = sample.with_values(_unit_ranks(sample)).means
            return cls(name, knots=(np.sort(mean_ranks).tolist(), np.sort(sample.means).tolist()))
        if name != "none" and sample.means.min() <= 0:
            raise Undefined("some means are not positive")
        if name != "box-cox":
            return cls(name)
        typical = math.exp(np.log(sample.means).mean())
        # Far from 1, a negative power would squeeze all values into the last digits.
        unit = 1.0 if 0.01 < typical < 100 else 10.0 ** round(math.log10(typical))
        return cls(name, _best_power(X, sample.means / typical), unit)

    def saved(self) -> SavedScale:
        return {
            "name": self.name,
            "power": self.power,
            "unit": self.unit,
            "knots": self.knots,
            "shift": self.shift,
        }

    @property
    def is_positive(self) -> bool:
        return self.name in ("log", "box-cox")

    def by_power(self, y: np.ndarray) -> np.ndarray:
        """The derivative of `forward` by the power, at y."""
        y = np.maximum(y / self.unit, 1e-60)
        return np.asarray(boxcox(y, self.power + 1e-4) - boxcox(y, self.power - 1e-4)) / 2e-4

    def forward(self, y: Any) -> Any:
        return y if self.name in ("none", "rank") else boxcox((y + self.shift) / self.unit, self.power)

    def slope(self, y: np.ndarray) -> np.ndarray:
        """Of `forward`, at y."""
        if self.name in ("none", "rank"):
            return np.ones_like(y)
        return (np.maximum((y + self.shift) / self.unit, 1e-60)) ** (self.power - 1) / self.unit

    def back(self, z: np.ndarray) -> np.ndarray:
        if self.knots is not None:
            return np.interp(z, *self.knots)
        if self.name == "none":
            return z
        if self.power:  # beyond the transformation's range lie 0 or infinity
            z = (np.maximum(1 + self.power * z, 1e-12) - 1) / self.power
        return self.unit * np.minimum(inv_boxcox(z, self.power), 1e60) - self.shift

    def applied(self, sample: Sample) -> Sample:
        """The delta method: g(ȳ_i) + g'(ȳ_i) (y_ir - ȳ_i). The average of g(y_ir) would not estimate
        g(mean)."""
        if self.name == "none":
            return sample
        if self.name == "rank":
            return sample.with_values(_unit_ranks(sample))
        i = sample.points
        means, slopes = self.forward(sample.means), self.slope(sample.means)
        return sample.with_values(means[i] + slopes[i] * sample.deviations)


def _unit_ranks(sample: Sample) -> np.ndarray:
    return (ranks(sample.values) - 0.5) / len(sample.values)


def _best_power(X: np.ndarray, y: np.ndarray) -> float:
    """The power of least RSS, on a grid: Box and Cox's likelihood, since y (n) has geometric mean 1."""
    if X.shape[0] <= X.shape[1]:
        return 0.0
    W, powers = solver(X), sorted(np.arange(-40, 41) / 20, key=abs)  # in steps that print well
    misfits = [np.sum((z - X @ (W @ z)) ** 2) for z in (boxcox(y, power) for power in powers)]
    return float(powers[int(np.argmin(np.maximum(misfits, 1e-24)))])
