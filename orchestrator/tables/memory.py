"""From a DataFrame, a dict of columns or a list of rows to named columns of cells."""

from collections.abc import Mapping, Sequence, Set, Sized
from typing import Any

from ..errors import InputError
from .table import Table


def from_memory(data: Any) -> Table:
    columns: list[Sequence[Any]]
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        data = data.reset_index(
            [name for name in data.index.names if name is not None and name not in data.columns]
        )
        header = list(data.columns)
        columns = [each.astype(object).where(each.notna(), None).tolist() for _, each in data.items()]
    elif isinstance(data, Mapping):
        header, columns = list(data), list(map(_without_na, _columns(data)))
    elif isinstance(data, Sequence) and all(isinstance(row, Mapping) for row in data):
        header = list(dict.fromkeys(name for row in data for name in row))
        columns = [_without_na([row.get(name) for row in data]) for name in header]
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


def _columns(data: Mapping[Any, Any]) -> list[list[Any]]:
    """Where every column labels its rows, as those of `DataFrame.to_dict` do, the labels align them."""
    for name, cells in data.items():
        if isinstance(cells, str | bytes | Set) or not isinstance(cells, Sized):
            raise InputError(f"the table: its column '{name}' is no list. Give it a value for each row.")
    labelled = [dict(cells.items()) for cells in data.values() if hasattr(cells, "items")]
    rows = list(dict.fromkeys(label for cells in labelled for label in cells))
    if len(labelled) == len(data) and all(len(cells) == len(rows) for cells in (*labelled, *data.values())):
        return [[cells[label] for label in rows] for cells in labelled]
    if any(isinstance(cells, Mapping) for cells in data.values()):
        raise InputError("the table: its columns do not all have the same rows. Give each as a list.")
    return [cells.tolist() if hasattr(cells, "tolist") else list(cells) for cells in data.values()]


def _without_na(cells: list[Any]) -> list[Any]:
    """pandas' marks for a missing value become None, since they cannot be compared."""
    marks = {kind for kind in set(map(type, cells)) if kind.__name__ in ("NAType", "NaTType")}
    return [None if type(cell) in marks else cell for cell in cells] if marks else cells
