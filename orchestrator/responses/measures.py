"""One run, reduced to what its outputs need of it."""

import math
import zlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..adapters.outputs import unusable
from ..adapters.series import Series, Summary
from ..record.public import Failure
from ..stats import reductions
from ..study.statistics import Definition, Formula, Statistic, statistics_in
from ..values import LARGEST

WarmUp = Mapping[str, float] | float  # observations or time to leave out: by source, or of every series

_OF_OUTPUTS = ("missing", "not-finite", "too-large")  # failures that depend on which outputs are declared
_NEVER_IMPUTED = ("missing", "shape", "protocol", "too-long")  # mistakes, and no outcome of the model


class Run(NamedTuple):
    """`row` has a value for each column, and `counts` the observations behind it: None if all are one.

    `logs` has the series of the columns that need them whole. A run with a `failure` has a `row` too if it
    counts, with `on_failure` in place of what it lacks.
    """

    row: list[float] | None
    counts: list[float] | None = None
    logs: Mapping[int, Series] = {}
    failure: Failure | None = None
    gaps: Mapping[str, int] = {}
    checksum: int = 0  # of the series that were measured, to tell whether two runs are the same


class Measures:
    """The `columns` are the outputs, then what their formulas use besides. A formula's own is None."""

    def __init__(self, definitions: Mapping[str, Definition], optional: Collection[str]) -> None:
        self.names, self.definitions = list(definitions), list(definitions.values())
        self.columns = [None if isinstance(each, Formula) else each for each in self.definitions]
        every = [each for definition in self.definitions for each in statistics_in(definition)]
        self.columns += [each for each in dict.fromkeys(every) if each not in self.columns]
        self._needed = {
            each for name, d in definitions.items() if name not in optional for each in statistics_in(d)
        }
        self.sources = list(dict.fromkeys(each.source for each in every))
        self._optional = set(self.sources) - {each.source for each in self._needed}
        self.are_plain = all(each and each.is_plain for each in self.columns)
        self._imputes = any(each.on_failure is not None for each in every)

    def lacks(
        self, series: Mapping[str, Series | None], summaries: Mapping[str, Summary], warm_up: WarmUp
    ) -> bool:
        """Whether a stored run returned a series of which more is needed now than was kept."""
        return any(
            series[each.source] is None
            and (each.source not in summaries or _key(each, warm_up) not in summaries[each.source].statistics)
            for each in self.columns
            if each and each.source in series
        )

    def needed_of(
        self, series: Mapping[str, Series | None], warm_up: WarmUp
    ) -> tuple[dict[str, Series | None], dict[str, Summary]]:
        """A series stays whole only for a quantile of its values or a curve. Others become summaries."""
        whole, summaries = dict.fromkeys(series), {}
        for name in self.sources:
            statistics = [each for each in self.columns if each and each.source == name]
            if (found := series.get(name)) is None or any(map(keeps_log, statistics)):
                whole |= {name: found} if name in series else {}
                continue
            values = {
                _key(each, warm_up): _of_series(each, _counted(found, each, warm_up)) for each in statistics
            }
            summaries[name] = Summary(values, found.gaps, _checksum(found))
        return whole, summaries

    def of(
        self,
        numbers: Mapping[str, float],
        series: Mapping[str, Series | None],
        failure: Failure | None,
        warm_up: WarmUp,
        summaries: Mapping[str, Summary] = {},
    ) -> Run:
        """Whether a stored run is usable depends on which outputs are declared now."""
        if not failure or failure["kind"] in _OF_OUTPUTS:
            now = unusable({**numbers, **dict.fromkeys(series, 0.0)}, self.sources, self._optional)
            failure = now and (failure | now if failure else now)
        row, counts, logs = [0.0] * len(self.columns), [1.0] * len(self.columns), {}
        gaps: dict[str, int] = {}
        checksum = sum(_checksum(series.get(name) or summaries.get(name)) for name in self.sources)
        for j, statistic in enumerate(self.columns):
            if statistic is None:
                continue
            source = statistic.source
            is_of_series = statistic.wants_series or source not in numbers
            found, summary = (series.get(source), summaries.get(source)) if is_of_series else (None, None)
            if found is not None:
                found = _counted(found, statistic, warm_up)
                row[j], counts[j] = _of_series(statistic, found)
                gaps |= {source: found.gaps} if found.gaps else {}
            elif summary is not None:
                row[j], counts[j] = summary.statistics.get(_key(statistic, warm_up), (math.nan, 1))
                gaps |= {source: summary.gaps} if summary.gaps else {}
            else:
                row[j] = _of_number(statistic, numbers.get(source, math.nan))
                found = None if math.isnan(row[j]) else Series(np.array([row[j]]))
            if found is not None and keeps_log(statistic):
                logs[j] = found
            if math.isnan(row[j]) and statistic in self._needed and not failure:
                error = f"the series '{source}' is empty, and has no {statistic.take}"
                failure = {"kind": "shape" if statistic.on_failure is None else "not-finite", "error": error}
        if failure and not self._impute(failure, row, counts):
            return Run(None, failure=failure)
        return Run(row, None if set(counts) <= {1} else counts, logs, failure, gaps, checksum)

    def _impute(self, failure: Failure, row: list[float], counts: list[float]) -> bool:
        """Such a run weighs as much as the others do on average, which a count of NaN stands for."""
        if not self._imputes or failure["kind"] in _NEVER_IMPUTED:
            return False
        for j, statistic in enumerate(self.columns):
            if statistic and statistic.on_failure is not None and math.isnan(row[j]):
                row[j], counts[j] = statistic.on_failure, math.nan
        return True


