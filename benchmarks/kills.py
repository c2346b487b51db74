"""Does a study give the same answer after twenty kills at random moments, and what does a kill lose?"""

import contextlib
import itertools
import json
import multiprocessing
import os
import random
import sqlite3
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from orchestrator import InputError, cli
from orchestrator.driver.store import database

from . import harness, kinds

KILLS = 20
# Where it can be, each driver is forked from a process that has done its imports, which are most of a start.
CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
PROCESSES = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
PROCESSES.set_forkserver_preload(["__main__", "orchestrator.running", "scipy.stats", "structlog"])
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


def drive(folder, store, pause, workers):
    os.chdir(folder)
    os.environ["PAUSE"] = str(pause)
    with open(os.devnull, "w") as sys.stderr, open(f"{store}.json", "w") as sys.stdout:
        cli.main(["run", "s.toml", "--json", "--store", store, "--workers", str(workers)])


@contextlib.contextmanager
def start(*arguments):
    process = PROCESSES.Process(target=drive, args=arguments)
    process.start()
    yield process
    process.join()


def finish(folder, store):
    with start(folder, store, 0, 0):
        pass
    result = json.loads(Path(folder, f"{store}.json").read_text())
    return result.pop("execution")["runs"], result


def loss(workers, pause, after):
    """How far the store was behind at a kill, taking runs to be stored in the order that they ended."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(BUSY_MODEL)
        Path(folder, "s.toml").write_text(STUDY + "stop.max_replicates = 5_000_000")
        with start(folder, "killed", pause, workers) as process:
            time.sleep(after)
            assert process.is_alive()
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
            workers, before, left = rng.choice((0, 0, 0, 1, 2)), starts(), max(1, runs - stored(log.parent))
            is_early = to_come % 10 == 0  # as it opens the store
            with start(folder, "killed", 1.2 * (to_come + 1) * max(1, workers) / left, workers) as process:
                while starts() == before and process.is_alive() and not is_early:
                    time.sleep(0.05)
                time.sleep(rng.uniform(0, 0.3 if is_early else 2.2))
                kills += process.is_alive()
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
