"""Predictions from the metamodels that a result keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import wording
from ..analysis import describing, kriged
from ..designs.basis import Basis
from ..errors import InputError, suggest
from ..stats.regression import group_test
from ..stats.scales import Scale
from ..study.space import Space
from ..study.values import Setting


@dataclass(frozen=True)
class Prediction:
    """A predicted mean with its confidence interval, which is None where the data cannot give one.

    `valid` repeats the metamodel's verdict. `extrapolated` marks a setting outside the factors' ranges.
    """

    mean: float
    low: float | None
    high: float | None
    valid: bool | None = None
    extrapolated: bool = False


def _arrays(fit: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    return np.array(fit["coefficients"], float), np.array(fit["root"], float)


class Surface:
    """One output's metamodel."""

    def __init__(self, space: Space, state: dict[str, Any]) -> None:
        self._space, self._state = space, state
        self._scale = Scale(**state["scale"])
        if "kernel" in state:
            self._process = kriged.Restored(state, np.array([bool(axis.levels) for axis in space.axes]))
        else:
            self.basis = Basis.from_json(space, state["basis"])
            self.fits = list(map(_arrays, state["fits"]))

    @np.errstate(over="ignore", invalid="ignore")  # far outside the ranges
    def at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, lows and highs at these rows of factor values."""
        if "kernel" in self._state:
            centre, variance = self._process.predict(self._space.code(values))
            parts = [(centre, np.sqrt(variance))]
        else:
            X = self.basis.matrix(values)
            parts = [(X @ b, np.linalg.norm(X @ root, axis=1)) for b, root in self.fits]
            if wider := self._state.get("with_power"):
                X = np.column_stack([X, self._scale.by_power(self._scale.back(parts[0][0]))])
                b, root = _arrays(wider)
                parts.append((X @ b, np.linalg.norm(X @ root, axis=1)))
        # Ranks are turned back into values by interpolation, for which no interval holds.
        multiplier = np.array(None if self._scale.name == "rank" else self._state["multiplier"], float)
        mean = self._scale.back(parts[0][0])
        low = self._scale.back(np.min([z - multiplier * se for z, se in parts], axis=0))
        high = self._scale.back(np.max([z + multiplier * se for z, se in parts], axis=0))
        amount, relative = self._state["misfit"]
        misfit = (amount or 0.0) * (np.abs(mean) if relative else 1.0)
        least = 0 if self._scale.is_positive else -np.inf
        return mean, np.maximum(low - misfit, least), high + misfit


class Surfaces:
    def __init__(self, data: dict[str, Any], state: dict[str, Any]) -> None:
        self._data, self._states = data, state["surfaces"]
        self.space = Space.from_json(state["space"])
        self.by_output = {name: Surface(self.space, each) for name, each in self._states.items()}

    def predict(self, factors: Mapping[str, Any]) -> dict[str, Prediction]:
        setting = self._accepted(factors)
        if not self.by_output:
            return self._simulated(setting)
        outside = any(
            not axis.levels and not axis.low <= float(setting[axis.name]) <= axis.high
            for axis in self.space.axes
        )
        found = {}
        for name, surface in self.by_output.items():
            mean, low, high = (float(each[0]) for each in surface.at(self.space.values([setting])))
            if not np.isfinite(mean):
                raise InputError(
                    f"predict: the metamodel of {name} has no value at {wording.setting(setting)}."
                )
            ends = [end if np.isfinite(end) else None for end in (low, high)]
            found[name] = Prediction(mean, ends[0], ends[1], self._states[name]["valid"], outside)
        return found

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

    def _simulated(self, setting: Setting) -> dict[str, Prediction]:
        """With no metamodel, only what was simulated is known. A search's own points flatter themselves."""
        known = [point for point in self._data["points"] if point["role"] != "search"]
        for point in filter(None, [self._data["optimum"], *known]):
            if point["factors"] == setting and point["outputs"]:
                return {
                    name: Prediction(each["mean"], each["low"], each["high"])
                    for name, each in point["outputs"].items()
                }
        raise InputError(
            f"predict: this result has no metamodel, and no estimate at {wording.setting(setting)}. "
            'Run a study with [metamodel] kind = "auto" to predict between points.'
        )

    def test_terms(self, output: str, terms: list[str]) -> dict[str, Any]:
        regressions = [name for name, state in self._states.items() if "basis" in state]
        if output not in regressions:
            raise InputError(f"test_terms: '{output}' has no regression. {suggest(output, regressions)}")
        surface, state = self.by_output[output], self._states[output]
        names = surface.basis.names
        for term in terms or [""]:
            if term not in names:
                raise InputError(f"test_terms: '{term}' is not a term of {output}. {suggest(term, names)}")
        rows = sorted({names.index(term) for term in terms})
        found = group_test(*surface.fits[-1], rows, state["df"], pooled=state["intervals"] == "classic")
        if found is None:
            raise InputError(
                "test_terms: this test does not exist, since these estimates have a singular covariance. "
                "Test fewer terms, or add replicates."
            )
        return describing.test(found)
