"""What the benchmarks share: trials on every core, tables, and goals that decide the exit status."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

_pool = None
_missed = []


def options(description, trials=None, parts=()):
    parser = argparse.ArgumentParser(description=description)
    if trials:
        parser.add_argument("--trials", type=int, default=trials)
        parser.add_argument("--processes", type=int, default=None)
    if parts:
        parser.add_argument("--part", choices=parts, action="append", help="default: all")
    found = parser.parse_args()
    if parts:
        found.part = found.part or parts
    if trials and found.processes != 1:
        global _pool
        _pool = ProcessPoolExecutor(found.processes, multiprocessing.get_context("spawn"))
    return found


def repeat(trial, count, **arguments):
    """The results of `trial(seed, **arguments)` for seeds 0 to count - 1."""
    run = partial(trial, **arguments)
    if _pool is None:
        return [run(seed) for seed in range(count)]
    return list(_pool.map(run, range(count), chunksize=max(1, count // 40)))


def header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)


def row(*cells, met=True):
    """`met` says whether the row reached its goal."""
    line = " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {line} |{'' if met else ' MISSED'}", flush=True)
    if not met:
        _missed.append(line)


def finish():
    if _pool is not None:
        _pool.shutdown()
    print(f"\n{len(_missed)} goals missed." if _missed else "\nEvery goal was met.")
    sys.exit(bool(_missed))
