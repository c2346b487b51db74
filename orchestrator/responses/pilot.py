"""Runs that are made to find a warm-up, of which only the course matters."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..adapters.series import Series
from ..stats import warm_up
from .measures import Measures

WARM_UP = "warm-up"  # with which the purpose of such runs begins


class Course(NamedTuple):
    """One run's series in batches. It runs from `start` to `end`, in its times or else in observations."""

    batches: np.ndarray
    start: float
    end: float
    observations: int
    is_timed: bool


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
        return Course(np.zeros(warm_up.BATCHES), 0.0, 0.0, 0, times is not None)
    if times is None:
        return Course(warm_up.by_count(values), 0.0, len(values), len(values), False)
    batches = warm_up.by_time(values, times) if by_time else warm_up.by_count(values)
    return Course(batches, float(times[0]), float(times[-1]), len(values), True)
