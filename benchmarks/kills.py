"""Does a study give the same answer after twenty kills at random moments, and what does a kill lose?"""

import contextlib
import itertools
import json
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from orchestrator import InputError
from orchestrator.driver.store import database

from . import harness, kinds

KILLS = 20
STUDY = """
simulator.function = "model.py:simulate"
factors.x = { low = 0, high = 2 }
outputs.y = { precision = 0.1 }
"""
BUSY_MODEL = """
import os, time

log = os.open(f"{os.getpid()}.ends", os.O_WRONLY | os.O_CREAT)

def simulate(x, seed):
    end = time.perf_counter() + float(os.environ["PAUSE"])
    while time.perf_counter() < end:
        pass
    os.write(log, b"%f " % time.time())
    return seed % 1000
"""


def start(folder, store, pause, workers=2):
    command = [sys.executable, "-m", "orchestrator", "run", "s.toml", "--json", "--store", store]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [*command, "--workers", str(workers)], cwd=folder, env=os.environ | {"PAUSE": str(pause)}, **streams
    )


def finish(folder, store):
    result = json.loads(start(folder, store, 0, 0).communicate()[0])
    return result.pop("execution")["runs"], result


def loss(workers, pause, after):
    """How far the store was behind at a kill, taking runs to be stored in the order that they ended."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(BUSY_MODEL)
        Path(folder, "s.toml").write_text(STUDY + "stop.max_replicates = 5_000_000")
        with start(folder, "killed", pause, workers) as process:
            time.sleep(after)
            assert process.poll() is None
            process.kill()
            killed = time.time()
        ends = sorted(float(end) for log in Path(folder).glob("*.ends") for end in log.read_text().split())
        kept = stored(Path(folder, "killed"))
    assert ends, "it was killed before any run had finished"
    return max(0.0, killed - ends[kept]) if kept < len(ends) else 0.0


def losses():
    harness.header("workers", "ms a run", "seconds of finished runs lost: median", "most")
    rng = random.Random(0)
    for workers, pause in itertools.product((0, 2), (0, 0.001)):
        lost = sorted(loss(workers, pause, rng.uniform(3, 12)) for _ in range(5))
        harness.row(workers, f"{1000 * pause:g}", f"{lost[2]:.2f}", f"{lost[-1]:.2f}", met=lost[-1] <= 1)


def stored(store):
    with contextlib.suppress(InputError, sqlite3.Error), database.reading(store) as connection:
        return connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
    return 0  # it was killed before it had a store


def killed_often(kind):
    """Each start has 0, 1 or 2 workers, and runs are slowed so that the kills are spread over the study."""
    rng, kills, places = random.Random(kind), 0, set()
    with tempfile.TemporaryDirectory() as folder:
        kinds.write(Path(folder), kind)
        (runs, expected), log = finish(folder, "whole"), Path(folder, "killed", "log.jsonl")

        def starts():
            return log.read_text().count('"started"') if log.exists() else 0

        for to_come in range(KILLS, 0, -1):
            workers, before, left = rng.choice((0, 1, 2)), starts(), max(1, runs - stored(log.parent))
            with start(folder, "killed", 1.2 * (to_come + 1) * max(1, workers) / left, workers) as process:
                while to_come % 5 and starts() == before and process.poll() is None:  # each fifth comes early
                    time.sleep(0.05)
                time.sleep(rng.uniform(0.2, 2.2))
                kills += process.poll() is None
                process.kill()
            places.add(stored(log.parent))
        left, found = finish(folder, "killed")
    return kills, len(places), f"{found['replicates']:,}", f"{1 - left / runs:.0%}", found == expected


def answers():
    harness.header(
        "study",
        "kills",
        "at different counts",
        "replicates",
        "of those, run between the kills",
        "same answer",
    )
    with ThreadPoolExecutor(4) as threads:  # the runs mostly sleep
        for kind, row in zip(kinds.STUDIES, threads.map(killed_often, kinds.STUDIES), strict=True):
            harness.row(kind, *row, met=row[0] == KILLS and row[-1])


def main():
    options = harness.options(__doc__, parts=("answer", "loss"))
    if "answer" in options.part:
        answers()
    if "loss" in options.part:
        losses()
    harness.finish()


if __name__ == "__main__":
    main()
