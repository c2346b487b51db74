"""Predictions from the metamodels that a result keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError, suggest
from ..space.rules.rules import Rules
from ..space.space import Space
from ..stats.validation import Test
from ..values import Setting
from . import legacy
from .public import FrontEntry, Optimum, PointEntry, TestEntry
from .record import Record
from .surfaces import PolynomialSurface, restored

OUTSIDE = "outside the factors' ranges or constraints, where nothing checked the metamodel"


@dataclass(frozen=True)
class Prediction:
    """A predicted mean with its confidence interval, which is None where the data cannot give one.

    `valid` repeats the metamodel's verdict. `extrapolated` marks a setting outside the factors' ranges,
    or one that breaks a constraint on them.
    """

    mean: float
    low: float | None
    high: float | None
    valid: bool | None = None
    extrapolated: bool = False


class Predictor:
    def __init__(self, record: Record) -> None:
        self._public = record.public
        self.space = Space.restored(record.private["space"])
        ends = [(0, len(axis.levels)) if axis.levels else (axis.low, axis.high) for axis in self.space.axes]
        self._ends = np.array(ends, float).reshape(-1, 2).T
        self.rules = Rules.of(self.space, record.private.get("rules", ()))
        self.limits, self.is_of_a_boundary = legacy.limits(record), "boundary" in record.public
        self.surfaces = {name: restored(self.space, s) for name, s in record.private["surfaces"].items()}

    def predict(self, factors: Mapping[str, Any]) -> dict[str, Prediction]:
        setting = self._accepted(factors)
        if not self.surfaces:
            return self.simulated(setting, "predict")
        values = self.space.values([setting])
        outside = bool(self.is_outside(values)[0])
        found = {}
        for name, surface in self.surfaces.items():
            mean, low, high = (float(each[0]) for each in surface.at(values))
            if not np.isfinite(mean):
                raise InputError(
                    f"predict: the metamodel of {name} has no value at {wording.setting(setting)}."
                )
            ends = [end if np.isfinite(end) else None for end in (low, high)]
            found[name] = Prediction(mean, ends[0], ends[1], surface.valid, outside)
        return found

    def is_outside(self, values: np.ndarray) -> np.ndarray:
        """For each row, whether it leaves a factor's range or breaks a constraint."""
        outside = ((values < self._ends[0]) | (values > self._ends[1])).any(axis=1)
        return np.asarray(outside | ~self.rules.holds(values) if self.rules else outside)

    def _accepted(self, factors: Mapping[str, Any]) -> Setting:
        names = self.space.names
        if not hasattr(factors, "keys"):
            raise InputError(f"predict: give a mapping from the factors ({', '.join(names)}) to values.")
        factors = dict(factors)
        for name in factors:
            if name not in names:
                raise InputError(f"predict: '{name}' is not a factor. {suggest(name, names)}")
        if missing := [name for name in names if name not in factors]:
            raise InputError(f"predict: give a value for {wording.some(missing)} too.")
        return {axis.name: axis.accept(factors[axis.name], "predict") for axis in self.space.axes}

    def simulated(self, setting: Setting, place: str) -> dict[str, Prediction]:
        """With no metamodel, only what was simulated is known. A search's own points flatter themselves."""
        known: list[Optimum | FrontEntry | PointEntry | None] = [self._public["optimum"]]
        known += self._public.get("front", [])
        known += [point for point in self._public["points"] if point["role"] in ("design", "check")]
        for point in known:
            if point and point["factors"] == setting and point["outputs"]:
                return {
                    name: Prediction(each["mean"], each["low"], each["high"])
                    for name, each in point["outputs"].items()
                }
        raise InputError(
            f"{place}: this result has no metamodel, and no estimate at {wording.setting(setting)}. "
            'Run a study with [metamodel] kind = "auto" to predict between points, and with no table such as '
            "[select] or [calibrate]."
        )

    def test_terms(self, output: str, terms: list[str]) -> TestEntry:
        regressions = {name: s for name, s in self.surfaces.items() if isinstance(s, PolynomialSurface)}
        if output not in regressions:
            raise InputError(f"test_terms: '{output}' has no regression. {suggest(output, regressions)}")
        names = regressions[output].basis.names
        for term in terms or [""]:
            if term not in names:
                raise InputError(f"test_terms: '{term}' is not a term of {output}. {suggest(term, names)}")
        found = regressions[output].test(sorted({names.index(term) for term in terms}))
        if found is None:
            raise InputError(
                "test_terms: this test does not exist, since these estimates have a singular covariance. "
                "Test fewer terms, or add replicates."
            )
        return entry_of_test(found)


def entry_of_test(found: Test) -> TestEntry:
    """An infinite statistic, which JSON cannot hold, is given as 1e300."""
    return {"statistic": min(found.statistic, 1e300), "p": found.p, "df": list(found.df)}
