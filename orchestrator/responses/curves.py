"""Series followed over time: every run read at the same times, each value holding until the next."""

from collections.abc import Sequence

import numpy as np

from ..adapters.series import Series
from .spool import SpooledSeries

_MOST_TIMES = 1000  # that the runs have between them, and that are kept as they are; a plot shows no more
_EVEN_TIMES = 201  # in their place, where the runs have times of their own
_FEWEST_TIMES = 51
_MOST_CELLS = 10_000_000  # of one point's runs by times
_MOST_VALUES = 100_000  # of points by times, so that the result stays small


def _times(series: Series) -> np.ndarray:
    return np.arange(len(series.values), dtype=float) if series.times is None else series.times


def common_times(logs: Sequence[tuple[SpooledSeries, int]]) -> tuple[np.ndarray, bool]:
    """For these logs, each with its number of runs. With whether some runs without times ended early."""
    union, longest, lengths = np.empty(0), np.empty(0), set()
    first, last, is_shared = np.inf, -np.inf, True
    for log, runs in logs:
        for series in log.each(runs):
            if not len(times := _times(series)):
                continue
            lengths |= {len(times)} if series.times is None else set()
            first, last, shared = min(first, times[0]), max(last, times[-1]), min(len(times), len(longest))
            is_shared = is_shared and np.array_equal(times[:shared], longest[:shared])
            longest = times if len(times) > len(longest) else longest
            if not is_shared and len(union) <= _MOST_TIMES:
                union = np.union1d(union if len(union) else longest, times)
    most_runs = max(runs for _, runs in logs)
    most = max(_FEWEST_TIMES, min(_MOST_TIMES, _MOST_CELLS // most_runs, _MOST_VALUES // len(logs)))
    if is_shared:
        grid = np.unique(longest)
    else:
        grid = union if len(union) <= most else np.linspace(first, last, min(most, _EVEN_TIMES))
    if len(grid) > most + 1:
        grid = np.union1d(grid[:: -(-len(grid) // most)], grid[-1:])
    return grid, len(lengths) > 1


def at_times(log: SpooledSeries, runs: int, grid: np.ndarray) -> np.ndarray:
    """Runs by times. NaN before a run's first value, and for a run that has none."""
    found = np.full((runs, len(grid)), np.nan)
    for row, series in zip(found, log.each(runs), strict=True):
        latest = np.searchsorted(_times(series), grid, side="right") - 1
        row[latest >= 0] = series.values[latest[latest >= 0]]
    return found
