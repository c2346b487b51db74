"""A few runs that show whether a simulator is wired rightly, and what its study will cost."""

import contextlib
import math
import time
from typing import Literal

import numpy as np

from .. import wording
from ..adapters import series
from ..adapters.runner import Outcome, Task
from ..adapters.wired import Wired
from ..analysis.diagnostics import crn_message
from ..driver.shared_files import ISOLATE, Clash, SharedFiles
from ..driver.workers.pools import usable_cores
from ..driver.workers.worker import Job, Worker
from ..errors import Halt, InputError, NotReturned, suggest
from ..procedures.base import generator
from ..procedures.choice import procedure_for
from ..procedures.controls import obstacle
from ..procedures.idle_factors import IDLE_PAIRS, effects, no_effect
from ..procedures.warnings import SEED_IGNORED
from ..record.public import FORMAT, CheckDict, CheckEntry, FailureEntry, Forecast, WarningEntry
from ..record.record import strict
from ..responses.measures import Measures, Run
from ..responses.responses import Responses
from ..responses.spool import Spool
from ..running import prepared, rereading
from ..stats import assumptions
from ..stats.estimators import Undefined
from ..stats.moments import ALL_EQUAL_REPLICATES
from ..stats.sample import Sample
from ..study.goals import Returns
from ..study.loading import StudyLike
from ..study.plan import Plan
from ..values import Setting
from . import saving, survey

_SECONDS = 6.0  # of simulation, unless the fewest seeds take longer
# The most seeds give a variance to a tenth, the fewest show a correlation, and three show a seed at work.
_MOST_SEEDS, _FEWEST_SEEDS, _FEWEST_IF_SLOW = 400, 12, 3
_SLOW_SECONDS = 10  # for one seed at all the probes: a dozen of those would take minutes
_HELD_BYTES = 2**28  # of series, which a check keeps in memory
_FAILURES_SHOWN = 5
_CLOCK_SECONDS = 1.1  # a seed from the clock may change only once a second


def check(study: StudyLike) -> CheckDict:
    return rereading(lambda returns: _check(study, returns))


def _check(study: StudyLike, returns: Returns | None) -> CheckDict:
    began = time.monotonic()
    status: Literal["checked", "failed", "budget", "invalid"]
    with prepared(study, returns) as (plan, design, wired):
        job = Job.of(wired, plan.study.simulator.timeout, None)
        trial = _Trial(plan, design, wired)
        for warning in wired.warnings:
            trial.checks.append({"code": warning["code"], "ok": False, "message": warning["message"]})
        with contextlib.closing(Worker(job)) as one, contextlib.closing(Worker(job)) as other:
            try:
                status, reason = trial.run(one, other)
            except Halt as halt:
                status, reason = halt.status, halt.reason
    warnings = [WarningEntry(code=c["code"], message=c["message"]) for c in trial.checks if c["ok"] is False]
    seconds = time.monotonic() - began
    found: CheckDict = {
        "format": FORMAT,
        "status": status,
        "reason": reason,
        "checks": trial.checks,
        "forecast": trial.forecast,
        "warnings": warnings,
        "execution": {"runs": trial.runs, "seconds": seconds, "failures": trial.failures[:_FAILURES_SHOWN]},
    }
    return strict(found)


