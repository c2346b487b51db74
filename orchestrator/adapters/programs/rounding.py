"""Placeholders whose format gives the program another value than the result is labelled with."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ... import numerals, wording
from ...record.public import WarningEntry
from ...space.space import Axis
from ...study.plan import Plan
from ...values import Setting
from . import placeholders

_OF_RANGE = 0.005  # two decimals on a range of 0 to 1: a straight line's effect is then off by 1% at most
_OF_FIXED = 0.001  # of a value that has no range: about its fourth digit
_OF_LEVEL = 0.1  # of a listed level: where they span orders of magnitude, the range hides the small ones
_PROBES = [math.cos(i) for i in range(1, 40)]  # codes all over a range, none of them round

_PRECISION = re.compile(r"(?:\.\d+)?[a-zA-Z%]?$")  # a format without its width, signs and separators
_BEFORE_A_LABEL = re.compile(r"[_/\\]$|^\s*(?:[#!%*]|//)|(?i:title|label|name)\W*[=:]")
_AFTER_A_LABEL = re.compile(r"[/\\]|\.[a-z]")


def formats_in(texts: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """Each name and format. One in a comment or a file's name is passed over if the value is given too."""
    uses: dict[str, list[tuple[str, bool]]] = {}
    for line in (line for text in texts for line in text.split("\n") if "{" in line):
        for match in placeholders.found_in(line):
            before = line[max(0, match.start() - 200) : match.start()]
            is_label = _BEFORE_A_LABEL.search(before) or _AFTER_A_LABEL.match(line, match.end())
            uses.setdefault(match[2], []).append((match[3], bool(is_label)))
    found = [
        (name, spec)
        for name, own in uses.items()
        for spec, is_label in own
        if spec and (not is_label or all(other for _, other in own))
    ]
    return tuple(dict.fromkeys(found))


def warnings(
    formats: Sequence[tuple[str, str]], plan: Plan, settings: Iterable[Setting]
) -> list[WarningEntry]:
    """One for each format that changes a fixed value, or a level of these settings, enough to matter."""
    if not formats:
        return []
    settings, axes, fixed = list(settings), {a.name: a for a in plan.space.axes}, plan.study.simulator.fixed
    found = []
    for name, spec in formats:
        if name in axes:
            levels = list(dict.fromkeys(setting[name] for setting in settings if name in setting))
            changed = _changed(levels, spec, axes[name], is_listed=plan.listed is not None)
        else:
            changed = _changed([fixed[name]], spec, None, is_listed=True) if name in fixed else []
        if changed:
            shown = [f"{wording.level(v)} as {format(v, spec).strip()}" for v in changed]
            message = (
                f"{{{name}:{spec}}} gives the program {name} = {wording.some(shown, 2)}, so the results are "
                f"not those of the values shown. Write {{{name}}}, or a format with more digits."
            )
            found.append(WarningEntry(code="level-rounded", message=message))
    return found


def foreseen(formats: Sequence[tuple[str, str]], plan: Plan, design: list[Setting]) -> list[WarningEntry]:
    """Before a study: of its first design, and of any level that it may choose later."""
    chooses = (
        plan.study.optimize
        or plan.study.own_design not in (None, "screen")
        or plan.kind in ("auto", "kriging")
    )
    axes = plan.space.axes if formats and chooses and plan.listed is None else ()
    later = [{axis.name: axis.decode(code)} for axis in axes if not axis.levels for code in _PROBES]
    return warnings(formats, plan, [*design, *later])


def _received(value: Any, spec: str) -> Any:
    """The value as the program reads it."""
    precision = _PRECISION.search(spec)
    if precision is None or precision[0][-1:] in ("b", "c", "o", "x", "X"):
        return value
    try:
        text = format(value, precision[0].replace("n", "g" if type(value) is float else "d"))
    except (TypeError, ValueError):  # such a run fails
        return value
    return text if isinstance(value, str) else numerals.readings(text).get(".", value)


def _changed(levels: list[Any], spec: str, axis: Axis | None, *, is_listed: bool) -> list[Any]:
    """The levels that do not arrive, the worst first."""
    texts = [level for level in levels if type(level) is str and _received(level, spec) != level]
    numbers = sorted(level for level in levels if isinstance(level, int | float) and math.isfinite(level))
    gaps = [math.inf, *(high - low for low, high in itertools.pairwise(numbers)), math.inf]
    sizes = sorted(abs(level) for level in numbers if level)
    if sizes and sizes[(len(sizes) - 1) // 2] <= _OF_LEVEL * sizes[-1]:  # spaced by ratios, as on a log scale
        gaps = [0.0] * len(gaps)
    excess = {}
    for i, level in enumerate(numbers):
        allowed = _allowed(level, axis, numbers)
        if is_listed or (axis and axis.levels):
            allowed = min(allowed, _OF_LEVEL * max(abs(level), min(gaps[i : i + 2])))
        if (error := abs(_received(level, spec) - level)) > allowed * (1 + 1e-9):  # for round-off
            excess[level] = error / allowed if allowed else math.inf
    return [*texts, *sorted(excess, key=excess.__getitem__, reverse=True)]


def _allowed(level: float, axis: Axis | None, numbers: list[float]) -> float:
    """The largest change that is negligible."""
    low, high = (numbers[0], numbers[-1]) if axis is None or axis.levels else (axis.low, axis.high)
    if not 0 < high - low < math.inf:
        return _OF_FIXED * abs(level)
    if axis and axis.log:
        return _OF_RANGE * math.log(high / low) * level
    return _OF_RANGE * (high - low)
