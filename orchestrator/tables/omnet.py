"""OMNeT++'s records, from a .sca file or from scavetool's CSV-R, as a row for each run and scalar."""

import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .table import Table, folded

RECORDS = ("run", "type", "module", "name", "attrname", "attrvalue")

_SERIES = ("vector", "statistic", "histogram")
_MEND = "Record it as a scalar, as with record=mean, and export with: opp_scavetool export -o runs.csv *.sca"


def is_native(text: str) -> bool:
    return re.match(r"version \d+\s*\nrun \S", text) is not None


def from_native(text: str, source: str) -> Table:
    """The records of one .sca file, or of several that were joined end to end."""
    records: list[tuple[Any, ...]] = []
    numbers: list[int] = []
    run, in_results = "", False
    for number, line in enumerate(text.split("\n"), 1):
        kind, *words = [
            re.sub(r"\\(.)", r"\1", quoted or plain)
            for quoted, plain in re.findall(r'"((?:[^"\\]|\\.)*)"|(\S+)', line)
        ] or [""]
        words += [""] * 3
        if kind == "run":
            run, in_results = words[0], False
        elif kind in ("attr", "itervar") and not in_results:  # later ones describe a result
            records.append((run, "runattr", "", "", words[0], words[1], ""))
        elif kind in ("scalar", *_SERIES):
            module, name, value = words[1:4] if kind == "vector" else words[:3]
            records.append((run, kind, module, name, "", "", value))
            in_results = True
        numbers += [number] * (len(records) - len(numbers))
    columns: list[Sequence[Any]] = [[record[j] for record in records] for j in range(len(RECORDS) + 1)]
    return Table(source, [*RECORDS, "value"], columns, numbers)


def scalars(table: Table, names: Sequence[str]) -> Table:
    """The records as scavetool's CSV-S has them: the run, its attributes, `module`, `name` and `value`."""
    wanted = set(map(folded, names))
    attributes: dict[str, dict[Any, str]] = {}
    series: dict[str, str] = {}
    kept = []
    for i, (run, kind, module, name, key, value) in enumerate(zip(*map(table.column, RECORDS), strict=True)):
        if kind in ("runattr", "itervar") and key not in (*RECORDS, "value"):
            attributes.setdefault(key, {})[run] = ("" if value is None else str(value)).strip('"')
        elif kind == "scalar":
            kept.append(i)
        elif kind in _SERIES and wanted & {folded(name), folded(f"{module}.{name}")}:
            place = f"{table.source}, row {table.rows[i]}"
            series.setdefault(name, f"{place}: '{name}' is a {kind}, not a scalar. {_MEND}")
    table = table.only(kept)
    if unread := [message for name, message in series.items() if name not in table.column("name")]:
        raise InputError(unread[0])
    if not kept or not table.has("value"):
        raise InputError(f"{table.source}: these OMNeT++ results hold no scalar. {_MEND}")
    runs, own = table.column("run"), ["module", "name", "value"]
    columns = [
        runs,
        *(list(map(by_run.get, runs)) for by_run in attributes.values()),
        *map(table.column, own),
    ]
    return Table(table.source, ["run", *attributes, *own], columns, table.rows, notes=table.notes)
