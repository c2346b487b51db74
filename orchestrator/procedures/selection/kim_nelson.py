"""Selection of the best point by the fully sequential procedure of Kim and Nelson (2001)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...campaign import first_design
from ...campaign.checks.failed_runs import Claim
from ...campaign.endings import Ending, imprecise, named
from ...campaign.estimates import data_at, having, level, make_estimable
from ...campaign.forecast import Cost
from ...campaign.time_left import Expected
from ...designs import classical, region
from ...driver.driver import Driver
from ...driver.point import Point
from ...errors import InputError
from ...limits import MAX_SCENARIOS
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..base import Procedure, generator, remembered
from . import cost, reasons
from .screen import Screen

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
    def survey(plan: Plan, first: list[Setting]) -> list[Setting]:
        """Its cost depends on how far apart the points are, which any first few of these show fairly."""
        probes = Procedure.probes(plan, first)
        order = generator(plan, "survey").permutation(len(first))
        return [first[i] for i in order if first[i] not in probes]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return cost.forecast(plan, len(first), samples)

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver, first)
        assert plan.study.select is not None
        self._goal = plan.study.select
        if plan.listed is None:
            first = remembered(plan, driver, ["select", self.study.design.shape], lambda: first)
        self._first = first
        self._points = [] if self.steady_state.needs_pilots else self.steady_state.points(first, "design")
        self._alive = list(self._points)
        self._column = plan.outputs.index(self._goal.output)
        self._needed = 0.0

    def shown(self) -> list[Point]:
        return self._points

    def run(self) -> Ending:
        self._points = self.steady_state.points(self._first, "design")
        self._alive = list(self._points)
        if not (
            self.driver.fill(self._points, self.plan.floor)
            and make_estimable(self.plan, self.driver, self._points)
        ):
            self._needed = self.plan.floor
            return self._out_of_budget()
        if self.study.simulator.deterministic:
            self._alive = self._ranked(self._alive)[:1]
        elif not self._screen():
            return self._out_of_budget()
        chance = (
            f"With {wording.percent(self.confidence)} confidence it is the "
            f"best of the {len(self._points):,}, or "
            f"within {wording.number(self._goal.indifference)} of it."
        )
        if self.study.simulator.deterministic:
            chance = f"It is the best of the {len(self._points):,}."
        return self._selected(self._alive[0], chance)

    def _selected(self, best: Point, claim: str) -> Ending:
        """The end, once the winner's outputs are as precise as was asked."""
        self.replicate_until_precise(best, self._corrected)
        ending = Ending("converged", f"{wording.setting(best.factors)} is selected. {claim}")
        if lack := imprecise(self.precisions_at(best, self._corrected)):
            ending = Ending("budget", f"{ending.reason} But {lack}, and run again.")
        self.decided(*ending, contenders=1)
        return ending

    def _screen(self) -> bool:
        """Drop points until one is left. False if the budget ends first."""
        screen = Screen(self.plan, self._alive, max(point.used for point in self._points), self.confidence)
        told = 0
        while True:
            if screen.lacking > self.driver.remaining:
                return False
            self.driver.safe_point()
            self.driver.take(dict.fromkeys(self._alive, count := screen.count))
            behind, trails, tied, ends = screen.look()
            beaten = trails | np.tril(tied, k=-1)
            dropped = np.asarray(beaten.any(axis=1))
            if dropped.all():  # a circle, which only unequal failures can make
                dropped[np.argmin(behind.sum(axis=1))] = False
            rows = np.flatnonzero(~dropped)
            gone = [point for point, out in zip(self._alive, dropped, strict=True) if out]
            self._alive = [self._alive[i] for i in rows]
            if gone or count >= 2 * told:
                told, names = count, named(point.factors for point in gone)
                why = (
                    f"Clearly behind, or tied with an earlier point: {names}."
                    if gone
                    else "No point is clearly behind."
                )
                self.decided(
                    "drop" if gone else "replicate",
                    f"After {count:,} replicates each. {why}",
                    contenders=len(rows),
                )
            if len(rows) == 1:
                return True
            lead = rows[np.argmin(behind[np.ix_(rows, rows)].sum(axis=1))]
            self._needed = max(float(ends[lead, rows].max()), count + 1)
            rivals = np.maximum(ends[lead, rows[rows != lead]] - count, 1)
            self.expected = Expected(self.driver.used + float(rivals.sum() + rivals.max()))
            screen.go_on(rows, self.driver.remaining)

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
        ending = Ending(
            "budget",
            f"{reasons.in_contention(self.plan, len(self._alive), len(self._points))} "
            f"Up to about {wording.roughly(more)} more replicates would decide; "
            "raise max_replicates or indifference, and run again.",
        )
        self.decided(*ending, contenders=len(self._alive))
        return ending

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

    def _describe_choice(self, findings: Findings, best: Point, *, feasible: bool) -> None:
        contenders = self._ranked(self._alive) + [point for point in self._alive if not point.worked]
        outputs = self.means_at(best, self._corrected)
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
            findings.add_diagnostics(data, None, self.locator(data, known))
