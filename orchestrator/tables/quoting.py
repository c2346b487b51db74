"""Mends quoting that was added or lost on the way: rows quoted whole, and names split at their commas."""

import csv
import re
from collections.abc import Sequence
from typing import Any

# A spreadsheet that expects another separator takes each line for one cell. On saving it quotes the lines
# that need it, and may pad them with its own separator.
_WHOLE = re.compile(r'"([^"]*(?:""[^"]*)*)"[;,\t]*')


def split_again(row: Sequence[Any], delimiter: str, width: int) -> Sequence[Any]:
    """A row that is all in its first cell, among rows that needed no quotes."""
    if delimiter and row and delimiter in row[0] and "\n" not in row[0] and not any(row[1:]):
        cells = next(csv.reader(row[:1], delimiter=delimiter, skipinitialspace=True))
        return cells if len(cells) == width else row
    return row


def unwrapped(line: str, delimiter: str) -> str:
    if match := _WHOLE.fullmatch(line):
        return match[1].replace('""', '"')
    return line.rstrip(";,\t".replace(delimiter, ""))


def rejoined(header: Sequence[Any]) -> list[Any]:
    """A header in which a name such as `delay (mean, ms)` is one cell again."""
    cells: list[Any] = []
    for cell in header:
        if cells and sum(map(str(cells[-1]).count, "([{")) > sum(map(str(cells[-1]).count, ")]}")):
            cells[-1] = f"{cells[-1]},{cell}"
        else:
            cells.append(cell)
    return cells
