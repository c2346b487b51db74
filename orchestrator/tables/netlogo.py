"""NetLogo's BehaviorSpace spreadsheet, with its runs side by side, turned into its table."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..errors import InputError
from .table import Row, folded, is_blank

RUN, STEP = "[run number]", "[step]"

_DATA = ("[all run data]", "[initial & final values]", "[final value]")
_EXPORT = "Run the experiment with Table output (headless: --table FILE), and analyze that file."


def _first(row: Sequence[Any]) -> str:
    return folded(row[0]) if row else ""


def is_spreadsheet(head: Sequence[Row], source: str) -> bool:
    """Refuses BehaviorSpace's other files, which do not hold the runs' values."""
    for _, row in head:
        if _first(row) == RUN:
            return len(row) > 1 and folded(row[1]).isdecimal()
    if head and _first(head[0][1]).startswith("behaviorspace results"):
        rows = [list(map(folded, row)) for _, row in head]
        if not any(RUN in row and row[0] != "[reporter]" for row in rows):
            raise InputError(
                f"{source}: this BehaviorSpace file holds statistics or lists, not each run's values. "
                + _EXPORT
            )
    return False


def as_table(rows: Iterable[Row], source: str) -> Iterator[Row]:
    """A header, then a row for each run and step."""
    rows = itertools.dropwhile(lambda row: _first(row[1]) != RUN, rows)
    labels = [folded(cell) for cell in next(rows)[1]]
    runs: dict[str, list[int]] = {}
    for j, label in enumerate(labels[1:], 1):
        if label:
            runs.setdefault(label, []).append(j)

    def at(row: Sequence[Any], j: int) -> Any:
        return row[j] if j < len(row) else None

    parameters: list[Sequence[Any]] = []
    steps = None
    for number, row in rows:
        if _first(row) in _DATA and len({tuple(at(row, j) for j in own) for own in runs.values()}) == 1:
            reporters = [at(row, j) for j in next(iter(runs.values()))]
            added = [] if STEP in reporters else [STEP]  # older versions leave it out
            yield number, [RUN, *(each[0] for each in parameters), *added, *reporters]
            steps = None if _first(row) == _DATA[0] else steps
            break
        if _first(row) in ("[steps]", "[total steps]"):
            steps = row
        elif _first(row) and not _first(row).startswith("["):
            parameters.append(row)
    else:
        raise InputError(f"{source}: this BehaviorSpace spreadsheet lacks its runs' data. {_EXPORT}")
    for count, (number, row) in enumerate(rows):
        for label, own in runs.items():
            if not all(map(is_blank, cells := [at(row, j) for j in own])):
                step = [count if steps is None else at(steps, own[0])] if added else []
                yield number, [label, *(at(each, own[0]) for each in parameters), *step, *cells]
