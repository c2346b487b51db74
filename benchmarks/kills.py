"""Does a study give the same answer after twenty kills at random moments?"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import harness

MODEL = """
import os, random, time

def simulate(x):
    time.sleep(float(os.environ["PAUSE"]))
    return 1 + x * x + (1 + x) * random.gauss(0, 1) + random.Random(random.random() + x).gauss(0, 0.5)
"""
STUDY = """
simulator.function = "model.py:simulate"
factors.x = { low = 0, high = 2 }
outputs.y = { precision = 0.1 }
"""
KINDS = {rule: f'sampling.allocation = "{rule}"' for rule in ("one-at-a-time", "two-stage", "equal")} | {
    "optimal": 'sampling.allocation = "optimal"\nstop.precision_of = "effects"',
    "Kriging": 'metamodel.kind = "kriging"',
    "search": 'optimize.minimize = "y"\nstop.max_replicates = 5000',
    "selection": 'select = { minimize = "y", indifference = 0.02 }\ndesign = { kind = "grid", levels = 20 }',
}


def start(folder, store, pause):
    command = [sys.executable, "-m", "orchestrator", "run", "s.toml", "--json", "--store", store]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [*command, "--workers", "2"], cwd=folder, env=os.environ | {"PAUSE": str(pause)}, **streams
    )


def finish(folder, store):
    result = json.loads(start(folder, store, 0).communicate()[0])
    return result.pop("execution")["runs"], result


def main():
    harness.options(__doc__)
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
    harness.finish()


if __name__ == "__main__":
    main()
