"""Time and memory of a pooled quantile over many long logs, with the store on disk. It needs 2 GB of disk."""

import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import psutil

import orchestrator

from . import harness

OBSERVATIONS = 10_000


def log(rng):
    return {"x": rng.exponential(size=OBSERVATIONS)}


def study(runs, folder):
    outputs = {"p90": {"of": "x", "quantile": 0.9, "precision": 1e-6}}
    given = {"simulator": {"function": log}, "outputs": outputs, "stop": {"max_replicates": runs}}
    assert orchestrator.run(given, folder).replicates == runs


def measured(runs):
    """Seconds and peak megabytes, in a process of its own, after a small study has paid for the imports."""
    peak, process = [0], psutil.Process()

    def watch():
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        study(20, f"{folder}/small")
        began = time.perf_counter()
        study(runs, f"{folder}/large")
        return time.perf_counter() - began, peak[0] / 1e6


def main():
    harness.options(__doc__)
    harness.header(f"runs of {OBSERVATIONS:,}", "seconds", "times as long", "peak MB")
    first = None
    for runs in (1000, 10_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(measured, runs).result()
        first = first or seconds
        met = seconds <= 12 * first and peak < 1000
        harness.row(f"{runs:,}", f"{seconds:.1f}", f"{seconds / first:.1f}", f"{peak:.0f}", met=met)
    harness.finish()


if __name__ == "__main__":
    main()
