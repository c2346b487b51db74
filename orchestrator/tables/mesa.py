"""Mesa's batch_run, which writes an agent's row again for the reporters of each of its types."""

from dataclasses import replace
from typing import Any

from .table import Table, is_blank

_KEY = ("RunId", "Step", "AgentID")
_INDEX = ("", "Unnamed: 0", "index")  # pandas' numbers of the rows


def _is_empty(cell: Any) -> bool:
    return is_blank(cell) or cell in ("NA", "NaN", "nan") or cell != cell


def with_a_row_per_agent(table: Table) -> Table:
    """An agent's rows at a step become one where no cell of theirs disagrees."""
    if not table.has("AgentID"):
        return table
    keys = list(zip(*map(table.column, _KEY), strict=True))
    if len(set(keys)) == len(keys):
        return table
    columns = [list(column) for column in table.columns]
    # A reporter may give an array, which can be neither compared nor analyzed.
    compared = [
        column
        for name, column in zip(table.header, columns, strict=True)
        if name not in _INDEX and not any(getattr(cell, "ndim", 0) for cell in column)
    ]
    earlier: dict[tuple[Any, ...], list[int]] = {}
    for i, key in enumerate(keys):
        own = earlier.setdefault(key, [])
        for j in own:
            differing = [column for column in compared if column[i] != column[j] and not _is_empty(column[i])]
            if all(_is_empty(column[j]) for column in differing):
                for column in differing:
                    column[j] = column[i]
                break
        else:
            own.append(i)
    return replace(table, columns=list(columns)).only(sorted(i for own in earlier.values() for i in own))
