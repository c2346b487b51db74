"""From a file or a DataFrame to named columns of cells."""

import csv
import io
import itertools
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import wording
from ..errors import InputError, suggest
from ..limits import MAX_TABLE_BYTES
from ..text import decode, marked_encoding, read_bytes

_HEAD = 200  # the header is looked for in this many rows
_DELIMITERS = ";\t,|"  # a lone column is read with the first, so that its decimal commas survive
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gbk", "cp949")

Rows = Iterable[tuple[int, Sequence[Any]]]


def folded(name: object) -> str:
    """A name without what people do not see: letter case, stray spaces, invisible marks."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return " ".join(re.sub("[\ufeff\u200b]", "", unguarded(text)).split()).casefold()


def guarded(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if re.match(r"'*(\s*[=+\-@]|[\t\r])", text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text


@dataclass
class Table:
    """`rows` holds each row's number as an editor or a spreadsheet shows it."""

    source: str
    header: list[str]
    columns: list[Sequence[Any]]
    rows: Sequence[int]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.header)

    def column(self, name: str) -> Sequence[Any]:
        found = [j for j, cell in enumerate(self.header) if cell == name]
        found = found or [j for j, cell in enumerate(self.header) if folded(cell) == folded(name)]
        if not found:
            raise InputError(
                f"{self.source}: there is no column '{name}'. {suggest(name, filter(None, self.header))}"
            )
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called '{name}'. "
                "Rename one."
            )
        return self.columns[found[0]]

    def place(self, index: int, name: str) -> str:
        return f"{self.source}, row {self.rows[index]}, column '{name}'"


def read_table(
    source: Any, names: Sequence[str], *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    """The header is the row that holds most of `names`; title rows above it are passed over."""
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source)
    path = Path(source)
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, str(path), names, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if encoding is None and _is_legacy(data):
        page = max(
            _CODE_PAGES,
            key=lambda page: sum(folded(n) in folded(data[:20_000].decode(page, "replace")) for n in names),
        )
        text = decode(data, str(path), fallback=page)
        table = _from_text(text, str(path), names)
        if odd := re.search(r'[^,;\t"\n]{0,30}[^\x00-\x7f][^,;\t"\n]{0,30}', text):
            row = text.count("\n", 0, odd.start()) + 1
            table.notes.append(
                f"The file is not UTF-8, and was read as {page}, which gives {odd[0]!r} in row {row}. "
                "If that is wrong, save it as UTF-8."
            )
        return table
    return _from_text(decode(data, str(path), encoding=encoding), str(path), names)


