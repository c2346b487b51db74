"""Quoted cells: long ones, ones that are never closed, rows quoted whole, and names split at their commas."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..limits import MAX_TABLE_BYTES

END = "\0"  # no text holds it. As a line after the last, it lands in any cell whose quotes are not closed
# A spreadsheet that expects another separator takes each line for one cell. On saving it quotes the lines
# that need it, and may pad them with its own separator.
_WHOLE = re.compile(r'"([^"]*(?:""[^"]*)*)"[;,\t]*')


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """Lifts the csv module's limit of 131,072 characters, which is the whole process's, for a while."""
    before = csv.field_size_limit(MAX_TABLE_BYTES)
    try:
        yield
    finally:
        if before != MAX_TABLE_BYTES:  # else another thread has lifted it, and puts it back
            csv.field_size_limit(before)


def holds_rows(row: Sequence[str], delimiter: str) -> bool:
    """Whether a stray quotation mark made one cell of several rows. A list or a text may span lines too."""
    cells = [cell for cell in row if "\n" in cell and cell.count(delimiter) > 1]
    if all(cell.rstrip().endswith(("]", "}", ")")) and re.match(r"\w*[\[{(]", cell) for cell in cells):
        return False
    first, *others = [line.count(delimiter) for line in delimiter.join(row).split("\n") if line.strip()]
    return 2 * others.count(first) >= len(others)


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
