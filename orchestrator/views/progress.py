"""A running study's progress: live in a terminal or a notebook, and as plain lines anywhere else."""

import contextlib
import html
import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from importlib import import_module
from typing import Any, TextIO

from .. import wording
from ..record.record import Outlook, Progress, Record
from . import fitting
from .pieces import remaining, tables
from .presenters.choice import presenter_of

_QUIET_SECONDS = 30.0  # plain lines say something at least this often
_FORECAST_SECONDS = (
    2.0  # before plain lines give a forecast: the first is rough, and a short study needs none
)
_LEEWAY = 1.2  # by which a forecast may leave the last one's range unsaid
_CELL_SECONDS = 0.5  # between a notebook's updates, each of which is a message to the browser


class Display(ABC):
    @abstractmethod
    def tell(self, text: str) -> None:
        """What the user should hear at once."""

    @abstractmethod
    def watch(self, progress: Progress) -> None:
        """Called a few times a second."""

    def end(self, record: Record) -> None:
        """The last word, for a caller that prints no summary."""
        self.tell(_ending(record))


class Lines(Display):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._batches, self._said = stream, 0, time.monotonic()
        self._foretold: Outlook | None = None

    def tell(self, text: str) -> None:
        self._say(fitting.message(text, self._stream))

    def _say(self, lines: str) -> None:
        with contextlib.suppress(OSError):
            print(lines, file=self._stream, flush=True)

    def watch(self, progress: Progress) -> None:
        quiet, news = time.monotonic() - self._said, progress.batches > self._batches
        if quiet > _QUIET_SECONDS or (news and (quiet > 1 or not self._batches)):
            self._batches, self._said = progress.batches, time.monotonic()
            text = f"{_counts(progress)}. {_doing(progress) if news else ''}".strip()
            self._say(fitting.wrapped(text, fitting.width_of(self._stream), "", "  "))
        if (outlook := progress.outlook) and progress.seconds > _FORECAST_SECONDS and self._is_news(outlook):
            self._foretold, text = outlook, remaining.outlook_in_words(outlook)
            self._say(fitting.wrapped(text, fitting.width_of(self._stream), "", "  "))

    def _is_news(self, outlook: Outlook) -> bool:
        """The first forecast, or one whose middle is outside the range that was last given."""
        if self._foretold is None:
            return True
        low, high = self._foretold.runs
        return not low / _LEEWAY <= math.sqrt(math.prod(outlook.runs)) <= high * _LEEWAY


class LiveTerminal(Display):
    def __init__(self, stream: TextIO) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(file=stream, width=fitting.width_of(stream), force_jupyter=False)
        self.live = Live(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)

    def tell(self, text: str) -> None:
        console = self.live.console
        console.out(fitting.wrapped(text, console.width, "", "  ", whole=True), highlight=False)

    def watch(self, progress: Progress) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.spinner import Spinner
        from rich.table import Table
        from rich.text import Text

        table, fifth = Table.grid(padding=(0, 2)), self.live.console.width // 5
        table.add_column(max_width=fifth, no_wrap=True)
        table.add_column(width=fifth)
        for name, done, state in remaining.bars(progress.latest, progress.used, progress.budget):
            table.add_row(Text(name), ProgressBar(1, done), Text(state))
        notes = [Text(each, "dim") for each in _notes(progress)]
        self.live.update(Group(Spinner("line", Text(_counts(progress))), table, *notes))


class Cell(Display):
    """One output of the running cell, which is rewritten. It needs no widgets."""

    def __init__(self) -> None:
        self._told: list[str] = []
        self._shown = 0.0
        bundle = self._bundle("Starting.")
        self._handle = import_module("IPython.display").display(bundle, raw=True, display_id=True)

    def _bundle(self, line: str, more: str = "") -> dict[str, str]:
        lines = [*self._told, line]
        body = "".join(f"<div>{html.escape(each)}</div>" for each in lines) + more
        page = f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
        return {"text/plain": "\n".join(lines), "text/html": page}

    def show(self, line: str, more: str = "") -> None:
        if self._handle is not None:  # some kernels give none
            self._handle.update(self._bundle(line, more), raw=True)

    def tell(self, text: str) -> None:
        self._told.append(wording.printable(text))
        self.show("")

    def watch(self, progress: Progress) -> None:
        if time.monotonic() - self._shown > _CELL_SECONDS:
            self._shown, cell = time.monotonic(), '<td style="text-align:left">'
            rows = "".join(
                f"<tr>{cell}{html.escape(name)}</td>"
                f'{cell}<progress max="1" value="{done:.3f}"></progress></td>'
                f"{cell}{html.escape(state)}</td></tr>"
                for name, done, state in remaining.bars(progress.latest, progress.used, progress.budget)
            )
            notes = "".join(f"<div>{html.escape(each)}</div>" for each in _notes(progress))
            self.show(_counts(progress), f"<table>{rows}</table>{notes}")

    def end(self, record: Record) -> None:
        self.show(_ending(record))


def _counts(progress: Progress) -> str:
    if progress.replaying:
        stored = wording.count(progress.replaying, "stored replicate")
        return f"Going over the {stored}: {progress.used:,} so far"
    failed, left = progress.failed, remaining.left_in_words(progress.left)
    counts = f"{wording.count(progress.used, 'replicate')}{f' ({failed:,} failed)' if failed else ''}"
    return (
        f"{counts} at {wording.count(progress.points, 'point')} in "
        f"{wording.duration(round(progress.seconds, 1))}{f'; {left}' if left else ''}"
    )


def _doing(progress: Progress) -> str:
    if progress.latest:
        return wording.printable(progress.latest["reason"])
    return "" if progress.replaying else "Running the pilot."


def _notes(progress: Progress) -> list[str]:
    return list(filter(None, [_doing(progress), remaining.outlook_in_words(progress.outlook)]))


def _ending(record: Record) -> str:
    public, points = record.public, wording.count(tables.settings_tried(record), "point")
    used, took = wording.count(public["replicates"], "replicate"), public["execution"]["seconds"]
    return f"{presenter_of(record).headline()}: {used} at {points} in {wording.duration(took)}."


@contextlib.contextmanager
def on_stream(stream: TextIO) -> Iterator[Display]:
    if not stream.isatty():
        yield Lines(stream)
        return
    screen = LiveTerminal(stream)
    screen.live.start()
    try:
        yield screen
    finally:
        with contextlib.suppress(OSError):
            screen.live.stop()


def _in_a_notebook() -> bool:
    shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return getattr(shell, "kernel", None) is not None


@contextlib.contextmanager
def for_python(wanted: bool | None) -> Iterator[Display | None]:
    """None wants it in a notebook alone."""
    if wanted is not False and _in_a_notebook():
        cell = Cell()
        try:
            yield cell
        except BaseException:
            cell.show("")
            raise
    elif wanted and sys.stderr is not None:
        with on_stream(sys.stderr) as display:
            yield display
    else:
        yield None
