"""The observations as one row of numbers, and each run as another such row."""

import numpy as np

from ... import wording
from ...campaign import Point
from ...errors import InputError
from ...responses import curves
from ...responses.single_runs import own_values
from ...study.plan import Plan


class Columns:
    """There is a column for each output, or for each time of a curve. `outputs` names each one's.

    `observed` has each column's observations, `counts` their number, and `errors` one's standard deviation.
    """

    def __init__(self, plan: Plan) -> None:
        assert plan.study.calibrate is not None
        self._plan, self._known = plan, dict[Point, np.ndarray]()
        self.times = {name: np.unique(each.times) for name, each in plan.observed.items() if each.times}
        self.observed, names = list[np.ndarray](), list[str]()
        for name, seen in plan.observed.items():
            values, times = np.array(seen.values), np.array(seen.times)
            own = [values[times == time] for time in self.times[name]] if seen.times else [values]
            self.observed, names = self.observed + own, names + [name] * len(own)
        self.outputs, self.counts = np.array(names), np.array(list(map(len, self.observed)))
        self.means = np.array([each.mean() for each in self.observed])
        errors = map(plan.study.calibrate.error_of, names)
        self.errors = np.array([error.at(mean) for error, mean in zip(errors, self.means, strict=True)])

    def of(self, point: Point) -> np.ndarray:
        """Its runs by the columns. A run that lacks any is all NaN."""
        if len(self._known.get(point, ())) != point.used:
            runs = np.column_stack([self._of(point, name) for name in self._plan.observed])
            is_whole = np.isfinite(runs).all(axis=1)
            is_whole[[position for position in point.failures if position < point.used]] = False
            self._known[point] = np.where(is_whole[:, None], runs, np.nan)
        return self._known[point]

    def _of(self, point: Point, name: str) -> np.ndarray:
        responses, definition = point.responses, self._plan.definitions[name]
        if name not in self.times:
            is_of_runs = responses.counts(j := self._plan.outputs.index(name), point.used) is None
            if point.worked and getattr(definition, "kind", "") == "quantile" and is_of_runs:
                raise InputError(
                    f"outputs.{name}: an observation is one run, and a run of one number has no quantile. "
                    "List the single observations of what it is a quantile of."
                )
            return own_values(responses, definition, point.factors, point.used)
        j = self._plan.outputs.index(name)
        runs = curves.at_times(responses.logs[j], point.used, self.times[name])
        is_first = point.worked and not self._known
        if is_first and all(len(each.values) <= 1 for each in responses.logs[j].each(point.used)):
            raise InputError(
                f"calibrate.observed: '{name}' was observed over time, but the simulator returns one "
                "number. Return its series, or remove the time column."
            )
        # Before a run's first value, that value stands in: a log of events seldom starts at time 0.
        first = np.take_along_axis(runs, np.argmax(np.isfinite(runs), axis=1)[:, None], axis=1)
        if is_first and np.isnan(runs).all():
            raise InputError(
                f"calibrate.observed: the simulator's {name} starts after the last time observed, "
                f"{wording.number(self.times[name][-1])}. Give the times on the simulator's clock."
            )
        return np.where(np.isnan(runs), first, runs)
