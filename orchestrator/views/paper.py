"""A result's tables as Markdown or LaTeX, in which users' text stays text."""

import re
from collections.abc import Iterator
from dataclasses import replace

from .. import wording
from ..errors import InputError, suggest
from ..record.record import Record
from .pieces import design, numbers
from .pieces.numbers import NumberTable, cells

_ALIASES = 7  # of a term, which is all of them in an eighth fraction
_HEADS = {"ols": "OLS", "ewls": "EWLS", "egls": "EGLS", "ols_se": "se", "ewls_se": "se", "egls_se": "se"}
_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "{''}",
}


def tables(record: Record, form: str) -> dict[str, str]:
    """By title."""
    writers = {"markdown": _markdown, "latex": _latex}
    if (writer := writers.get(str(form).strip().lower())) is None:
        raise InputError(f"tables: {form!r} is not a format. {suggest(form, writers)}")
    found = [
        NumberTable("aliases", each.title, each.header, [[*row] for row in each.rows], 2, notes=each.lines)
        for each in design.blocks(record, always=True, most=_ALIASES)
    ]
    found += [table for table in numbers.tables(record) if table.name != "aliases"]
    return {table.title: "\n".join(writer(_for_print(table))) for table in found}


def _for_print(table: NumberTable) -> NumberTable:
    """With no column that is empty."""
    kept = [
        j
        for j in range(len(table.header))
        if j < table.labels or any(row[j] is not None for row in table.rows)
    ]
    header = [
        table.header[j] if j < table.labels else _HEADS.get(table.header[j], table.header[j]) for j in kept
    ]
    return replace(table, header=header, rows=[[row[j] for j in kept] for row in table.rows])


def _markdown(table: NumberTable) -> Iterator[str]:
    def text(words: str) -> str:
        # An underscore within a word is no emphasis, so most names stay as they were typed.
        special = r"[\\`*\[\]<>|&~$^@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
        return re.sub(special, r"\\\g<0>", wording.printable(words))

    rows = [list(map(text, table.header))]
    rows += [[*map(text, row[: table.labels]), *row[table.labels :]] for row in cells(table)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(
        1, [":".ljust(n, "-") if j < table.labels else ":".rjust(n, "-") for j, n in enumerate(widths)]
    )
    yield from (f"**{text(table.title).strip()}**", "")
    for row in rows:
        padded = (
            cell.ljust(n) if j < table.labels else cell.rjust(n)
            for j, (cell, n) in enumerate(zip(row, widths, strict=True))
        )
        yield f"| {' | '.join(padded)} |"
    if table.notes:
        yield from ("", text(" ".join(table.notes)))


def _latex(table: NumberTable) -> Iterator[str]:
    """It needs no package."""

    def text(words: str) -> str:
        plain = re.sub("-(?=-)", "-{}", "".join(_LATEX.get(each, each) for each in wording.printable(words)))
        return re.sub(r"\b2\\textasciicircum\{\}\((\d+-\d+)\)", r"$2^{\1}$", plain)

    def number(cell: str) -> str:
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell) + "$" if cell else ""

    yield from (r"\begin{table}", r"\centering", rf"\caption{{{text(table.title)}}}")
    yield rf"\label{{tab:{'-'.join(re.findall('[a-z0-9]+', table.title.lower()))}}}"
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    yield r"\begin{tabular}{" + (r"lp{0.6\linewidth}" if table.name == "aliases" else columns) + "}"
    yield from (r"\hline", " & ".join(map(text, table.header)) + r" \\", r"\hline")
    for row in cells(table):
        yield " & ".join([*map(text, row[: table.labels]), *map(number, row[table.labels :])]) + r" \\"
    yield from (r"\hline", r"\end{tabular}")
    if table.notes:
        yield rf"\par\smallskip{{\footnotesize {text(' '.join(table.notes))}\par}}"
    yield r"\end{table}"
