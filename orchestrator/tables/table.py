"""Named columns of cells, and how names are compared."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .. import wording
from ..errors import InputError, suggest

Row = tuple[int, Sequence[Any]]  # with its number, as an editor or a spreadsheet shows it

_ROWS_NAMED = 8  # in a message, which must stay a line or two


def folded(name: object) -> str:
    """A name without what people do not see: letter case, stray spaces, invisible marks."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return " ".join(re.sub("[\ufeff\u200b]", "", unguarded(text)).split()).casefold()


def _tight(name: str) -> str:
    """Spaces after a comma are lost where the name was not quoted."""
    return folded(name).replace(", ", ",")


def guarded(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if re.match(r"'*(\s*[=+\-@]|[\t\r])", text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def counted(rows: Sequence[int], noun: str, lead: str = "") -> str:
    """How many these rows are, and after the `lead` the first few of their numbers."""
    more = ", ..." if len(rows) > _ROWS_NAMED else ""
    return f"{wording.count(len(rows), noun)} ({lead}{', '.join(map(str, rows[:_ROWS_NAMED]))}{more})"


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
        return _tight(name) in map(_tight, self.header)

    def position(self, name: str) -> int:
        found = [j for j, cell in enumerate(self.header) if cell == name]
        found = found or [j for j, cell in enumerate(self.header) if folded(cell) == folded(name)]
        found = found or [j for j, cell in enumerate(self.header) if _tight(cell) == _tight(name)]
        if not found:
            raise InputError(
                f"{self.source}: there is no column '{name}'. {suggest(name, filter(None, self.header))}"
            )
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called '{name}'. "
                "Rename one."
            )
        return found[0]

    def column(self, name: str) -> Sequence[Any]:
        return self.columns[self.position(name)]

    def place(self, index: int, name: str) -> str:
        return f"{self.source}, row {self.rows[index]}, column '{name}'"

    def named(self, indices: Any, noun: str = "row", lead: str = "") -> str:
        return counted([self.rows[i] for i in indices], noun, lead)

    def only(self, indices: Iterable[int]) -> "Table":
        """These rows. The notes stay shared."""
        kept = list(indices)
        columns: list[Sequence[Any]] = [list(map(column.__getitem__, kept)) for column in self.columns]
        return replace(self, columns=columns, rows=list(map(self.rows.__getitem__, kept)))

    def with_column(self, name: str, cells: Sequence[Any]) -> "Table":
        if not self.has(name):
            return replace(self, header=[*self.header, name], columns=[*self.columns, cells])
        columns = list(self.columns)
        columns[self.position(name)] = cells
        return replace(self, columns=columns)
