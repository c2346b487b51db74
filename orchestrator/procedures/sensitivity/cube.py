"""Independent random settings, as points of the unit cube."""

import math

import numpy as np

from ...campaign import generator
from ...campaign.scattered import Unit
from ...space.space import Axis
from ...stats import sobol
from ...stats.expansion import Marginal
from ...study.plan import Plan
from ...values import Setting, Value

_FEW_VALUES = 32  # of a whole-number factor: with more, polynomials of its range follow it well enough


class Cube:
    """A range is uniform on its own scale. A whole number stands for all that rounds to it."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._axes, self._names = plan, plan.space.axes, plan.space.names
        self.sides = [_side(axis) for axis in self._axes]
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
        columns = [_values(axis, unit[:, j]) for j, axis in enumerate(self._axes)]
        return [dict(zip(self._names, row, strict=True)) for row in zip(*columns, strict=True)]


def _widened(axis: Axis) -> Axis:
    return Axis(axis.name, axis.low - 0.5, axis.high + 0.5, axis.log)


def _side(axis: Axis) -> Marginal:
    if axis.levels:
        return Marginal(np.arange(1, axis.size) / axis.size, is_ordered=False)
    if axis.size <= _FEW_VALUES:
        return Marginal((_widened(axis).code(np.arange(axis.low, axis.high) + 0.5) + 1) / 2)
    return Marginal()


def _values(axis: Axis, unit: np.ndarray) -> list[Value]:
    if axis.levels:
        return [axis.levels[i] for i in (unit * axis.size).astype(int).tolist()]
    if axis.integer:
        whole = np.clip(np.rint(_widened(axis).natural(2 * unit - 1)), axis.low, axis.high)
        return list(map(int, whole.tolist()))
    return [axis.decode(x) for x in (2 * unit - 1).tolist()]
