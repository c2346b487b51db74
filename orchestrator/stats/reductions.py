"""One number from a run's series of values."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

Take = Literal["first", "last", "mean", "sum", "min", "max", "count", "time-average"]
TAKES: tuple[Take, ...] = get_args(Take)


def reduce(values: ArrayLike, times: ArrayLike | None, take: Take) -> float:
    """The values may come in any order of `times`; without times they are one time unit apart.

    An empty series has a count and a sum of 0. Otherwise as `reduce_runs`.
    """
    series = np.asarray(values, float)
    if not series.size and take == "sum":
        return 0.0
    at = np.arange(len(series), dtype=float) if times is None else np.asarray(times, float)
    order = np.argsort(at, kind="stable")
    return float(reduce_runs(series[order], at[order], np.zeros(len(series), int), 1, take)[0])


def reduce_runs(values: np.ndarray, times: np.ndarray, runs: np.ndarray, size: int, take: Take) -> np.ndarray:
    """A number for each of `size` runs, from rows in order of run and then of time.

    NaN is passed over, and is the result for a run with no value (its count is 0). For `time-average` each
    value holds until the next, from the run's first value to its last time. So the last value has no weight,
    unless no time has passed.
    """
    if take not in TAKES:
        raise ValueError(f"{take!r} is not among {TAKES}")
    ends = np.full(size, -np.inf)
    if take == "time-average":
        np.maximum.at(ends, runs, times)
    if (absent := np.isnan(values)).any():
        values, times, runs = values[~absent], times[~absent], runs[~absent]
    counts = np.bincount(runs, minlength=size)
    if take == "count":
        return counts.astype(float)
    result = np.full(size, np.nan)
    if not len(values):
        return result
    present = counts > 0
    first = (np.cumsum(counts) - counts)[present]
    last = first + counts[present] - 1
    if take in ("first", "last"):
        result[present] = values[first if take == "first" else last]
    elif take in ("sum", "min", "max"):
        result[present] = {"sum": np.add, "min": np.minimum, "max": np.maximum}[take].reduceat(values, first)
    else:
        weights = np.ones(len(values))
        if take == "time-average":
            weights[:-1] = np.diff(times)
            weights[last] = ends[present] - times[last]
        # Measured from the last value, so that a constant series gives exactly that constant.
        offsets = values - np.repeat(values[last], counts[present])
        total = np.add.reduceat(weights, first)
        result[present] = values[last] + np.add.reduceat(weights * offsets, first) / np.where(total, total, 1)
    return result
