"""Scenarios that the user lists, in the study or in a file."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import wording
from ..errors import InputError, suggest
from ..limits import MAX_FACTORS, MAX_POINTS
from ..space.space import Axis, Space
from ..tables.cells import factor_values
from ..tables.reading import read_table
from ..tables.table import folded
from ..values import Setting, frozen
from . import totals

Row = tuple[str, Mapping[str, Any]]  # a scenario, with its place for messages


def listed_points(
    points: Any, declared: Space, folder: Path, parameters: Callable[[], Sequence[str]]
) -> tuple[Space, list[Setting], list[str]]:
    """The factors, the distinct scenarios, and what the user should know of how they were read."""
    notes: list[str] = []
    if isinstance(points, str | os.PathLike):
        points = folder / str(points).replace("\\", "/")
    if isinstance(points, Path) or hasattr(points, "iloc"):
        rows = _from_table(points, declared, parameters, notes)
    elif isinstance(points, list | tuple) and all(isinstance(point, Mapping) for point in points):
        rows = [(f"design.points[{i}]", point) for i, point in enumerate(points, 1)]
    else:
        raise InputError(
            'design.points: give a list such as [{ rate = 2.0 }, { rate = 3.0 }], or a file: "scenarios.csv".'
        )
    if not 0 < len(rows) <= MAX_POINTS:
        raise InputError(f"design.points: there are {len(rows):,} scenarios. List from 1 to {MAX_POINTS:,}.")
    axes = {axis.name: axis for axis in declared.axes}
    names = list(axes) or list(rows[0][1])
    if len(names) > MAX_FACTORS:
        raise InputError(f"design.points: {len(names)} factors are over the limit of {MAX_FACTORS}.")
    settings = [_setting(place, row, names, axes) for place, row in rows]
    space = (
        declared if axes else Space(tuple(Axis.spanning(name, (s[name] for s in settings)) for name in names))
    )
    distinct = list({tuple(setting.values()): setting for setting in settings}.values())
    if repeats := len(settings) - len(distinct):
        notes.append(
            f"design.points repeats {wording.count(repeats, 'scenario')}; each is simulated as one point."
        )
    return space, distinct, notes


def _setting(place: str, row: Mapping[str, Any], names: list[str], axes: dict[str, Axis]) -> Setting:
    for name in row:
        if name not in names and not axes:
            raise InputError(
                f"{place}: the first scenario lacks '{name}'. Every scenario must set every factor."
            )
        if name not in names:
            raise InputError(f"{place}: '{name}' is not among the factors. {suggest(name, names)}")
    setting = {}
    for name in names:
        if row.get(name) is None:
            raise InputError(f"{place}: '{name}' has no value. Every scenario must set every factor.")
        try:
            value = frozen(row[name])
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if axis := axes.get(name):
            value = axis.accept(value, place)
            if not axis.holds(value):
                whole = "whole numbers " if axis.integer else ""
                raise InputError(
                    f"{place}: {name} = {value} is outside its range, {whole}{axis.low:g} to {axis.high:g}. "
                    "Change the value or the range."
                )
        setting[name] = value
    return setting


def _from_table(
    source: Any, declared: Space, parameters: Callable[[], Sequence[str]], notes: list[str]
) -> list[Row]:
    known = declared.names or parameters()
    levels = {axis.name: axis.levels for axis in declared.axes if axis.levels}
    table = read_table(source, known, levels={folded(level) for own in levels.values() for level in own})
    table = totals.removed(table, declared.names, levels)
    notes += table.notes
    spelling = {folded(name): name for name in known}
    header = [name if name in known else spelling.get(folded(name), name) for name in table.header if name]
    names = declared.names or header
    if unused := [name for name in header if name not in names]:
        notes.append(
            f"{table.source}: these columns are not among [factors], and were ignored: {', '.join(unused)}."
        )
    columns = {name: factor_values(table, name, levels=levels.get(name)) for name in names}
    for name, column in columns.items():
        if None in column:
            place = table.place(column.index(None), name)
            raise InputError(f"{place}: the value is missing. Fill it in, or remove the row.")
    return [
        (f"{table.source}, row {number}", {name: columns[name][i] for name in names})
        for i, number in enumerate(table.rows)
    ]
