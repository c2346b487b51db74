"""The scenarios that no other beats, by paired intervals that hold together over all pairs and looks.

A scenario is dropped once a feasible one is shown to be no worse in any objective, and better by more than
the indifference in one. A pair is left alone once that is shown not to be so, or cannot be told to within
the indifference. So with the study's confidence, no scenario is dropped that should not be.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, Point, Request
from ...campaign.estimates import data_at
from ...campaign.forecast import VAGUE, Cost
from ...record.public import Feasibility
from ...record.reasons import front as why
from ...record.reasons.selection import Compared
from ...safe_points import safe_point
from ...stats import pareto
from ...stats.moments import ALL_EQUAL_REPLICATES, guarded
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting, frozen
from ..procedure import Procedure
from ..selection.feasibility import margin_for
from ..selection.kim_nelson import Selection
from . import measuring
from .measuring import Measured

_GROWTH, _GROWTH_IN_ROUNDS = 1.5, 3
_FRESH_SHARE = 0.25  # of the runs that a point had, for its fresh ones; and of the budget, at most


class FrontSelection(Procedure):
    first_design = staticmethod(Selection.first_design)
    further_probes = staticmethod(Selection.further_probes)

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """The pilot and the fresh runs, and for a few close pairs what the indifference takes."""
        assert plan.study.select is not None
        needs = {}
        for name, _ in plan.objectives:
            sample, asked = samples[plan.outputs.index(name)], plan.study.select.indifference_of(name)
            sd = math.sqrt(float(np.nan_to_num(sample.variances).mean()))
            gap = max(asked.at(np.abs(sample.means).min()), np.ptp(sample.means) / len(first), 1e-100)
            needs[name] = min(len(first), 4) * (3 * sd / gap) ** 2
        dearest = max(needs, key=needs.__getitem__)
        return Cost.about(
            1.5 * plan.floor * len(first) + needs[dearest], VAGUE, {"output": dearest, "factors": None}
        )

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        self._points, self._fresh = list[Point](), list[Point]()
        self._alive = np.ones(len(first), bool)
        self._feasible = np.full(len(first), not self.plan.limits)
        self._is_infeasible = np.zeros(len(first), bool)

    def shown(self) -> list[Point]:
        return [*self._points, *self._fresh]

    def run(self) -> Ending:
        campaign, plan = self.campaign, self.plan
        self._points = points = campaign.points_at(self.first, "design")
        is_settled = campaign.fill(points, plan.floor) and campaign.make_estimable(points) and self._compare()
        kept = [point.factors for point, is_alive in zip(points, self._alive, strict=True) if is_alive]
        if self.study.simulator.deterministic:
            return self._ending([point for point in points if point.factors in kept], is_settled)
        wanted = max(plan.floor, int(_FRESH_SHARE * sum(point.used for point in points) / len(points)))
        if kept and (count := min(wanted, campaign.remaining // len(kept))) > 1:
            campaign.record(Decision("confirm", why.MeasuringTheFront(len(kept))))
            self._fresh = campaign.submit(
                Request([(each, count) for each in kept], None, "check", "confirmation")
            )
            campaign.collect()
            while campaign.grow(Measured(campaign, self._fresh).lacking(self._fresh)):
                pass
        return self._ending(self._fresh, is_settled and (bool(self._fresh) or not kept))

    def _ending(self, points: list[Point], is_settled: bool) -> Ending:
        count, shortfall = int(self._alive.sum()), Measured(self.campaign, points).shortfall(points)
        reason = why.FrontSelected(count, len(self._points), self.confidence)
        ending = measuring.ending(self.campaign, count, shortfall, reason, is_settled=is_settled)
        return self.campaign.end(ending, contenders=count)

    def _compare(self) -> bool:
        """False if the budget ends first. Look l has the share 1 / (l (l + 1)) of the risk."""
        campaign, k, look = self.campaign, len(self._points), 0
        count, deltas = max(point.used for point in self._points), self._indifferences()
        is_open, wanted = ~np.eye(k, dtype=bool), np.ones(k, bool)
        while wanted.any():
            counts = {
                point: count for point, is_wanted in zip(self._points, wanted, strict=True) if is_wanted
            }
            fresh = min(self.plan.floor * int(self._alive.sum()), int(_FRESH_SHARE * campaign.budget))
            if look and sum(count - point.used for point in counts) > campaign.remaining - fresh:
                return False
            campaign.grow(counts)
            look, before = look + 1, self._alive.copy()
            risk = (1 - self.confidence) / (look * (look + 1)) / (2 if self.plan.limits else 1)
            wanted = self._judge_limits(risk / k) if self.plan.limits else np.zeros(k, bool)
            self._judge_pairs(is_open, wanted, deltas, risk / (k * (k - 1)))
            is_open &= np.outer(self._alive, self._alive)
            wanted = (wanted & self._alive) | is_open.any(axis=0) | is_open.any(axis=1)
            gone = [self._points[i].factors for i in np.flatnonzero(before & ~self._alive)]
            name, left = "drop" if gone else "replicate", int(self._alive.sum())
            campaign.record(Decision(name, Compared(count, gone), {"contenders": left}))
            count = math.ceil(count * (_GROWTH_IN_ROUNDS if self.plan.in_rounds else _GROWTH))
        return True

    def _runs(self, name: str) -> np.ndarray:
        """Points by replicates, with NaN for those that a point lacks."""
        j, runs = (
            self.plan.outputs.index(name),
            np.full((len(self._points), max(p.used for p in self._points)), np.nan),
        )
        for row, point in zip(runs, self._points, strict=True):
            row[: point.used] = point.values_of(j)
        return runs

    def _indifferences(self) -> np.ndarray:
        """A percentage is of the best mean in the first stage. One that is not given is a hundredth of their
        range, or 0 for an objective that never varies."""
        assert self.study.select is not None
        found = []
        for name, sign in self.plan.objectives:
            runs, asked = sign * self._runs(name), self.study.select.indifference_of(name)
            means, is_noisy = (
                np.nanmean(runs, axis=1),
                (np.nanmax(runs, axis=1) > np.nanmin(runs, axis=1)).any(),
            )
            found.append(asked.at(means.min()) or is_noisy * (np.ptp(means) or np.nanstd(runs)) / 100)
        return np.array(found)

    def _judge_limits(self, risk: float) -> np.ndarray:
        """Gives the points that need more runs. Those too near a limit to call stay, and beat no other."""
        rows = np.flatnonzero(self._alive & ~self._feasible)
        is_shown, is_near = np.ones((2, len(rows)), bool)
        for limit in self.plan.limits if len(rows) else ():
            points = [self._points[i] for i in rows]
            data = data_at(self.plan, limit.output, points, confidence=1 - 2 * risk / len(self.plan.limits))
            found = data.means()
            best, worst = np.sort(limit.excess(np.array([found.low, found.high])), axis=0)
            margins = [
                margin_for(self.plan, limit, data.sample.values[data.sample.points == i], variance)
                for i, variance in enumerate(np.nan_to_num(data.sample.variances).tolist())
            ]
            self._is_infeasible[rows[best > 0]] = True
            is_shown &= worst <= 0
            is_near &= (worst <= 0) | (worst - best <= margins)
        self._feasible[rows[is_shown]] = True
        self._alive &= ~self._is_infeasible
        return np.isin(np.arange(len(self._points)), rows[~is_near]) & self._alive

    def _judge_pairs(
        self, is_open: np.ndarray, is_unjudged: np.ndarray, deltas: np.ndarray, risk: float
    ) -> None:
        """`is_open` says whether a row's point may yet be shown to beat a column's."""
        runs = np.array([sign * self._runs(name) for name, sign in self.plan.objectives])
        is_exact = np.all(np.nanmax(runs, axis=2) == np.nanmin(runs, axis=2), axis=1, keepdims=True)
        deltas, beaten = deltas[:, None] * ~is_exact, np.zeros(len(is_open), bool)
        for i in np.flatnonzero(is_open.any(axis=1) & self._alive).tolist():
            safe_point()
            others = np.flatnonzero(is_open[i] & self._alive)
            lead, half = _paired(runs[:, others] - runs[:, [i]], risk, is_exact)
            beats = (lead - half >= 0).all(axis=0) & (lead - half > deltas).any(axis=0)
            cannot = (lead + half < 0).any(axis=0) | (lead + half <= deltas).all(axis=0)
            # Only an objective whose interval holds what must be shown stands in the way.
            matters = (lead - half < 0) | ~(lead - half > deltas).any(axis=0)
            is_too_close = (~matters | (2 * half <= deltas)).all(axis=0) & ~beats
            beaten[others[beats]] |= self._feasible[i]
            is_open[i, others] = ~cannot & ~is_too_close & (self._feasible[i] or is_unjudged[i])
        self._alive &= ~beaten

    def describe(self, findings: Findings) -> None:
        """Without fresh runs, the front so far is of the runs that chose it."""
        alive = [point for point, is_alive in zip(self._points, self._alive, strict=False) if is_alive]
        found = Measured(self.campaign, self._fresh if any(point.worked for point in self._fresh) else alive)
        points = found.points
        if not self._fresh and points and not self.campaign.batches:
            points = [points[i] for i in pareto.unbeaten(np.array(list(map(found.signed, points))))]
        front = found.entries(points)
        judged = dict(zip(map(frozen, self.first), self._feasibility(), strict=True))
        for entry in front:
            entry["feasible"] = judged[frozen(entry["factors"])] == "feasible"
        for each in findings.points if self.plan.limits else ():
            each["feasibility"] = judged[frozen(each["factors"])]
        measuring.describe(findings, self.plan, front)

    def _feasibility(self) -> Iterator[Feasibility]:
        for is_shown, is_broken, is_alive in zip(
            self._feasible, self._is_infeasible, self._alive, strict=True
        ):
            if is_shown or is_broken:
                yield "feasible" if is_shown else "infeasible"
            else:
                yield "too-near" if is_alive else "not-judged"


def _paired(differences: np.ndarray, risk: float, is_exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their means over the last axis, and guarded half-widths with this risk on each side."""
    counts = np.sum(~np.isnan(differences), axis=2)
    m = np.maximum(counts, 2)
    means = np.nansum(differences, axis=2) / np.maximum(counts, 1)
    apart = np.nan_to_num(differences - means[:, :, None])
    size = np.sqrt(np.sum(apart**2, axis=2))
    skew = np.sum((apart / (size[:, :, None] + 1e-300)) ** 3, axis=2)
    halves = guarded(-stdtrit(m - 1, risk), skew, 0.0) * size / np.sqrt(m * (m - 1))
    # Differences that have never varied may only mean that a rare event has not happened yet.
    is_unsure = (counts < 2) | ((size == 0) & (counts < ALL_EQUAL_REPLICATES))
    return means, np.where(is_exact, 0, np.where(is_unsure, np.inf, halves))
