"""Signs that a table's rows are steps or agents of runs, and not runs."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..stats import serial
from ..stats.groups import by_point
from ..tables import roles
from ..tables.amounts import times
from ..tables.table import Table, folded, is_blank

# The patterns are looked for in this much of a table, so that their cost does not grow with it.
_SETTINGS, _ROWS = 40, 1_000
REPEATED = 1 / 3  # of the rows: a few doubled numbers are slips, and two rows to a run make a half
_REGULAR = 0.9  # of the rows must follow a pattern, which allows for runs that end early
_FEWEST = 8  # rows that show a regular pattern; fewer may do so by chance
_FEWEST_UNEVEN = 24  # rows that show uneven times rising again and again
_RISING = 0.8  # of the neighbours rise in runs of five rows; in random order half do


def numbered(keys: Iterable[Any]) -> tuple[list[Any], np.ndarray]:
    """The distinct keys in order of appearance, and each key's place among them."""
    seen: dict[Any, int] = defaultdict(itertools.count().__next__)
    places = np.fromiter(map(seen.__getitem__, keys), int)
    return list(seen), places


def repeats(table: Table, points: np.ndarray, names: Sequence[str]) -> tuple[float, bool]:
    """The share of rows whose cells in these columns an earlier row at the setting has too, and whether
    those cells vary within any setting. A row with none of them repeats nothing."""
    columns = [map(str, table.column(name)) for name in names]
    keys, places = numbered(columns[0] if len(columns) == 1 else map(" ".join, zip(*columns, strict=True)))
    filled = np.array([not is_blank(key.replace("None", "")) for key in keys], bool)[places] & (points >= 0)
    pairs = np.sort(points[filled] * len(keys) + places[filled])
    distinct = int(np.count_nonzero(np.diff(pairs, prepend=-1)))
    settings = int(np.count_nonzero(np.bincount(points[filled])))
    return (len(pairs) - distinct) / max(len(points), 1), distinct > settings


def _numbers(table: Table, name: str) -> np.ndarray | None:
    with contextlib.suppress(InputError):
        return times(replace(table, notes=[]), name)
    return None


def _counts_steps(series: list[np.ndarray], is_clock: bool) -> bool:
    """Whether the column goes through the same times again and again, or rises and starts anew."""
    series = [each for each in series if len(each) > 1]
    size = sum(map(len, series))
    if size < _FEWEST:
        return False
    steps = np.concatenate([np.diff(each) for each in series])
    restarts = np.count_nonzero(steps < 0)
    if size >= _FEWEST_UNEVEN and restarts and np.count_nonzero(steps > 0) >= _RISING * len(steps):
        return True
    stretches = [part for each in series for part in np.split(each, np.flatnonzero(np.diff(each) <= 0) + 1)]
    longest = max(stretches, key=len)
    alike = sum(
        len(part) for part in stretches if len(part) > 1 and np.array_equal(part, longest[: len(part)])
    )
    is_even = len(longest) > 2 and np.allclose(np.diff(longest), longest[1] - longest[0])
    is_regular = alike >= _REGULAR * size and (len(longest) > 2 or size >= 2 * _FEWEST)
    if is_regular and (restarts or (is_clock and is_even)):
        return True
    # In any order: every time is there equally often, and more than once.
    tallies = [np.unique(each, return_counts=True)[1] for each in series]
    return size >= 2 * _FEWEST and all(len(each) > 2 and each.min() == each.max() > 1 for each in tallies)


def _is_sorted_by(series: list[np.ndarray], is_output: bool) -> bool:
    """In order within each setting, yet no counter of rows or of blocks of rows."""
    varied = [each for each in series if len(each) > 1 and np.any(each != each[0])]
    if not varied or not all(np.all(s[1:] >= s[:-1]) or np.all(s[1:] <= s[:-1]) for s in varied):
        return False
    if is_output or varied[0].dtype.kind != "f":
        return is_output
    tallies = [np.unique(each, return_counts=True) for each in varied]
    return not all(
        (n.min() == n.max() > 1) or (n.max() == 1 and np.allclose(np.diff(at), at[1] - at[0]))
        for at, n in tallies
    )


def evidence(
    table: Table,
    points: np.ndarray,
    outputs: Mapping[str, np.ndarray],
    factors: Collection[str],
    ids: Sequence[str],
    is_numbered: bool,
) -> str | None:
    """What shows that the rows depend on each other, if anything does.

    `ids` are the columns that name runs, and `is_numbered` says that they give each row a number of its own.
    """
    settings = sorted(by_point(points), key=len, reverse=True)[:_SETTINGS]
    if not settings or len(settings[0]) < 2:
        return None
    rows = np.concatenate([own[:_ROWS] for own in settings])
    cuts = np.cumsum([min(len(own), _ROWS) for own in settings])[:-1]
    head, named = table.only(rows.tolist()), {folded(name) for name in (*factors, *outputs)}
    free = [name for name in head.header if name and folded(name) not in named]

    def split(values: np.ndarray) -> list[np.ndarray]:
        return [each[~np.isnan(each)] for each in np.split(values, cuts)]

    clocks = roles.clock_columns(head)
    if not is_numbered:
        for name in roles.period_columns(head):
            at = _numbers(head, name) if name in free else None
            if at is not None and _counts_steps(split(at), name in clocks):
                return f"the column '{name}' counts steps"
        for name in roles.part_columns(head):
            if name in free and repeats(head, points[rows], [name])[1]:
                return f"the column '{name}' tells the parts of a run apart"
    own = {name: split(values[rows]) for name, values in outputs.items()}
    for name, series in own.items():
        if (found := serial.correlation(series)) is None:
            continue
        keys = [*own.values(), *(np.split(np.array(list(map(str, head.column(n)))), cuts) for n in outputs)]
        unnamed = (_numbers(head, n) for n in free if n not in (*clocks, *ids))
        if any(_is_sorted_by(key, True) for key in keys) or any(
            at is not None and _is_sorted_by(split(at), False) for at in unnamed
        ):
            return None
        return f"each row's {name} resembles the one before it at the same setting (correlation {found:.2f})"
    return None
