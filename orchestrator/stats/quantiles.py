"""Quantiles with their intervals: of the runs' own values, or of all observations of all runs.

With p = `share`, the estimate from m values is the order statistic of rank ⌈pm⌉, so it always occurred.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri

from . import influence
from .sample import Errors, Sample

# Stopping on the width of an interval between order statistics favours those that are narrow by chance. A
# live study allows this share of the error rate, which benchmarks/statistics.py shows to be enough.
_LIVE_ERROR = 0.6
_SKETCH = 100_000  # observations from which the place of a quantile is guessed

# Each is a few runs' counts, and their observations.
Chunks = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]


class Quantile(NamedTuple):
    """An end is infinite while there are too few runs to place it."""

    pseudo_values: np.ndarray
    low: float
    high: float


def fewest_runs(share: float, confidence: float) -> int:
    """The least m with max(p, 1 - p)^m ≤ _LIVE_ERROR α/2, at which a live interval has both ends."""
    return math.ceil(math.log(_LIVE_ERROR * (1 - confidence) / 2) / math.log(max(share, 1 - share)))


def _rank(share: float, count: int) -> int:
    return math.ceil(share * count - 1e-9)


def of_values(values: np.ndarray, share: float, confidence: float, *, live: bool) -> Quantile:
    """From the values (m) of ranks r to s, where P(r ≤ Binomial(m, p) < s) ≥ 1 - α (Conover 1980)."""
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
    """Woodruff's (1952) interval: the quantiles at p ± the half-width of the share beyond the estimate. That
    share is a ratio over runs. Observations are read a chunk at a time, so they need not fit in memory."""
    total = int(counts.sum())
    ordered = _Ranks(chunks, total)
    estimate = ordered.at(max(_rank(share, total), 1))
    above, reached = map(np.concatenate, zip(*(_beyond(*chunk, estimate) for chunk in chunks()), strict=True))
    # With ties, the share may be as uncertain just below the estimate as at it.
    shares = (np.where(worked, each / np.maximum(counts, 1), np.nan) for each in (above, reached))
    patterns = [influence.of_ratio(each, counts) for each in shares]
    errors = [Sample.of([each], False).mean_errors() for each in patterns]
    up, down = (
        float(np.nan_to_num(_toward(side, each).half_width(confidence, guard=live)[0], nan=1.0))
        for each, side in zip(errors, (1, -1), strict=True)
    )
    # Observations that are independent would leave this much doubt, and positive correlation more.
    least = -ndtri((1 - confidence) / 2) * (share * (1 - share) / total) ** 0.5
    ranks = [_rank(share - max(down, least), total), _rank(share + max(up, least), total) + 1]
    low, high = map(ordered.at, ranks)
    ends = np.clip([low, high], *ordered.sketch[[0, -1]]) if math.isinf(high - low) else (low, high)
    pattern, se, half = (patterns[0], errors[0].se, up) if above.any() else (patterns[1], errors[1].se, down)
    multiplier = half / se[0] if se[0] > 0 else math.inf
    return Quantile(influence.rescaled(pattern, estimate, (ends[1] - ends[0]) / (2 * multiplier)), low, high)


def _toward(side: int, errors: Errors) -> Errors:
    """A skewed share is in doubt on its long side alone: its short side is guarded as a normal one's is."""
    return Errors.normal(errors.se, errors.df[0]) if side * errors.skew[0] < 0 else errors


def _beyond(counts: np.ndarray, values: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Each run's observations above the limit, and at it or above."""
    edges = np.concatenate([[0], np.cumsum(counts)])
    reached = np.flatnonzero(values >= limit)
    above = reached[values[reached] > limit]
    return np.diff(np.searchsorted(above, edges)), np.diff(np.searchsorted(reached, edges))


class _Ranks:
    """The observations by rank. Only those near where a sketch of them puts a rank are held."""

    def __init__(self, chunks: Chunks, total: int) -> None:
        self._chunks, self._total, stride = chunks, total, -(-total // _SKETCH)
        # Copies, since views would keep every chunk in memory.
        self.sketch = np.sort(np.concatenate([values[::stride].copy() for _, values in chunks()]))
        self._ranks, self._first, self._ends, self._between = range(0), 0, (0.0, 0.0), np.empty(0)

    def at(self, rank: int) -> float:
        """Counted from 1, and infinite outside the observations."""
        if not 1 <= rank <= self._total:
            return math.copysign(math.inf, rank - 1)
        if len(self.sketch) == self._total:
            return float(self.sketch[rank - 1])
        margin = 0.01  # of the observations, to each side of the guess; widened if it misses
        while rank not in self._ranks:
            self._hold(rank / self._total, margin)
            margin *= 4
        if not 0 <= (place := rank - self._first) < len(self._between):
            return self._ends[0] if place < 0 else self._ends[1]
        return float(np.partition(self._between, place)[place])

    def _hold(self, share: float, margin: float) -> None:
        """Observations that tie with an end are only counted."""
        padded = np.concatenate([[-np.inf], self.sketch, [np.inf]])
        places = np.clip((share + np.array([-margin, margin])) * len(padded), 0, len(padded) - 1)
        low, high = self._ends = tuple(padded[places.astype(int)].tolist())
        below = at_low = to_high = 0
        inside = []
        for _, values in self._chunks():
            reached, within = values >= low, values <= high
            near = values[reached & within]
            below += len(values) - int(np.count_nonzero(reached))
            at_low += int(np.count_nonzero(near == low))
            to_high += int(np.count_nonzero(within))
            inside.append(near[(near > low) & (near < high)])
        self._ranks, self._first = range(below + 1, to_high + 1), below + at_low + 1
        self._between = np.concatenate(inside)
