"""The end of a search: fresh seeds at the recommended setting, since its own replicates flatter it."""

import math
from collections.abc import Iterator

import numpy as np

from ... import wording
from ...analysis import entries
from ...analysis.findings import Findings
from ...analysis.precision import Precision
from ...driver.point import Point
from ...errors import InputError
from ...record.public import Optimum
from ...stats.moments import ALL_EQUAL_REPLICATES, t_quantile
from ...study.quantities import Constraint
from ..base import Ending, Procedure
from ..estimates import data_at, having, make_estimable, undefined
from ..failed_runs import Claim
from .climb import Climb
from .domain import Domain

# The share of the budget that is kept back, and the most replicates, unless a precision asks for more.
# Showing that a limit holds takes far more than measuring a mean. benchmarks/search.py measures the whole.
_RESERVE, _CONSTRAINED_RESERVE = (0.08, 200), (0.24, 800)
_AT_OPTIMUM, _CONSTRAINED_AT_OPTIMUM = 0.7, 0.45  # of the reserve; the rest is for the start and a second try
_AT_START = 30  # replicates, which are paired with the optimum's and so go a long way
_GUARD = 1.15  # what the guard on an interval usually multiplies its t quantile by
_MARGIN_ERRORS = 1.5  # further standard errors inside a limit, so that about 93% of first tries show it
_BACK_OFF = 1.6  # times that margin, for the second try
_NEAR = 0.5  # half-widths of the region: a limit further off than this does not bind
_OVERSHOOT = 1.5  # times the distance to a limit that an adjustment may move, as the limit may be curved


