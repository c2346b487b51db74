"""The further points that `check` tries, where a forecast depends on how the points differ."""

import math
import time

from ..driver.workers.worker import Worker
from ..procedures.choice import procedure_for
from .trial import Rows, Trial

_SECONDS = 3.0  # of simulation, or else this share of the runs that the probes took
_SHARE = 0.5
_FEWEST_SEEDS = 4  # at each point: fewer would show too little of its noise
_MOST_RUNS = 6000  # which are plenty for a forecast, however quick the simulator


def added_to(rows: Rows, trial: Trial, worker: Worker, seconds: float, patience: float) -> Rows:
    """The probes' first rows, with runs at more points. Those that always fail are left out.

    `seconds` is what the probes took. Slower points may take as long, or for `patience` seconds.
    """
    plan = trial.plan
    settings = procedure_for(plan).further_probes(plan, trial.design)
    count, seeds = size(len(settings), len(rows), len(rows) * len(rows[0]), seconds)
    columns, is_common = [], plan.study.sampling.seeds == "common"
    firsts = [row[0].task for row in rows[:seeds]]
    end = time.monotonic() + max(seconds, patience)
    for setting in settings[:count]:
        if time.monotonic() > end:
            break
        tasks = [
            (probe | setting, seed if is_common else own, common)
            for (probe, seed, common), own in zip(firsts, trial.seeds(seeds), strict=True)
        ]
        columns.append([trial.run(worker, task) for task in tasks])
    if not columns:
        return []
    columns = [list(each) for each in zip(*rows[:seeds], strict=True)] + columns
    worked = [each for each in columns if not all(run.outcome.failure for run in each)]
    return [list(row) for row in zip(*worked, strict=True)]


def size(points: int, seeds: int, runs: int, seconds: float) -> tuple[int, int]:
    """How many of the points to try, and with how many of the probes' seeds.

    `runs` and `seconds` are what the probes took.
    """
    allowed = min(max(_SECONDS * runs / max(seconds, 1e-9), _SHARE * runs), _MOST_RUNS)
    each = min(max(math.floor(allowed / max(points, 1)), _FEWEST_SEEDS), seeds)
    return min(points, math.floor(allowed / each)), each
