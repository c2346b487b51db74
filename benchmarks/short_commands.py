"""Whether each of ten short commands under `max_time` adds runs, for every kind of study.

The simulator is slowed and the precisions are tightened, so that no study can end in that time.
"""

import os
import re
import tempfile
from pathlib import Path

import orchestrator

from . import harness, kinds

_COMMANDS = 10


def endless(kind, seconds):
    text = re.sub(r"\nstop.max_replicates = 500?\b", "", kinds.STUDIES[kind])
    text = re.sub(r"(precision|indifference|threshold) = 0\.", r"\1 = 0.0", text)
    return f"{text}\nstop.max_time = {seconds}\n"


def commands(folder, kind, count=_COMMANDS, seconds=0.3, workers=0):
    """Each command's result, until the study has converged."""
    study, results = kinds.write(folder, kind), []
    study.write_text(endless(kind, seconds))
    while len(results) < count and not (results and results[-1].status == "converged"):
        results.append(orchestrator.run(study, folder / "store", workers))
    return results


def main():
    harness.options(__doc__)
    os.environ["PAUSE"] = "0.01"
    harness.header("study", "workers", "runs that each command added", "replicates at the end")
    for kind in (kind for kind in kinds.STUDIES if kind not in ("small budget", "search with few runs")):
        for workers in (0, 2):
            with tempfile.TemporaryDirectory() as folder:
                results = commands(Path(folder), kind, workers=workers)
            added = [result.execution["runs"] for result in results]
            ending = f"{results[-1].replicates} ({results[-1].status})"
            harness.row(kind, workers, " ".join(map(str, added)), ending, met=all(added))
    harness.finish()


if __name__ == "__main__":
    main()
