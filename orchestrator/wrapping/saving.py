"""Watched runs that show what control variates would save."""

import contextlib
import itertools
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import wording
from ..adapters import wiring
from ..adapters.runner import Task
from ..adapters.wired import Wired
from ..driver.workers.worker import Job, Worker
from ..procedures.choice import procedure_for
from ..record.public import CheckEntry
from ..responses.measures import Measures
from ..responses.responses import Responses
from ..responses.spool import Spool
from ..stats import controls
from ..stats.sample import Sample
from ..study.model import SimulatorSection
from ..study.statistics import Statistic
from .faults import entry
from .trial import Trial, measured

_SECONDS = 4.0
# The fewest seeds show a twofold saving more often than not, and the most give it to about a sixth.
_FEWEST_SEEDS, _MOST_SEEDS = 30, 150
_WORTH_IT = 1.25  # a smaller saving may be chance, and is not worth a line in a study
_QUICK_SECONDS = 1e-3  # added to a run's time, since nobody waits for what watching adds to quicker ones


class Saving(NamedTuple):
    """`ratios` has each output's variance without controls over that with them. `seconds` is of one run."""

    ratios: list[float]
    seconds: float
    runs: int


def _has_time(seconds: float) -> bool:
    """Whether enough seeds can be tried, if one takes so long."""
    return seconds * _FEWEST_SEEDS <= _SECONDS


def advise(
    trial: Trial, wired: Wired, samples: list[Sample], seconds: float
) -> tuple[CheckEntry, list[Sample]]:
    """For `check`, from its samples without controls and the time of one of its runs.

    The samples that it gives vary as little as those of the study will.
    """
    plan, design = trial.plan, trial.design
    if not _has_time(seconds):
        who = "the study will tell"
        if not plan.controls:
            who = "with controls = true under [sampling], a study tells what they save"
        return entry("controls", None, f"The runs are too slow to try control variates; {who}."), samples
    count = len(trial.tasks())
    chosen = slice(None) if _has_time(seconds * count) else slice(count // 2, count // 2 + 1)
    found = _measure(
        wired,
        trial.measures,
        lambda: trial.tasks()[chosen],
        plan.study.simulator.timeout,
        of_differences=plan.paired and plan.study.stop.precision_of == "effects",
    )
    trial.runs += found.runs
    narrower = [
        each.with_values(each.means[each.points] + each.deviations / max(ratio, 1) ** 0.5)
        for each, ratio in zip(samples, found.ratios, strict=True)
    ]
    before, after = (
        procedure_for(plan).forecast(plan, design, each).replicates for each in (samples, narrower)
    )
    is_enough = before >= _FEWEST_SEEDS * len(design)  # for each point to fit slopes of its own
    cuts = [
        f"{name} {wording.number(ratio, 2)}-fold"
        for name, ratio in zip(plan.outputs, found.ratios, strict=True)
        if ratio >= _WORTH_IT
    ]
    message = f"Control variates cut the variance of {wording.some(cuts)}"
    if not cuts:
        message = f"Control variates saved little or nothing in {wording.count(found.runs, 'run')}."
    elif not is_enough or before < _WORTH_IT * after:
        message += ", but this study would take about as many replicates either way."
    elif not plan.controls and not _pays(before / after, seconds, found.seconds):
        slower = wording.number(found.seconds / seconds, 2)
        message += f", but watching the draws makes a run {slower} times as long."
    else:
        message += f", for about {wording.roughly(after)} replicates in place of {wording.roughly(before)}."
        if not plan.controls:
            message += " Set controls = true under [sampling]."
    return entry("controls", True, message), narrower if plan.controls and is_enough else samples


def for_starter(section: SimulatorSection, output: str, seconds: float) -> float | None:
    """For `init`: the saving in this output where controls pay, if a run without them takes so long."""
    if not _has_time(seconds):
        return None
    with contextlib.closing(wiring.wire(section, Path.cwd(), {}, (output,), "common")) as wired:
        if not wired.can_be_watched:
            return None
        seeds = itertools.count(1)
        found = _measure(wired, Measures({output: Statistic(output)}, ()), lambda: [({}, next(seeds), 0)])
    return found.ratios[0] if _pays(found.ratios[0], seconds, found.seconds) else None


def _pays(ratio: float, seconds: float, watched_seconds: float) -> bool:
    """Whether so many times fewer runs are worth their taking longer."""
    return ratio >= _WORTH_IT and ratio * (seconds + _QUICK_SECONDS) > watched_seconds + _QUICK_SECONDS


def _measure(
    wired: Wired,
    measures: Measures,
    tasks: Callable[[], list[Task]],
    timeout: float | None = None,
    *,
    of_differences: bool = False,
) -> Saving:
    """`tasks` gives a new replicate at each of the settings, which share their seeds if `of_differences`."""
    points: list[Responses] = []
    seconds: list[float] = []
    with (
        contextlib.closing(Worker(Job.of(wired.watching(), timeout, None))) as worker,
        contextlib.closing(Spool()) as spool,
    ):
        began, seeds = np.inf, 0
        while seeds < _MOST_SEEDS and time.monotonic() - began < _SECONDS:
            row = tasks()
            points = points or [Responses(measures, task[0], spool, 0.95, controls=True) for task in row]
            for responses, task in zip(points, row, strict=True):
                outcome = worker.once(task)
                responses.add(measured(measures, outcome), outcome.draws)
                seconds.append(outcome.seconds)
            began, seeds = min(began, time.monotonic()), seeds + 1
        ratios = [_variance_ratio(points, j, seeds, of_differences) for j in range(len(measures.names))]
    return Saving(ratios, float(np.mean(seconds[len(points) :] or seconds)), len(seconds))


def _variance_ratio(points: Sequence[Responses], j: int, runs: int, of_differences: bool) -> float:
    found = [each.controlled(j, runs) for each in points]
    if all(each is None for each in found):
        return 1.0
    own = [each.estimate(j, runs).values for each in points]
    if any(np.isnan(each).all() for each in own):
        return 1.0
    plain = Sample.of(own, of_differences)
    adjusted = Sample.of([a if b is None else b for a, b in zip(own, found, strict=True)], of_differences)
    if of_differences and plain.n > 1:
        return controls.variance_ratio(plain, adjusted)
    varies = plain.squares > 0
    return float(1 / np.mean(adjusted.squares[varies] / plain.squares[varies]))
