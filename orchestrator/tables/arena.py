"""Arena's summary report (.out), with a block for each replication, as a row for each."""

import math
import re
from collections.abc import Iterator, Sequence

from .. import numerals
from ..errors import InputError
from .table import Table, folded

REPORT, REPLICATION = "Report", "Replication"

_HEAD = 20_000  # characters, in which the title stands
_TITLE = re.compile(
    r"^\s*(?:ARENA Simulation Results|(?:Output )?Summary for (?:Replication \d+ of )?\d+)", re.M
)
_BLOCK = re.compile(r"Summary for Replication +(\d+) +of +\d+")
_BLOCK_ENDS = re.compile(r"Output Summary for|Beginning replication|Simulation run (?:time|complete)")
_FIELDS = re.compile(r"Half[ -][Ww]idth|Final Value|\S+")
_MAIN = ("Average", "Count", "Value")  # the first field of tallies and levels, of counters, and of outputs
_MARKS = ("--", "(Insuf)", "(Corr)", "Infinite")


def is_report(text: str) -> bool:
    head = text[:_HEAD]
    return _TITLE.search(head) is not None and re.search(r"^\s*Identifier  ", head, re.M) is not None


def from_report(text: str, source: str, names: Sequence[str]) -> Table:
    """A statistic's column has its first field. Another is there if it is asked for, as in NAME.Maximum.

    Where the replications' numbers start anew, reports were joined.
    """
    wanted = set(map(folded, names))
    runs: list[dict[str, str | int]] = []
    numbers: list[int] = []
    report, previous = 0, math.inf
    for number, replication, lines in _blocks(text):
        report, previous = report if replication > previous else report + 1, replication
        run: dict[str, str | int] = {REPORT: str(report), REPLICATION: replication}
        runs.append(run)
        numbers.append(number)
        for row, name, fields in _statistics(lines, number + 1):
            further = {f"{name}.{field}": cell for field, cell in fields.items()}
            cells = {key: cell for key, cell in further.items() if folded(key) in wanted}
            for key, cell in {name: next(iter(fields.values())), **cells}.items():
                if run.setdefault(key, cell) != cell and folded(key) in wanted:
                    raise InputError(
                        f"{source}, row {row}: replication {replication} has two statistics called '{name}'. "
                        f"Add the field, as in '{name}.{next(iter(fields))}', or rename one in the model."
                    )
    if not runs:
        raise InputError(
            f"{source}: this Arena report holds the means over the replications, not each one's values. "
            "Have Arena write its SIMAN summary report (.out) for every replication, and analyze that file."
        )
    header = list(dict.fromkeys(name for run in runs for name in run))
    note = (
        f"This is Arena's report. Each replication gave a statistic's {', '.join(_MAIN[:2])} or {_MAIN[2]}."
    )
    return Table(source, header, [[run.get(name) for run in runs] for name in header], numbers, notes=[note])


def _blocks(text: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each replication's first line, its number, and its further lines."""
    lines = text.split("\n")
    starts = [i for i, line in enumerate(lines) if _BLOCK.search(line) or _BLOCK_ENDS.search(line)]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        if match := _BLOCK.search(lines[start]):
            yield start + 1, int(match[1]), lines[start + 1 : end]


def _statistics(lines: list[str], first: int) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each one's line, name and fields. Frequencies, which have several lines each, are passed over."""
    fields: list[str] = []
    for number, line in enumerate(map(str.strip, lines), first):
        if line.startswith("Identifier "):
            fields = _FIELDS.findall(line)[1:]
        elif fields and fields[0] in _MAIN and (found := _split(line, len(fields))):
            name, cells = found
            is_whole = len(cells) == len(fields)
            yield number, name, dict(zip(fields if is_whole else fields[:1], cells, strict=False))


def _split(line: str, count: int) -> tuple[str, list[str]] | None:
    """A name may hold spaces and end in a number, and a long one leaves only one space before its values."""

    def are_values(cells: list[str]) -> bool:
        return bool(cells) and all(
            cell in _MARKS or "**" in cell or numerals.readings(cell) for cell in cells
        )

    name, _, rest = line.replace("\t", "  ").partition("  ")
    cells = rest.split()
    if len(cells) == count and are_values(cells):
        return name, cells
    long_name, *last = line.rsplit(maxsplit=count) or [""]
    if len(last) == count and are_values(last) and not (cells and last[0].isdecimal() and count > 2):
        return " ".join(long_name.split()), last
    return (name, cells) if are_values(cells) else None
