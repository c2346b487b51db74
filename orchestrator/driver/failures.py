"""When failed replicates end a study, and what the user is told of them."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection

from scipy.special import bdtrc

from .. import wording
from ..adapters.streams import Streams
from ..errors import Halt, InputError, NotReturned, suggest
from ..record.public import Failure, FailureEntry
from ..study.plan import Plan
from .point import Point
from .store import one_run
from .store.writer import Memory

_TEST_LEVEL = 1e-4  # small, because the question is asked again after every failure
_HOPELESS = 50  # runs without one success, whatever max_failures allows
_ALWAYS_MISSING = 3  # if the first runs all lack an output, its name is wrong
_SPELLING_RUNS = 10  # after these, an output that no run had and that is spelled like another is a typo
_TYPO_CUTOFF = 0.75  # difflib's likeness of two names that differ by a letter in four
FIRST_LOOKS = frozenset({_SPELLING_RUNS, _HOPELESS})
_MISTAKES = {"missing", "shape"}  # kinds of failure
_SHOWN = 20  # failures in full, in the result


def end_if_fatal(failure: Failure) -> None:
    """For the kinds in FATAL, which every further run would meet too."""
    if failure["kind"] == "protocol":
        raise Halt("failed", f"The simulator cannot be used as it is: {failure['error']}.")
    if failure["kind"] == "too-long":
        raise InputError(f"outputs: {failure['error']}.")


def _share_at(point: Point) -> str:
    return f"{point.failed:,} of {point.used:,} replicates at {wording.setting(point.factors)}"


def absent_output(plan: Plan, returned: Collection[str]) -> tuple[str, str]:
    """The name for which a run that had only these failed, and its place in the study."""
    name = min(plan.sources(plan.outputs), key=lambda name: (name in returned, name in plan.optional_sources))
    return name, _place(plan, name)


def _place(plan: Plan, source: str) -> str:
    users = [name for name in plan.outputs if source in plan.sources([name])]
    if source not in users and users[0] in plan.formulas:
        return f"{plan.study.questions[0]}: '{users[0]}'"
    if plan.study.own_design and users[0] not in plan.study.outputs:
        return "calibrate.observed" if plan.observed else "boundary.constraints"
    return f"outputs.{source if source in users else users[0]}"


class Failures:
    def __init__(self, plan: Plan, store: Memory, seeds: Callable[[Point, int], tuple[int, int]]) -> None:
        self._plan, self._study, self._store, self._seeds = plan, plan.study, store, seeds
        self._outputs = plan.sources(plan.outputs)
        self._kinds: Counter[str] = Counter()
        self._resumed = store.stored > 0

    def note(self, point: Point, used: int) -> None:
        """Judge the failure that the point has just used; `used` counts the whole study's replicates.

        Points are judged one by one, since under common random numbers one bad seed may fail at them all.
        """
        failure = point.failures[point.used - 1]
        self._kinds[failure["kind"]] += 1
        end_if_fatal(failure)
        if self._kinds.keys() <= _MISTAKES and self._kinds.total() == used >= _ALWAYS_MISSING:
            self._refuse(point)
        # A search steers around the regions where the simulator fails, and samples are judged together.
        if point.role not in ("search", "sample") and self._is_past(point.failed, point.used):
            self.halt(point, _share_at(point))

    def note_samples(self, points: list[Point]) -> None:
        """Judge points that have a run or a few each: one by one, allowing for their number, and together."""
        failing = [point for point in points if point.failed]
        for point in failing:
            if self._is_past(point.failed, point.used, len(points)):
                self.halt(point, _share_at(point))
        failed, used = sum(point.failed for point in failing), sum(point.used for point in points)
        if failing and self._is_past(failed, used, len(points)):
            self.halt(max(failing, key=lambda point: point.worked), f"{failed:,} of {used:,} replicates")

    def _is_past(self, failed: int, runs: int, among: int = 1) -> bool:
        if self._study.simulator.deterministic and self._study.optimize is None:
            return True  # its only run
        return (
            failed == runs >= _HOPELESS
            or bdtrc(failed - 1, runs, self._study.simulator.max_failures) < _TEST_LEVEL / among
        )

    def halt(self, point: Point, where: str) -> None:
        """End the study, quoting the point's first failure."""
        if self._kinds.keys() <= _MISTAKES and not point.worked and point.used == self._kinds.total():
            self._refuse(point)
        first = self.describe(point, min(point.failures))
        limit = f", which is past max_failures ({wording.percent(self._study.simulator.max_failures)})"
        raise Halt(
            "failed",
            f"The simulator failed in {where}{limit if point.worked else ''}. The first time, with "
            f"{first['repeat']}: {first['error']}. {self._mend()}",
        )

    def _mend(self) -> str:
        if self._study.simulator.external:
            return "Mend the cause, make the failed runs again, and tell their values."
        see = (
            f" `simorch replay {one_run.quoted(folder)} --failed` shows one."
            if (folder := self._store.folder)
            else ""
        )
        if self._study.boundary or self._study.calibrate:
            see += " If such a run is a real outcome, say what it counts as with on_failure in [outputs]."
        return f"Mend the cause, then run again with --retry-failed.{see}"

    def look_at_first_runs(self, points: list[Point], used: int) -> None:
        """For the mistakes that fail no run, since a run may lack an output or have `on_failure` stand in."""
        imputed = [(point, at) for point in points for at in point.imputed if at < point.used]
        if len(imputed) == used == _HOPELESS:
            first = self.describe(*imputed[0])
            raise Halt(
                "failed",
                f"The simulator failed in all of its first {used} runs, so on_failure would be the whole "
                f"answer. The first time, with {first['repeat']}: {first['error']}.",
            )
        layouts = {each for point in points for each, first in point.layouts.items() if first < point.used}
        returned = {name for layout in layouts for name in self._store.names_in(layout)}
        others = sorted(returned - set(self._outputs))
        for name in self._outputs if used == _SPELLING_RUNS and returned else ():
            is_typo = difflib.get_close_matches(
                name.lower(), [each.lower() for each in others], cutoff=_TYPO_CUTOFF
            )
            if name not in returned and (is_typo or name not in self._plan.aims):
                place = _place(self._plan, name)
                raise InputError(f"{place}: the simulator does not return '{name}'. {suggest(name, others)}")

    def _refuse(self, point: Point) -> None:
        """Where every run so far has failed for a mistake in the study or in what the simulator returns."""
        failure = point.failures[min(point.failures)]
        if failure["kind"] != "missing":
            raise InputError(f"outputs: {failure['error']}.")
        returned = self._store.names_in(next(iter(point.layouts)))
        absent, place = absent_output(self._plan, returned)
        mend = suggest(
            absent, returned if absent in self._plan.aims else [*returned, *self._plan.space.names]
        )
        if returned == ("value",):
            mend = "What it returns has no names. Return a dict with a name for each output."
        if self._resumed:
            mend += " If it should, the stored replicates lack it: run with --fresh."
        raise NotReturned(f"{place}: the simulator does not return '{absent}'. {mend}", returned)

    def describe(self, point: Point, position: int) -> FailureEntry:
        seed, common = self._seeds(point, position)
        repeat = f"{wording.setting(point.inputs)} and seed {seed}" if point.inputs else f"seed {seed}"
        if isinstance(names := self._study.sampling.seeds, list):
            repeat += f" ({Streams(seed, dict.fromkeys(names, common))!r})"
        return {
            "factors": point.factors,
            "replicate": position + 1,
            "seed": seed,
            "repeat": repeat,
            **(point.failures.get(position) or point.imputed[position]),
        }

    def examples(self, points: list[Point]) -> list[FailureEntry]:
        """A few failures in full, each different error before any repeat."""
        seen: Counter[str] = Counter()
        ranked: list[tuple[int, int, Point, int]] = []
        for point in points:
            for position, failure in (point.failures | point.imputed).items():
                if position < point.used and seen[failure["error"]] < _SHOWN:
                    ranked.append((seen[failure["error"]], len(ranked), point, position))
                    seen[failure["error"]] += 1
        found, folder = [], self._store.folder
        for _, _, point, position in sorted(ranked)[:_SHOWN]:
            found.append(entry := self.describe(point, position))
            if folder and not self._study.simulator.external:
                where = f"--point {points.index(point) + 1} --replicate {position + 1}"
                entry["command"] = f"simorch replay {one_run.quoted(folder)} {where}"
        return found
