"""A row of units under the header."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from .. import wording
from . import units
from .cells import amount_readings, is_absent, readings_of
from .table import Table, folded, is_blank

_SEEN = 50  # rows, which show what a column holds
_MOST = 2  # such rows: a logger writes its units, and then how it averaged
_LONGEST = 24  # characters of a unit
_SIGN_OF_A_UNIT = re.compile(r"^[(\[{<].*[)\]}>]$|[%‰°²³µμ^]|\w/\w|^/|[a-z]-?[123]$")
_NUMERIC = re.compile(r"(?!1/|10\^)[-+−]?[$€£]?[.,]?\d")  # how a value starts, and no unit
_NO_UNIT = ("-", "--", "–", "—", "#", "1")  # what stands there for a pure number


def removed(table: Table, levels: Collection[str]) -> Table:
    """Where files were joined, its repeats go too. A row with one of the declared `levels` stays."""
    for _ in range(_MOST):
        if len(table.rows) < 2 or not _starts_with_units(table):
            break
        given = [column[0].strip() for column in table.columns if not is_blank(column[0])]
        if any(folded(cell) in levels for cell in given):
            break
        table.notes.append(f"Passed over row {table.rows[0]}, which gives units: {wording.some(given)}.")
        marker = next(column for column in table.columns if not is_blank(column[0]))
        alike = [i for i, cell in enumerate(marker) if isinstance(cell, str) and cell == marker[0]]
        repeats = {i for i in alike if _is_like_first(table, i)}
        table = table.only(i for i in range(len(table.rows)) if i not in repeats)
    return table


def _is_like_first(table: Table, row: int) -> bool:
    return all(str(column[row]) == str(column[0]) for column in table.columns)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_absent(cell) and not readings_of(cell)


def _is_number(cell: Any) -> bool:
    return any(value == value for value in amount_readings(cell).values())


def _is_unit(cell: str) -> bool:
    return units.is_known(cell.strip()) or _SIGN_OF_A_UNIT.search(cell.strip()) is not None


def _holds_numbers(cells: Sequence[Any]) -> bool:
    return 2 * sum(map(_is_number, cells)) > sum(not is_blank(cell) for cell in cells)


def _starts_with_units(table: Table) -> bool:
    """Words over columns of numbers, in a row with no setting and no value. A failed run has a setting."""
    first = [column[0] for column in table.columns]
    if not all(cell is None or isinstance(cell, str) for cell in first):
        return False
    marks = [cell.strip() for cell in first if not is_blank(cell)]
    if any(len(cell) > _LONGEST or (_NUMERIC.match(cell) and cell not in _NO_UNIT) for cell in marks):
        return False
    others = [i for i in range(min(_SEEN, len(table.rows))) if not _is_like_first(table, i)]
    over_numbers = []
    for column in table.columns:
        if not _is_word(column[0]):
            continue
        below = [column[i] for i in others]
        if _holds_numbers(below):
            over_numbers.append(column[0])
        elif folded(column[0]) in map(folded, below):
            return False  # it is a level
    if "1" in marks:  # a run's number or a setting, unless several units stand beside it
        return sum(map(_is_unit, over_numbers)) > 1
    if len(marks) > 1 and set(marks) <= set(_NO_UNIT):
        return True
    has_no_setting = any(cell in _NO_UNIT for cell in marks) or len(marks) < len(first)
    words = len(set(map(folded, over_numbers)))
    return any(map(_is_unit, over_numbers)) or words > 1 or (words == 1 and has_no_setting)
