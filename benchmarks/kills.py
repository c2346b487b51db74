"""Does a study give the same answer after twenty kills at random moments, and what does a kill lose?"""

import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from orchestrator.driver.store import database

from . import harness

MODEL = """
import os, random, time

def simulate(x):
    time.sleep(float(os.environ["PAUSE"]))
    y = 1 + x * x + (1 + x) * random.gauss(0, 1) + random.Random(random.random() + x).gauss(0, 0.5)
    return {"y": y, "log": [x + random.random() for _ in range(100)]}
"""
STUDY = """
simulator.function = "model.py:simulate"
factors.x = { low = 0, high = 2 }
outputs.y = { precision = 0.1 }
"""
KINDS = {rule: f'sampling.allocation = "{rule}"' for rule in ("one-at-a-time", "two-stage", "equal")} | {
    "optimal": 'sampling.allocation = "optimal"\nstop.precision_of = "effects"',
    "quantile": 'outputs.p90 = { of = "y", quantile = 0.9, precision = 0.3 }',
    "series": 'outputs.p90 = { of = "log", quantile = 0.9, precision = 0.02 }\nsteady_state = {}',
    "Kriging": 'metamodel.kind = "kriging"',
    "search": 'optimize.minimize = "y"\nstop.max_replicates = 5000',
    "selection": 'select = { minimize = "y", indifference = 0.02 }\ndesign = { kind = "grid", levels = 20 }',
}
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
    result = json.loads(start(folder, store, 0).communicate()[0])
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
        with database.reading(Path(folder, "killed")) as connection:
            stored = connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
    assert ends, "it was killed before any run had finished"
    return max(0.0, killed - ends[stored]) if stored < len(ends) else 0.0


def losses():
    harness.header("workers", "ms a run", "seconds of finished runs lost: median", "most")
    rng = random.Random(0)
    for workers, pause in itertools.product((0, 2), (0, 0.001)):
        lost = sorted(loss(workers, pause, rng.uniform(3, 12)) for _ in range(5))
        harness.row(workers, f"{1000 * pause:g}", f"{lost[2]:.2f}", f"{lost[-1]:.2f}", met=lost[-1] <= 1)


def answers():
    harness.header("study", "kills", "replicates", "of those, run between the kills", "same answer")
    rng = random.Random(0)
    for name, tail in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.py").write_text(MODEL)
            Path(folder, "s.toml").write_text(STUDY + tail)
            (runs, expected), kills = finish(folder, "whole"), 0
            for _ in range(20):
                with start(folder, "killed", 60 / runs) as process:
                    time.sleep(rng.uniform(0.3, 3))
                    kills += process.poll() is None
                    process.kill()
            left, found = finish(folder, "killed")
        same = found == expected
        harness.row(
            name, kills, f"{found['replicates']:,}", f"{1 - left / runs:.0%}", same, met=same and kills == 20
        )


def main():
    options = harness.options(__doc__, parts=("answer", "loss"))
    if "answer" in options.part:
        answers()
    if "loss" in options.part:
        losses()
    harness.finish()


if __name__ == "__main__":
    main()
