"""Selection of the best point by the fully sequential procedure of Kim and Nelson (2001)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...analysis.precision import Precision
from ...designs import classical, region
from ...driver.driver import Driver
from ...driver.point import Point
from ...errors import InputError
from ...limits import MAX_SCENARIOS
from ...stats.moments import ALL_EQUAL_REPLICATES
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from .. import first_design
from ..base import Ending, Procedure, remembered
from ..estimates import data_at, having, level, make_estimable
from ..failed_runs import Claim
from ..forecast import Cost, difference_variance
from .pairs import Pairs

_ENUMERATED = 1000  # settings: up to this many are all compared, and beyond it a grid of `_GRID_LEVELS`
_GRID_LEVELS = 5
_STAGE_SHARE = 20  # a stage adds one part in this many, which wastes at most 5% and keeps workers busy


def h_squared(k: int, first_stage: Any, confidence: float) -> Any:
    """Kim and Nelson's constant for c = 1, which holds under common random numbers too."""
    df = np.maximum(first_stage - 1, 1)
    return df * ((2 * (1 - confidence) / (k - 1)) ** (-2 / df) - 1)


class Selection(Procedure):
    """A point is dropped once it trails another by more than a margin that shrinks to zero."""

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        levels = _ENUMERATED if plan.space.size <= _ENUMERATED else _GRID_LEVELS
        if plan.rules and plan.listed is None and plan.study.design.kind == "auto":
            settings = region.every(plan.rules, _ENUMERATED) or first_design.grid(
                plan, _GRID_LEVELS, refine=True
            )
        else:
            settings = first_design.asked_for(plan, lambda plan, _: classical.grid(plan.space, levels))
        if not 2 <= len(settings) <= MAX_SCENARIOS:
            raise InputError(
                f"select: it compares from 2 to {MAX_SCENARIOS:,} points, "
                f"and the design has {len(settings):,}. "
                "Change the design, or search with [optimize]."
            )
        first_design.check_pilot(plan, settings)
        return settings

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """As if the points were an indifference apart, which ends a pair a third of the way to its bound."""
        goal = plan.study.select
        assert goal is not None
        sample, count = samples[plan.outputs.index(goal.output)], float(plan.floor)
        if sample.replicated and not plan.study.simulator.deterministic:
            scale = h_squared(len(first), plan.floor, plan.study.stop.confidence)
            count = max(count, scale * difference_variance(sample) / (3 * goal.indifference**2))
        return Cost.of(plan, len(first), np.array([count]))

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
            self._alive = [self._leader()]
        elif not self._screen():
            return self._out_of_budget()
        best = self._alive[0]
        self.replicate_until_precise(best, self._precisions)
        chance = (
            f"With {wording.percent(self.confidence)} confidence it is the "
            f"best of the {len(self._points):,}, or "
            f"within {wording.number(self._goal.indifference)} of it."
        )
        if self.study.simulator.deterministic:
            chance = f"It is the best of the {len(self._points):,}."
        ending = Ending("converged", f"{wording.setting(best.factors)} is selected. {chance}")
        if short := [p for p in self._precisions(best) if p.ratios[0] > 1 or p.given_up[0]]:
            mend = "Give an absolute precision" if short[0].given_up[0] else "Raise max_replicates"
            ending = Ending("budget", f"{ending.reason} But {short[0].shortfall()}. {mend}, and run again.")
        self.decided(*ending, contenders=1)
        return ending

    def _screen(self) -> bool:
        """Drop points until one is left. False if the budget ends first."""
        delta, pairs, seen = self._goal.indifference, Pairs(len(self._points)), 0
        count, told = max(point.used for point in self._points), 0
        scale: np.ndarray | None = None
        has_blind_spots = data_at(self.plan, self._goal.output, self._alive).blind().any()
        while True:
            if sum(count - point.used for point in self._alive) > self.driver.remaining:
                return False
            self.driver.check_interrupt()
            self.driver.take(dict.fromkeys(self._alive, count))
            if not all(point.responses.is_a_mean_of_runs(self._column, count) for point in self._alive):
                # Later runs change the pseudo-values of earlier ones.
                pairs, seen = Pairs(len(self._alive)), 0
            pairs.add(self._goal.sign * np.array([p.values_of(self._column)[seen:] for p in self._alive]))
            if scale is None:
                scale, first = h_squared(len(self._points), pairs.counts, self.confidence), pairs.variances
            variances, r, behind = (
                pairs.cautious_variances(first, delta),
                np.maximum(pairs.counts, 1),
                pairs.means,
            )
            margins = np.maximum(scale * variances / (2 * delta * r) - delta / 2, 0)
            # Differences that have never varied may only mean that a rare event has not happened yet.
            margins[
                (pairs.variances <= 1e-18 * delta**2) & (r < ALL_EQUAL_REPLICATES) | (pairs.counts < 2)
            ] = np.inf
            if has_blind_spots:
                blind = data_at(self.plan, self._goal.output, self._alive).blind()
                margins += np.maximum(np.maximum.outer(blind, blind) - delta, 0)
            tied = (margins == 0) & (np.abs(behind) <= 1e-9 * delta)
            beaten = np.where(tied, np.tri(len(r), k=-1, dtype=bool), behind > margins)
            dropped = np.asarray(beaten.any(axis=1))
            if dropped.all():  # a circle, which only unequal failures can make
                dropped[np.argmin(behind.sum(axis=1))] = False
            rows = np.flatnonzero(~dropped)
            gone = [point for point, out in zip(self._alive, dropped, strict=True) if out]
            self._alive = [self._alive[i] for i in rows]
            if gone or count >= 2 * told:
                told, names = count, wording.some([f"({wording.setting(point.factors)})" for point in gone])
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
            ends = (scale * variances / (delta * (delta + 2 * np.abs(behind))))[lead, rows]
            self._needed = max(float(ends.max()), count + 1)
            pairs.keep(rows)
            scale, first = scale[np.ix_(rows, rows)], first[np.ix_(rows, rows)]
            seen, count = (
                count,
                count + max(1, min(count // _STAGE_SHARE, self.driver.remaining // len(rows))),
            )

    def _precisions(self, point: Point) -> list[Precision]:
        return [
            Precision.of_means(
                data_at(self.plan, name, [point], confidence=self._corrected),
                aim.precision,
                self.study.stop.max_replicates,
            )
            for name, aim in self.plan.aims.items()
            if aim.precision
        ]

    @property
    def _corrected(self) -> float:
        """The winner's own replicates chose it, so its intervals are corrected for the number of points."""
        return max(1 - (1 - self.confidence) / len(self._points), level(self.plan, len(self._points)))

    def _ranked(self) -> list[Point]:
        known = having(self.plan, self._goal.output, self._alive)
        shared = min((point.used for point in known), default=0)

        def mean(point: Point) -> float:
            values = point.values_of(self._column)
            return float(np.nanmean(values if np.isnan(values[:shared]).all() else values[:shared]))

        return sorted(known, key=lambda point: self._goal.sign * mean(point))

    def _leader(self) -> Point:
        return self._ranked()[0]

    def _out_of_budget(self) -> Ending:
        more = sum(max(self._needed - point.used, 1) for point in self._alive)
        ending = Ending(
            "budget",
            (
                f"The budget (max_replicates = {self.study.stop.max_replicates:,}) "
                f"ran out with {len(self._alive):,} of "
                f"{len(self._points):,} points still in contention. "
                f"Up to about {wording.roughly(more)} more replicates "
                "would decide; raise max_replicates or indifference, and run again."
            ),
        )
        self.decided(*ending, contenders=len(self._alive))
        return ending

    def claims(self, findings: Findings) -> Iterator[Claim]:
        """That the leader is ahead of each other point."""
        points, ranked = having(self.plan, self._goal.output, self._points), self._ranked()
        if ranked:
            data, best = data_at(self.plan, self._goal.output, points), points.index(ranked[0])
            for i, point in enumerate(points):
                weights = np.zeros(len(points))
                weights[[i, best]] = 1, -1
                if self._goal.sign * (lead := float(weights @ data.sample.means)) > 0 and i != best:
                    yield Claim(
                        data, points, weights, lead, f"{wording.setting(point.factors)} would be the better"
                    )

    def describe(self, findings: Findings) -> None:
        findings.private["goal"] = {"kind": "selection", "output": self._goal.output, "sign": self._goal.sign}
        if not (ranked := self._ranked()):
            return
        best, waiting = ranked[0], [point for point in self._alive if not point.worked]
        findings.optimum = {
            "factors": best.factors,
            "outputs": self.means_at(best, self._corrected),
            "feasible": True,
            "replicates": best.worked,
            "contenders": [point.factors for point in ranked + waiting],
        }
        for name in self.plan.outputs:
            if not (known := having(self.plan, name, self._points, min(2, self.plan.pilot))):
                continue
            data = data_at(self.plan, name, known)
            if known[0] is self._points[0]:
                findings.add_differences(data)
            findings.add_diagnostics(data, None, self.locator(data, known))
