"""Columns that spaces part. Fields may touch or be blank, and no cell may slip into another's column."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from .. import numerals
from ..errors import InputError
from . import labels
from .cells import readings_of
from .table import Row, folded

_SEEN = 1_000  # rows, which show where the columns lie
_CELL = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
_UNIT_AFTER_NAME = re.compile(r"(\S+)(?: +(?:\([^()]*\)|\[[^][]*\])(?!\S))?")
_NAME_WITH_SPACES = re.compile(r"\S+(?: \S+)*")
_COMMENT = re.compile(r"^(\s*)[#%!]")
_NO_ROW = re.compile(r"(?=.*(?:--|==|__))[-=_+|\s]*|\s*#(?!\d).*")  # a rule, or a comment

Field = tuple[str, int, int]  # its text, and where it starts and ends in the line


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _cells(line: str) -> list[str]:
    return list(map(_unquoted, _CELL.findall(line))) if '"' in line else line.split()


def _fields(line: str, pattern: re.Pattern[str] = _CELL) -> list[Field]:
    return [(_unquoted(match[pattern.groups]), *match.span()) for match in pattern.finditer(line)]


def _parted(line: str) -> list[Field]:
    """Its fields, with numbers that touch taken apart at their signs."""
    found: list[Field] = []
    for text, start, end in _fields(line):
        parts = numerals.parted(text) if end - start == len(text) else [text]
        ends = list(itertools.accumulate(map(len, parts), initial=start))[:-1] + [end]
        found += zip(parts, ends, ends[1:], strict=False)
    return found


def _decimals(cell: str) -> int:
    return len(cell.partition(".")[2])


def _headers(line: str) -> list[list[Field]]:
    """The ways to read a header, the plainest first."""
    bare = _COMMENT.sub(r"\1 ", line)
    patterns = (_CELL, _UNIT_AFTER_NAME, _NAME_WITH_SPACES)
    return [_fields(text, pattern) for pattern in patterns for text in dict.fromkeys((line, bare))]


def _values(lines: Sequence[str]) -> list[str]:
    return [line for line in lines if re.search(r"\d", line)]


def _header(line: str, below: Sequence[str], wanted: set[str]) -> list[Field]:
    """Of those ways, the one that most rows fit; then the one that has most of the `wanted` names."""
    widths = Counter(width for row in _values(below) for width in {len(_cells(row)), len(_parted(row))})
    return max(_headers(line), key=lambda header: (widths[len(header)], _count_in(header, wanted)))


def _count_in(header: list[Field], wanted: set[str]) -> int:
    return len(wanted & {folded(name) for name, _, _ in header})


def header_line(head: Sequence[str], names: Sequence[str]) -> int | None:
    """The line that is the header if spaces part the columns. A title may hold the same words."""
    wanted = set(map(folded, names))
    found = [max(_count_in(header, wanted) for header in _headers(line)) for line in head]
    if max(found, default=0) < min(2, len(wanted)) or not any(found):
        return None

    def fit(i: int) -> tuple[int, int]:
        rows = _values(head[i + 1 :])
        width = len(_header(head[i], rows, wanted))
        return sum(len(_parted(row)) == width for row in rows), len(_values(head[i + 1 : i + 2]))

    best = max((i for i, count in enumerate(found) if count == max(found)), key=fit)
    return best if max(found) > 1 or fit(best)[0] else None


def rows(text: str, start: int, source: str, names: Sequence[str]) -> Iterator[Row]:
    """The titles, each as one cell; the header, which is line `start`; and the rows."""
    lines = text.split("\n")
    below = lines[start + 1 : start + 1 + _SEEN]
    header = _header(lines[start], below, set(map(folded, names)))
    columns, titles = _Columns(header, _values(below)), [name for name, _, _ in header]
    for number, line in enumerate(lines[:start], 1):
        yield number, [f"# {line}" if line.strip() else ""]
    for number, line in enumerate(itertools.islice(lines, start, None), start + 1):
        cells: Sequence[str] | None = _cells(line)
        if line == lines[start]:
            cells = titles
        elif _NO_ROW.fullmatch(line):
            continue
        elif cells and len(cells) != len(header):
            cells = columns.mended(line)
        if cells is None:
            raise InputError(
                f"{source}, row {number}: it has {len(_cells(line))} cells and the header has {len(header)}, "
                "and nothing shows which column each is in. Have the program write a space or a comma "
                "between all fields, NA for a missing value, and one name for each column."
            )
        yield number, cells


class _Columns:
    """Where the columns lie, as the rows that have every cell show it."""

    def __init__(self, header: list[Field], lines: list[str]) -> None:
        self._width = width = len(header)
        parted = list(map(_parted, lines))
        whole = [row for row in map(_fields, lines) if len(row) == width]
        whole = whole or [row for row in parted if len(row) == width]
        self._is_numeric = [any(readings_of(row[j][0]) for row in whole) for j in range(width)]
        self._decimals = [{_decimals(row[j][0]) for row in whole} for j in range(width)]
        starts = [{row[j][1] for row in whole} for j in range(width)]
        ends = [{row[j][2] for row in whole} for j in range(width)]
        if len(whole) < 2:  # one row is flush on both sides, so the header must agree with it
            seen = {end for row in parted for _, _, end in row}
            starts = [own & {start} for own, (_, start, _) in zip(starts, header, strict=True)]
            ends = [{end} & (own or seen) for own, (_, _, end) in zip(ends, header, strict=True)]
        self._starts = [min(each) if len(each) == 1 else None for each in starts]
        self._ends = [min(each) if len(each) == 1 else None for each in ends]

    def mended(self, line: str) -> Sequence[str] | None:
        """The cells of a row that has too few or too many. None if they cannot be told."""
        cells, parts = _cells(line), [text for text, _, _ in _parted(line)]
        if placed := self._by_position(line):
            return placed
        if len(parts) == self._width:
            return parts
        if not any(re.match(r"[-+.]*\d(?!/)", part) for part in parts):  # units, or a remark
            return cells[: self._width]
        if labels.kind_of(cells[0]) == "plain" or (self._is_numeric[0] and cells[0][0].isalpha()):
            return cells[:1]  # a summary or a footer, whose numbers must not pass for a run's
        if len(cells) > self._width:
            return None
        if len(spaced := line.split(" ")) == self._width:  # one space each, and nothing for a missing value
            return spaced
        lacks_remark = any(self._is_numeric) and not any(self._is_numeric[len(cells) :]) and parts == cells
        return cells if lacks_remark else None

    def _by_position(self, line: str) -> list[str] | None:
        """Each cell must be flush with its column, on a side where all the others are."""
        cuts = [end or start for end, start in zip(self._ends, self._starts[1:], strict=False)]
        if None in cuts:
            return None
        cells = []
        for j, (low, high) in enumerate(itertools.pairwise([0, *cuts, None])):
            cell = line[low:high].strip()
            start = line.find(cell, low)
            is_flush = start + len(cell) == self._ends[j] or (
                self._ends[j] is None and start == self._starts[j]
            )
            is_text = not self._is_numeric[j] and not re.search(r"\d", cell)
            if cell and not ((is_flush and " " not in cell) or is_text or (j == 0 and labels.kind_of(cell))):
                return None
            touches_next = high is not None and line[high - 1 : high + 1].isdigit()
            if touches_next and self._decimals[j] and _decimals(cell) not in self._decimals[j]:
                return None  # a number that is too wide for its field
            cells.append(cell)
        return cells
