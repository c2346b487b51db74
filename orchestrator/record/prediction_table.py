"""Predictions at many settings at once, a column at a time."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError, suggest
from ..space.space import Axis
from .calls import Calls
from .predictions import OUTSIDE, Predictor

_CALL = "predict_table"
_ENDS = ("", "_low", "_high")


def predicted(predictor: Predictor, outputs: Sequence[str], table: Any) -> dict[str, np.ndarray]:
    """The factors' columns, then each output's with its interval's ends: NaN where there is none."""
    axes, names = predictor.space.axes, predictor.space.names
    outputs = [name for name in predictor.surfaces or outputs if name not in names]
    header = [*names, *(name + end for name in outputs for end in _ENDS)]
    has_calls = predictor.is_of_a_boundary and bool(predictor.surfaces)
    header += ["holds"] if has_calls else []
    if len(set(header)) < len(header):
        twice = next(name for name in header if header.count(name) > 1)
        raise InputError(f"{_CALL}: two columns would be named '{twice}'. Use predict for this study.")
    given, count = _columns(table, names)
    values = np.empty((count, len(axes)), order="F")
    for j, axis in enumerate(axes):
        values[:, j] = _positions(axis, given[j]) if axis.levels else _numbers(axis, given[j])
    found = (_fitted if predictor.surfaces else _simulated)(predictor, outputs, values)
    if has_calls:
        calls = Calls(predictor.limits, predictor.surfaces, values).words
        found.append(np.where(predictor.is_outside(values), "undecided", calls).astype(object))
    factors = [_shown(axis, values[:, j], given[j]) for j, axis in enumerate(axes)]
    return dict(zip(header, [*factors, *found], strict=True))


def _columns(table: Any, names: list[str]) -> tuple[list[Any], int]:
    """Columns that are no factors are left alone."""
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        have = list(table if isinstance(table, Mapping) else table.columns)
        for name in names:
            if name not in have:
                raise _lacking(name, "the table has no column", [key for key in have if key not in names])
            if have.count(name) > 1:
                raise InputError(f"{_CALL}: the table has two columns named '{name}'. Drop one.")
        columns = [table[name] for name in names]
        is_single = [isinstance(c, str | Mapping) or not np.iterable(c) for c in columns]
        lengths = {n: len(c) for n, c, single in zip(names, columns, is_single, strict=True) if not single}
        if len(set(lengths.values())) > 1:
            told = wording.some([f"{name} has {length:,}" for name, length in lengths.items()])
            raise InputError(
                f"{_CALL}: the columns differ in length: {told}. Give each factor one value a row."
            )
        count = next(iter(lengths.values()), 1 if isinstance(table, Mapping) else len(table))
        return [[c] * count if single else c for c, single in zip(columns, is_single, strict=True)], count
    rows: list[Any] = list(table) if np.iterable(table) and not isinstance(table, str | bytes) else [None]
    if not all(hasattr(kind, "keys") for kind in set(map(type, rows))):
        raise InputError(
            f"{_CALL}: give a DataFrame, a dict of columns or a list of dicts, with {wording.some(names)}."
        )
    try:
        return [list(map(itemgetter(name), rows)) for name in names], len(rows)
    except KeyError as error:
        i, name = next(i for i, row in enumerate(rows) if error.args[0] not in row), error.args[0]
        raise _lacking(name, f"row {i} has no", [key for key in rows[i] if key not in names]) from None


def _lacking(name: str, opening: str, spare: list[Any]) -> InputError:
    is_near = difflib.get_close_matches(name.casefold(), [str(each).casefold() for each in spare])
    mend = suggest(name, spare) if is_near else "Give every factor."
    return InputError(f"{_CALL}: {opening} '{name}'. {mend}")


def _place(row: int) -> str:
    return f"{_CALL}, row {row}"


def _listed(column: Any) -> list[Any]:
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _numbers(axis: Axis, column: Any) -> np.ndarray:
    """Whatever is not plainly a number that the factor takes is left to `Axis.accept`."""
    if hasattr(column, "dtype"):
        numbers = np.asarray(column)
    else:
        column = list(column)
        is_plain = all(issubclass(kind, float | np.number) or kind is int for kind in set(map(type, column)))
        numbers = np.array(column if is_plain else None)
    is_numeric = numbers.ndim == 1 and numbers.dtype.kind in "fiu"
    if is_numeric and np.isfinite(numbers).all() and (not axis.log or (numbers > 0).all()):
        return numbers
    return np.array([axis.accept(value, _place(i)) for i, value in enumerate(_listed(column))], float)


def _positions(axis: Axis, column: Any) -> np.ndarray:
    """Each distinct value is looked up once."""
    values = _listed(column)
    keys = values if set(map(type, values)) in ({str}, {int}, {float}, {bool}) else list(map(repr, values))
    place = {level: i for i, level in enumerate(axis.levels)}
    found = {}
    for key, row in dict(zip(keys, range(len(keys)), strict=True)).items():
        try:
            found[key] = place[axis.accept(values[row], "")]
        except InputError as error:
            raise InputError(f"{_place(keys.index(key))}{error}") from None
    return np.fromiter(map(found.__getitem__, keys), float, len(keys))


def _shown(axis: Axis, values: np.ndarray, given: Any) -> np.ndarray:
    if axis.levels:
        return np.fromiter(axis.levels, object)[values.astype(int)]
    is_whole = axis.integer or getattr(getattr(given, "dtype", None), "kind", "") in ("i", "u")
    is_whole = is_whole and (np.abs(values) < 2**53).all() and not (values % 1).any()
    return values.astype(np.int64) if is_whole else values


def _fitted(predictor: Predictor, outputs: list[str], values: np.ndarray) -> list[np.ndarray]:
    columns = []
    for name in outputs:
        mean, *ends = (surface := predictor.surfaces[name]).at(values)
        if (rows := np.flatnonzero(~np.isfinite(mean))).size:
            where = wording.setting(predictor.space.settings(values[rows[:1]])[0])
            raise InputError(f"{_place(rows[0])}: the metamodel of {name} has no value at {where}.")
        for end in ends:
            end[np.isinf(end)] = np.nan
        columns += [mean, *ends]
        if not surface.valid and not predictor.is_of_a_boundary:  # whose intervals are all that it claims
            _warn(f"the metamodel of {name} is not {'shown to be ' if surface.valid is None else ''}valid.")
    if (rows := np.flatnonzero(predictor.is_outside(values))).size:
        _warn(f"{rows.size:,} of {wording.count(len(values), 'row')}, first row {rows[0]}, lie {OUTSIDE}.")
    return columns


def _warn(text: str) -> None:
    warnings.warn(wording.printable(f"{_CALL}: {text}"), stacklevel=5)


def _simulated(predictor: Predictor, outputs: list[str], values: np.ndarray) -> list[np.ndarray]:
    distinct, rows, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    found = np.full((len(distinct), len(outputs), len(_ENDS)), np.nan)
    for i in np.argsort(rows):
        pairs = zip(predictor.space.axes, distinct[i].tolist(), strict=True)
        setting = {axis.name: axis.levels[int(value)] if axis.levels else value for axis, value in pairs}
        known = predictor.simulated(setting, _place(rows[i]))
        for j, name in enumerate(outputs):
            if name in known:
                found[i, j] = np.array([known[name].mean, known[name].low, known[name].high], float)
    return list(found.reshape(len(distinct), len(outputs) * len(_ENDS))[inverse.ravel()].T)
