"""A column as amounts in one unit, without the values that the user has declared missing."""

import contextlib
import datetime
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError
from ..values import Value
from . import units
from .cells import distinct, factor_values, is_absent, numbers, plain_numbers, readings_of
from .table import Table, folded

_DIGITS = 14  # kept of a converted value, so that 0.029 s and 29 ms are the same number
_HINT = "or name it with --missing if it stands for no value."


def amounts(table: Table, name: str, missing: Sequence[float | str] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The values, NaN where there is none, and which cells are among `missing`. The unit is noted."""
    cells = table.column(name)
    codes = [found for code in missing for found in list(readings_of(code).values())[:1]]
    if (values := plain_numbers(cells)) is not None:
        coded = np.isin(values, codes)
        return np.where(coded, np.nan, values), coded
    words = set(map(folded, missing))
    parts = {
        cell: units.split(cell) if isinstance(cell, str) else (cell, "") for cell in distinct(table, name)
    }
    declared = {
        cell
        for cell, (bare, _) in (parts.items() if missing else ())
        if folded(cell) in words or any(value in codes for value in list(readings_of(bare).values())[:1])
    }
    bare = {cell: cell if unit == "%" else text for cell, (text, unit) in parts.items()}
    bare |= dict.fromkeys(declared)
    money = next((unit for _, unit in parts.values() if units.is_currency(unit)), "")
    values = numbers(table.with_column(name, list(map(bare.get, cells))), name, money)
    if any(unit for _, unit in parts.values()):
        values = _in_one_unit(table, name, values, [parts[cell][1] for cell in cells])
    return values, np.fromiter(map(declared.__contains__, cells), bool, len(cells))


def _in_one_unit(table: Table, name: str, values: np.ndarray, written: list[str]) -> np.ndarray:
    cells = table.column(name)
    # Nothing is nothing in any unit, and often written without one.
    rows = [i for i in np.flatnonzero(~np.isnan(values)).tolist() if written[i] or values[i]]
    counts = Counter(written[i] for i in rows)
    first = {written[i]: i for i in reversed(rows)}
    main = max(filter(None, counts), key=counts.__getitem__, default="")
    if not main:
        return values
    if set(counts) == {"%", ""} and _are_shares(values, np.array(written) == "%"):
        table.notes.append(
            f"{name} has both percentages and plain numbers. All were read as shares: 50% is 0.5."
        )
        return values
    ratios = {unit: units.ratio(unit, main) for unit in counts}
    if odd := [unit for unit, ratio in ratios.items() if ratio is None]:
        stray, usual = sorted((odd[0], main), key=counts.__getitem__)
        cell, other = repr(cells[first[stray]]), f"{cells[first[usual]]!r} in row {table.rows[first[usual]]}"
        if not stray:
            cause = f"{cell} has no unit, unlike {other}. Give it one, {_HINT}"
        elif not usual:
            cause = f"{cell} is not a number like {other}. Give every cell a unit or none, {_HINT}"
        else:
            cause = f"{cell} cannot be converted to the unit of {other}. Use one unit throughout."
        raise InputError(f"{table.place(first[stray], name)}: {cause}")
    converted = [i for i in rows if ratios[written[i]] != 1]
    for i in converted:
        values[i] = float(f"{values[i] * (ratios[written[i]] or 1):.{_DIGITS}g}")
    note = f"{name} is in " + ("percent, and was read as a share: 50% is 0.5." if main == "%" else f"{main}.")
    if converted:
        rates = [f"1 {unit} = {ratio:.6g} {main}" for unit, ratio in ratios.items() if ratio != 1]
        note += f" Converted {table.named(converted)}, at {wording.some(rates)}."
    table.notes.append(note)
    return values


def _are_shares(values: np.ndarray, is_percent: np.ndarray) -> bool:
    """Whether each plain number is nearer to the percentages as it stands than with a percent sign."""
    sizes = np.abs(values)
    shares, plain = sizes[is_percent & (sizes > 0)], sizes[~is_percent & (sizes > 0)]
    return bool(plain.max() < (math.sqrt(100) * np.median(shares) if shares.size else 1))


def settings(table: Table, name: str, levels: Sequence[Any] | None) -> list[Value | None]:
    """A factor's values: numbers if all its cells have known units of one kind, else as `factor_values`."""

    def is_amount(cell: Any) -> bool:
        is_label = not isinstance(cell, str) or re.fullmatch(r"\d[dg]", cell.strip())  # as in 2d and 5g
        return not is_label and units.is_known(units.split(cell)[1])

    present = [cell for cell in distinct(table, name) if not is_absent(cell)] if levels is None else []
    if any(map(is_amount, present)) and all(is_amount(cell) or folded(cell) == "0" for cell in present):
        with contextlib.suppress(InputError):
            values = amounts(table, name)[0]
            kind = int if np.all(np.nan_to_num(values) % 1 == 0) else float
            return [None if math.isnan(value) else kind(value) for value in values.tolist()]
    return factor_values(table, name, levels=levels)


def times(table: Table, name: str) -> np.ndarray:
    """Amounts, or the seconds of dates and of clock times."""
    try:
        return amounts(table, name)[0]
    except InputError as error:
        try:
            known = {cell: math.nan if is_absent(cell) else _seconds(cell) for cell in distinct(table, name)}
        except ValueError:
            raise error from None
        return np.array(list(map(known.get, table.column(name))))


def _seconds(cell: Any) -> float:
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if match := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?", text := str(cell).strip()):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3] or 0)
    moment = datetime.datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