def _is_legacy(data: bytes) -> bool:
    """Not so for UTF-8 with a stray byte, which is better refused than read as something else."""
    if data.isascii():
        return False
    text = data.decode(errors="replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    return broken > whole and marked_encoding(data) == "utf-8"


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _header(head: Sequence[Sequence[Any]], names: Sequence[str]) -> tuple[tuple[int, int], int]:
    """How well the best row serves as the header, and its position."""
    wanted = set(map(folded, names))
    scores = [(len(wanted & set(map(folded, row))), 0) for row in head]
    if not any(found for found, _ in scores):  # the first of the widest rows that are all text
        texts = [[cell for cell in row if not _is_blank(cell)] for row in head]
        scores = [
            (0, len(row) * all(re.search(r"[^\W\deE]|^[eE]", str(c)) is not None for c in row))
            for row in texts
        ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, because StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _from_text(text: str, source: str, names: Sequence[str]) -> Table:
    hint = re.match(r'"?sep=(.)"?\n', text)
    text = text[hint.end() - 1 :] if hint else text

    def rows(delimiter: str, text: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                if reader.line_num > line + 1 and any(
                    cell.count(delimiter) > 1 and "\n" in cell for cell in row
                ):
                    raise csv.Error
                yield line + 1, row
                line = reader.line_num
        except csv.Error:
            raise InputError(
                f"{source}, row {line + 1}: a quotation mark is not closed. Close or remove it."
            ) from None

    def fit(delimiter: str) -> tuple[int, int]:
        lines = text[:200_000].split("\n")[:_HEAD]
        return _header(
            [
                next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
                for line in lines
            ],
            names,
        )[0]

    delimiter = hint[1] if hint else max(_DELIMITERS, key=fit)
    if not hint and len(names) > 1 and fit(delimiter)[0] == 0 and fit(" ")[0] > 1:
        delimiter = " "
    table = _from_rows(rows(delimiter, text), source, names)
    table.delimiter = delimiter
    return table


def _from_rows(rows: Rows, source: str, names: Sequence[str]) -> Table:
    rows = iter(rows)
    head = list(itertools.islice(rows, _HEAD))
    if all(_is_blank(cell) for _, row in head for cell in row):
        raise InputError(f"{source}: the table is empty. It needs a header row and rows of values.")
    start = _header([row for _, row in head], names)[1]
    first = list(head[start][1])
    while first and _is_blank(first[-1]):
        first.pop()
    width, repeats = len(first), 0
    columns: list[list[Any]] = [[] for _ in first]
    cells: list[Any] = []
    numbers = []
    for number, row in itertools.chain(head[start + 1 :], rows):
        if len(row) != width:
            if not all(map(_is_blank, row[width:])):
                raise InputError(
                    f"{source}, row {number}, column {width + 1}: "
                    f"the row has more cells than the header's {width}. "
                    "If a comma is both separator and decimal mark, "
                    "save the file with semicolons or decimal points."
                )
            row = [*row[:width], *[None] * (width - len(row))]
        if width and row[0] == first[0] and list(row) == first:
            repeats += 1
        elif width and not (_is_blank(row[0]) and all(map(_is_blank, row))):
            cells.extend(row)
            numbers.append(number)
            if len(cells) > 20_000:
                _move(cells, columns)
    _move(cells, columns)
    header = [" ".join(unguarded(str(cell)).split()) if cell is not None else "" for cell in first]
    table = Table(source, header, list(columns), numbers)
    if above := sum(not all(map(_is_blank, row)) for _, row in head[:start]):
        table.notes.append(
            f"Passed over {wording.count(above, 'row')} above the header (row {head[start][0]})."
        )
    if repeats:
        table.notes.append(f"Passed over {wording.count(repeats, 'repeat')} of the header.")
    return table


def _move(cells: list[Any], columns: list[list[Any]]) -> None:
    """Deal rows' cells out to columns. Equal texts become one object, which keeps a long table small."""
    for j, column in enumerate(columns):
        part = cells[j :: len(columns)]
        column.extend(map({}.setdefault, part, part) if set(map(type, part)) == {str} else part)
    cells.clear()


def _from_workbook(data: bytes, source: str, names: Sequence[str], sheet: str | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # about styles and extensions, which do not matter here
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
            return _from_rows(enumerate(pages[sheet].values, 1), source, names)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source}: this is not a readable .xlsx workbook ({error}). Save it again, or as CSV."
        ) from None


def _from_memory(data: Any) -> Table:
    columns: list[Sequence[Any]]
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        data = data.reset_index(
            [name for name in data.index.names if name is not None and name not in data.columns]
        )
        header = list(data.columns)
        columns = [
            data.iloc[:, j].astype(object).where(data.iloc[:, j].notna(), None).tolist()
            for j in range(len(header))
        ]
    elif isinstance(data, Mapping) and all(hasattr(cells, "__len__") for cells in data.values()):
        header, columns = (
            list(data),
            [getattr(cells, "tolist", lambda cells=cells: list(cells))() for cells in data.values()],
        )
    elif isinstance(data, Sequence) and all(isinstance(row, Mapping) for row in data):
        header = list(dict.fromkeys(name for row in data for name in row))
        columns = [[row.get(name) for row in data] for name in header]
    else:
        raise InputError(
            "a table is a path, a DataFrame, a dict of columns or a list of dicts, "
            f"not {type(data).__name__}."
        )
    if len(lengths := set(map(len, columns))) > 1:
        raise InputError("the table: its columns differ in length. Fill the gaps with None.")
    return Table(
        "the table", [str(name).strip() for name in header], columns, range(1, max(lengths, default=0) + 1)
    )
