"""A record, and a check's findings, as text for a terminal."""

from ..record.public import CheckDict
from ..record.record import Record
from . import fitting
from .fitting import wrapped
from .pieces import tables
from .pieces.tables import TextBlock
from .presenters.choice import presenter_of

_MARKS = {True: "ok", False: "WARNING", None: "untested"}


def as_text(record: Record, width: int = fitting.WIDTH) -> str:
    presenter = presenter_of(record)
    head = wrapped(f"{presenter.headline()}. {record.public['reason']}", width)
    if notes := presenter.notes():
        head += "\n" + wrapped(" ".join(notes), width)
    blocks = [*presenter.summary(), *tables.alerts(record)]
    return "\n\n".join([head, *(_block(block, width) for block in blocks)])


def check_text(found: CheckDict, width: int) -> str:
    lines = []
    for each in found["checks"]:
        text = f"{each['code']}: {each['message']}" if each["ok"] is False else each["message"]
        lines.append(wrapped(text, width, f"{_MARKS[each['ok']]:<9}", " " * 9))
    lines.append(wrapped(found["reason"], width))
    lines += [f"\n{_block(block, width)}" for block in tables.failures(found["execution"])[:1]]
    return "\n".join(lines)


def _block(block: TextBlock, width: int) -> str:
    lines = [wrapped(block.title, width), *(wrapped(line, width, "  ", "    ") for line in block.lines)]
    if block.rows:
        lines += fitting.table(block.header, block.rows, block.labels, width)
    if block.left_out:
        lines.append(wrapped(f"and {block.left_out:,} more, in the report and in --json", width, "  ", "  "))
    lines += [part for line in block.verbatim.splitlines() for part in fitting.chopped(line, width, "  ")]
    return "\n".join(lines)
