"""Rows of a table of scenarios that sum up the others, and are no scenarios."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..stats.summaries import Summaries
from ..tables import labels
from ..tables.cells import amount_readings, readings_of
from ..tables.labels import FEWEST_AVERAGED
from ..tables.table import Table, folded, is_blank

_SUMMED = 4  # cells, for a total that is not last or has a doubtful label: fewer add up by chance


def removed(table: Table, factors: Sequence[str], levels: Mapping[str, Collection[Any]]) -> Table:
    """A label alone is no proof, since "total" may be a level and "average" a scenario's name.

    It must stand among numbers, or beside a blank factor, or the row must be a statistic of the others.
    """
    is_summary = labels.labelled(table, factors or table.header, levels)[0]
    values = np.array([list(map(_number, column)) for column in table.columns], float).T
    kinds = _kinds(table, {folded(level) for own in levels.values() for level in own})
    used = [table.column(name) for name in factors or filter(None, table.header)]
    last = max((i for i, kind in enumerate(kinds) if kind is None), default=-1)  # row without a label
    doubtful = []
    for i, kind in enumerate(kinds):
        if kind is None or is_summary[i]:
            continue
        blocks = [values[rows] for rows in _blocks(i, is_summary)]
        summed = max(_summed(values[i], block) for block in blocks)
        if i and is_summary[i - 1] and any(_statistics(values[i], block) for block in blocks):
            is_summary[i] = True
        elif kind == "blank":
            is_summary[i] = summed > 0
        elif kind != "vague" and any(is_blank(column[i]) for column in used):
            is_summary[i] = True
        elif kind == "plain" and i > last:
            is_summary[i] = summed > 0 or (i >= FEWEST_AVERAGED and _is_mean(values[i], blocks[0]))
        elif kind != "vague":
            is_summary[i] = summed >= _SUMMED
        if kind == "plain" and i > last and not is_summary[i]:
            doubtful.append(i)
    if last == len(kinds) - 1 >= FEWEST_AVERAGED and _summed(values[-1], values[:-1]) > last:
        doubtful.append(last)  # it adds up several columns
    if doubtful:
        table.notes.append(
            f"{table.source}: kept {table.named(doubtful)} that may sum up the others. "
            "If it is no scenario, remove it."
        )
    if is_summary.any():
        table.notes.append(
            f"{table.source}: left out {table.named(np.flatnonzero(is_summary), 'summary row')}: a total "
            "or a mean of the others is no scenario. If it is one, give it another label."
        )
    return table.only(np.flatnonzero(~is_summary).tolist())


def _kinds(table: Table, declared: Collection[str]) -> list[str | None]:
    """Each row's kind of label, if it has a summary's. It is "blank" where only this row has no name."""
    kinds: list[str | None] = [None] * len(table.rows)
    for column in table.columns:
        words = [i for i, cell in enumerate(column) if isinstance(cell, str) and not readings_of(cell)]
        if len(words) == len(column) - 1 and is_blank(column[-1]):
            kinds[-1] = kinds[-1] or "blank"
        for i in words:
            kind = None if folded(column[i]) in declared else labels.kind_of(column[i])
            if kind and kinds[i] != "plain":
                kinds[i] = kind
    return kinds


def _blocks(row: int, is_summary: np.ndarray) -> list[np.ndarray]:
    """What a row may sum up: the scenarios above, those since a subtotal, all rows above, or all below."""
    others = np.flatnonzero(~is_summary)
    start = max(np.flatnonzero(is_summary[:row]), default=0)
    above = others[others < row]
    return [above, above[above >= start], np.arange(row)] if row else [others[1:]]


def _number(cell: Any) -> float:
    return next(iter(amount_readings(cell).values()), math.nan)


def _statistics(row: np.ndarray, block: np.ndarray) -> list[tuple[float, Summaries, set[str]]]:
    """Each of the row's numbers, with its column and the statistics that it is. Empty if one is none."""
    columns = [(value, Summaries(column)) for value, column in zip(row.tolist(), block.T, strict=True)]
    found = [
        (value, column, set(column.matches(value)))
        for value, column in columns
        if column.statistics and not math.isnan(value)
    ]
    return found if all(names for _, _, names in found) else []


def _summed(row: np.ndarray, block: np.ndarray) -> int:
    """How many cells the row adds up, if its other numbers are means. No total is its own part."""
    found = _statistics(row, block)
    if not all(names & {"total", "mean"} for _, _, names in found):
        return 0
    return sum(len(own.values) for value, own, names in found if "total" in names and value not in own.values)


def _is_mean(row: np.ndarray, block: np.ndarray) -> bool:
    """A whole number must be the mean exactly, since a middling scenario is often near it."""
    found = _statistics(row, block)
    return bool(found) and all(
        "mean" in names and (not value.is_integer() or math.isclose(value, column.statistics["mean"]))
        for value, column, names in found
    )
