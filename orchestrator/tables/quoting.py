"""Mends quoting that was added or lost on the way: rows quoted whole, and names split at their commas."""

import re
from collections.abc import Sequence
from typing import Any

# A spreadsheet that expects another separator takes each line for one cell. On saving it quotes the lines
# that need it, and may pad them with its own separator.
_WHOLE = re.compile(r'"([^"]*(?:""[^"]*)*)"[;,\t]*')


def is_quoted_whole(line: str, delimiter: str) -> bool:
    return (match := _WHOLE.fullmatch(line)) is not None and delimiter in match[1]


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