class Confirmation:
    """With constraints the reserve pays for a measure of their levels, a try, and a second try further in."""

    def __init__(self, search: Procedure, domain: Domain) -> None:
        self._search, self._domain, self._plan = search, domain, search.plan
        budget, self._exact = search.study.stop.max_replicates, search.study.simulator.deterministic
        shares = _CONSTRAINED_RESERVE if self._plan.constraints else _RESERVE
        usual = min(max(int(shares[0] * budget), min(2 * self._plan.floor, budget // 5), 2), shares[1])
        self.reserve = min(2 + 4 * bool(self._plan.constraints) if self._exact else usual, budget - 1)
        self._count = max(
            1 if self._exact else 2,
            int(self.reserve * (_CONSTRAINED_AT_OPTIMUM if self._plan.constraints else _AT_OPTIMUM)),
        )
        self._best: Point | None = None
        self._start: Point | None = None

    def margins(self, sd: np.ndarray) -> np.ndarray:
        """How far inside its limits a setting must be for the confirmation to show that it is."""
        spread = _GUARD * t_quantile(max(self._count - 1, 1), self._search.confidence) + _MARGIN_ERRORS
        return np.asarray(spread * sd / self._count**0.5)

    def run(self, climb: Climb) -> Ending:
        search, driver, region = self._search, self._search.driver, climb.region
        spare = (
            driver.remaining - self.reserve if not climb.is_settled and not search.study.stop.max_time else 0
        )
        place = region.centre
        adjustable = bool(self._plan.constraints and climb.models.fits)
        if (
            adjustable
            and (count := min(max(self.reserve // 4, 1) + spare, driver.remaining - self._count)) > 0
        ):
            gauge = self._domain.read(
                [place], region.widths, self._domain.new_block(), 1 if self._exact else count
            )
            place = self._adjusted(climb, place, gauge[0].point, 1.0)
        for attempt in (1, 2):
            best = driver.point(
                self._domain.setting(place, region.widths), "check", f"confirmation {attempt}"
            )
            self._best, self._start = best, None
            search.driver.fill(
                [best], self._count if attempt == 1 else min(self._count, driver.remaining * 3 // 4)
            )
            self._replicate(best, constraints_only=True)
            if (
                attempt == 2
                or not adjustable
                or self._is_feasible(best)
                or driver.remaining < self._count // 2 + 2
            ):
                break
            moved = self._adjusted(climb, place, best, _BACK_OFF)
            if np.array_equal(moved, place):
                break
            search.decided(
                "back-off", "The constraints are not shown to hold there. Moving further inside them."
            )
            place = moved
        self._compare_with_start(best, f"confirmation {attempt}")
        self._replicate(best, constraints_only=False)
        ending = self._ending(climb, best)
        search.decided("confirm", ending.reason, centre=best.factors)
        return ending

    def _adjusted(self, climb: Climb, place: np.ndarray, point: Point, caution: float) -> np.ndarray:
        """The best place by the local models, with the limits' levels as just measured at `place`."""
        if not point.worked:
            return place
        values = self._domain.signed(point)[:, 1:]
        values = values[~np.isnan(values[:, 0])]
        climb.region.centre = place
        climb.models.fit()
        slopes = np.array([np.linalg.norm(model.surface.gradient) for model in climb.models.fits[1:]])
        sd = np.maximum(values.std(axis=0), 0.5 * climb.models.sd[1:])
        levels = values.mean(axis=0) + caution * self.margins(sd) + 1e-3 * caution**4 * slopes
        problem = climb.models.problem(levels)
        if (levels < -_NEAR * slopes).all():
            return place
        # Only as far as the levels call for: no replicates are left to catch a bold step.
        radius = float(
            np.clip(
                _OVERSHOOT * np.max(np.abs(levels) / (slopes + 1e-300) * (levels > -_NEAR * slopes)), 1e-3, 3
            )
        )
        return climb.region.place(climb.region.whole(problem, problem.step(radius)))

    def _precisions(self, point: Point) -> list[Precision]:
        budget = self._search.study.stop.max_replicates
        return [
            Precision.of_means(data_at(self._plan, name, [point]), aim.precision, budget)
            for name, aim in self._plan.aims.items()
            if aim.precision and point.worked
        ]

    def _replicate(self, point: Point, *, constraints_only: bool) -> None:
        """Go on while replicates are all equal, and then until each precision is met."""
        search = self._search
        if point.worked and not having(self._plan, goal := self._domain.goal.output, [point]):
            raise InputError(undefined(goal, self._plan.definitions[goal], point))
        if self._exact or not point.worked:
            return
        if (
            np.nanmax(self._domain.signed(point), axis=0) == np.nanmin(self._domain.signed(point), axis=0)
        ).any():
            search.driver.fill([point], ALL_EQUAL_REPLICATES)
        for limit in self._plan.constraints:
            search.driver.fill([point], self._to_rule_out(point, limit))
        if not constraints_only:
            search.driver.fill([point], self._plan.floor)
            make_estimable(self._plan, search.driver, [point])
            search.replicate_until_precise(point, self._precisions)

    def _compare_with_start(self, best: Point, purpose: str) -> None:
        driver, domain = self._search.driver, self._domain
        start = driver.point(domain.setting(domain.start, domain.first_widths), "search", purpose)
        if start is not best:
            self._start = start
            self._search.driver.grow({start: min(best.used, max(_AT_START, self.reserve // 8))})

    def _to_rule_out(self, point: Point, limit: Constraint) -> int:
        """Where an output has been all 0 or all 1, the replicates that put its chance within the limit."""
        values = point.values()[:, self._plan.outputs.index(limit.output)]
        safe = float(limit.sign < 0)
        if self._exact or not 0 < limit.bound < 1 or set(values[~np.isnan(values)]) != {safe}:
            return 0
        return math.ceil(math.log(1 - self._search.confidence) / math.log1p(-abs(limit.bound - safe)))

    def _unshown(self, point: Point) -> list[str]:
        """The constraints whose confidence interval is not wholly on the right side."""
        found, unshown = self._search.means_at(point), []
        for c in self._plan.constraints:
            each = found.get(c.output)
            end = (each["high"] if c.sign > 0 else each["low"]) if each else None
            if point.worked < self._to_rule_out(point, c):
                unshown.append(f"{c} (that takes {self._to_rule_out(point, c):,} without an event)")
            elif end is None or not c.sign * (end - c.bound) <= 0:
                seen = (
                    wording.plus_minus(each["mean"], each["low"], each["high"])
                    if each and point.worked > 1
                    else "unknown"
                )
                unshown.append(f"{c} (it is {seen})")
        return unshown

    def _is_feasible(self, point: Point) -> bool:
        return not self._unshown(point)

    def _ending(self, climb: Climb, best: Point) -> Ending:
        stop, where = self._search.study.stop, wording.setting(best.factors)
        fresh = wording.count(best.worked, "fresh replicate")
        if runaways := self._domain.runaways(best.factors):
            return Ending(
                "invalid",
                f"There is no optimum: {self._domain.goal.output} keeps improving as "
                f"{wording.some(runaways)} runs toward infinity, and the search gave up at {where}. "
                "Check minimize against maximize, or give a finite range.",
            )
        if unshown := self._unshown(best):
            mend = (
                "Loosen the constraint, widen the ranges, or start elsewhere."
                if climb.is_settled
                else "Raise max_replicates, or loosen the constraint."
            )
            return Ending(
                "invalid" if climb.is_settled else "budget",
                f"No feasible point was found. The nearest is {where}, where {fresh} do not show "
                f"{' and '.join(unshown)}. {mend}",
            )
        short = [each for each in self._precisions(best) if each.ratios[0] > 1 or each.given_up[0]]
        if climb.is_settled and not short and best.worked >= self._plan.floor:
            return Ending(
                "converged",
                f"The search settled at {where}: no step nearby promises a gain. It is confirmed on {fresh}.",
            )
        if climb.is_settled:
            lack = short[0].shortfall() if short else "too few replicates were left to confirm it"
            mend = "Give an absolute precision" if short and short[0].given_up[0] else "Raise max_replicates"
            return Ending("budget", f"The search settled at {where}, but {lack}. {mend}, and run again.")
        timed = stop.max_time is not None and self._search.driver.remaining > self.reserve
        limit = (
            f"max_time = {wording.duration(stop.max_time or 0)}"
            if timed
            else f"max_replicates = {stop.max_replicates:,}"
        )
        return Ending(
            "budget",
            f"The budget ({limit}) ended the search before it had settled. "
            f"The best setting found is {where}, "
            f"measured on {fresh}. A larger budget may gain a little more.",
        )

    def claims(self) -> Iterator[Claim]:
        """That the optimum is better than the start."""
        goal, pair = (
            self._domain.goal,
            [point for point in (self._best, self._start) if point and point.worked],
        )
        if len(pair) == 2:
            data, weights = data_at(self._plan, goal.output, pair), np.array([-1.0, 1.0])
            if goal.sign * (gain := float(weights @ data.sample.means)) > 0:
                yield Claim(data, pair, weights, gain, "the start would be the better")

    def describe(self, findings: Findings, climb: Climb) -> None:
        best = self._best
        if best is None or not best.worked:
            if climb.here is not None:
                findings.optimum = {
                    "factors": climb.here.point.factors,
                    "outputs": {},
                    "feasible": not self._plan.constraints,
                    "confirmed": False,
                }
                findings.warnings.add(
                    "unconfirmed", "The best setting so far has not been measured on fresh seeds."
                )
            return
        optimum: Optimum = {
            "factors": best.factors,
            "outputs": self._search.means_at(best),
            "feasible": self._is_feasible(best),
            "confirmed": True,
            "replicates": best.worked,
            "improvement": None,
        }
        goal = self._domain.goal
        if self._start is not None and self._start.worked:
            pair = [best, self._start] if goal.sign > 0 else [self._start, best]
            optimum["improvement"] = entries.differences(data_at(self._plan, goal.output, pair))[0]
            optimum["start"] = {"factors": self._start.factors, "outputs": self._search.means_at(self._start)}
        elif best.factors == self._domain.setting(self._domain.start, self._domain.first_widths):
            optimum["improvement"] = {"mean": 0.0, "low": 0.0, "high": 0.0}
        findings.optimum = optimum
        for name in optimum["outputs"]:
            data = data_at(self._plan, name, [best])
            findings.add_diagnostics(data, None, self._search.locator(data, [best]))
