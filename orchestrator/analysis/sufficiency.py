"""Whether a sample has seen enough for its own interval to be believed."""

import numpy as np
from scipy.special import chdtrc

from .. import wording
from ..stats import tails
from ..stats.moments import ALL_EQUAL_REPLICATES
from .data import Data
from .warnings import Warnings

# An output that has been the same whole number in every run may count an event of any size, so its precision
# cannot tell how rare an event matters. This many runs in all miss one of 0.3% once in twenty times.
_NEVER_VARIED = 1000
# The guard on an interval allows for rare events once a few have shown their size; but not for ever.
_EXCEPTIONS, _EXCEPTION_RUNS = 3, 3000
# Twenty skewed values cannot tell a heavy tail from a light one, and this many mostly can.
_TO_SEE_A_TAIL = 40
_LEVEL = 0.05  # of the tests of the points' skewness
# A tail that leads an exponential one by so many standard errors, and meets its precision with this much to
# spare, is what a heavy one looks like before its first large value. It gets this many runs.
_IN_DOUBT, _TO_SPARE, _TO_SETTLE_A_TAIL = 0.6, 0.9, 96
# So does a pooled mean or a formula with this shape, with or without anything to spare. For plain means that
# would cost a lognormal output more than benchmarks/stops.py allows.
_DOUBTFUL_SHAPE = 0.2
# A pooled statistic gets this many runs times the square of their skewness. A mean gets more than a chance,
# whose observations are bounded, since its early runs show only a part of the skewness that it has.
_SKEW_RUNS_OF_A_CHANCE, _SKEW_RUNS_OF_A_MEAN = 9, 22
# But no more than this times its root. The intervals that miss are those that lack a large run, and a sample
# that is more skewed than about 3.6 has one.
_SKEW_RUNS_AT_MOST = 150
# The skewness is judged again after this growth. An estimate far inside its precision needs no such care.
_SKEW_GROWTH, _FAR_INSIDE = 1.3, 0.2


def for_rare_events(data: Data) -> np.ndarray:
    """The replicates that each point should have, given how seldom its output has differed."""
    sample = data.sample
    if data.deterministic or data.statistic != "mean":
        return np.zeros(sample.n, int)
    if not np.ptp(sample.values) and sample.values[0] % 1 == 0:
        return np.minimum(2 * sample.counts, max(ALL_EQUAL_REPLICATES, -(-_NEVER_VARIED // sample.n)))
    wanted = np.zeros(sample.n, int)
    # Where all but a few values are the same, the fourth powers show it without a look at each point.
    suspects = (sample.mean_errors().variance_error > 1 / (2 * _EXCEPTIONS)) & (
        sample.counts > 2 * _EXCEPTIONS
    )
    for i in np.flatnonzero(suspects & (sample.counts < _EXCEPTION_RUNS)) if not data.is_binary else ():
        values = sample.values[sample.points == i]
        if 0 < np.count_nonzero(values != np.median(values)) < _EXCEPTIONS:
            wanted[i] = min(sample.counts[i] * 5 // 4 + 1, _EXCEPTION_RUNS)
    return wanted


def for_skew(data: Data, ratios: np.ndarray) -> np.ndarray:
    """The replicates that each point should have while a few runs carry most of a pooled statistic."""
    sample = data.sample
    if not data.is_pooled or data.statistic == "quantile":
        return np.zeros(sample.n, int)
    skew = np.abs(sample.mean_errors().skew) * np.sqrt(sample.counts) * (ratios > _FAR_INSIDE)
    if data.is_chance:
        wanted = _SKEW_RUNS_OF_A_CHANCE * skew**2
    else:
        wanted = np.minimum(_SKEW_RUNS_OF_A_MEAN * skew**2, _SKEW_RUNS_AT_MOST * np.sqrt(skew))
    wanted = np.minimum(np.ceil(np.minimum(wanted, _SKEW_GROWTH * sample.counts)), _EXCEPTION_RUNS)
    return np.maximum(wanted, _TO_SEE_A_TAIL * (skew >= tails.SKEWED)).astype(int)


def for_tails(data: Data, ratios: np.ndarray | None) -> np.ndarray:
    """The replicates that each point should have while its tail is in doubt.

    `ratios` are the means' half-widths in targets, if those are what must be precise.
    """
    wanted = np.zeros(data.sample.n, int)
    if ratios is None and not _is_skewed_beyond_chance(data):
        return wanted
    for i, tail in _tails(data, data.sample.counts < _TO_SETTLE_A_TAIL).items():
        has_room = ratios is not None and ratios[i] < _TO_SPARE and tail.z > _IN_DOUBT
        has_long_shape = not data.has_own_values and tail.shape > _DOUBTFUL_SHAPE
        is_in_doubt = (has_room or has_long_shape) and not tail.is_heavy
        was_seen = data.sample.counts[i] >= _TO_SEE_A_TAIL
        wanted[i] = _TO_SETTLE_A_TAIL if is_in_doubt and was_seen else _TO_SEE_A_TAIL
    return wanted


def _is_skewed_beyond_chance(data: Data) -> bool:
    """Effects pool the points, of which one in eight looks skewed even if the runs are normal.

    So the skewnesses are tested together: by their sum, and by their sum of squares.
    """
    sample = data.sample
    z = np.nan_to_num(sample.mean_errors().skew) * sample.counts / 6**0.5
    return bool(min(chdtrc(1, z.sum() ** 2 / sample.n), chdtrc(sample.n, z @ z)) < _LEVEL)


def warn_of_open_ends(data: Data, warnings: Warnings) -> None:
    if data.ends is not None and not data.deterministic and (short := np.isinf(data.ends).any(axis=0)).any():
        warnings.add(
            "few-replicates",
            f"{data.output}: {wording.count(int(short.sum()), 'point')} with too few runs for this quantile "
            "to have both ends of its interval. It takes more runs, or a quantile nearer the middle.",
        )


def warn_of_heavy_tails(data: Data, warnings: Warnings, *, leads: bool) -> None:
    heavy = {i: tail for i, tail in _tails(data, np.ones(data.sample.n, bool)).items() if tail.is_heavy}
    if heavy:
        worst, name = max(heavy, key=lambda i: heavy[i].hill), data.output
        where = f" at {wording.setting(data.settings[worst])}" if data.settings[worst] else ""
        of = name if data.statistic == "mean" else "..."
        warnings.add(
            "heavy-tail",
            f"{name} has a heavy tail{where}{f' and {len(heavy) - 1:,} more' if len(heavy) > 1 else ''}, "
            f"so the interval "
            "of its mean may be too narrow. Rare runs far beyond those seen may carry much of the mean "
            f"(tail index about {1 / heavy[worst].hill:.1f}). "
            f"The median or another quantile does not suffer "
            f'from that: add median = {{ of = "{of}", quantile = 0.5 }} to the outputs.',
            leads=leads,
        )


def _tails(data: Data, among: np.ndarray) -> dict[int, tails.Tail]:
    sample = data.sample
    if data.deterministic or data.statistic not in ("mean", "formula") or data.is_binary:
        return {}
    is_skewed = np.abs(sample.mean_errors().skew) * np.sqrt(sample.counts) >= tails.SKEWED
    if not (looked_at := np.flatnonzero(among & is_skewed)).size:
        return {}
    by_point = np.split(
        sample.values[np.argsort(sample.points, kind="stable")], np.cumsum(sample.counts)[:-1]
    )
    found = {int(i): tails.tail_of(by_point[i], sample.n) for i in looked_at}
    return {i: tail for i, tail in found.items() if tail is not None}
