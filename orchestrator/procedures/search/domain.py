"""The domain of a search: its coordinates, and what has been simulated where."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from ...driver.driver import Driver
from ...driver.point import Point
from ...errors import InputError
from ...study.plan import Plan
from ...study.statistics import statistics_in
from ...values import Setting

_FURTHEST = 1e15  # an infinite range ends this many first half-widths from the start
_FAILING = 0.01  # the level at which a place's failures are clearly past max_failures


@dataclass(frozen=True, eq=False)
class Observation:
    """One place's replicates in one block of seeds, as the goal to minimize and limits that hold below 0.

    `values` is None where the simulator fails.
    """

    place: np.ndarray
    block: int
    point: Point
    values: np.ndarray | None

    @property
    def means(self) -> np.ndarray:
        assert self.values is not None
        return np.asarray(self.values.mean(axis=0))


class Domain:
    """A place has the logarithm of each log factor, and the others as they are."""

    def __init__(self, plan: Plan, driver: Driver, start: Setting) -> None:
        assert plan.study.optimize is not None
        self.plan, self._driver, axes = plan, driver, plan.space.axes
        self._log = np.array([axis.log for axis in axes])
        self.integer = np.array([axis.integer for axis in axes])
        self.low, self.high = (self._scaled([getattr(axis, end) for axis in axes]) for end in ("low", "high"))
        self.start = self._scaled([start[axis.name] for axis in axes])
        self.bounded = self.high / 2 - self.low / 2 < 1e60
        self.first_widths = np.array([self._first_width(j) for j in range(len(axes))])
        reach = np.where(self._log, 100, _FURTHEST * self.first_widths)
        self._open = (self.low < self.start - reach, self.high > self.start + reach, reach)
        self.low = np.where(self.bounded, self.low, np.maximum(self.low, self.start - reach))
        self.high = np.where(self.bounded, self.high, np.minimum(self.high, self.start + reach))
        self.goal = goal = plan.study.optimize
        self._columns = [
            plan.outputs.index(name) for name in (goal.output, *(c.output for c in plan.constraints))
        ]
        self._signs = np.array([goal.sign, *(c.sign for c in plan.constraints)])
        self._bounds = np.array([0.0, *(c.bound for c in plan.constraints)])
        self._given = {axis.name: (self.start[j], start[axis.name]) for j, axis in enumerate(axes)}
        self.observations: dict[Point, Observation] = {}
        self._blocks = 0
        self._is_binary = np.full(len(plan.constraints), not plan.study.simulator.deterministic)
        self._shifts: dict[int, np.ndarray] = {}

    def _scaled(self, values: list[object]) -> np.ndarray:
        numbers = np.array(values, float)
        return np.where(self._log, np.log(np.where(self._log, numbers, 1)), numbers)

    def _first_width(self, j: int) -> float:
        step, x = self.plan.study.factors[self.plan.space.names[j]].step, self.start[j]
        span = self.high[j] - self.low[j] if self.bounded[j] else math.inf
        if step is not None:
            return min(math.log1p(step / math.exp(x)) if self._log[j] else step, span / 2)
        if self._log[j]:
            return min(span / 10, 0.5)
        if not self.bounded[j]:
            return abs(x) / 5 or 1.0
        # A range far wider than the start's own size is a formality, not a scale.
        return (
            min(span / 10, math.sqrt(span * abs(x)) / 2)
            if self.low[j] * self.high[j] >= 0 and x
            else span / 10
        )

    def runaways(self, setting: Setting) -> list[str]:
        """The factors that have gone most of the way to where an infinite range is cut off."""
        below, above, reach = self._open
        gone = (self._scaled(list(setting.values())) - self.start) / reach
        far = ~self.bounded & ((below & (gone < -0.5)) | (above & (gone > 0.5)))
        return [name for name, is_far in zip(setting, far, strict=True) if is_far]

    def natural(self, place: np.ndarray) -> np.ndarray:
        return np.where(self._log, np.exp(np.where(self._log, place, 0)), place)

    def least_widths(self, place: np.ndarray) -> np.ndarray:
        """The smallest useful half-widths there: one unit of an integer factor, else near round-off."""
        unit = np.where(self._log, np.log1p(1 / np.maximum(self.natural(place) - 1, 1)), 1)
        return np.where(self.integer, unit, 1e-8 * np.abs(place) + 1e-9 * self.first_widths)

    def setting(self, place: np.ndarray, widths: np.ndarray) -> Setting:
        """Rounded to a small part of the half-widths, so that round-off cannot lead a replay astray."""
        setting: Setting = {}
        values = self.natural(np.clip(place, self.low, self.high)).tolist()
        for axis, x, value, width in zip(self.plan.space.axes, place, values, widths, strict=True):
            at_start, given = self._given[axis.name]
            digits = 0 if axis.integer else 3 - math.floor(math.log10(width * (value if axis.log else 1)))
            value = min(max(round(value, digits) + 0.0, axis.low), axis.high)
            setting[axis.name] = given if x == at_start else int(value) if axis.integer else value
        return setting

    def snap(self, place: np.ndarray, widths: np.ndarray) -> np.ndarray:
        return self._scaled(list(self.setting(place, widths).values()))

    def new_block(self) -> int:
        self._blocks += 1
        return self._blocks

    def read(self, places: list[np.ndarray], widths: np.ndarray, block: int, count: int) -> list[Observation]:
        """Simulate these places. The caller has made sure of the budget."""
        points = [self._driver.point(self.setting(p, widths), "search", f"search {block}") for p in places]
        self._driver.take(dict.fromkeys(points, count))
        for point in sorted(dict.fromkeys(points), key=lambda point: point.failed):
            place = self._scaled(list(point.factors.values()))
            limited = np.nan_to_num(point.values()[:, self._columns[1:]])
            self._is_binary &= ((limited == 0) | (limited == 1)).all(axis=0)
            self.observations[point] = Observation(place, block, point, self._values(point, block))
        return [self.observations[point] for point in points]

    def chances(self) -> np.ndarray:
        """For each limit on an output that has only been 0 or 1, the rarer side's chance at it; else 0."""
        bounds = self._bounds[1:]
        return np.asarray(np.maximum(np.minimum(bounds, 1 - bounds), 0) * self._is_binary)

    def signed(self, point: Point) -> np.ndarray:
        return np.asarray((point.values()[:, self._columns] - self._bounds) * self._signs)

    def _values(self, point: Point, block: int) -> np.ndarray | None:
        share = self.plan.study.simulator.max_failures
        if not point.worked or (point.failed and bdtrc(point.failed - 1, point.used, share) < _FAILING):
            return None
        values = self.signed(point)
        missing = np.isnan(values[:, 0])
        if missing.all() or np.isnan(values[~missing]).any():  # a formula has no value here
            return None
        self._refuse_quantiles_of_runs(point)
        # A failed replicate is filled in with how its seed moved the block's first point.
        shifts = self._shifts.setdefault(block, np.nan_to_num(values - values[~missing].mean(axis=0)))
        if missing.any():
            shifts = shifts * self.plan.paired if len(shifts) == len(values) else np.zeros(values.shape)
            values[missing] = (values - shifts)[~missing].mean(axis=0) + shifts[missing]
        return values

    def _refuse_quantiles_of_runs(self, point: Point) -> None:
        series = {name for layout in point.layouts for name in self._driver.store.layouts[layout][2]}
        for name in (self.plan.outputs[j] for j in self._columns):
            for each in statistics_in(self.plan.definitions[name]):
                if each.kind == "quantile" and (each.take or each.source not in series) and point.worked > 1:
                    raise InputError(
                        f"outputs.{name}: a search makes too few runs at each setting for a quantile of "
                        f"their values. "
                        "Use a chance, a quantile of a series, or [select]."
                    )

    def difference(self, observation: Observation, base: Observation) -> tuple[np.ndarray, np.ndarray]:
        """The changes from `base`, and their standard errors."""
        assert observation.values is not None and base.values is not None
        m = min(len(observation.values), len(base.values))
        changes = observation.values[:m] - base.values[:m]
        return changes.mean(axis=0), changes.std(axis=0) / max(m - 1, 1) ** 0.5
