"""Kim and Nelson's (2001) comparisons: who trails whom by more than a margin that shrinks to zero."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import wording
from ...campaign import Point
from ...campaign.estimates import data_at, having
from ...errors import InputError
from ...stats.moments import ALL_EQUAL_REPLICATES
from ...study.plan import Plan
from ...values import SMALLEST
from .looks import next_look
from .pairs import PairedDifferences

TIE = 1e-9  # of the indifference: a difference this small is round-off
_STAGE_SHARE = 20  # a stage adds one part in this many, which wastes at most 5% and keeps workers busy
_ROUNDS, _BEYOND = 8, 1.2  # where rounds are dear: so many, and the last allows for variances that rise


def h_squared(k: int, first_stage: Any, confidence: float) -> Any:
    """Kim and Nelson's constant for c = 1, which holds under common random numbers too."""
    df = np.maximum(first_stage - 1, 1)
    return df * ((2 * (1 - confidence) / (k - 1)) ** (-2 / df) - 1)


def indifference_at(plan: Plan, best: float) -> float:
    """In the objective's units, where the best mean is about this."""
    assert plan.study.select is not None
    target = plan.study.select.indifference_of(plan.study.select.output)
    return float(target.at(best)) or target.amount * SMALLEST


def indifference_among(plan: Plan, points: Sequence[Point]) -> float:
    """A percentage is of the first stage's best mean, among the points that then seem to meet the limits.

    It cannot follow later runs, since the boundaries must stay as they were drawn.
    """
    assert (goal := plan.study.select) is not None
    if not goal.indifference_of(goal.output).relative:
        return indifference_at(plan, 0)

    def mean(point: Point, output: str) -> float:
        values = point.values_of(plan.outputs.index(output))
        return float(known[: plan.floor].mean()) if len(known := values[~np.isnan(values)]) else np.nan

    points = having(plan, goal.output, points)
    within = [p for p in points if all(each.excess(mean(p, each.output)) <= 0 for each in plan.limits)]
    best = min(within or points, key=lambda point: goal.sign * mean(point, goal.output))
    if not (level := mean(best, goal.output)):
        raise InputError(
            f"select.indifference: {goal.output} is 0 at {wording.setting(best.factors)}, the best point "
            "so far, and a percentage of 0 is nothing. Give a number."
        )
    return indifference_at(plan, level)


class Look(NamedTuple):
    """Of each row's point against each column's. `ends` is the count at which a pair should be settled."""

    behind: np.ndarray
    trails: np.ndarray
    tied: np.ndarray
    ends: np.ndarray


class Comparisons:
    """Its `points` move in step: each must have `count` replicates for a look."""

    def __init__(self, plan: Plan, points: Sequence[Point], count: int, confidence: float) -> None:
        assert plan.study.select is not None
        self.points, self.count = list(points), count
        self._plan, self._goal, self._confidence = plan, plan.study.select, confidence
        self._column = plan.outputs.index(self._goal.output)
        self._delta = indifference_among(plan, points)
        self._pairs, self._seen = PairedDifferences(len(points)), 0
        self._first_stage: tuple[np.ndarray, np.ndarray] | None = None
        self._has_blind_spots = self._blind().any()
        self._looks, self._lead, self._ends, self._last = 0, 0, np.empty(0), np.empty((0, 0))

    def _blind(self) -> np.ndarray:
        return data_at(self._plan, self._goal.output, self.points).blind()

    @property
    def lacking(self) -> int:
        """The replicates that the next look takes."""
        return sum(max(self.count - point.used, 0) for point in self.points)

    def look(self) -> Look:
        delta, column, count = self._delta, self._column, self.count
        if not all(point.responses.is_a_mean_of_runs(column, count) for point in self.points):
            # Later runs change the pseudo-values of earlier ones.
            self._pairs, self._seen = PairedDifferences(len(self.points)), 0
        pairs = self._pairs
        values = [point.responses.estimate(column, count).values[self._seen :] for point in self.points]
        pairs.add(self._goal.sign * np.array(values))
        self._seen = count
        if self._first_stage is None:
            self._first_stage = h_squared(len(self.points), pairs.counts, self._confidence), pairs.variances
        scale, first = self._first_stage
        variances = pairs.cautious_variances(first, delta)
        r, behind = np.maximum(pairs.counts, 1), pairs.means
        margins = np.maximum(scale * variances / (2 * delta * r) - delta / 2, 0)
        # Differences that have never varied may only mean that a rare event has not happened yet.
        never_varied = pairs.variances <= 1e-18 * delta**2
        margins[never_varied & (r < ALL_EQUAL_REPLICATES) | (pairs.counts < 2)] = np.inf
        if self._has_blind_spots:
            blind = self._blind()
            margins += np.maximum(np.maximum.outer(blind, blind) - delta, 0)
        tied = (margins == 0) & (np.abs(behind) <= TIE * delta)
        ends = scale * variances / (delta * (delta + 2 * np.abs(behind)))
        self._looks, self._lead = self._looks + 1, int(np.argmin(behind.sum(axis=1)))
        self._ends, self._last = ends[self._lead], scale * variances / delta**2  # where no margin is left
        return Look(behind, (behind > margins) & ~tied, tied, ends)

    def go_on(self, rows: np.ndarray, remaining: int) -> None:
        """To the next stage with these of its points, as far as the remaining budget allows."""
        assert self._first_stage is not None
        scale, first = self._first_stage
        self._first_stage = scale[np.ix_(rows, rows)], first[np.ix_(rows, rows)]
        self._pairs.keep(rows)
        self.points = [self.points[i] for i in rows]
        self.count += max(1, min(self._step(rows), remaining // max(len(rows), 1)))

    def _step(self, rows: np.ndarray) -> int:
        if not self._plan.in_rounds or len(rows) < 2:
            return self.count // _STAGE_SHARE
        last = max(_BEYOND * float(self._last[np.ix_(rows, rows)].max()), 2 * self.count)
        count = next_look(self.count, self._ends[rows[rows != self._lead]], last, _ROUNDS - self._looks)
        return max(math.ceil(count) - self.count, -(-self._plan.parallel // len(rows)))
