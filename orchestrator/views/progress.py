"""Progress on standard error: a live display in a terminal, plain lines anywhere else."""

import contextlib
import time
from collections.abc import Iterator
from typing import TextIO

from .. import wording
from ..record.record import Progress

_QUIET_SECONDS = 30.0  # plain lines say something at least this often


class Lines:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._batches, self._said = stream, 0, time.monotonic()

    def tell(self, text: str) -> None:
        with contextlib.suppress(OSError):
            print(wording.printable(text), file=self._stream, flush=True)

    def watch(self, progress: Progress) -> None:
        quiet, news = time.monotonic() - self._said, progress.batches > self._batches
        if quiet > _QUIET_SECONDS or (news and (quiet > 1 or not self._batches)):
            self._batches, self._said = progress.batches, time.monotonic()
            self.tell(f"{_counts(progress)}. {_doing(progress) if news else ''}".strip())


class Screen(Lines):
    def __init__(self, stream: TextIO) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__(stream)
        console = Console(file=stream)
        self.live = Live(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)

    def tell(self, text: str) -> None:
        self.live.console.print(wording.printable(text), markup=False, highlight=False, emoji=False)

    def watch(self, progress: Progress) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.spinner import Spinner
        from rich.table import Table
        from rich.text import Text

        table, budget = Table.grid(padding=(0, 2)), progress.budget
        for name, found in (progress.latest.get("outputs", {}) if progress.latest else {}).items():
            half, target = found.get("half_width"), found.get("target")
            if half is not None and target is not None:
                done = 1.0 if half <= target else (target / half) ** 2  # the share of the replicates needed
                state = f"±{wording.number(half, 3)}, target ±{wording.number(target, 3)}"
                state += f"; {found['metamodel']}: {found['verdict']}" if "metamodel" in found else ""
                table.add_row(Text(wording.printable(name)), ProgressBar(1, done, 24), Text(state))
        table.add_row("budget", ProgressBar(budget, progress.used, 24), f"of {budget:,} replicates")
        doing = Text(wording.printable(_doing(progress)), "dim")
        self.live.update(Group(Spinner("line", Text(_counts(progress))), table, doing))


def _counts(progress: Progress) -> str:
    failed = progress.failed
    counts = f"{wording.count(progress.used, 'replicate')}{f' ({failed:,} failed)' if failed else ''}"
    return (
        f"{counts} at {wording.count(progress.points, 'point')} in "
        f"{wording.duration(round(progress.seconds, 1))}"
    )


def _doing(progress: Progress) -> str:
    return progress.latest["reason"] if progress.latest else "Running the pilot."


@contextlib.contextmanager
def display(stream: TextIO) -> Iterator[Lines]:
    if not stream.isatty():
        yield Lines(stream)
        return
    screen = Screen(stream)
    screen.live.start()
    try:
        yield screen
    finally:
        with contextlib.suppress(OSError):
            screen.live.stop()
