"""Selection of the best point by the fully sequential procedure of Kim and Nelson (2001)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, Point, first_design, generator
from ...campaign.checks.failed_runs import Claim
from ...campaign.estimates import data_at, having, level, means_at, shortfall_at
from ...campaign.forecast import EITHER_WAY, Cost
from ...campaign.time_left import Expected
from ...designs import classical, region
from ...errors import InputError
from ...limits import MAX_SCENARIOS
from ...record.public import TooNear
from ...record.reasons.selection import Compared, Selected, StillInContention
from ...safe_points import safe_point
from ...stats.sample import Sample
from ...study.limit import Limit
from ...study.plan import Plan
from ...values import Setting
from ..procedure import Procedure
from . import cost
from .screen import Comparisons, indifference_among

_ENUMERATED = 1000  # settings: up to this many are all compared, and beyond it a grid of `_GRID_LEVELS`
_GRID_LEVELS = 5


def scenarios(plan: Plan) -> list[Setting]:
    levels = _ENUMERATED if plan.space.size <= _ENUMERATED else _GRID_LEVELS
    if plan.rules and plan.listed is None and plan.study.design.kind == "auto":
        settings = region.every(plan.rules, _ENUMERATED) or first_design.grid(plan, _GRID_LEVELS, refine=True)
    else:
        settings = first_design.asked_for(plan, lambda plan, _: classical.grid(plan.space, levels))
    if not 2 <= len(settings) <= MAX_SCENARIOS:
        raise InputError(
            f"select: it compares from 2 to {MAX_SCENARIOS:,} points, "
            f"and the design has {len(settings):,}. "
            "Change the design, or search with [optimize]."
        )
    return settings


class Selection(Procedure):
    """A point is dropped once it trails another by more than a margin that shrinks to zero."""

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        settings = scenarios(plan)
        first_design.check_pilot(plan, settings)
        return settings

    @staticmethod
    def further_probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """Its cost depends on how far apart the points are, which any first few of these show fairly."""
        probes = Procedure.probes(plan, first)
        order = generator(plan, "survey").permutation(len(first))
        return [first[i] for i in order if first[i] not in probes]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return cost.forecast(plan, len(first), samples)

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        plan = campaign.plan
        assert plan.study.select is not None
        self._goal = plan.study.select
        if plan.listed is None:
            self.first = campaign.remembered(["select", self.study.design.shape], lambda: first)
        self._limits = list(map(str, plan.limits))
        self._points = [] if campaign.warm_ups.needs_pilots else campaign.points_at(self.first, "design")
        self._alive = list(self._points)
        self._column = plan.outputs.index(self._goal.output)
        self._needed = 0.0

    def shown(self) -> list[Point]:
        return self._points

    def answered(self) -> list[Point]:
        return self._ranked(self._alive)[:1]

    def run(self) -> Ending:
        self._points = self.campaign.points_at(self.first, "design")
        self._alive = list(self._points)
        if not (
            self.campaign.fill(self._points, self.plan.floor) and self.campaign.make_estimable(self._points)
        ):
            self._needed = self.plan.floor
            return self._out_of_budget()
        if self.study.simulator.deterministic:
            self._alive = self._ranked(self._alive)[:1]
        elif not self._screen():
            return self._out_of_budget()
        return self._selected(self._alive[0], [])

    def _selected(self, best: Point, too_near: list[TooNear]) -> Ending:
        """The end, once the winner's outputs are as precise as was asked."""
        self.campaign.make_precise(best, self._corrected)
        shortfall = shortfall_at(self.plan, best, self._corrected)
        confidence = None if self.study.simulator.deterministic else self.confidence
        reason = Selected(
            best.factors,
            len(self._points),
            confidence,
            indifference_among(self.plan, self._points) if confidence else 0.0,
            self._limits,
            too_near,
            shortfall,
        )
        return self.campaign.end(Ending("budget" if shortfall else "converged", reason), contenders=1)

    def _screen(self) -> bool:
        """Drop points until one is left. False if the budget ends first."""
        screen = Comparisons(
            self.plan, self._alive, max(point.used for point in self._points), self.confidence
        )
        told = 0
        while True:
            if screen.lacking > self.campaign.remaining:
                return False
            safe_point()
            self.campaign.take(dict.fromkeys(self._alive, count := screen.count))
            behind, trails, tied, ends = screen.look()
            beaten = trails | np.tril(tied, k=-1)
            dropped = np.asarray(beaten.any(axis=1))
            if dropped.all():  # a circle, which only unequal failures can make
                dropped[np.argmin(behind.sum(axis=1))] = False
            rows = np.flatnonzero(~dropped)
            gone = [point for point, out in zip(self._alive, dropped, strict=True) if out]
            self._alive = [self._alive[i] for i in rows]
            if gone or count >= 2 * told:
                told, reason = count, Compared(count, [point.factors for point in gone])
                self.campaign.record(
                    Decision("drop" if gone else "replicate", reason, {"contenders": len(rows)})
                )
            if len(rows) == 1:
                return True
            lead = rows[np.argmin(behind[np.ix_(rows, rows)].sum(axis=1))]
            self._needed = max(float(ends[lead, rows].max()), count + 1)
            rivals = np.maximum(ends[lead, rows[rows != lead]] - count, 1)
            closest = self._alive[np.flatnonzero(rows != lead)[np.argmax(rivals)]]
            self.campaign.expected = Expected(
                self.campaign.used + float(rivals.sum() + rivals.max()),
                spread=EITHER_WAY,
                driver={"output": self._goal.output, "factors": closest.factors},
            )
            screen.go_on(rows, self.campaign.remaining)

    @property
    def _corrected(self) -> float:
        """The winner's own replicates chose it, so its intervals are corrected for the number of points."""
        return max(1 - (1 - self.confidence) / len(self._points), level(self.plan, len(self._points)))

    def _ranked(self, points: Sequence[Point]) -> list[Point]:
        known = having(self.plan, self._goal.output, points)
        shared = min((point.used for point in known), default=0)

        def mean(point: Point) -> float:
            values = point.values_of(self._column)
            return float(np.nanmean(values if np.isnan(values[:shared]).all() else values[:shared]))

        return sorted(known, key=lambda point: self._goal.sign * mean(point))

    def _out_of_budget(self) -> Ending:
        more = sum(max(self._needed - point.used, 1) for point in self._alive)
        return self._undecided(more, [], None)

    def _undecided(
        self, more: float, too_near: list[TooNear], feasible: Setting | None, likely: Sequence[Setting] = ()
    ) -> Ending:
        left, budget = len(self._alive), self.study.stop.max_replicates
        reason = StillInContention(
            budget, left, len(self._points), more, self._limits, too_near, feasible, list(likely)
        )
        return self.campaign.end(Ending("budget", reason), contenders=left)

    def claims(self, findings: Findings) -> Iterator[Claim]:
        """That the leader is ahead of each other point."""
        for leader in self._ranked(self._alive)[:1]:
            yield from self._leads(leader, self._points)

    def _leads(self, leader: Point, among: Sequence[Point]) -> Iterator[Claim]:
        points = having(self.plan, self._goal.output, among)
        data, best = data_at(self.plan, self._goal.output, points), points.index(leader)
        for i, point in enumerate(points):
            weights = np.zeros(len(points))
            weights[[i, best]] = 1, -1
            if self._goal.sign * (lead := float(weights @ data.sample.means)) > 0 and i != best:
                yield Claim(
                    data, points, weights, lead, f"{wording.setting(point.factors)} would be the better"
                )

    def describe(self, findings: Findings) -> None:
        findings.private["goal"] = {"kind": "selection", "output": self._goal.output, "sign": self._goal.sign}
        if ranked := self._ranked(self._alive):
            self._describe_choice(findings, ranked[0], feasible=True)

    def _describe_choice(
        self, findings: Findings, best: Point, *, feasible: bool, as_judged: Sequence[Limit] = ()
    ) -> None:
        """The outputs of the limits `as_judged` keep the plain intervals that they were judged by."""
        contenders = self._ranked(self._alive) + [point for point in self._alive if not point.worked]
        outputs = means_at(self.plan, best, self._corrected)
        outputs |= {each.output: means_at(self.plan, best)[each.output] for each in as_judged}
        findings.optimum = {
            "factors": best.factors,
            "outputs": outputs,
            "feasible": feasible,
            "replicates": best.worked,
            "contenders": [point.factors for point in contenders],
        }
        findings.points[self._points.index(best)]["outputs"] = outputs
        for name in self.plan.outputs:
            if not (known := having(self.plan, name, self._points, min(2, self.plan.pilot))):
                continue
            data = data_at(self.plan, name, known)
            if known[0] is self._points[0]:
                findings.add_differences(data)
            findings.add_diagnostics(data, None, self.campaign.locator(data, known))
