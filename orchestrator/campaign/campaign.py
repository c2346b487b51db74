"""A procedure's one way to its runs, its budget and its record of decisions."""

import json
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np

from ..analysis.data import Data
from ..analysis.diagnostics import Locate
from ..driver.driver import Driver
from ..driver.point import Point
from ..record.public import Batch, BatchDetails, Origin, Role
from ..record.reasons.common import Reason
from ..safe_points import safe_point
from ..study.plan import Plan
from ..values import Setting, frozen
from . import estimates, one_at_a_time
from .clock import Clock
from .journal import Journal
from .steady_state import WarmUps
from .steps import Decision, Ending, Request
from .time_left import Expected

_WINDOW = 20_000  # how many replicates are on order at once
_LEAD = 10  # runs of the first point that go before all others: twice what shows that a simulator never works
# A single point that is short of its precision grows by a factor between these: the last steps do not crawl,
# and an early, rough variance is not trusted far.
_GROWTH, _GROWTH_IN_ROUNDS = (1.05, 2), (1.15, 6)
_AHEAD = 2  # times `parallel`: with so many runs pending, one slow run leaves no worker idle


class Campaign:
    """Runs are collected in the order in which they were submitted, whenever they finish.

    A procedure sees collected runs and nothing else, so neither workers nor timing can change its result.
    Failed runs count toward the budget, and `Point.worked` leaves them out.
    """

    def __init__(self, plan: Plan, driver: Driver, word: Callable[[Reason], str]) -> None:
        self.plan, self.space, self.word = plan, plan.space, word
        self.batches: list[Batch] = []
        # For the time left. Each decision sets it, and a procedure that knows better sets it afterwards.
        self.expected: Expected | None = Expected(0, is_open=True)
        self.warm_ups = WarmUps(plan, driver, self.fill)
        self.layouts = driver.store.layouts
        self.clock = Clock(plan, driver)
        self._driver, self._journal = driver, Journal(plan, driver.store, word, driver.inherited)
        self._pending = 0
        self._on_order: deque[Point] = deque()  # one entry for each run
        self._to_order: deque[Iterator[tuple[Point, int]]] = deque()

    def under(self, plan: Plan) -> "Campaign":
        """A new one with the same runs."""
        return Campaign(plan, self._driver, self.word)

    @property
    def is_stored(self) -> bool:
        """Whether another command can go on from its runs."""
        return self._driver.store.folder is not None

    # The budget

    @property
    def budget(self) -> int:
        return self._driver.budget

    @property
    def used(self) -> int:
        return self._driver.used

    @property
    def remaining(self) -> int:
        """The runs that may still be submitted."""
        return max(self.budget - self.used - self._pending, 0)

    def affordable(self, runs: int) -> int:
        """As many of these as the budget allows. Size requests by this, so that the journal knows."""
        if runs > self.remaining:
            self._journal.note_a_cut()
        return min(runs, self.remaining)

    # Asking for runs

    def choose(
        self, step: Callable[[], Request | Ending], *, outlasts_budget: bool = False
    ) -> Request | Ending:
        """The next request: from the journal if it is there, and else from `step`. Its decision is recorded.

        Fit models within `step`, and change nothing there that the request's `state` does not carry.
        A request that `outlasts_budget` was planned for this budget, and is made under any larger one too.
        """
        safe_point()
        if (request := self._journal.recall()) is None:
            if isinstance(chosen := step(), Ending):
                return chosen
            self._journal.add(request := chosen, outlasts_budget=outlasts_budget)
        if request.decision:
            self.record(request.decision)
        return request

    def submit(self, request: Request) -> list[Point]:
        """Start its runs; where the budget is short, the same share of each setting's. Gives their points."""
        points = self.points_at([setting for setting, _ in request.runs], request.role, request.seeds)
        more = dict.fromkeys(points, 0)
        for point, (_, count) in zip(points, request.runs, strict=True):
            more[point] += count
        self._enqueue(self._within_budget(more))
        return points

    def collect(self, leave: int = 0) -> bool:
        """Wait for the oldest runs, until at most `leave` are pending. False if there were none.

        Once the budget is spent it leaves none.
        """
        had_runs, driver = self._pending > 0, self._driver
        leave = leave if self.remaining else 0
        self._order()
        while self._pending > leave:
            point = self._on_order.popleft()
            while point.ready <= point.used:
                driver.wait()
            self._pending -= 1
            driver.use(point)
            if self._to_order:
                self._order()
        if self._pending:
            driver.dispatch()
        return had_runs

    @property
    def ahead(self) -> int:
        """The runs to `leave` pending while the next are chosen."""
        return _AHEAD * self.plan.parallel if self.plan.parallel > 1 else 0

    @property
    def submitted(self) -> int:
        return self.used + self._pending

    def pending(self) -> dict[Point, int]:
        """The runs that are submitted and not yet collected."""
        return {p: p.submitted - p.used for p in self._driver.points if p.submitted > p.used}

    def points_at(self, settings: Sequence[Setting], role: Role, seeds: str | None = None) -> list[Point]:
        """Without any new replicate. In a steady-state study it first finds their warm-ups."""
        stand_ins = self._driver.stand_ins
        if seeds or not stand_ins:
            return self.warm_ups.points(settings, role, seeds)
        return [
            stand_ins.get(frozen(each)) or self.warm_ups.points([each], role, None)[0] for each in settings
        ]

    def inherit(self, wanted: Callable[[Point, int], bool]) -> list[Point]:
        """Use the runs that were paid for before, at the points that are `wanted` with so many."""
        points = {point: count for point, count in self._driver.paid_for.items() if wanted(point, count)}
        for point, count in points.items():
            while point.used < count:
                self._driver.use(point)
        return list(points)

    # Shorthands that submit runs at known points, and collect them

    def grow(self, counts: Mapping[Point, int], leave: int = 0) -> bool:
        """Toward these counts of replicates. False if nothing could be added."""
        self._enqueue(self._within_budget(_lacking(counts)))
        return self.collect(leave)

    def take(self, counts: Mapping[Point, int]) -> None:
        """To just these counts, for a caller that has made sure of the budget."""
        more = _lacking(counts)
        assert self.used + sum(more.values()) <= self._driver.most
        self._enqueue(more)
        self.collect()

    def fill(self, points: Sequence[Point], count: int) -> bool:
        """Give each point this many replicates that worked. False if the budget ends first."""
        while short := [point for point in points if point.worked < count]:
            if not self.grow({point: count + point.failed for point in short}):
                return False
        return True

    def make_estimable(self, points: Sequence[Point]) -> bool:
        """Until each needed output has an estimate and an interval at each. False if the budget ends first.

        Raises InputError where more replicates cannot help.
        """
        while counts := estimates.counts_for_intervals(self.plan, points):
            if not self.grow(counts):
                return False
        return True

    def make_precise(self, point: Point, confidence: float | None = None) -> None:
        """Until its outputs have their precisions, or the budget ends."""
        while True:
            precisions = estimates.precisions_at(self.plan, point, confidence)
            if not (growth := max((float(each.growth[0]) for each in precisions), default=1)) > 1:
                return
            self.expected = Expected(self.used + point.used * (growth - 1))
            growth = (
                np.clip(1.1 * growth, *_GROWTH_IN_ROUNDS)
                if self.plan.in_rounds
                else np.clip(growth, *_GROWTH)
            )
            if not self.grow({point: math.ceil(point.used * growth)}):
                return

    def one_at_a_time(self, trackers: Sequence[one_at_a_time.Tracker], runs: int) -> bool:
        """Up to so many, each at the point that is furthest from its precision. False if none was added."""
        self.collect()
        return one_at_a_time.replicate(self._driver, trackers, self.affordable(runs))

    def _within_budget(self, more: dict[Point, int]) -> dict[Point, int]:
        total = sum(more.values())
        if (allowed := self.affordable(total)) == total:
            return more
        return {point: count * allowed // total for point, count in more.items()}

    def _enqueue(self, more: Mapping[Point, int]) -> None:
        before = {point: point.promised for point, count in more.items() if count > 0}
        for point, count in before.items():
            point.submitted = count + more[point]
            self._pending += more[point]
        if before:
            self._to_order.append(_interleaved(before, [more[point] for point in before]))

    def _order(self) -> None:
        while self._to_order and len(self._on_order) < _WINDOW:
            for point, count in self._to_order[0]:
                self._driver.order(point, count)
                self._on_order.append(point)
                if len(self._on_order) == _WINDOW:
                    return
            self._to_order.popleft()

    # What the runs have shown

    @property
    def points(self) -> list[Point]:
        """Those with a collected run, in the order in which they were first named. Pilots are left out."""
        return [point for point in self._driver.points if point.used and point.courses is None]

    def data(self, output: str, points: Sequence[Point] | None = None) -> Data:
        """At those of the points, by default all, that have a value of the output."""
        known = estimates.having(self.plan, output, self.points if points is None else points)
        return estimates.data_at(self.plan, output, known)

    def series_at(self, point: Point) -> set[str]:
        """The names of the series that its runs have returned."""
        layouts = self._driver.store.layouts
        return {name for i, first in point.layouts.items() if first < point.used for name in layouts[i][2]}

    def seeds_of(self, point: Point, start: int = 0) -> list[int]:
        """Of its used replicates from this one on: those that the points share, if they share any."""
        return [
            common or own for own, common in (self._driver.seeds(point, i) for i in range(start, point.used))
        ]

    def locator(self, data: Data, points: Sequence[Point]) -> Locate:
        """From a row of these points' data to its replicate and seed."""

        def locate(row: int) -> Origin:
            point, position = points[data.sample.points[row]], int(data.sample.columns[row])
            return {"replicate": position + 1, "seed": self._driver.seeds(point, position)[0]}

        return locate

    def judge_failures(self, points: list[Point] | None = None) -> None:
        """Of points that are not judged as their runs come, by default all. It may raise Halt."""
        self._driver.failures.note_samples(points or self._driver.points)

    def fail_if_nothing_worked(self) -> None:
        if not any(point.worked for point in self.points):
            self._driver.failures.halt(self.points[0], f"all {self.used:,} runs, at the start and elsewhere")

    # The record

    def record(self, decision: Decision) -> None:
        """In the result's `batches`, and in the log."""
        if len(self.batches) == 1 and not self.plan.study.optimize:  # a search may start far off
            estimates.refuse_tiny_outputs(self.plan, self.points)  # the first design has its runs by now
        worked = sum(point.worked for point in self._driver.points)
        batch: Batch = {
            "replicates": worked,
            "added": worked - (self.batches[-1]["replicates"] if self.batches else 0),
            "decision": decision.name,
            "reason": self.word(decision.reason),
            **decision.details,
        }
        self.batches.append(batch)
        self.expected = Expected.after(self.used, decision.details)
        self._driver.log("batch", number=len(self.batches), **batch)

    def end(self, ending: Ending, **details: Unpack[BatchDetails]) -> Ending:
        """Record it as the last decision."""
        self.record(Decision(ending.status, ending.reason, details))
        return ending

    def begin_as(self, way: str) -> None:
        """Have the store remember how this study spends its runs, for when it gets another budget."""
        self._driver.store.put(self._key_of(way), True)

    def began_as(self, way: str) -> bool:
        return bool(self._driver.store.get(self._key_of(way)))

    def _key_of(self, way: str) -> str:
        return json.dumps(
            [way, self.space.saved(), self.plan.study.stop.precision_of, *self.plan.rules.texts]
        )

    def remembered(self, about: object, make: Callable[[], list[Setting]]) -> list[Setting]:
        """A design that depends on nothing but the factors, their rules, the seed and `about`."""
        plan = self.plan
        key = json.dumps([plan.space.saved(), plan.study.seed, about, *plan.rules.texts], sort_keys=True)
        return list(map(self.space.recognized, self._driver.store.remember(key, make)))


def _lacking(counts: Mapping[Point, int]) -> dict[Point, int]:
    return {point: more for point, count in counts.items() if (more := count - point.promised) > 0}


def _interleaved(before: Mapping[Point, int], more: list[int]) -> Iterator[tuple[Point, int]]:
    """Each point's next counts, with all points moving at the same relative pace."""
    points, counts = list(before), list(before.values())
    pace = np.concatenate([np.arange(step) / step for step in more])
    if not any(counts):  # a simulator that never works must show it before every point has been tried
        pace[: min(more[0], _LEAD)] = 0
    for i in np.repeat(np.arange(len(points)), more)[np.argsort(pace, kind="stable")].tolist():
        counts[i] += 1
        yield points[i], counts[i]
