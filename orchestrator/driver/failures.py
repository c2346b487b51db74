"""When failed replicates end a study, and what the user is told of them."""

import difflib
from collections import Counter
from collections.abc import Callable

from scipy.special import bdtrc

from .. import wording
from ..adapters.streams import Streams
from ..errors import Halt, InputError, suggest
from ..record.public import FailureEntry
from ..study.plan import Plan
from .point import Point
from .store.writer import Memory

_CLEARLY = 1e-4  # small, because the question is asked again after every failure
_HOPELESS = 50  # runs without one success, whatever max_failures allows
_ALWAYS_MISSING = 3  # if the first runs all lack an output, its name is wrong
SPELLING_RUNS = 10  # after these, an output that no run had and that is spelled like another is a slip
_SLIP = 0.75  # difflib's likeness of two names that differ by a letter in four
_SHOWN = 20  # failures in full, in the result


class Failures:
    def __init__(
        self,
        plan: Plan,
        store: Memory,
        seeds: Callable[[Point, int], tuple[int, int]],
    ) -> None:
        self._study, self._outputs, self._store, self._seeds = plan.study, plan.outputs, store, seeds
        self._optional = plan.optional
        self._kinds: Counter[str] = Counter()
        self._resumed = store.stored > 0

    def note(self, point: Point, used: int) -> None:
        """Judge the failure that the point has just used; `used` counts the whole study's replicates.

        Points are judged one by one, since under common random numbers one bad seed may fail at them all.
        """
        failure = point.failures[point.used - 1]
        self._kinds[failure["kind"]] += 1
        if failure["kind"] == "protocol":
            raise Halt("failed", f"The simulator cannot be used as it is: {failure['error']}.")
        if self._kinds["missing"] == used >= _ALWAYS_MISSING:
            self._refuse_missing_output(point)
        if point.role == "search":
            return  # a search steers around the regions where the simulator fails
        if self._is_past(point.failed, point.used):
            self.halt(
                point, f"{point.failed:,} of {point.used:,} replicates at {wording.setting(point.factors)}"
            )

    def _is_past(self, failed: int, runs: int) -> bool:
        if self._study.simulator.deterministic and self._study.optimize is None:
            return True  # its only run
        return (
            failed == runs >= _HOPELESS
            or bdtrc(failed - 1, runs, self._study.simulator.max_failures) < _CLEARLY
        )

    def halt(self, point: Point, where: str) -> None:
        """End the study, quoting the point's first failure."""
        if self._kinds.keys() == {"missing"} and not point.worked and point.used == self._kinds.total():
            self._refuse_missing_output(point)
        first = self.describe(point, min(point.failures))
        limit = f", which is past max_failures ({wording.percent(self._study.simulator.max_failures)})"
        raise Halt(
            "failed",
            f"The simulator failed in {where}{limit if point.worked else ''}. The first time, with "
            f"{first['repeat']}: {first['error']}. Mend the cause, then run again with --retry-failed.",
        )

    def check_spelling(self, points: list[Point]) -> None:
        """A run may lack an output that is only reported, so a slip in its name needs looking for."""
        layouts = {
            layout for point in points for layout, first in point.layouts.items() if first < point.used
        }
        returned = {name for layout in layouts for name in self._store.layouts[layout][0]}
        for name in self._outputs:
            others = sorted(returned - set(self._outputs))
            if name not in returned and difflib.get_close_matches(
                name.lower(), [each.lower() for each in others], cutoff=_SLIP
            ):
                raise InputError(
                    f"outputs.{name}: the simulator does not return '{name}'. {suggest(name, others)}"
                )

    def _refuse_missing_output(self, point: Point) -> None:
        returned = self._store.layouts[next(iter(point.layouts))][0]
        absent = min(self._outputs, key=lambda name: (name in returned, name in self._optional))
        mend = suggest(absent, returned)
        if returned == ("value",):
            mend = "It returns a single number; declare one output, or return a dict."
        if self._resumed:
            mend += " If it should, the stored replicates lack it: run with --fresh."
        raise InputError(f"outputs.{absent}: the simulator does not return '{absent}'. {mend}")

    def describe(self, point: Point, position: int) -> FailureEntry:
        seed, common = self._seeds(point, position)
        repeat = f"{wording.setting(point.factors)} and seed {seed}" if point.factors else f"seed {seed}"
        if isinstance(names := self._study.sampling.seeds, list):
            repeat += f" ({Streams(seed, dict.fromkeys(names, common))!r})"
        return {
            "factors": point.factors,
            "replicate": position + 1,
            "seed": seed,
            "repeat": repeat,
            **point.failures[position],
        }

    def examples(self, points: list[Point]) -> list[FailureEntry]:
        """A few failures in full, each different error before any repeat."""
        seen: Counter[str] = Counter()
        ranked: list[tuple[int, int, Point, int]] = []
        for point in points:
            for position, failure in point.failures.items():
                if position < point.used and seen[failure["error"]] < _SHOWN:
                    ranked.append((seen[failure["error"]], len(ranked), point, position))
                    seen[failure["error"]] += 1
        return [self.describe(point, position) for _, _, point, position in sorted(ranked)[:_SHOWN]]
