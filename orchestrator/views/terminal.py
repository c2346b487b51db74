"""A record, and a check's findings, as text for a terminal."""

from ..record.public import CheckDict
from ..record.record import Record
from . import fitting, headlines, summary
from .fitting import wrapped
from .summary import Section

_MARKS = {True: "ok", False: "WARNING", None: "untested"}


def as_text(record: Record, width: int = fitting.WIDTH) -> str:
    head = wrapped(f"{headlines.headline(record)}. {record.public['reason']}", width)
    return "\n\n".join([head, *(section_text(section, width) for section in summary.sections(record))])


def check_text(found: CheckDict, width: int) -> str:
    lines = []
    for each in found["checks"]:
        text = f"{each['code']}: {each['message']}" if each["ok"] is False else each["message"]
        lines.append(wrapped(text, width, f"{_MARKS[each['ok']]:<9}", " " * 9))
    lines.append(wrapped(found["reason"], width))
    lines += [f"\n{section_text(section, width)}" for section in summary.failures(found["execution"])[:1]]
    return "\n".join(lines)


def section_text(section: Section, width: int) -> str:
    lines = [wrapped(section.title, width), *(wrapped(line, width, "  ", "    ") for line in section.lines)]
    if section.rows:
        lines += fitting.table(section.header, section.rows, section.labels, width)
    if section.left_out:
        lines.append(
            wrapped(f"and {section.left_out:,} more, in the report and in --json", width, "  ", "  ")
        )
    lines += [part for line in section.verbatim.splitlines() for part in fitting.chopped(line, width, "  ")]
    return "\n".join(lines)
