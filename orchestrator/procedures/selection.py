"""Selection of the best point by the fully sequential procedure of Kim and Nelson (2001)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import wording
from ..analysis import describing
from ..analysis.findings import Findings
from ..driver.driver import Driver
from ..driver.point import Point
from ..stats.moments import ALL_EQUAL_REPLICATES
from ..study.plan import Plan
from ..study.values import Setting
from .base import Ending, Procedure
from .precision import Precision


def h_squared(k: int, first_stage: Any, confidence: float) -> Any:
    """Kim and Nelson's constant for c = 1, which holds under common random numbers too."""
    df = np.maximum(first_stage - 1, 1)
    return df * ((2 * (1 - confidence) / (k - 1)) ** (-2 / df) - 1)


class _Pairs:
    """Running sums of every pair's differences, over the replicates that both have."""

    def __init__(self, k: int) -> None:
        self.counts, self.sums, self.squares, self.cubes = np.zeros((4, k, k))
        self.is_whole = True
        self._origin = np.zeros(k)

    def add(self, values: np.ndarray) -> None:
        """`values` is points by replicates, with NaN for those that failed."""
        present = ~np.isnan(values) * 1.0
        if not self.counts.any():
            self._origin = np.nansum(values, axis=1) / np.maximum(present.sum(axis=1), 1)
        # What all points share in a replicate is taken out first, so that the sums lose no digits to it.
        Y = np.nan_to_num(values - self._origin[:, None])
        Y = (Y - Y.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
        own, square = Y @ present.T, (Y * Y) @ present.T
        self.counts += present @ present.T
        self.sums += own - own.T
        self.squares += square + square.T - 2 * Y @ Y.T
        cube = Y**3 @ present.T - 3 * (Y * Y) @ Y.T
        self.cubes += cube - cube.T
        self.is_whole &= not np.nan_to_num(values % 1).any()

    def keep(self, rows: np.ndarray) -> None:
        self.counts, self.sums, self.squares, self.cubes = (
            a[np.ix_(rows, rows)] for a in (self.counts, self.sums, self.squares, self.cubes)
        )
        self._origin = self._origin[rows]

    @property
    def means(self) -> np.ndarray:
        return np.asarray(
            self.sums / np.maximum(self.counts, 1) + np.subtract.outer(self._origin, self._origin)
        )

    @property
    def variances(self) -> np.ndarray:
        spread = self.squares - self.sums**2 / np.maximum(self.counts, 1)
        return np.asarray(np.maximum(spread, 0) / np.maximum(self.counts - 1, 1))

    def cautious_variances(self, first: np.ndarray, delta: float) -> np.ndarray:
        """Never below the first stage's, and raised where rare events make the sample's a poor guide."""
        r, variances = np.maximum(self.counts, 1), self.variances
        mean = self.sums / r
        third = self.cubes / r - 3 * mean * self.squares / r + 2 * mean**3
        skewness = third / np.maximum(variances, 1e-12 * delta**2) ** 1.5
        # A mean is near normal after 25 times the squared skewness in replicates (Cochran's rule), and a
        # small sample shows about half the true skewness. Normal samples give its square 6/r by chance.
        raised = np.maximum(first, variances) * np.clip(100 * (skewness**2 - 12 / r) / r, 1, 25)
        # Whole numbers whose means differ by a fraction cannot vary less than this.
        return np.asarray(np.maximum(raised, self.is_whole * delta * max(1 - delta, 0)))


class Selection(Procedure):
    """A point is dropped once it trails another by more than a margin that shrinks to zero."""

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver)
        assert plan.study.select is not None
        self._goal = plan.study.select
        if plan.listed is None:
            first = self.remembered(["select", self.study.design.model_dump()], lambda: first)
        self._points = [driver.point(setting, "design") for setting in first]
        self._alive = list(self._points)
        self._column = plan.outputs.index(self._goal.output)
        self._needed = 0.0

    def shown(self) -> list[Point]:
        return self._points

    def run(self) -> Ending:
        if not self.fill(self._points, self.plan.floor):
            self._needed = self.plan.floor
            return self._out_of_budget()
        if self.study.simulator.deterministic:
            self._alive = [self._leader()]
        elif not self._screen():
            return self._out_of_budget()
        best = self._alive[0]
        while (growth := max((float(p.growth[0]) for p in self._precisions(best)), default=1)) > 1:
            if not self.grow({best: math.ceil(best.used * np.clip(growth, 1.05, 2))}):
                break
        chance = (
            f"With {wording.percent(self.confidence)} confidence it is the "
            f"best of the {len(self._points):,}, or "
            f"within {wording.number(self._goal.indifference)} of it."
        )
        if self.study.simulator.deterministic:
            chance = f"It is the best of the {len(self._points):,}."
        ending = "converged", f"{wording.setting(best.factors)} is selected. {chance}"
        if short := [p for p in self._precisions(best) if p.ratios[0] > 1 or p.given_up[0]]:
            mend = "Give an absolute precision" if short[0].given_up[0] else "Raise max_replicates"
            ending = "budget", f"{ending[1]} But {short[0].shortfall()}. {mend}, and run again."
        self.record(*ending, contenders=1)
        return ending

    def _screen(self) -> bool:
        """Drop points until one is left. False if the budget ends first."""
        delta, pairs, seen = self._goal.indifference, _Pairs(len(self._points)), 0
        count, told = max(point.used for point in self._points), 0
        scale: np.ndarray | None = None
        while True:
            if sum(count - point.used for point in self._alive) > self.driver.remaining:
                return False
            self.driver.check_interrupt()
            self.driver.take(dict.fromkeys(self._alive, count))
            pairs.add(self._goal.sign * np.array([p.values(seen)[:, self._column] for p in self._alive]))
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
                self.record(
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
            seen, count = count, count + max(1, min(count // 20, self.driver.remaining // len(rows)))

    def _precisions(self, point: Point) -> list[Precision]:
        return [
            Precision.of_means(self._wide(name, point), aim.precision, self.study.stop.max_replicates)
            for name, aim in self.plan.aims.items()
            if aim.precision
        ]

    def _wide(self, name: str, point: Point) -> Any:
        """The winner's own replicates chose it, so its intervals are corrected for the number of points."""
        return replace(self.data(name, [point]), confidence=1 - (1 - self.confidence) / len(self._points))

    def _ranked(self) -> list[Point]:
        known = [point for point in self._alive if point.worked]
        shared = min((point.used for point in known), default=0)

        def mean(point: Point) -> float:
            values = point.values()[:, self._column]
            return float(np.nanmean(values if np.isnan(values[:shared]).all() else values[:shared]))

        return sorted(known, key=lambda point: self._goal.sign * mean(point))

    def _leader(self) -> Point:
        return self._ranked()[0]

    def _out_of_budget(self) -> Ending:
        more = sum(max(self._needed - point.used, 1) for point in self._alive)
        ending = (
            "budget",
            (
                f"The budget (max_replicates = {self.study.stop.max_replicates:,}) "
                f"ran out with {len(self._alive):,} of "
                f"{len(self._points):,} points still in contention. "
                f"Up to about {wording.roughly(more)} more replicates "
                "would decide; raise max_replicates or indifference, and run again."
            ),
        )
        self.record(*ending, contenders=len(self._alive))
        return ending

    def describe(self, findings: Findings) -> None:
        findings.state["goal"] = {"kind": "selection", "output": self._goal.output, "sign": self._goal.sign}
        if not (ranked := self._ranked()):
            return
        best, waiting = ranked[0], [point for point in self._alive if not point.worked]
        findings.body["optimum"] = {
            "factors": best.factors,
            "outputs": {name: describing.means(self._wide(name, best))[0] for name in self.plan.outputs},
            "feasible": True,
            "replicates": best.worked,
            "contenders": [point.factors for point in ranked + waiting],
        }
        known = [point for point in self._points if point.worked >= min(2, self.plan.pilot)]
        for name in self.plan.outputs if known else ():
            data = self.data(name, known)
            if known[0] is self._points[0]:
                findings.add_differences(data)
            findings.add_diagnostics(data, None, self.locator(data, known))
