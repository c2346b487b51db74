"""More workers, and more replicates: speed-up, idle time, memory, resuming and the report's size."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import orchestrator

from . import harness

COMMAND = [sys.executable, "-m", "orchestrator"]
MILLION = """
[simulator]
function = "model.py:simulate"
[factors]
x = {{ low = 0, high = 9 }}
[outputs]
y = {{ precision = 1e-6, tolerance = 1 }}
[stop]
max_replicates = {replicates}
"""


def steady(workers, seconds, precision, *, asleep):
    """Used replicates per second, from the moment when the last worker has started."""
    with tempfile.TemporaryDirectory() as folder:

        def simulate(x, seed):
            import os
            import random

            if not (mark := Path(folder, str(os.getpid()))).exists():
                mark.write_text(str(time.time()))
            end = time.process_time() + seconds
            time.sleep(seconds * asleep)
            while not asleep and time.process_time() < end:
                pass
            with mark.open("a") as file:
                file.write(f" {time.time()}")
            return random.Random(seed).gauss(0, x)

        study = {
            "simulator": {"function": simulate},
            "design": {"points": [{"x": x} for x in (1, 1.5, 2, 3)]},
            "outputs": {"y": {"precision": precision}},
            "sampling": {"allocation": "one-at-a-time", "seeds": "independent"},
        }
        result = orchestrator.run(study, Path(folder, "store"), workers)
        logs = [list(map(float, path.read_text().split())) for path in Path(folder).glob("[0-9]*")]
    began, ends = max(log[0] for log in logs), [end for log in logs for end in log[1:]]
    wasted = len(ends) - result.replicates
    return (sum(end > began for end in ends) - wasted) / (max(ends) - began), wasted / result.replicates


def measured(*arguments):
    """A command's seconds, and the peak memory of its whole process tree in MB."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            status = process.wait(0.05)
            break
        except psutil.Error:
            continue
    assert status in (0, 3)
    return time.perf_counter() - began, peak / 1e6


def main():
    options = harness.options(__doc__, parts=("workers", "million", "help"))
    if "workers" in options.part:
        one, two = (steady(workers, 0.02, 0.25, asleep=False)[0] for workers in (1, 2))
        rate, wasted = steady(32, 0.1, 0.1, asleep=True)
        harness.header("one-at-a-time allocation", "figure")
        harness.row("20 ms model: 2 workers over 1", f"{two / one:.2f}", met=two / one >= 1.8)
        busy = rate * 0.1 / 32
        harness.row("32 workers, 100 ms sleep: busy with runs that are used", f"{busy:.0%}", met=busy >= 0.85)
        harness.row("their wasted runs", f"{wasted:.1%}")
    if "million" in options.part:
        harness.header("replicates", "seconds", "peak MB", "resuming, seconds", "report, MB")
        with tempfile.TemporaryDirectory(dir=".") as folder:
            Path(folder, "model.py").write_text("def simulate(x, seed):\n    return x + seed % 1000 / 1000\n")
            limit = float("inf")
            for replicates in (100_000, 1_000_000):
                (study := Path(folder, f"{replicates}.toml")).write_text(
                    MILLION.format(replicates=replicates)
                )
                (seconds, peak), (again, later) = (measured("run", study, "--workers", "2") for _ in range(2))
                report = (study.with_suffix(".run") / "report.html").stat().st_size / 1e6
                peak = max(peak, later)
                met = seconds <= limit and peak < 500 and again < seconds and report < 8
                cells = (f"{seconds:.1f}", f"{peak:.0f}", f"{again:.1f}", f"{report:.1f}")
                harness.row(f"{replicates:,}", *cells, met=met)
                limit = 12 * seconds
    if "help" in options.part:
        harness.header("command", "seconds")
        for name, command in (
            ("python -c pass", [sys.executable, "-c", "pass"]),
            ("--help", [*COMMAND, "-h"]),
        ):
            began = time.perf_counter()
            for _ in range(10):
                subprocess.run(command, capture_output=True, check=True)
            harness.row(name, seconds := (time.perf_counter() - began) / 10, met=seconds < 0.4)
    harness.finish()


if __name__ == "__main__":
    main()
