"""Customary codes for "missing" that occur too often or too far out to be results. All are own rules."""

import numpy as np
from scipy.special import gammainc, stdtr

from .digits import spacing

_NINES = [10.0**digits - 1 for digits in range(3, 13)]
_SHORT = (-1.0, -9.0, -99.0, 99.0)  # real results are often these, so they must lie apart from all others
_LONG = (
    *(sign * size for sign in (-1, 1) for size in (*_NINES, 999.9, 999.99, 9999.9, 9999.99, 99999.9)),
    *(sign * float(f"1e{power}") for sign in (-1, 1) for power in range(6, 39)),
    *(-99.9, -99.99, -999.25, -777.0, -888.0, -7777.0, -8888.0, -998.0, -9998.0),
    *(limit for bits in (15, 31, 63) for limit in (-(2.0**bits), 2.0**bits - 1)),
    *(2.0**bits - 1 for bits in (16, 32, 64)),
    *(sign * size for sign in (-1, 1) for size in (float(np.finfo("f4").max), 3.4028235e38, 3.40282e38)),
)
_CODES = np.sort([*_SHORT, *_LONG])

_LEVEL = 0.003  # for one output, so that a table of three stays below 1% of false alarms
_LEVEL_AMONG_OTHERS = 1e-6  # within the others' range only its repeats speak against a value
_TAIL_DF = 3  # the others are taken to have tails this heavy, as queues' outputs do
_OWN_SPREAD = 3  # other values with which a point is judged on its own
_OUTCOMES = 3  # fewer distinct values than this, with -1, may be a loss, a draw and a win
_SMALL = 10  # steps: among counts that spread less, the next value down is an ordinary result
_FAR = 10  # times the others' range: no such set of outcomes has one so far off


def suspects(values: np.ndarray, points: np.ndarray, columns: np.ndarray | None = None) -> list[float]:
    """Values in the same one of `columns` share their random numbers, and count as one."""
    found: list[float] = []
    nearest = _CODES.take(np.searchsorted(_CODES, values), mode="clip")  # np.isin would sort the values
    if not (present := np.unique(values[values == nearest])).size:
        return found
    is_other = ~np.isin(values, present[~np.isin(present, _SHORT)])
    for code in sorted(present.tolist(), key=abs, reverse=True):
        if _is_suspect(code, is_other & (values != code), values, points, columns):
            found.append(code)
            is_other &= values != code
    return found


def _is_suspect(
    code: float, is_other: np.ndarray, values: np.ndarray, points: np.ndarray, columns: np.ndarray | None
) -> bool:
    """By P(Poisson(λ) ≥ its count), with λ its expected count under a t distribution fitted to the others."""
    others, is_code = values[is_other], values == code
    if not others.size:
        return code not in _SHORT and abs(code) in _NINES
    low, high = float(others.min()), float(others.max())
    gap, is_lone_negative = max(low - code, code - high), code < 0 <= low
    if low == high:
        return code not in _SHORT and (is_lone_negative or abs(code) > _FAR * abs(low) > 0)
    step = spacing(others)
    if code in _SHORT and gap < _FAR * (high - low):
        distinct, counts = np.unique(others, return_counts=True)
        if len(distinct) < _OUTCOMES or gap <= 0 or (code < 0 and not is_lone_negative and gap < high - low):
            return False
        is_next = gap < 1.5 * step and others.std() < _SMALL * step
        if is_next and not _has_dip(int(is_code.sum()), counts if code < low else counts[::-1]):
            return False
    size = int(points.max()) + 1
    held = np.bincount(points[is_code], minlength=size)
    n = np.bincount(points[is_other], minlength=size)
    means = np.bincount(points[is_other], others, size) / np.maximum(n, 1)
    squares = np.bincount(points[is_other], (others - means[points[is_other]]) ** 2, size)
    own = (n >= _OWN_SPREAD) & (squares > (step / 100) ** 2)
    m = np.where(own, n, len(others))
    scale = np.where(own, np.sqrt(squares / np.maximum(n - 1, 1)), others.std(ddof=1)) * np.sqrt(1 + 1 / m)
    centre, df = np.where(own, means, others.mean()), np.minimum(m - 1, _TAIL_DF)
    # A point that never gave anything else is one observation, however often it was run.
    trials = np.where(n > 0, n + held, held > 0)
    seen = int(np.where(n > 0, held, held > 0).sum())
    if columns is not None:
        seen = min(seen, len(np.unique(columns[is_code])))
    distance = np.abs(code - centre)
    at_code = stdtr(df, (step / 2 - distance) / scale) - stdtr(df, (-step / 2 - distance) / scale)
    expected = float(trials @ at_code)
    chance = float(gammainc(seen, max(expected, 0)))
    if is_lone_negative and (negative := float(trials @ stdtr(df, (-step / 2 - centre) / scale))) > 0:
        # That the only negative values all hit the code; no Poisson probability of a count is above 1/e.
        chance = min(chance, min(expected / negative, 1) ** seen / np.e)
    return chance < _LEVEL if gap > 0 else seen > 1 and chance < _LEVEL_AMONG_OTHERS


def _has_dip(held: int, counts: np.ndarray) -> bool:
    """Whether the value next to the code is clearly rarer than both the code and some value further in."""
    return all(more - counts[0] > 3 * np.sqrt(more + counts[0]) for more in (held, counts.max()))
