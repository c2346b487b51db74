"""What the runs of a check show of a simulator's wiring. Each function gives the entries that it has."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from .. import wording
from ..adapters.runner import Outcome
from ..analysis.diagnostics import crn_message
from ..campaign.checks.idle_factors import IDLE_PAIRS, effects, no_effect
from ..campaign.checks.warnings import SEED_IGNORED
from ..driver.shared_files import ISOLATE, Clash
from ..driver.workers.worker import Worker
from ..errors import suggest
from ..record.public import CheckEntry
from ..stats import assumptions
from ..stats.estimators import Undefined
from ..stats.moments import ALL_EQUAL_REPLICATES
from ..stats.sample import Sample
from ..values import Setting
from .trial import SLOW_SECONDS, Rows, Trial

_LAST_REPEATED = 5  # runs
_UNSEEDED = (
    "a moment later in another process. Some randomness does not come from the seed: "
    "look for the clock, an unseeded generator, or the order of a set"
)
_KEEPS_STATE = (
    "after other runs, though a new process repeats it. The simulator keeps state between runs, "
    "such as a global, a class attribute or a generator made once: build it anew in each run"
)


def entry(code: str, ok: bool | None, message: str) -> CheckEntry:
    return {"code": code, "ok": ok, "message": message}


def failed_runs(trial: Trial) -> Iterator[CheckEntry]:
    if failures := trial.failures:
        message = f"{len(failures):,} of {trial.runs:,} runs failed. The first: {failures[0]['error']}."
        yield entry("failed-replicates", False, message)


def reproducibility(trial: Trial, rows: Rows, used: Worker, new: Worker, is_slow: bool) -> CheckEntry:
    """The first run again as the first of a new process, then the last ones backwards in both processes."""
    runs = [run for row in rows for run in row]
    again = [(new, runs[0]), (used, runs[0])]
    if is_slow:
        again.append((new, runs[-1]))
    else:
        again += [(worker, run) for run in reversed(runs[-_LAST_REPEATED:]) for worker in (new, used)]
    names = [each.source if each else "" for each in trial.measures.columns]
    for turn, (worker, (task, before)) in enumerate(again):
        after = trial.run(worker, task).outcome
        for name, then, now in zip(names, trial.declared(before), trial.declared(after), strict=True):
            if not math.isclose(then, now, rel_tol=1e-12) and not (math.isnan(then) and math.isnan(now)):
                cause = _KEEPS_STATE if turn else _UNSEEDED
                message = f"With seed {task[1]}, {name} was {then:.10g} and then {now:.10g} {cause}."
                return entry("not-reproducible", False, message)
    message = "The same seed repeats, also in another process and after other runs."
    return entry("not-reproducible", True, message)


def never_returned(trial: Trial, rows: Rows) -> Iterator[CheckEntry]:
    returned = sorted({name for row in rows for _, outcome in row for name in outcome.names()})
    for name in trial.measures.sources:
        if name not in returned:
            yield entry("missing-values", False, f"No run gave a value of {name}. {suggest(name, returned)}")


def seeds_differ(trial: Trial, rows: Rows, is_repeatable: bool) -> Iterator[CheckEntry]:
    varies = any(
        len({repr(trial.declared(outcome)) for _, outcome in column if not outcome.failure}) > 1
        for column in zip(*rows, strict=True)
    )
    if trial.plan.study.simulator.deterministic:
        message = (
            "Different seeds give different outputs, so one run per point will mislead. Remove deterministic."
            if varies
            else "The seed makes no difference, as declared."
        )
        yield entry("not-deterministic", not varies, message)
    elif is_repeatable:
        message = "Different seeds give different outputs." if varies else SEED_IGNORED
        yield entry("seed-ignored", varies, message)


def fixed_seeds(trial: Trial) -> Iterator[CheckEntry]:
    if not trial.plan.study.simulator.deterministic:
        yield from (entry("fixed-seed", False, message) for message in trial.fixed_seeds.warnings())
        if held := trial.fixed_seeds.held():
            yield entry("fixed-seed", True, held)


def shared_files(trial: Trial) -> Iterator[CheckEntry]:
    if (path := trial.files.clash) is not None:
        yield entry("shared-file", False, f"{Clash(path)} A study would fall back on one worker. {ISOLATE}")
    elif shared := trial.files.shared:
        yield entry("shared-file", False, f"Several workers write to {wording.some(shared)}. {ISOLATE}")


def factors_act(trial: Trial, rows: Rows, worker: Worker) -> Iterator[CheckEntry]:
    """Earlier runs again with one factor changed, until one differs. Listed scenarios are kept whole."""
    space, idle = trial.plan.space, []
    runs = [run for row in rows for run in row if not run.outcome.failure]
    is_slow = sum(run.outcome.seconds for run in runs) * len(space.axes) > SLOW_SECONDS * len(runs)
    if is_slow or not space.axes:
        return
    has_ties = len({tuple(trial.declared(run.outcome)) for run in runs[:IDLE_PAIRS]}) < IDLE_PAIRS
    for name in space.names:
        twins = [
            ((setting, *task[1:]), outcome)
            for task, outcome in runs[: ALL_EQUAL_REPLICATES if has_ties else IDLE_PAIRS]
            if (setting := _twin(trial, task[0], name))
        ]
        if twins and all(
            _are_alike(trial.run(worker, task).outcome, outcome, task[0]) for task, outcome in twins
        ):
            idle.append(name)
    message = no_effect(idle) if idle else "Every factor that was tried changes some output."
    yield entry("no-effect", not idle, message)


def _are_alike(one: Outcome, other: Outcome, setting: Setting) -> bool:
    return one.series == other.series and effects(one.numbers(), setting) == effects(other.numbers(), setting)


def _twin(trial: Trial, setting: Setting, name: str) -> Setting | None:
    """An allowed setting that differs in this factor alone."""
    plan = trial.plan
    for other in (*trial.design, *trial.probes):
        twin = setting | {name: other[name]}
        if (
            twin != setting
            and not plan.rules.broken_by(twin, plainly=True)
            and (plan.listed is None or {key: twin[key] for key in plan.listed[0]} in plan.listed)
        ):
            return twin
    return None


def correlation(samples: list[Sample], has_few_seeds: bool) -> Iterator[CheckEntry]:
    found = []
    for sample in samples:
        with contextlib.suppress(Undefined):
            contrasts = np.eye(sample.n)[1:] - np.eye(sample.n)[0]
            found.append((assumptions.correlation(sample), assumptions.variance_saved(sample, contrasts)))
    if found:
        best, saved = max(found, key=lambda each: each[0].mean)
        yield entry("crn-ineffective", best.is_effective, crn_message(best, saved))
    elif has_few_seeds:
        message = "The runs are too slow to try common random numbers; the study will tell."
        yield entry("crn-ineffective", None, message)
