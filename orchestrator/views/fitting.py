"""Sentences and tables fitted to a terminal's width. Nothing is left out, and no number is split."""

import contextlib
import os
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import TextIO

from rich.cells import cell_len, chop_cells

from .. import wording

WIDTH = 80  # where there is no terminal to ask
_NARROWEST, _WIDEST = 40, 110
_INDENT = "  "
_NARROW_LABEL, _NARROW_HEAD = 24, 12  # what long text is folded to before a table is split
# An estimate stays with its ± and its star, and a term with its sign.
_WORD = re.compile(r"(?: ± |[^ ]| (?=\*(?: |$))|(?<= [-+]) )+")
_JOINTS = re.compile(r"(?<=[_/\\=*])|(?<=[^\W\d]\.)")  # where a long name is best broken


def width_of(stream: TextIO) -> int:
    """Less the last column, in which some terminals start a new line."""
    for columns in (
        lambda: int(os.environ["COLUMNS"]),
        lambda: os.get_terminal_size(stream.fileno()).columns,
    ):
        with contextlib.suppress(KeyError, ValueError, OSError, AttributeError):
            if (found := columns()) > 0:
                return min(max(found - 1, _NARROWEST), _WIDEST)
    return WIDTH


def wrapped(text: str, width: int, first: str = "", later: str = "", *, whole: bool = False) -> str:
    """`whole` leaves a word that is longer than a line in one piece, so that a path can be copied."""
    lines = _folded(wording.printable(text), width - len(first), width - len(later), whole=whole)
    return first + f"\n{later}".join(lines)


def message(text: str, stream: TextIO) -> str:
    """Of standard error. Its paths stay whole, and in a log it stays on one line, to be searched for."""
    if not stream.isatty():
        return wording.printable(text)
    indent = text[: len(text) - len(text.lstrip(" "))][:8]
    return wrapped(text.lstrip(" "), width_of(stream), indent, indent + _INDENT, whole=True)


def chopped(line: str, width: int, indent: str) -> list[str]:
    """For text whose spaces matter."""
    return [indent + part for part in chop_cells(wording.printable(line), width - len(indent)) or [""]]


def _folded(text: str, first: int, later: int, *, whole: bool = False) -> list[str]:
    if cell_len(text) <= first:
        return [text]
    lines, least = [""], min(first, later)
    for word in _WORD.findall(text):
        for part in [word] if whole or cell_len(word) <= least else _broken(word, least):
            if not lines[-1]:
                lines[-1] = part
            elif cell_len(lines[-1]) + 1 + cell_len(part) <= (later if len(lines) > 1 else first):
                lines[-1] += f" {part}"
            else:
                lines.append(part)
    return lines


def _broken(word: str, size: int) -> list[str]:
    """Each part but the last is too long to share a line with the next."""
    parts = [""]
    for piece in (piece for joint in _JOINTS.split(word) for piece in chop_cells(joint, size)):
        if cell_len(parts[-1] + piece) > size:
            parts.append("")
        parts[-1] += piece
    return parts


def table(header: list[str], rows: list[list[str]], labels: int, width: int) -> list[str]:
    """The first `labels` columns are text, and say what a row is.

    In turn until it fits: less space between columns, folded headings, folded labels, and several tables.
    """
    cells = [list(map(wording.printable, row)) for row in [header, *rows]]
    columns, room = list(zip(*cells, strict=True)), width - len(_INDENT)
    natural = [max(map(cell_len, column)) for column in columns]
    bodies = [max(map(cell_len, column[1:])) for column in columns]
    heads = [max(map(cell_len, column[0].split()), default=0) for column in columns]
    by_words = [max(body, head) for body, head in zip(bodies, heads, strict=True)]
    everything = list(range(len(columns)))
    narrowest = [
        min(max(body, min(head, _NARROW_HEAD)), _NARROW_LABEL if j < labels else room)
        for j, (body, head) in enumerate(zip(bodies, heads, strict=True))
    ]
    for sizes, gap in ((natural, 3), (natural, 2), (_widened(narrowest, by_words, room), 2)):
        if _span(sizes, gap) <= room:
            return _drawn(cells, everything, sizes, labels, gap)
    beside = room - len(str(len(rows))) - 2  # a row's number
    sizes = [
        min(size, room // 2 - 2) if j < labels else min(size, max(body, _NARROW_LABEL), beside)
        for j, (size, body) in enumerate(zip(by_words, bodies, strict=True))
    ]
    repeated = everything[:labels]
    if _span([*sizes[:labels], max([room // 2, *sizes[labels:]])], 2) > room:
        # Rows are too long to name again in each part, so they are numbered.
        cells = [[str(i or "#"), *row] for i, row in enumerate(cells)]
        sizes, repeated, labels = [len(str(len(rows))), *sizes], [0], labels + 1
    parts = [_drawn(cells, part, sizes, labels, 2) for part in _parts(sizes, repeated, room)]
    return [line for part in parts for line in ["", *part]][1:]


def _span(sizes: list[int], gap: int) -> int:
    return sum(sizes) + gap * (len(sizes) - 1)


def _widened(sizes: list[int], wanted: list[int], room: int) -> list[int]:
    """Spare room goes first to the columns that lack least."""
    sizes = sizes.copy()
    for j in sorted(range(len(sizes)), key=lambda j: wanted[j] - sizes[j]):
        sizes[j] = min(wanted[j], sizes[j] + max(room - _span(sizes, 2), 0))
    return sizes


def _parts(sizes: list[int], repeated: list[int], room: int) -> Iterator[list[int]]:
    part = repeated.copy()
    for j in range(len(repeated), len(sizes)):
        if part != repeated and _span([sizes[k] for k in (*part, j)], 2) > room:
            yield part
            part = repeated.copy()
        part.append(j)
    yield part


def _drawn(cells: list[list[str]], part: list[int], sizes: list[int], labels: int, gap: int) -> list[str]:
    lines = []
    for row in cells:
        for pieces in zip_longest(*(_folded(row[j], sizes[j], sizes[j]) for j in part), fillvalue=""):
            padded = []
            for j, piece in zip(part, pieces, strict=True):
                spaces = " " * (sizes[j] - cell_len(piece))
                padded.append(piece + spaces if j < labels else spaces + piece)
            lines.append((_INDENT + (" " * gap).join(padded)).rstrip())
    return lines
