"""The settings of a front on fresh seeds, which they share, since the runs that chose them flatter them."""

import math
from collections.abc import Sequence

import numpy as np

from ... import wording
from ...analysis import entries
from ...analysis.findings import Findings
from ...campaign import Campaign, Ending, Point
from ...campaign.estimates import counts_for_intervals, data_at, having, means_at, precisions_at
from ...record.public import Difference, FrontEntry
from ...record.reasons import front as why
from ...record.reasons.common import Reason, Shortfall
from ...study.plan import Plan

_GROWTH = (1.2, 2)


class Measured:
    """`points` are those that have every objective, best first in the first of them."""

    def __init__(self, campaign: Campaign, points: Sequence[Point]) -> None:
        self.plan = plan = campaign.plan
        self._level = plan.study.stop.level(len(points))
        for name, _ in plan.objectives:
            points = having(plan, name, points)
        self.means = {point: means_at(plan, point, self._level) for point in points}
        self.points = sorted(points, key=lambda point: self.signed(point).tolist())

    def signed(self, point: Point) -> np.ndarray:
        return np.array([sign * self.means[point][name]["mean"] for name, sign in self.plan.objectives])

    def is_feasible(self, point: Point) -> bool:
        return all(each.is_shown(self.means[point].get(each.output)) for each in self.plan.limits)

    def seems_feasible(self, point: Point) -> bool:
        found = self.means[point]
        return all(
            each.output in found and each.excess(found[each.output]["mean"]) <= 0 for each in self.plan.limits
        )

    def differences(self, earlier: Point, later: Point) -> dict[str, Difference]:
        return {
            name: entries.differences(data_at(self.plan, name, [earlier, later], confidence=self._level))[0]
            for name, _ in self.plan.objectives
        }

    def lacking(self, points: Sequence[Point]) -> dict[Point, int]:
        """The counts that bring these nearer to having intervals, and the outputs' precisions."""
        counts = {point: self.plan.floor + point.failed for point in points} | counts_for_intervals(
            self.plan, points
        )
        for point in points:
            growth = max(
                (float(each.growth[0]) for each in precisions_at(self.plan, point, self._level)), default=1
            )
            if growth > 1:
                counts[point] = max(counts[point], math.ceil(point.used * np.clip(growth, *_GROWTH)))
        return {point: count for point, count in counts.items() if count > point.used}

    def shortfall(self, points: Sequence[Point]) -> Shortfall | None:
        found = (each for point in points for each in precisions_at(self.plan, point, self._level))
        return next((each.shortfall() for each in found if each.given_up[0] or each.ratios[0] > 1), None)

    def entries(self, points: Sequence[Point]) -> list[FrontEntry]:
        """Of these, in its order."""
        found, points = list[FrontEntry](), [point for point in self.points if point in points]
        for before, point in zip([None, *points], points, strict=False):
            entry = FrontEntry(
                factors=point.factors,
                outputs=self.means[point],
                replicates=point.worked,
                feasible=self.is_feasible(point),
            )
            found.append(entry | {"step": self.differences(before, point)} if before else entry)
        return found


def ending(
    campaign: Campaign, settings: int, shortfall: Shortfall | None, found: Reason, *, is_settled: bool
) -> Ending:
    """Of a front of so many settings. `found` is the reason if all is well."""
    if not is_settled or shortfall:
        return Ending("budget", why.FrontCutShort(*campaign.clock.limit, settings, shortfall))
    if not settings:
        return Ending("invalid", why.NothingFeasible(wording.some(list(map(str, campaign.plan.limits)))))
    return Ending("converged", found)


def describe(findings: Findings, plan: Plan, front: list[FrontEntry]) -> None:
    findings.answers["front"] = front
    findings.private["objectives"] = plan.objectives
    findings.private["limits"] = [each.saved() for each in plan.limits]
