"""Whether a row is a statistic of other rows, and how likely a real run is to look so. Own rules."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from .digits import last_place, spacing

_TYPICAL = ("minimum", "maximum", "median", "count")  # real runs equal these all the time
_FINER = 0.1  # the chance of a run's value ending in a zero where another's has a digit
_UNROUNDED = 1e-9  # values with a last place this fine were not rounded, so their digits tell nothing


class Summaries:
    """The usual statistics of some runs' values of one output."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values = values[~np.isnan(values)]
        self.statistics: dict[str, float] = {}
        if (n := len(values)) > 1:
            mean, sd = float(values.mean()), float(values.std(ddof=1))
            se = sd / math.sqrt(n)
            self.statistics = {"mean": mean, "total": mean * n, "sd": sd}
            self.statistics["population sd"] = sd * math.sqrt(1 - 1 / n)
            self.statistics |= {"variance": sd * sd, "standard error": se}
            for name, half in (("t", se * stdtrit(n - 1, 0.975)), ("normal", se * ndtri(0.975))):
                self.statistics[f"{name} half-width"] = half
                self.statistics |= {f"{name} low": mean - half, f"{name} high": mean + half}
            typical = values.min(), values.max(), np.median(values), n
            self.statistics.update(zip(_TYPICAL, typical, strict=True))

    @cached_property
    def _place(self) -> float:
        return last_place(self.values)

    def matches(self, value: float) -> dict[str, float]:
        """The statistics that round to the value, each with a real run's chance of that, width / (√(2π)
        sd)."""
        if not self.statistics:
            return {}
        place = last_place(np.array([value]))
        # The runs may have been rounded after they were summed up.
        slack = place / 2 + (min(place, self._place) / 2 if self._place < 1 else 0) + 1e-11 * abs(value)
        distances = {name: abs(value - each) for name, each in self.statistics.items()}
        errors = {name: distance for name, distance in distances.items() if distance <= slack}
        if not errors or not self.statistics["sd"] or value in self.values:
            return dict.fromkeys(errors, 1.0)
        is_finer = place < self._place / 2 and self._place > _UNROUNDED
        width = place if is_finer else max(place, spacing(np.append(self.values, value)))
        finer = _FINER ** min(len(self.values) - 1, 10) if is_finer else 1
        spread = math.sqrt(2 * math.pi) * max(self.statistics["sd"], abs(value - self.statistics["mean"]))
        return {
            name: 1.0 if name in _TYPICAL else min(finer * max(width, 2 * error) / spread, 1.0)
            for name, error in errors.items()
        }


def explained(row: np.ndarray, outputs: list[Summaries]) -> dict[str, float]:
    """The statistics that the row is in every output that it has, with their chances.

    Outputs may follow from each other, so only the most telling one counts.
    """
    found: dict[str, float] | None = None
    for value, summaries in zip(row.tolist(), outputs, strict=True):
        if not math.isnan(value):
            own = summaries.matches(value)
            found = own if found is None else {k: min(c, own[k]) for k, c in found.items() if k in own}
            if not found:
                break
    return found or {}


def is_telling(statistics: dict[str, float]) -> bool:
    return any(name not in _TYPICAL for name in statistics)
