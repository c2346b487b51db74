"""How large a store will grow."""

import shutil
from pathlib import Path

from ... import wording
from ...adapters.runner import Outcome
from ...study.model import Study

EMPTY_BYTES = 5 * 10**6  # of a store without replicates: mostly its report
ROW_BYTES = 45  # that SQLite takes for a replicate beside its data: its address, seed, checksum and time
SPARE_BYTES = 2**28  # past this many of series, those that no output names are no longer stored
LARGE_BYTES = 10**8  # worth a word
_SERIES_BYTES = 2000  # a run that takes more is taken to have series
_MEND = 'With keep = "needed" under [simulator], it holds only what the outputs need of each series.'


class Growth:
    """Says when a running study's store is heading for a large size, and again when that grows tenfold."""

    def __init__(self, folder: Path | None, study: Study) -> None:
        self._folder, self._study, self._due = folder, study, float(LARGE_BYTES)

    def news(self, runs: int, run_bytes: int, foreseen: float) -> str:
        """From the new runs and their size. `foreseen` counts all the replicates that are expected so far."""
        budget, each = self._study.stop.max_replicates, run_bytes / max(runs, 1)
        if self._folder is None or (expected := each * min(foreseen, budget)) < self._due:
            return ""
        self._due = 10 * expected
        return sentence(expected, each, self._study, free_bytes(self._folder))


def of_run(outcome: Outcome, packed_series: bytes | None) -> int:
    return ROW_BYTES + len(outcome.values) + len(packed_series or b"") + len(outcome.draws or b"")


def free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def sentence(expected: float, each: float, study: Study, free: int | None) -> str:
    """`each` is the size of one run."""
    most = each * study.stop.max_replicates
    can_shrink = study.simulator.keep == "all" and each > _SERIES_BYTES
    text = f"The store should grow to about {wording.size(expected)}"
    if expected < LARGE_BYTES:
        return f"{text}."
    if most > 1.5 * expected:
        text += f", or {wording.size(most)} if the study takes all of max_replicates"
    if free is not None:
        text += f". Its disk has {wording.size(free)} free"
    return f"{text}. {_MEND}" if can_shrink else f"{text}."
