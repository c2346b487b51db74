"""Independent random settings, as points of the unit cube."""

import math

import numpy as np

from ...campaign import generator
from ...campaign.scattered import Unit
from ...space.space import Axis
from ...stats import sobol
from ...stats.expansion import Marginal
from ...study.plan import Plan
from ...values import Setting

_FEW_VALUES = 32  # of a whole-number factor: with more, polynomials of its range follow it well enough


class RandomDesign:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._axes = plan, plan.space.axes
        self.marginals = [Marginal() if axis.name in plan.sampled else _marginal(axis) for axis in self._axes]
        self.row = len(self._axes) + 3  # settings in a row of direct estimates

    def points(self, count: int) -> np.ndarray:
        return generator(self._plan, "design").random((count, len(self._axes)))

    def crossed_points(self, count: int) -> np.ndarray:
        k = len(self._axes)
        rows = generator(self._plan, "crossed").random((math.ceil(count / self.row), 2 * k))
        return sobol.crossed(rows).reshape(-1, k)[:count]

    def units(self, start: int, stop: int) -> list[Unit]:
        return self._units("point", self.points(stop), start)

    def again(self, start: int, stop: int) -> list[Unit]:
        """The same settings on other seeds."""
        return self._units("again", self.points(stop), start)

    def crossed(self, start: int, stop: int) -> list[Unit]:
        return self._units("crossed", self.crossed_points(stop), start)

    def _units(self, purpose: str, unit: np.ndarray, start: int) -> list[Unit]:
        return [Unit(f"{purpose} {i}", [each]) for i, each in enumerate(self.settings(unit[start:]), start)]

    def settings(self, unit: np.ndarray) -> list[Setting]:
        space = self._plan.space
        coded = space.from_unit(unit)
        for j, axis in enumerate(self._axes):
            if (draws := self._plan.sampled.get(axis.name)) is not None:
                coded[:, j] = axis.code(draws[(unit[:, j] * len(draws)).astype(int)])
        return space.decode_rows(coded)


def _marginal(axis: Axis) -> Marginal:
    if axis.levels:
        return Marginal(np.arange(1, axis.size) / axis.size, is_ordered=False)
    if axis.size <= _FEW_VALUES:
        return Marginal((axis.widened.code(np.arange(axis.low, axis.high) + 0.5) + 1) / 2)
    return Marginal()
