"""OMNeT++'s results, from a .sca file or scavetool's CSV-R or CSV-S, as a row for each run and scalar."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError
from .table import Row, Table, folded, is_blank

RECORDS = ("run", "type", "module", "name", "attrname", "attrvalue")
CONFIGURATION = "configname"

_SECTION = re.compile(r"\*{4} ([a-z ]+) \*{4}")
# A run is named for its configuration and its number, and by default for its start and its process too.
_RUN_NAME = re.compile(r"(.+?)-\d+-\d{8}-.*|([^\W\d]\w*)-\d+(?:-.*)?")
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
            records.append((run, "runattr" if kind == "attr" else kind, "", "", words[0], words[1], ""))
        elif kind in ("scalar", *_SERIES):
            module, name, value = words[1:4] if kind == "vector" else words[:3]
            records.append((run, kind, module, name, "", "", value))
            in_results = True
        numbers += [number] * (len(records) - len(numbers))
    columns: list[Sequence[Any]] = [[record[j] for record in records] for j in range(len(RECORDS) + 1)]
    return Table(source, [*RECORDS, "value"], columns, numbers)


def _is_header(row: Sequence[Any]) -> bool:
    return bool(row) and folded(row[0]) == "run" and {"repetition", "module"} <= set(map(folded, row))


def _section(row: Sequence[Any]) -> str | None:
    match = _SECTION.fullmatch(folded(row[0])) if row and "****" in str(row[0]) else None
    return match[1] if match else None


def is_spreadsheet(head: Sequence[Row]) -> bool:
    """Whether it is CSV-S, which has a section for each kind of result if there are several."""
    rows = [row for _, row in head if not all(map(is_blank, row))]
    is_marked = any(
        _section(row) in ("scalars", "parameters", "vectors", "statistics", "histograms") for row in rows
    )
    return is_marked or _is_header(rows[0])


def from_spreadsheet(rows: Iterable[Row], source: str, names: Sequence[str], delimiter: str) -> Table:
    """The scalars. Exports that were joined may each have other iteration variables."""
    wanted, section = set(map(folded, names)), "scalars"
    header: list[str] = []
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    others: dict[str, str] = {}
    for number, row in rows:
        if found := _section(row):
            section, header = found, []
        elif row and str(row[0]).strip().lower() == "run" and _is_header(row):
            header = [str(cell).strip() for cell in row if not is_blank(cell)]
            if section == "scalars":
                columns = _with_names(columns, header, len(numbers))
        elif section != "scalars":
            for name in wanted.intersection(map(folded, row[: len(header)])):
                others.setdefault(name, f"{source}, row {number}: '{name}' is among the {section}. {_MEND}")
        elif header and not all(map(is_blank, row)):
            if not all(map(is_blank, row[len(header) :])):
                raise InputError(
                    f"{source}, row {number}: it has more cells than its header. Export it again."
                )
            cells = dict(zip(header, row, strict=False))
            for name, column in columns.items():
                column.append(cells.get(name))
            numbers.append(number)
    known = set(map(folded, {*columns, *columns.get("name", ())}))
    if unread := [message for name, message in others.items() if name not in known]:
        raise InputError(unread[0])
    if not numbers:
        raise InputError(f"{source}: these OMNeT++ results hold no scalar. {_MEND}")
    return Table(source, list(columns), list(columns.values()), numbers, delimiter)


def _with_names(columns: dict[str, list[Any]], header: list[str], size: int) -> dict[str, list[Any]]:
    """With empty columns for the new names. Iteration variables stay before `repetition`."""
    variables = header[: list(map(folded, header)).index("repetition")]
    return {name: columns.get(name, [None] * size) for name in (*variables, *columns, *header)}


def variables(table: Table) -> list[str]:
    """The iteration variables of CSV-S."""
    if not table.has("repetition"):
        return []
    return table.header[table.position("run") + 1 : table.position("repetition")]


def with_configurations(table: Table) -> Table:
    """CSV-S has no column for them, but the runs' names tell."""
    if table.has(CONFIGURATION):
        return table
    runs = table.column("run")
    matches = {run: _RUN_NAME.fullmatch(str(run).strip()) for run in set(runs)}
    names = {run: match[1] or match[2] for run, match in matches.items() if match}
    return table.with_column(CONFIGURATION, list(map(names.get, runs))) if names else table


def scalars(table: Table, names: Sequence[str]) -> tuple[Table, list[str]]:
    """The records as CSV-S has them (the run, its attributes, `module`, `name` and `value`), and which of
    those attributes are iteration variables."""
    iterated: list[str] = []
    wanted = set(map(folded, names))
    attributes: dict[str, dict[Any, str]] = {}
    series: dict[str, str] = {}
    kept = []
    for i, (run, kind, module, name, key, value) in enumerate(zip(*map(table.column, RECORDS), strict=True)):
        if kind in ("runattr", "itervar") and key not in (*RECORDS, "value"):
            attributes.setdefault(key, {})[run] = ("" if value is None else str(value)).strip('"')
            if kind == "itervar":
                iterated.append(key)
            elif key == "iterationvars":  # before version 3, only this tells them from other attributes
                iterated += re.findall(r"\$(\w+)=", str(value))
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
    of_runs = [list(map(by_run.get, runs)) for by_run in attributes.values()]
    columns = [runs, *of_runs, *map(table.column, own)]
    table = Table(table.source, ["run", *attributes, *own], columns, table.rows, notes=table.notes)
    return table, [name for name in dict.fromkeys(iterated) if name in attributes]
