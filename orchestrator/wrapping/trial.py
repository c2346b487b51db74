"""The runs of a check: making them, and reading what they gave."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .. import wording
from ..adapters.runner import Outcome, Task
from ..campaign import generator
from ..campaign.forecast import Probed
from ..driver.failures import absent_output, end_if_fatal
from ..driver.fixed_seeds import FixedSeeds
from ..driver.shared_files import SharedFiles
from ..driver.workers.worker import Worker
from ..errors import InputError, NotReturned, suggest
from ..procedures.choice import procedure_for
from ..record.public import FailureEntry
from ..responses.measures import Measures, Run
from ..responses.responses import Responses
from ..responses.spool import Spool
from ..stats.sample import Sample
from ..study.plan import Plan
from ..values import Setting

SLOW_SECONDS = 10  # for one seed at all the settings tried: the user is not kept waiting for many of those


class Tried(NamedTuple):
    task: Task
    outcome: Outcome


Rows = list[list[Tried]]  # a row for each replicate, and a column for each setting


class Trial:
    """`probes` are the few settings at which the simulator is tried. `runs` counts all that were made."""

    def __init__(self, plan: Plan, design: list[Setting]) -> None:
        self.plan, self.design = plan, design
        self.probes = procedure_for(plan).probes(plan, design)
        self.measures = Measures(plan.definitions, plan.optional)
        self.files = SharedFiles()
        self.fixed_seeds = FixedSeeds(plan.study.simulator.held_fixed)
        self.failures: list[FailureEntry] = []
        self.runs = 0
        self._rng = generator(plan, "check")

    def seeds(self, count: int) -> list[int]:
        return self._rng.integers(1, 2**31 - 1, count).tolist()

    def tasks(self) -> list[Task]:
        """One replicate at each probe, seeded as the study would."""
        study, first = self.plan.study, self.plan.first_length
        mode, steady = study.sampling.seeds, study.steady_state
        length: Setting = {steady.length: first} if steady and steady.length and first else {}
        common, *own = self.seeds(len(self.probes) + 1)
        return [
            (setting | length, common if mode == "common" else seed, common if isinstance(mode, list) else 0)
            for setting, seed in zip(self.probes, own, strict=True)
        ]

    def run(self, worker: Worker, task: Task) -> Tried:
        self.runs += 1
        outcome = worker.once(task)
        if outcome.files:
            self.files.note(outcome.files, 0, 0)
        if outcome.starts:
            self.fixed_seeds.note(outcome.starts, repr(task[0]), task[2] or task[1])
        if failure := outcome.failure:
            end_if_fatal(failure)
            if failure["kind"] == "shape" and self.runs == 1:
                raise InputError(f"outputs: {failure['error']}.")
            if failure["kind"] == "missing" and self.runs == 1:
                absent, place = absent_output(self.plan, outcome.names())
                message = f"{place}: the simulator does not return '{absent}'."
                raise NotReturned(f"{message} {suggest(absent, outcome.names())}", outcome.names())
            repeat = f"{wording.setting(task[0])} and seed {task[1]}"
            self.failures.append({"factors": task[0], "seed": task[1], "repeat": repeat, **failure})
        return Tried(task, outcome)

    def declared(self, outcome: Outcome) -> list[float]:
        """What the run itself gives for each column of the measures."""
        return measured(self.measures, outcome).row or [math.nan] * len(self.measures.columns)

    def samples(self, rows: Rows) -> list[Sample]:
        """Of each output. One that some setting never had says nothing of costs."""
        plan, values = self.plan, []
        with contextlib.closing(Spool()) as spool:
            for column in zip(*rows, strict=True):
                responses = Responses(self.measures, column[0].task[0], spool, plan.study.stop.confidence)
                for _, outcome in column:
                    responses.add(measured(self.measures, outcome))
                values.append(responses.values(len(rows)))
        by_output = np.array(values).transpose(2, 0, 1)
        filled = (np.zeros(each.shape) if np.isnan(each).all(axis=1).any() else each for each in by_output)
        return [Probed(Sample.of(each, plan.paired), [run.task[0] for run in rows[0]]) for each in filled]


def measured(measures: Measures, outcome: Outcome) -> Run:
    """Without a warm-up."""
    return measures.of(outcome.numbers(), outcome.logs(), outcome.failure, 0)