def keeps_log(statistic: Statistic | None) -> bool:
    return bool(statistic and (statistic.curve or (statistic.kind == "quantile" and statistic.take is None)))


def warm_up_of(source: str, warm_up: WarmUp) -> float:
    return warm_up.get(source, 0) if isinstance(warm_up, Mapping) else warm_up


def _key(statistic: Statistic, warm_up: WarmUp) -> str:
    """Its name in a summary, which is stored."""
    amount = float(warm_up_of(statistic.source, warm_up))
    kind = "curve" if statistic.curve else statistic.kind
    return f"{kind} {float(statistic.level)!r} {statistic.take} {amount!r}"


def _checksum(found: Series | Summary | None) -> int:
    if isinstance(found, Summary):
        return found.checksum
    return sum(zlib.crc32(part.data) for part in (found or ())[:2] if part is not None)


def _counted(series: Series, statistic: Statistic, warm_up: WarmUp) -> Series:
    holds = statistic.take == "time-average" or statistic.curve
    return after(series, warm_up_of(statistic.source, warm_up), holds=holds, stamps=statistic.curve)


def after(series: Series, warm_up: float, *, holds: bool = False, stamps: bool = False) -> Series:
    """`holds` keeps the value in force at the warm-up's end too, and `stamps` each value's place."""
    values, times, gaps = series
    if not warm_up:
        return series
    if times is None:
        places = np.arange(int(warm_up), len(values), dtype=float) if stamps else None
        return Series(values[int(warm_up) :], places, gaps)
    first = int(np.searchsorted(times, warm_up))
    if holds and 0 < first < len(times) and times[first] > warm_up:
        return Series(values[first - 1 :], np.maximum(times[first - 1 :], warm_up), gaps)
    return Series(values[first:], times[first:], gaps)


def _of_series(statistic: Statistic, series: Series) -> tuple[float, float]:
    if statistic.take is not None:
        return _judged(statistic, reductions.reduce(series.values, series.times, statistic.take)), 1
    values, times = series.values, series.times
    if statistic.curve and times is not None and len(times) > 2 and np.ptp(np.diff(times)):
        return reductions.reduce(values, times, "time-average"), 1
    if statistic.is_chance:
        values = values > statistic.level if statistic.kind == "above" else values < statistic.level
    elif len(values) and values.min() == values.max():
        return float(values[0]), len(values)  # exactly, whatever its length
    return float(values.mean()) if len(values) else 0.0, len(values)


def _of_number(statistic: Statistic, value: float) -> float:
    """A number is a series of one, as R's arrays make it."""
    if not abs(value) < LARGEST:
        return math.nan
    return _judged(statistic, 1.0 if statistic.take == "count" else value)


def _judged(statistic: Statistic, value: float) -> float:
    if not statistic.is_chance or math.isnan(value):
        return value
    return float(value > statistic.level if statistic.kind == "above" else value < statistic.level)
