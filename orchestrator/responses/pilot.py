"""Runs that are made to find a warm-up, of which only the course matters."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..adapters.series import Series
from ..stats import warm_up
from .measures import Measures

WARM_UP = "warm-up"  # with which the purpose of such runs begins
_STRETCHES = 32  # of an outline: each is about half as long again as the last in the longest pilot runs


class Course(NamedTuple):
    """One run's series in batches. It runs from `start` to `end`, in its times or else in observations."""

    batches: np.ndarray
    start: float
    end: float
    observations: int
    is_timed: bool
    outline: np.ndarray  # for the plot alone: see `_outline`


def courses(
    measures: Measures, numbers: Collection[str], series: Mapping[str, Series | None]
) -> dict[str, Course]:
    """Of those of a run's series that the outputs use."""
    used = [each for each in measures.columns if each and (each.wants_series or each.source not in numbers)]
    averaged = {each.source for each in used if each.take == "time-average"}
    return {
        each.source: _course(found, by_time=each.source in averaged)
        for each in used
        if (found := series.get(each.source)) is not None
    }


def _course(series: Series, *, by_time: bool) -> Course:
    """`by_time` weighs each value by how long it holds, as a time average does."""
    values, times, _ = series
    if not len(values):
        return Course(np.zeros(warm_up.BATCHES), 0.0, 0.0, 0, times is not None, np.zeros((2, _STRETCHES)))
    outline = _outline(values, times, by_time=by_time)
    if times is None:
        return Course(warm_up.by_count(values), 0.0, len(values), len(values), False, outline)
    batches = warm_up.by_time(values, times) if by_time else warm_up.by_count(values)
    return Course(batches, float(times[0]), float(times[-1]), len(values), True, outline)


def _outline(values: np.ndarray, times: np.ndarray | None, *, by_time: bool) -> np.ndarray:
    """A row of places since the start, and one of means, for stretches that grow from a single observation.

    Equal batches would not do: the whole transient often lies within the first.
    """
    edges = np.geomspace(1, len(values) + 1, _STRETCHES + 1).round().astype(int) - 1
    firsts = np.minimum(edges[:-1], len(values) - 1)
    ends = np.maximum(edges[1:], firsts + 1)
    means = np.add.reduceat(values, firsts) / (ends - firsts)
    if times is None:
        return np.array([(firsts + 1 + ends) / 2, means])
    held = np.diff(times, append=times[-1])
    spans = np.add.reduceat(held, firsts)
    if by_time:
        np.divide(np.add.reduceat(values * held, firsts), spans, out=means, where=spans > 0)
    return np.array([times[firsts] - times[0] + spans / 2, means])
