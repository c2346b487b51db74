"""Progress on standard error: a live display in a terminal, plain lines anywhere else."""

import contextlib
import time
from collections.abc import Iterator
from typing import TextIO

from .. import wording
from ..procedures.base import Procedure

_QUIET_SECONDS = 30.0  # plain lines say something at least this often


class Lines:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._batches, self._said = stream, 0, time.monotonic()

    def tell(self, text: str) -> None:
        with contextlib.suppress(OSError):
            print(wording.printable(text), file=self._stream, flush=True)

    def watch(self, procedure: Procedure) -> None:
        quiet, news = time.monotonic() - self._said, len(procedure.batches) > self._batches
        if quiet > _QUIET_SECONDS or (news and (quiet > 1 or not self._batches)):
            self._batches, self._said = len(procedure.batches), time.monotonic()
            self.tell(f"{_counts(procedure)}. {_doing(procedure) if news else ''}".strip())


class Screen(Lines):
    def __init__(self, stream: TextIO) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__(stream)
        console = Console(file=stream)
        self.live = Live(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)

    def tell(self, text: str) -> None:
        self.live.console.print(wording.printable(text), markup=False, highlight=False, emoji=False)

    def watch(self, procedure: Procedure) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.spinner import Spinner
        from rich.table import Table
        from rich.text import Text

        table, budget = Table.grid(padding=(0, 2)), procedure.study.stop.max_replicates
        for name, found in (procedure.batches[-1].get("outputs", {}) if procedure.batches else {}).items():
            if "target" in found:
                half, target = found["half_width"], found["target"]
                done = 1.0 if half <= target else (target / half) ** 2  # the share of the replicates needed
                state = f"±{wording.number(half, 3)}, target ±{wording.number(target, 3)}"
                state += f"; {found['metamodel']}: {found['verdict']}" if "metamodel" in found else ""
                table.add_row(Text(wording.printable(name)), ProgressBar(1, done, 24), Text(state))
        table.add_row("budget", ProgressBar(budget, procedure.driver.used, 24), f"of {budget:,} replicates")
        doing = Text(wording.printable(_doing(procedure)), "dim")
        self.live.update(Group(Spinner("line", Text(_counts(procedure))), table, doing))


def _counts(procedure: Procedure) -> str:
    driver = procedure.driver
    failed = sum(point.failed for point in driver.points)
    counts = f"{wording.count(driver.used, 'replicate')}{f' ({failed:,} failed)' if failed else ''}"
    return (
        f"{counts} at {wording.count(len(driver.points), 'point')} in "
        f"{wording.duration(round(driver.seconds, 1))}"
    )


def _doing(procedure: Procedure) -> str:
    return str(procedure.batches[-1]["reason"]) if procedure.batches else "Running the pilot."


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