class _Trial:
    def __init__(self, plan: Plan, design: list[Setting], wired: Wired) -> None:
        self._wired = wired
        self._plan, self._design, self._rng = plan, design, generator(plan, "check")
        self._settings = procedure_for(plan).probes(plan, design)
        self.checks: list[CheckEntry] = []
        self.forecast: Forecast | None = None
        self.failures: list[FailureEntry] = []
        self.runs = 0
        self._measures = Measures(plan.definitions, plan.optional)
        self._files = SharedFiles()

    def _say(self, code: str, ok: bool | None, message: str) -> None:
        self.checks.append({"code": code, "ok": ok, "message": message})

    def _once(self, worker: Worker, task: Task) -> Outcome:
        self.runs += 1
        outcome = list(worker.run([task]))[0]
        if outcome.files:
            self._files.note(outcome.files, 0, 0)
        if failure := outcome.failure:
            if failure["kind"] == "protocol":
                raise Halt("failed", f"The simulator cannot be used as it is: {failure['error']}.")
            if failure["kind"] == "too-long" or (failure["kind"] == "shape" and self.runs == 1):
                raise InputError(f"outputs: {failure['error']}.")
            if failure["kind"] == "missing" and self.runs == 1:
                returned = outcome.layout[0] + outcome.layout[2]
                absent = min(
                    self._measures.sources,
                    key=lambda name: (name in returned, name in self._plan.optional_sources),
                )
                said = f"outputs.{absent}: the simulator does not return '{absent}'."
                raise NotReturned(f"{said} {suggest(absent, returned)}", returned)
            repeat = f"{wording.setting(task[0])} and seed {task[1]}"
            self.failures.append({"factors": task[0], "seed": task[1], "repeat": repeat, **failure})
        return outcome

    def _tasks(self) -> list[Task]:
        """One replicate at each setting, seeded as the study would."""
        mode, steady, first = (
            self._plan.study.sampling.seeds,
            self._plan.study.steady_state,
            self._plan.first_length,
        )
        length: Setting = {steady.length: first} if steady and steady.length and first else {}
        common, *own = self._rng.integers(1, 2**31 - 1, len(self._settings) + 1).tolist()
        return [
            (setting | length, common if mode == "common" else seed, common if isinstance(mode, list) else 0)
            for setting, seed in zip(self._settings, own, strict=True)
        ]

    def run(self, one: Worker, other: Worker) -> tuple[Literal["checked", "failed"], str]:
        rows: list[list[tuple[Task, Outcome]]] = []
        began, spent, fewest, held = math.inf, 0.0, _FEWEST_SEEDS, 0
        while len(rows) < fewest or (
            len(rows) < _MOST_SEEDS and time.monotonic() - began < _SECONDS and held < _HELD_BYTES
        ):
            rows.append([(task, self._once(one, task)) for task in self._tasks()])
            began, spent = min(began, time.monotonic()), spent + sum(o.seconds for _, o in rows[-1])
            held += sum(len(outcome.series or b"") for _, outcome in rows[-1])
            fewest = (
                _FEWEST_IF_SLOW if spent > _SLOW_SECONDS * len(rows) or held > _HELD_BYTES else _FEWEST_SEEDS
            )
            if len(rows) >= _FEWEST_IF_SLOW and len(self.failures) == self.runs:
                break
        for column in zip(*rows, strict=True):
            task, failure = column[0][0], column[0][1].failure
            if failure and all(outcome.failure for _, outcome in column):
                error = failure["error"]
                return "failed", f"The simulator failed in every run at {wording.setting(task[0])}: {error}."
        is_slow = spent > _SLOW_SECONDS * len(rows)
        wider = [] if is_slow else self._surveyed(rows, one, time.monotonic() - began)
        if self.failures:
            error = self.failures[0]["error"]
            self._say(
                "failed-replicates",
                False,
                f"{len(self.failures):,} of {self.runs:,} runs failed. The first: {error}.",
            )
        time.sleep(max(0.0, began + _CLOCK_SECONDS - time.monotonic()))
        repeats = self._repeats([pair for row in rows for pair in row], one, other, is_slow)
        self._never_returned(rows)
        samples = self._samples(rows)
        self._seeds_differ(rows, repeats)
        self._shared_files()
        if repeats:
            self._factors_act(rows, one)
        if self._plan.paired and len(self._settings) > 1:
            self._correlation(samples, len(rows))
        samples, seconds = self._samples(wider) if wider else samples, spent / len(rows) / len(self._settings)
        if repeats and not obstacle(self._plan, self._wired):
            advice = saving.advise(self._plan, self._wired, self._design, self._tasks, samples, seconds)
            self.checks.append(advice.entry)
            samples, self.runs = advice.samples, self.runs + advice.runs
        self._cost(samples, seconds)
        wrong = sum(check["ok"] is False for check in self.checks)
        verdict = f"{wording.count(wrong, 'thing')} to look at" if wrong else "nothing wrong"
        return "checked", f"{wording.count(self.runs, 'run')} showed {verdict}."

    def _surveyed(
        self, rows: list[list[tuple[Task, Outcome]]], worker: Worker, seconds: float
    ) -> list[list[tuple[Task, Outcome]]]:
        """The first rows, with runs at more points for the forecast. Those that always fail are left out."""
        settings = procedure_for(self._plan).survey(self._plan, self._design)
        count, seeds = survey.size(len(settings), len(rows), len(rows) * len(rows[0]), seconds)
        columns, is_common = [], self._plan.study.sampling.seeds == "common"
        end = time.monotonic() + max(seconds, _SECONDS)  # in case these points are slower than the probes
        for setting in settings[:count]:
            if time.monotonic() > end:
                break
            own = self._rng.integers(1, 2**31 - 1, seeds).tolist()
            tasks = [
                (task[0] | setting, task[1] if is_common else seed, task[2])
                for ((task, _), *_), seed in zip(rows, own, strict=False)
            ]
            columns.append([(task, self._once(worker, task)) for task in tasks])
        if not columns:
            return []
        columns = [list(each) for each in zip(*rows[:seeds], strict=True)] + columns
        worked = [each for each in columns if not all(outcome.failure for _, outcome in each)]
        return [list(row) for row in zip(*worked, strict=True)]

    def _measured(self, outcome: Outcome) -> Run:
        logs = series.unpack(outcome.series) if outcome.series else {}
        return self._measures.of(outcome.numbers(), logs, outcome.failure, 0)

    def _declared(self, outcome: Outcome) -> list[float]:
        """What the run itself gives for each column of the measures."""
        return self._measured(outcome).row or [math.nan] * len(self._measures.columns)

    def _samples(self, rows: list[list[tuple[Task, Outcome]]]) -> list[Sample]:
        """Of each output at the probes. One that some probe never had says nothing of costs."""
        plan, values = self._plan, []
        with contextlib.closing(Spool()) as spool:
            for column in zip(*rows, strict=True):
                responses = Responses(self._measures, column[0][0][0], spool, plan.study.stop.confidence)
                for _, outcome in column:
                    responses.add(self._measured(outcome))
                values.append(responses.values(len(rows)))
        by_output = np.array(values).transpose(2, 0, 1)
        return [
            Sample.of(np.zeros(each.shape) if np.isnan(each).all(axis=1).any() else each, plan.paired)
            for each in by_output
        ]

    def _never_returned(self, rows: list[list[tuple[Task, Outcome]]]) -> None:
        returned = {
            name for row in rows for _, outcome in row for name in outcome.layout[0] + outcome.layout[2]
        }
        for name in (name for name in self._measures.sources if name not in returned):
            self._say(
                "missing-values", False, f"No run gave a value of {name}. {suggest(name, sorted(returned))}"
            )

    def _shared_files(self) -> None:
        if (path := self._files.clash) is not None:
            self._say("shared-file", False, f"{Clash(path)} A study would fall back on one worker. {ISOLATE}")
        elif self._files.shared:
            self._say(
                "shared-file",
                False,
                f"Several workers write to {wording.some(self._files.shared)}. {ISOLATE}",
            )

    def _factors_act(self, rows: list[list[tuple[Task, Outcome]]], worker: Worker) -> None:
        """Earlier runs again with one factor changed, until one differs. Listed scenarios are kept whole."""
        plan, idle = self._plan, []
        runs = [run for row in rows for run in row if not run[1].failure]
        slow = sum(outcome.seconds for _, outcome in runs) * len(plan.space.axes) > _SLOW_SECONDS * len(runs)
        if slow or not plan.space.axes:
            return
        has_ties = len({tuple(self._declared(outcome)) for _, outcome in runs[:IDLE_PAIRS]}) < IDLE_PAIRS
        for name in plan.space.names:
            twins = [
                ((setting, *task[1:]), outcome)
                for task, outcome in runs[: ALL_EQUAL_REPLICATES if has_ties else IDLE_PAIRS]
                if (setting := self._twin(task[0], name))
            ]
            if twins and all(
                self._are_alike(self._once(worker, task), outcome, task[0]) for task, outcome in twins
            ):
                idle.append(name)
        self._say(
            "no-effect",
            not idle,
            no_effect(idle) if idle else "Every factor that was tried changes some output.",
        )

    @staticmethod
    def _are_alike(one: Outcome, other: Outcome, setting: Setting) -> bool:
        return one.series == other.series and effects(one.numbers(), setting) == effects(
            other.numbers(), setting
        )

    def _twin(self, setting: Setting, name: str) -> Setting | None:
        twins = (setting | {name: other[name]} for other in (*self._design, *self._settings))
        listed = self._plan.listed
        return next(
            (
                each
                for each in twins
                if each != setting
                and not self._plan.rules.broken_by(each, plainly=True)
                and (listed is None or {key: each[key] for key in listed[0]} in listed)
            ),
            None,
        )

    def _repeats(self, runs: list[tuple[Task, Outcome]], one: Worker, other: Worker, slow: bool) -> bool:
        """The first run again as the first of a new process, then runs again in another order in both."""
        again = [(other, runs[0]), (one, runs[0])]
        again += [
            (worker, run) for run in runs[: -(2 if slow else 6) : -1] for worker in (other, one)[: 2 - slow]
        ]
        for turn, (worker, (task, before)) in enumerate(again):
            now = self._once(worker, task)
            names = [each.source if each else "" for each in self._measures.columns]
            pairs = zip(names, self._declared(before), self._declared(now), strict=True)
            for name, old, new in pairs:
                if not math.isclose(old, new, rel_tol=1e-12) and not (math.isnan(old) and math.isnan(new)):
                    cause = (
                        "after other runs, though a new process repeats it. "
                        "The simulator keeps state between runs, "
                        "such as a global, a class attribute or a generator made once: "
                        "build it anew in each run"
                        if turn
                        else "a moment later in another process. "
                        "Some randomness does not come from the seed: look "
                        "for the clock, an unseeded generator, or the order of a set"
                    )
                    self._say(
                        "not-reproducible",
                        False,
                        f"With seed {task[1]}, {name} was {old:.10g} and then {new:.10g} {cause}.",
                    )
                    return False
        self._say(
            "not-reproducible", True, "The same seed repeats, also in another process and after other runs."
        )
        return True

    def _seeds_differ(self, rows: list[list[tuple[Task, Outcome]]], repeats: bool) -> None:
        varies = any(
            len({repr(self._declared(outcome)) for _, outcome in column if not outcome.failure}) > 1
            for column in zip(*rows, strict=True)
        )
        if self._plan.study.simulator.deterministic:
            message = (
                "Different seeds give different outputs, so one run per point will mislead. "
                "Remove deterministic."
            )
            self._say(
                "not-deterministic",
                not varies,
                message if varies else "The seed makes no difference, as declared.",
            )
        elif repeats:
            self._say(
                "seed-ignored", varies, "Different seeds give different outputs." if varies else SEED_IGNORED
            )

    def _correlation(self, samples: list[Sample], seeds: int) -> None:
        found = []
        for sample in samples:
            with contextlib.suppress(Undefined):
                contrasts = np.eye(sample.n)[1:] - np.eye(sample.n)[0]
                found.append((assumptions.correlation(sample), assumptions.variance_saved(sample, contrasts)))
        if found:
            best, saved = max(found, key=lambda each: each[0].mean)
            self._say("crn-ineffective", best.is_effective, crn_message(best, saved))
        elif seeds < _FEWEST_SEEDS:
            self._say(
                "crn-ineffective",
                None,
                "The runs are too slow to try common random numbers; the study will tell.",
            )

    def _cost(self, samples: list[Sample], seconds: float) -> None:
        plan, cores = self._plan, usable_cores()
        budget = plan.study.stop.max_replicates
        needed, about = procedure_for(plan).forecast(plan, self._design, samples)
        self.forecast = {"seconds_per_run": seconds, "replicates": needed, "seconds": needed * seconds}
        message = (
            f"A run takes {wording.duration(seconds)}. {about} {wording.roughly(needed)} replicates, "
            "which is "
            f"{wording.duration(needed * seconds)} of simulation"
            + (f", or {wording.duration(needed * seconds / cores)} on {cores} cores." if cores > 1 else ".")
        )
        if needed > budget:
            message += f" That is past max_replicates ({budget:,}): raise it, or ask for less precision."
        elif plan.study.steady_state and plan.study.steady_state.length:
            message += " That is for runs of the first length; the study will choose longer ones, and fewer."
        elif plan.kind == "auto":
            message += " It takes more if the first metamodels are rejected."
        self._say("budget-too-small", needed <= budget, message)
