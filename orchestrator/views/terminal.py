"""A record, and a check's findings, as text for a terminal."""

import textwrap

from .. import wording
from ..record.public import CheckDict
from ..record.record import Record
from . import summary
from .summary import Section

_MARKS = {True: "ok", False: "WARNING", None: "untested"}


def as_text(record: Record, width: int = 100) -> str:
    head = wrapped(f"{summary.headline(record)}. {record.public['reason']}", width)
    return "\n\n".join([head, *(section_text(section, width) for section in summary.sections(record))])


def check_text(found: CheckDict, width: int) -> str:
    lines = []
    for each in found["checks"]:
        text = f"{each['code']}: {each['message']}" if each["ok"] is False else each["message"]
        lines.append(wrapped(text, width, f"{_MARKS[each['ok']]:<9}", " " * 9))
    lines.append(wrapped(found["reason"], width))
    lines += [f"\n{section_text(section, width)}" for section in summary.failures(found["execution"])[:1]]
    return "\n".join(lines)


def wrapped(line: str, width: int, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        wording.printable(line),
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def section_text(section: Section, width: int) -> str:
    lines = [
        wording.printable(section.title),
        *(wrapped(line, width, "  ", "    ") for line in section.lines),
    ]
    table = [list(map(wording.printable, row)) for row in [section.header, *section.rows] if section.rows]
    sizes = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = [(cell.ljust if j < section.labels else cell.rjust)(sizes[j]) for j, cell in enumerate(row)]
        lines.append(f"  {'   '.join(cells)}".rstrip())
    if section.left_out:
        lines.append(f"  and {section.left_out:,} more, in the report and in --json")
    return "\n".join(lines + [f"  {wording.printable(line)}" for line in section.verbatim.splitlines()])
