"""The coordinates of a search, and the settings that may be simulated."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ... import wording
from ...errors import InputError
from ...study.plan import Plan
from ...values import Setting

_FURTHEST = 1e15  # an infinite range ends this many first half-widths from the start
_FAR = 1e4  # first half-widths, or times the start of a log factor: an answer so far off is suspect
_COARSE = 40  # values: a whole factor with more is as good as continuous
_LISTED = 20_000  # settings at most, that are gone through to see how many meet the constraints


def start_of(plan: Plan) -> Setting:
    """By default the middle of each range and the first level, moved to meet the constraints on factors."""
    starts = {axis: plan.study.factors[axis.name].start for axis in plan.space.axes}
    start = {a.name: a.decode(0.0) if at is None else a.accept(at, "start") for a, at in starts.items()}
    if not plan.rules or not plan.rules.broken_by(start):
        return start
    given = {axis.name: start[axis.name] for axis, at in starts.items() if at is not None}
    found = plan.rules.pinned(given).settled(start, Domain(plan, start).first_widths)
    if found is None or plan.rules.broken_by(found := found | given):
        broken = wording.some(plan.rules.broken_by(start))
        raise InputError(
            f"factors: no start was found that meets {broken}. Give each factor a start that does."
        )
    return found


class Domain:
    """A place has each log factor's logarithm, each level's position, and the other factors as they are."""

    def __init__(self, plan: Plan, start: Setting) -> None:
        self.plan, axes = plan, plan.space.axes
        self._log = np.array([axis.log for axis in axes])
        self.integer, self.numeric = np.array([axis.integer for axis in axes]), ~plan.space.categorical
        self.discrete = self.integer | ~self.numeric
        self.is_coarse = any(axis.levels or axis.size <= _COARSE for axis in axes)
        self.is_countable = all(axis.levels or axis.size <= _COARSE for axis in axes)
        self.low = self.scaled(np.array([axis.low for axis in axes], float))
        self.high = self.scaled(np.array([a.size - 1 if a.levels else a.high for a in axes], float))
        self.start = self.place_of(start)
        self.bounded = self.high / 2 - self.low / 2 < 1e60
        self.first_widths = np.array(
            [self._first_width(j) if self.numeric[j] else 1 for j in range(len(axes))]
        )
        reach = np.where(self._log, 100, _FURTHEST * self.first_widths)
        self._open = (self.low < self.start - reach, self.high > self.start + reach, reach)
        self.low = np.where(self.bounded, self.low, np.maximum(self.low, self.start - reach))
        self.high = np.where(self.bounded, self.high, np.minimum(self.high, self.start + reach))
        self._start = start

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._log, np.log(np.where(self._log, values, 1)), values)

    def natural(self, place: np.ndarray) -> np.ndarray:
        return np.where(self._log, np.exp(np.where(self._log, place, 0)), place)

    def place_of(self, setting: Setting) -> np.ndarray:
        return self.scaled(self.plan.space.values([setting])[0])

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

    def runaways(self, setting: Setting, *, likely: bool = False) -> list[str]:
        """The factors that have gone most of the way to an infinite range's cut-off, or `likely` would."""
        below, above, reach = self._open
        reach = np.where(self._log, math.log(_FAR), _FAR * self.first_widths) * 2 if likely else reach
        gone = (self.place_of(setting) - self.start) / reach
        far = ~self.bounded & ((below & (gone < -0.5)) | (above & (gone > 0.5)))
        return [name for name, is_far in zip(setting, far, strict=True) if is_far]

    def least_widths(self, place: np.ndarray) -> np.ndarray:
        """The smallest useful half-widths there: one unit of an integer factor, else near round-off."""
        unit = np.where(self._log, np.log1p(1 / np.maximum(self.natural(place) - 1, 1)), 1)
        return np.where(self.integer, unit, 1e-8 * np.abs(place) + 1e-9 * self.first_widths)

    def setting(self, place: np.ndarray, widths: np.ndarray) -> Setting:
        """Rounded to a small part of the half-widths, so that round-off cannot lead a replay astray.

        It meets the constraints on factors: where nothing near it does, it is the start.
        """
        setting: Setting = {}
        values = self.natural(np.clip(place, self.low, self.high)).tolist()
        rows = zip(self.plan.space.axes, (place == self.start).tolist(), values, widths.tolist(), strict=True)
        for axis, is_at_start, value, width in rows:
            if is_at_start or axis.levels:
                setting[axis.name] = self._start[axis.name] if is_at_start else axis.decode(value)
                continue
            digits = 0 if axis.integer else 3 - math.floor(math.log10(width * (value if axis.log else 1)))
            value = min(max(round(value, digits) + 0.0, axis.low), axis.high)
            setting[axis.name] = int(value) if axis.integer else value
        if not self.plan.rules:
            return setting
        return self.plan.rules.settled(setting, self._in_units(place, widths)) or self._start

    def _in_units(self, place: np.ndarray, widths: np.ndarray) -> np.ndarray:
        return np.asarray(widths * np.where(self._log, self.natural(np.clip(place, self.low, self.high)), 1))

    def allowed_near(self, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """As `setting`, for many places at once and without its rounding. Some may be left out."""
        values = self.natural(np.clip(places, self.low, self.high))
        values = np.where(self.discrete, np.rint(values), values)
        if self.plan.rules:
            values, found = self.plan.rules.nearest(values, self._in_units(np.median(places, axis=0), widths))
            values = values[found]
        return self.scaled(values)

    def all_settings(self, most: int) -> list[Setting]:
        """If there are no more than `most`."""
        space = self.plan.space
        if space.size > (_LISTED if self.plan.rules else most):
            return []
        sides = [range(len(a.levels)) if a.levels else range(int(a.low), int(a.high) + 1) for a in space.axes]
        rows = np.array(list(itertools.product(*sides)), float)
        rows = rows[self.holds(rows)]
        return [self.setting_of(row) for row in rows.tolist()] if len(rows) <= most else []

    def setting_of(self, values: Sequence[float]) -> Setting:
        """Of a row in users' units that can be simulated as it is."""
        rows = zip(self.plan.space.axes, values, strict=True)
        return {a.name: a.levels[int(x)] if a.levels else int(x) if a.integer else x for a, x in rows}

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Which rows, in users' units, are within the ranges and the constraints on factors."""
        slack = 1e-9 * np.abs(values)
        inside = (
            (values >= self.natural(self.low) - slack) & (values <= self.natural(self.high) + slack)
        ).all(1)
        return np.asarray(inside & self.plan.rules.holds(values) if self.plan.rules else inside)

    def excess(self, places: np.ndarray) -> np.ndarray:
        """By how much each constraint on factors is broken."""
        return self.plan.rules.excess(self.natural(places))
