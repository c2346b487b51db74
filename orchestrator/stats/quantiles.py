"""Quantiles with their intervals: of the runs' own values, or of all observations of all runs.

A quantile is the smallest value that at least its share of the values do not exceed, so it is always a value
that occurred.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri

from . import influence
from .sample import Sample

# Stopping on the width of an interval between order statistics favours those that are narrow by chance. A
# live study allows this share of the error rate, which benchmarks/statistics.py shows to be enough.
_LIVE_ERROR = 0.6
_SKETCH = 100_000  # observations from which the place of a quantile is guessed
_FIRST_MARGIN = 0.01  # of the observations, to each side of that guess; it is widened if it misses

# Each is a few runs' counts, and their observations.
Chunks = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]


class Quantile(NamedTuple):
    """An end is infinite while there are too few runs to place it."""

    pseudo_values: np.ndarray
    low: float
    high: float


def fewest_runs(share: float, confidence: float) -> int:
    """With which a live study has both ends of the interval, from one value a run."""
    return math.ceil(math.log(_LIVE_ERROR * (1 - confidence) / 2) / math.log(max(share, 1 - share)))


def _rank(share: float, count: int) -> int:
    return math.ceil(share * count - 1e-9)


def of_values(values: np.ndarray, share: float, confidence: float, *, live: bool) -> Quantile:
    """The interval lies between two order statistics, and holds for any distribution."""
    ordered = np.sort(values[~np.isnan(values)])
    m, tail = len(ordered), (1 - confidence) / 2 * (_LIVE_ERROR if live else 1)
    estimate, padded = ordered[max(_rank(share, m), 1) - 1], np.concatenate([[-np.inf], ordered, [np.inf]])
    reach = int(8 * m**0.5) + 2
    counts = np.arange(max(0, int(share * m) - reach), min(m, int(share * m) + reach) + 1)
    chances = bdtr(counts, m, share)  # that at most so many values lie below the true quantile
    first, last = _ends(chances, tail, tail)
    # Whole ranks leave some of the error rate unspent on the outer side, and the inner side gets it.
    if share >= 0.5:
        first = _ends(chances, 2 * tail - (1 - chances[last]), tail)[0]
    else:
        last = _ends(chances, tail, 2 * tail - (chances[first - 1] if first else 0))[1]
    low, high = padded[counts[first]], padded[counts[last] + 1]
    beyond = (values > estimate) if estimate < ordered[-1] else (values >= estimate)
    se = (min(high, ordered[-1]) - max(low, ordered[0])) / (2 * -ndtri(tail))
    pattern = np.where(np.isnan(values), np.nan, beyond)
    return Quantile(influence.rescaled(pattern, estimate, se), float(low), float(high))


def _ends(chances: np.ndarray, below: float, above: float) -> tuple[int, int]:
    """The places between which a distribution function leaves at most these chances outside."""
    last = min(int(np.searchsorted(chances, 1 - above)), len(chances) - 1)
    return int(np.searchsorted(chances, below, side="right")), last


def of_logs(
    chunks: Chunks, counts: np.ndarray, worked: np.ndarray, share: float, confidence: float, *, live: bool
) -> Quantile:
    """Woodruff's (1952) interval: that of the share beyond the estimate, turned round.

    The run is the unit. The observations are read a chunk at a time, so they need not fit in memory.
    """
    total = int(counts.sum())
    stride = -(-total // _SKETCH)
    sketch = np.sort(np.concatenate([values[::stride] for _, values in chunks()]))
    estimate = _order_statistics(chunks, sketch, total, [max(_rank(share, total), 1)])[0]
    above, reached = (
        np.concatenate(each) for each in zip(*(_beyond(*chunk, estimate) for chunk in chunks()), strict=True)
    )
    # With ties, the share may be as uncertain just below the estimate as at it.
    patterns = [
        influence.of_ratio(np.where(worked, each / np.maximum(counts, 1), np.nan), counts)
        for each in (above, reached)
    ]
    errors = [Sample.of([each], False).mean_errors() for each in patterns]
    # A skewed share is in doubt on its long side alone.
    up, down = (
        float(np.nan_to_num(one_sided.half_width(confidence, guard=live)[0], nan=1.0))
        for each, side in zip(errors, (1, -1), strict=True)
        for one_sided in [replace(each, skew=np.maximum(side * each.skew, 0))]
    )
    # Observations that are independent would leave this much doubt, and correlated ones no less.
    least = -ndtri((1 - confidence) / 2) * (share * (1 - share) / total) ** 0.5
    ranks = [_rank(share - max(down, least), total), _rank(share + max(up, least), total) + 1]
    low, high = _order_statistics(chunks, sketch, total, ranks)
    ends = np.clip([low, high], sketch[0], sketch[-1]) if math.isinf(high - low) else (low, high)
    shown = 0 if above.any() else 1
    multiplier = (up, down)[shown] / se if (se := errors[shown].se[0]) > 0 else math.inf
    return Quantile(
        influence.rescaled(patterns[shown], estimate, (ends[1] - ends[0]) / (2 * multiplier)), low, high
    )


def _beyond(counts: np.ndarray, values: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Each run's observations above the limit, and at it or above."""
    edges = np.concatenate([[0], np.cumsum(counts)])
    above, reached = (
        np.diff(np.searchsorted(np.flatnonzero(each), edges)) for each in (values > limit, values >= limit)
    )
    return above, reached


def _order_statistics(chunks: Chunks, sketch: np.ndarray, total: int, ranks: Sequence[int]) -> list[float]:
    """Counted from 1, and infinite outside the observations."""
    return [
        -math.inf if rank < 1 else math.inf if rank > total else _order_statistic(chunks, sketch, total, rank)
        for rank in ranks
    ]


def _order_statistic(chunks: Chunks, sketch: np.ndarray, total: int, rank: int) -> float:
    """Only the observations near where the sketch puts it are held."""
    if len(sketch) == total:
        return float(sketch[rank - 1])
    padded, margin = np.concatenate([[-np.inf], sketch, [np.inf]]), _FIRST_MARGIN
    while True:
        places = np.clip((rank / total + np.array([-margin, margin])) * len(padded), 0, len(padded) - 1)
        low, high = padded[places.astype(int)]
        below = to_low = to_high = 0
        inside = []
        for _, values in chunks():
            below += int(np.count_nonzero(values < low))
            to_high += int(np.count_nonzero(values <= high))
            near = values[(values >= low) & (values < high)]
            to_low += int(np.count_nonzero(near == low))
            inside.append(near[near > low])
        between, place = np.concatenate(inside), rank - below - to_low
        if below < rank <= to_high:
            return float(
                low
                if place <= 0
                else high
                if place > len(between)
                else np.partition(between, place - 1)[place - 1]
            )
        margin *= 4
