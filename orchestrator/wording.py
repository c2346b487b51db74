"""Numbers, settings and durations as people read them."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# What steers a terminal or turns text around, and what neither UTF-8 nor XML can hold.
_HARMFUL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]|\r(?!\n)"
)
_BYTES = (("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12))


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    if 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def plus_minus(estimate: float | None, low: float | None, high: float | None) -> str:
    """An estimate with its half-width, both rounded to the half-width's second digit."""
    if estimate is None or low is None or high is None:
        return number(estimate)
    if math.isinf(half := max(high - estimate, estimate - low)):
        return f"{number(estimate)} ({number(low)} to {number(high)})"
    if half <= 1e-10 * abs(estimate):
        return f"{number(estimate, 6)} ± 0"
    decimals = max(0, 1 - math.floor(math.log10(half)))
    if decimals > 8 or abs(estimate) >= 1e12:
        return f"{estimate:.6g} ± {half:.2g}"
    return f"{round(estimate, decimals) + 0.0:,.{decimals}f} ± {half:,.{decimals}f}"


def between(estimate: float, low: float, high: float) -> str:
    """An estimate with its interval's ends, all rounded to the second digit of the longer side."""
    decimals = max(0, 1 - math.floor(math.log10(max(high - estimate, estimate - low, 1e-300))))
    if decimals > 8 or abs(estimate) >= 1e12:
        return f"{estimate:.6g} ({low:.6g} to {high:.6g})"
    middle, first, last = (
        f"{round(each, decimals) + 0.0:,.{decimals}f}" if each else "0" for each in (estimate, low, high)
    )
    return f"{middle} ({first} to {last})"


def percent(share: float) -> str:
    return f"{number(100 * share, 3)}%"


def level(value: Any) -> str:
    """A number keeps all its digits if they are few, as in what people type; else the first six or so."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if float(short := f"{value:.11g}") == value:
        return short
    return f"{value:.{min(max(6, len(f'{abs(value):.0f}') + 3), 15)}g}"


def setting(factors: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={level(value)}" for name, value in factors.items()) or "the only scenario"


def settings(several: Iterable[Mapping[str, Any]]) -> str:
    """The first few, each in brackets."""
    return some([f"({setting(each)})" for each in several])


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def roughly(n: float) -> str:
    """A count rounded up to two digits, for forecasts."""
    unit = 10 ** max(0, math.floor(math.log10(max(n, 1))) - 1)
    return f"{math.ceil(n / unit) * unit:,}"


def duration(seconds: float) -> str:
    for unit, size, limit in (("µs", 1e-6, 1e3), ("ms", 1e-3, 1e3), ("s", 1, 120), ("min", 60, 120)):
        if seconds / size < limit:
            return f"{number(seconds / size, 3)} {unit}"
    return f"{number(seconds / 3600, 3)} h"


def rough_duration(seconds: float) -> str:
    """Rounded up, and no finer than a forecast can be."""
    unit, size = next(
        (unit, size)
        for unit, size, limit in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48), ("days", 86400, math.inf))
        if seconds / size <= limit
    )
    amount = max(seconds / size, 1)
    step = 0.5 if size > 1 and amount < 3 else 1 if amount < 20 else 5
    return f"{number(math.ceil(amount / step) * step)} {unit}"


def size(count: float) -> str:
    """Of so many bytes."""
    unit, scale = next((u, s) for u, s in _BYTES if count < 999.5 * s or u == _BYTES[-1][0])
    return f"{number(count / scale, 3)} {unit}"


def some(names: Sequence[str], most: int = 4) -> str:
    """The first few of a list, and how many more there are."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """With control characters spelled out, so that a user's text cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text.replace("\t", "    "))


def harmless(text: str) -> str:
    """As `printable`, for data: tabs, line ends and unusual spaces stay as they are."""
    return _HARMFUL.sub(lambda found: repr(found[0])[1:-1], text)
