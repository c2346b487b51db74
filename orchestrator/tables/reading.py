"""From a file or a DataFrame to named columns of cells."""

import copy
import csv
import io
import itertools
import os
import re
import warnings
import zipfile
from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from .. import wording
from ..errors import InputError, suggest
from ..limits import MAX_TABLE_BYTES
from ..text import decode, decode_saved, read_bytes
from . import aligned, arena, netlogo, omnet, quoting, unit_rows
from .layouts import LONG_HEADERS
from .memory import from_memory
from .table import Row, Table, folded, is_blank, unguarded

_HEAD = 200  # the header is looked for in this many rows
_BLOCK = 500  # rows at a time: too few new lists to set off the garbage collector, which walks every column
_SHARED_CELLS = 4_000  # a column's equal texts are made one object among this many, which fit the cache
_DELIMITERS = ";\t,|"  # a lone column is read with the first, so that its decimal commas survive
# How gz, bz2, xz, zst and 7z files start
_COMPRESSED = re.compile(rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf")

Block = tuple[Sequence[int], Sequence[Sequence[Any]]]  # some rows' numbers, and their cells


def read_table(
    source: Any,
    names: Sequence[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    head_only: bool = False,
    levels: Collection[str] = (),
) -> Table:
    """The header is the row that holds most of `names`. Titles above it and units below are passed over."""
    if not isinstance(source, str | os.PathLike):
        return unit_rows.removed(from_memory(source), levels)
    with quoting.long_cells():
        return unit_rows.removed(_from_file(Path(source), names, encoding, sheet, head_only), levels)


def _from_file(
    path: Path, names: Sequence[str], encoding: str | None, sheet: str | None, head_only: bool
) -> Table:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, str(path), names, sheet, head_only)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if _COMPRESSED.match(data):
        raise InputError(f"{path}: this file is compressed. Unpack it first.")
    if encoding is None:
        text, notes = decode_saved(
            data, str(path), lambda head: sum(map(folded(head).__contains__, map(folded, names)))
        )
    else:
        text, notes = decode(data, str(path), encoding=encoding), []
    del data
    if re.match(r"\s*<(\?xml|!--|tripinfos|summary)", text):
        raise InputError(
            f"{path}: this is XML, not a table. Export it as CSV. For SUMO, convert each run's output with "
            "xml2csv.py, and join the rows with a column `run` and one for each factor."
        )
    if omnet.is_native(text):
        table = omnet.from_native(text, str(path))
    elif arena.is_report(text):
        table = arena.from_report(text, str(path), names)
    else:
        table = _from_text("\n".join(_head(text)) if head_only else text, str(path), names)
    table.notes += notes
    return table


def _head(text: str) -> list[str]:
    return [line[:100_000] for line in text[:200_000].split("\n")[:_HEAD]]


def _header(head: Sequence[Sequence[Any]], names: Sequence[str]) -> tuple[tuple[int, int], int]:
    """How well the best row serves as the header, and its position."""
    wanted = set(map(folded, names))
    cells = [set(map(folded, row)) for row in head]
    for position, row in enumerate(cells):
        if any(known <= row for known in LONG_HEADERS):
            return (len(wanted) + 1, 0), position
    scores = [(len(wanted & row), 0) for row in cells]
    if not any(found for found, _ in scores):  # the first of the widest rows that are all text
        texts = [[cell for cell in row if not is_blank(cell)] for row in head]
        is_word = re.compile(r"[^\W\deE]|^[eE]").search
        scores = [(0, len(row) if all(is_word(str(cell)) for cell in row) else 0) for row in texts]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _pieces(text: str) -> Iterator[io.StringIO]:
    """A piece at a time, because StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 20_000) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _parsed(text: str, delimiter: str, source: str) -> Iterator[Block]:
    end = io.StringIO(f"\n{quoting.END}")
    lines = itertools.chain.from_iterable(itertools.chain(_pieces(text), [end]))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        line = reader.line_num + 1
        rows = list(itertools.islice(reader, _BLOCK))
        numbers: Sequence[int] = range(line, line + len(rows))
        if reader.line_num >= line + len(rows):  # some cell spans lines
            numbers = []
            for row in rows:
                is_open = bool(row) and row[-1].endswith(f"\n{quoting.END}")
                if is_open:  # in the last row that does no harm
                    row[-1] = row[-1].removesuffix(quoting.END).rstrip()
                if (is_open and "\n" in row[-1]) or quoting.holds_rows(row, delimiter):
                    raise InputError(
                        f"{source}, row {line}: a quotation mark is not closed. Close or remove it."
                    )
                numbers.append(line)
                line += 1 + sum(cell.count("\n") for cell in row)
        if rows[-1:] == [[quoting.END]]:
            rows[-1] = []
        if not rows:
            return
        yield numbers, rows


def _from_text(text: str, source: str, names: Sequence[str]) -> Table:
    hint = re.match(r'"?sep=(.)"?\n', text)
    text = text[hint.end() - 1 :] if hint else text
    head = _head(text)

    def fit(delimiter: str, unwrap: bool = False) -> tuple[int, int]:
        lines = [quoting.unwrapped(line, delimiter) for line in head] if unwrap else head
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        return _header(rows, names)[0]

    fits = {delimiter: fit(delimiter) for delimiter in (hint[1] if hint else _DELIMITERS)}
    delimiter = max(fits, key=fits.__getitem__)
    best, unwrap = fits[delimiter], False
    if not hint and best[0] == 0 and (start := aligned.header_line(head, names)) is not None:
        return _from_blocks(_blocks(aligned.rows(text, start, source, names)), source, names, " ")
    if best[0] < len(names):
        for each in _DELIMITERS:
            is_wrapped = any(quoting.unwrapped(line, each) != line for line in head)
            if is_wrapped and (found := fit(each, True)) > best:
                delimiter, best, unwrap = each, found, True
    if unwrap:
        text = "\n".join(quoting.unwrapped(line, delimiter) for line in text.split("\n"))
    table = _from_blocks(_parsed(text, delimiter, source), source, names, delimiter)
    if unwrap:
        table.notes.append(
            "Each row was one cell, as when a spreadsheet saves a CSV file again, and was split."
        )
    return table


def _blocks(rows: Iterable[Row]) -> Iterator[Block]:
    rows = iter(rows)
    while block := list(itertools.islice(rows, _HEAD)):
        yield [number for number, _ in block], [row for _, row in block]


def _names_in(row: Sequence[Any], below: Sequence[Row], delimiter: str, notes: list[str]) -> list[Any]:
    """The header's cells, as many as there are columns."""
    cells = list(row)
    while cells and is_blank(cells[-1]):
        cells.pop()
    widest = max((len(each) for _, each in below), default=0)
    if delimiter == "\t" and len(row) == len(cells) + 1:  # JaamSim's unnamed column of intervals
        return list(row)
    if delimiter == "," and 0 < widest < len(cells):
        if len(joined := quoting.rejoined(cells)) == widest:
            return joined
        notes.append(
            f"The header has {len(cells)} cells and the first rows at most {widest}. If a name holds a "
            "comma, the columns after it were misread: put that name in quotes."
        )
    return cells


def _from_blocks(blocks: Iterator[Block], source: str, names: Sequence[str], delimiter: str = "") -> Table:
    head: list[Row] = list(zip(*next(blocks, ((), ())), strict=True))
    if all(is_blank(cell) for _, row in head for cell in row):
        raise InputError(f"{source}: the table is empty. It needs a header row and rows of values.")
    rest = (row for block in blocks for row in zip(*block, strict=True))
    if omnet.is_spreadsheet(head):
        return omnet.from_spreadsheet(itertools.chain(head, rest), source, names, delimiter)
    if netlogo.is_spreadsheet(head[:_HEAD], source):
        blocks = _blocks(netlogo.as_table(itertools.chain(head, rest), source))
        head = list(zip(*next(blocks), strict=True))
    start = _header([row for _, row in head[:_HEAD]], names)[1]
    notes: list[str] = []
    first = _names_in(head[start][1], head[start + 1 :], delimiter, notes)
    width, repeats = len(first), 0
    columns: list[list[Any]] = [[] for _ in first]
    cells: list[Any] = []
    numbers = array("q")
    for lines, rows in itertools.chain(_blocks(head[start + 1 :]), blocks) if width else ():
        leading = set(map(itemgetter(0), rows)) if set(map(len, rows)) == {width} else {None}
        if first[0] not in leading and not any(map(is_blank, leading)):  # nothing to look at row by row
            cells.extend(itertools.chain.from_iterable(rows))
            numbers.extend(lines)
        else:
            for number, row in zip(lines, rows, strict=True):
                row = quoting.split_again(row, delimiter, width)
                if not all(map(is_blank, row[width:])):
                    raise InputError(
                        f"{source}, row {number}, column {width + 1}: the row has more cells than the "
                        f"header's {width}. If a comma is both separator and decimal mark, "
                        "save the file with semicolons or decimal points."
                    )
                row = [*row[:width], *[None] * (width - len(row))]
                if row == first:
                    repeats += 1
                elif not all(map(is_blank, row)):
                    cells.extend(row)
                    numbers.append(number)
        if len(cells) > _SHARED_CELLS:
            _move(cells, columns)
    _move(cells, columns)
    header = [" ".join(unguarded(str(cell)).split()) if cell is not None else "" for cell in first]
    if above := sum(not all(map(is_blank, row)) for _, row in head[:start]):
        notes.append(f"Passed over {wording.count(above, 'row')} above the header (row {head[start][0]}).")
    if repeats:
        notes.append(f"Passed over {wording.count(repeats, 'repeat')} of the header.")
    return Table(source, header, list(columns), numbers, delimiter, notes)


def _move(cells: list[Any], columns: list[list[Any]]) -> None:
    """Deal rows' cells out to columns. Equal texts become one object, which keeps a long table small."""
    for j, column in enumerate(columns):
        part = cells[j :: len(columns)]
        column.extend(map({}.setdefault, part, part) if set(map(type, part)) == {str} else part)
    cells.clear()


def _unpacks_past(data: bytes, limit: int) -> bool:
    """By the sizes that the archive states, which is quick, and then by counting, since they may be wrong."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts, size = archive.infolist(), 0
        if sum(part.file_size for part in parts) > limit:
            return True
        for part in map(copy.copy, parts):
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that workbooks are not")  # nor in bounded pieces
            part.file_size = 2 * limit
            with archive.open(part) as file:
                while piece := file.read(2**20):
                    if (size := size + len(piece)) > limit:
                        return True
    return False


def _from_workbook(
    data: bytes, source: str, names: Sequence[str], sheet: str | None, head_only: bool
) -> Table:
    import openpyxl

    try:
        if _unpacks_past(data, MAX_TABLE_BYTES):
            raise InputError(
                f"{source}: unpacked, the workbook is over the limit of {MAX_TABLE_BYTES >> 20:,} MB. "
                "Save the sheet that you need as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise InputError(f"{source}: there is no sheet '{sheet}'. {suggest(sheet, pages)}")
            for page in pages.values():
                page.reset_dimensions()  # some programs write wrong ones
            if sheet is None:
                fits = {
                    title: _header(list(itertools.islice(page.values, _HEAD)), names)[0]
                    for title, page in pages.items()
                }
                sheet, *others = [title for title, fit in fits.items() if fit == max(fits.values())]
                if others and fits[sheet][0]:
                    raise InputError(
                        f"{source}: the sheets '{sheet}' and '{others[0]}' both have these columns. "
                        "Choose one with --sheet."
                    )
            rows = itertools.islice(pages[sheet].values, _HEAD if head_only else None)
            head = list(itertools.islice(rows, _HEAD))
            if _header(head, names)[0][0] == 0 and all(is_blank(cell) for row in head for cell in row[1:]):
                # A CSV file in column A.
                lines = (str(r[0]) if r and r[0] is not None else "" for r in itertools.chain(head, rows))
                return _from_text("\n".join(lines), source, names)
            return _from_blocks(_blocks(enumerate(itertools.chain(head, rows), 1)), source, names)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source}: this is not a readable .xlsx workbook ({error}). Save it again, or as CSV."
        ) from None
