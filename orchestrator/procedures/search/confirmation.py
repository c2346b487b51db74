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
from ...record.public import Difference, Optimum
from ...stats.moments import ALL_EQUAL_REPLICATES, t_quantile
from ...study.quantities import Constraint
from ...values import Setting
from ..base import Procedure
from ..estimates import data_at, having, make_estimable, undefined
from ..failed_runs import Claim
from .evidence import Evidence

# The share of the budget that is kept back, and the most replicates, unless a precision asks for more.
# Showing that a limit holds takes far more than measuring a mean. benchmarks/search.py measures the whole.
_RESERVE, _CONSTRAINED_RESERVE = (0.08, 200), (0.27, 1000)
_FEWEST = 5  # three at the optimum and two at the start, which give each an interval
# Expected at a limit on a chance: in the reserve, and in the fewest runs that show it by seeing none.
_EVENTS, _EVENTS_OF_A_TRY = 10, 3.8
_AT_OPTIMUM, _CONSTRAINED_AT_OPTIMUM = 0.65, 0.4  # of the reserve; the rest is for the start and other looks
_AT_START = 30  # replicates, which are paired with the optimum's and so go a long way
_GUARD = 1.15  # what the guard on an interval usually multiplies its t quantile by
_MARGIN_ERRORS = 1.2  # further standard errors inside a limit, so that most first tries show it
_MOST_OF_A_CHANCE = 0.9  # that a margin takes, since no setting has a chance below 0
_KEPT_BACK = 0.3  # of what is left, for a safer setting, when a try gets a second look
_MOST_PAIRS = 2000  # with the start: a gain that these do not show is not worth the move


class Confirmation:
    """`best` is the recommended point, and `start` the one that it is compared with."""

    def __init__(self, search: Procedure, evidence: Evidence, start: Setting) -> None:
        self._search, self._evidence, self._plan, self._first = search, evidence, search.plan, start
        self._driver, self._exact = search.driver, evidence.is_exact
        self.best: Point | None = None
        self.start: Point | None = None
        self._number = self._failed = 0  # of tries, and of those in a row that did not show the limits
        self.keeps_start = self.is_gainsaid = False
        self.rejected = start
        self._purposes: dict[Point, str] = {}  # of each try, whose seeds the start shares

    @property
    def reserve(self) -> int:
        """It can change, since only runs tell whether a quantile or a chance is one of whole runs."""
        budget, constrained = self._plan.study.stop.max_replicates, bool(self._plan.constraints)
        if self._exact:
            return min(2 + 4 * constrained, budget // 3)
        share, most = _CONSTRAINED_RESERVE if constrained else _RESERVE
        special = max(4 * (self._evidence.least_count() - 1), self._evidence.runs_for_events(_EVENTS))
        return min(max(min(int(share * budget), most), _FEWEST, special), budget // 2)

    @property
    def count(self) -> int:
        """Of a first look."""
        share = _CONSTRAINED_AT_OPTIMUM if self._plan.constraints else _AT_OPTIMUM
        return 1 if self._exact else max(2, int(self.reserve * share))

    def _needed(self, sd: np.ndarray, count: int, spare: float) -> np.ndarray:
        spread = _GUARD * t_quantile(max(count - 1, 1), self._search.confidence) + spare
        needed, chances = spread * sd / max(count, 1) ** 0.5 * (not self._exact), self._evidence.chances()
        return np.where(chances > 0, np.minimum(needed, _MOST_OF_A_CHANCE * chances), needed)

    def margins(self, sd: np.ndarray) -> np.ndarray:
        """How far inside its limits a setting should be for the first try to show that it is."""
        return self._needed(sd, int(self.reserve * (1 - _KEPT_BACK)), _MARGIN_ERRORS)

    def least_margins(self, sd: np.ndarray) -> np.ndarray:
        """How far inside it must be for the next try to have a fair chance. The last must be sure."""
        left = min(self._driver.remaining, self.reserve)
        return self._needed(sd, int(left * (1 - _KEPT_BACK)), _MARGIN_ERRORS * self._failed / 2)

    def attempt(self, setting: Setting, *, is_last: bool) -> bool:
        """Measure it on seeds of its own. True if it is shown to be feasible."""
        driver, self._number, self.start = self._driver, self._number + 1, None
        self.keeps_start = self.is_gainsaid = False
        earlier = self.best if self._failed else None
        self.best = best = driver.point(setting, "check", purpose := f"confirmation {self._number}")
        self._purposes[best] = purpose
        # Without limits, no more than leaves as many for the start, should the gain be in doubt.
        first = min(
            self.count,
            (driver.remaining + 1) // 2 if not self._plan.constraints else driver.remaining * 3 // 5,
        )
        driver.fill([best], max(first, min(2, self.count), self.least_try() * is_last))
        if best.worked and not having(self._plan, goal := self._evidence.goal.output, [best]):
            raise InputError(undefined(goal, self._plan.definitions[goal], best))
        if self._plan.constraints and not self._exact and not self.is_feasible(best):
            kept = 0.1 * driver.remaining if is_last else max(_KEPT_BACK * driver.remaining, self.least_try())
            self._look_again(best, max(int(driver.remaining - kept), 0))
        self._failed = 0 if self.is_feasible(best) else self._failed + 1
        if self._failed and earlier is not None and self._shortfall(earlier) < self._shortfall(best):
            self.best = earlier
        return not self._failed

    def _shortfall(self, point: Point) -> tuple[int, float]:
        """The limits that it does not show, and how far their intervals reach past them, by their bounds."""
        found, reach = self._search.means_at(point), 0.0
        for c in self._plan.constraints:
            end = found[c.output]["high" if c.sign > 0 else "low"] if c.output in found else None
            reach += math.inf if end is None else max(c.sign * (end - c.bound), 0) / (abs(c.bound) or 1)
        return len(self.unshown(point)), reach

    def tries_left(self) -> int:
        """That the runs left could pay for. The last may be far inside the limits; others take more."""
        least = self._driver.remaining // self.least_try()
        return max((least + 1) // 3, min(least, 1))

    def least_try(self) -> int:
        for_events = self._evidence.runs_for_events(_EVENTS_OF_A_TRY)
        return 1 if self._exact else max(3, for_events, 2 * self._evidence.least_count())

    def _look_again(self, point: Point, spare: int) -> None:
        """Once, and only if that promises to show the limits: each look is a chance to be wrong."""
        if point.worked < 2 or np.isnan(values := self._evidence.signed(point)[:, 1:]).all(axis=0).any():
            return
        levels, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        most = min(point.worked + spare, 4 * max(self.reserve, point.worked))
        if (levels + self._needed(sd, most, 0) <= 0).all():
            enough = (
                point.worked * np.max(self._needed(sd, point.worked, _MARGIN_ERRORS) / (1e-300 - levels)) ** 2
            )
            ruled_out = max(self._to_rule_out(point, limit) for limit in self._plan.constraints)
            self._driver.fill(
                [point], min(most, max(math.ceil(min(enough, most)), ruled_out, 2 * point.worked))
            )

    def compare_with_start(self) -> None:
        """The start is kept if it measures better, or if very many pairs show no gain."""
        driver, best = self._driver, self.best
        assert best is not None
        if best.factors == self._first:
            return
        self.start = start = driver.point(self._first, "search", self._purposes[best])
        driver.grow({start: min(best.used, max(_AT_START, self.reserve // 8))})
        self._settle_doubt(best, start)
        self._keep_the_better(best, start)

    def _keep_the_better(self, best: Point, start: Point) -> None:
        gain = self.gain()
        is_unshown = gain is not None and start.used >= _MOST_PAIRS and not (gain["low"] or 0) > 0
        if not self.start_may_do() or (
            gain and gain["mean"] > 0 and not is_unshown and self.is_feasible(best)
        ):
            return
        if not self._exact and not self.is_feasible(start):
            self._look_again(start, self._driver.remaining)
        if self.is_feasible(start):
            self.is_gainsaid = gain is not None and (gain["high"] or 0) < 0
            self.best, self.start, self.keeps_start, self.rejected = start, None, True, best.factors
            start.role, best.role = "check", "search"

    def use_what_is_left(self) -> None:
        if (best := self.best) is not None and not self._exact and best.worked:
            gain, left = self.gain(), self._driver.remaining
            if self.start is not None and gain is not None and (gain["low"] or 0) < gain["mean"] / 2:
                self._driver.grow({self.start: (best.used + self.start.used + left) // 2})
            self._driver.grow({best: best.used + self._driver.remaining})

    def make_precise(self) -> None:
        """Go on while replicates are all equal, and then until each precision is met."""
        if self._exact or (best := self.best) is None or not best.worked:
            return
        signed = self._evidence.signed(best)
        if (np.nanmax(signed, axis=0) == np.nanmin(signed, axis=0)).any():
            self._driver.fill([best], ALL_EQUAL_REPLICATES)
        self._driver.fill([best], max(self._plan.floor, self.count))
        make_estimable(self._plan, self._driver, [best])
        self._search.replicate_until_precise(best, self.precisions)
        if self.start is not None:
            self._settle_doubt(best, self.start)
            self._keep_the_better(best, self.start)

    def _settle_doubt(self, best: Point, start: Point) -> None:
        """More pairs, while the sign of the gain is unknown and the start could be the answer."""
        while not self._exact and self.start_may_do() and start.used < _MOST_PAIRS:
            gain = self.gain()
            if (
                gain is None
                or (gain["low"] or 0) > 0
                or (gain["high"] or 0) < 0
                or gain["low"] == gain["high"] == 0
            ):
                return
            count = min(2 * start.used, (best.used + start.used + self._driver.remaining) // 2)
            if not self._driver.grow({start: min(count, start.used + self._driver.remaining), best: count}):
                return

    def start_may_do(self) -> bool:
        """Whether the start seems to meet the limits."""
        if self.start is None or not self.start.worked:
            return False
        values = self._evidence.signed(self.start)
        return not np.isnan(values).all(axis=0).any() and bool((np.nanmean(values, axis=0)[1:] <= 0).all())

    def gain(self) -> Difference | None:
        """Over the start, positive when better."""
        goal, pair = self._evidence.goal, [point for point in (self.best, self.start) if point]
        if len(having(self._plan, goal.output, pair)) < 2:
            return None
        return entries.differences(data_at(self._plan, goal.output, pair[:: goal.sign]))[0]

    def precisions(self, point: Point) -> list[Precision]:
        budget = self._search.study.stop.max_replicates
        return [
            Precision.of_means(data_at(self._plan, name, [point]), aim.precision, budget)
            for name, aim in self._plan.aims.items()
            if aim.precision and point.worked
        ]

    def _to_rule_out(self, point: Point, limit: Constraint) -> int:
        """Where an output has been all 0 or all 1, the replicates that put its chance within the limit."""
        values = point.values()[:, self._plan.outputs.index(limit.output)]
        safe = float(limit.sign < 0)
        if self._exact or not 0 < limit.bound < 1 or set(values[~np.isnan(values)]) != {safe}:
            return 0
        return math.ceil(math.log(1 - self._search.confidence) / math.log1p(-abs(limit.bound - safe)))

    def unshown(self, point: Point) -> list[str]:
        """The constraints whose confidence interval is not wholly on the right side."""
        found, unshown = self._search.means_at(point), []
        for c in self._plan.constraints:
            each = found.get(c.output)
            end = (each["high"] if c.sign > 0 else each["low"]) if each else None
            if point.worked < self._to_rule_out(point, c):
                unshown.append(f"{c} (that takes {self._to_rule_out(point, c):,} without an event)")
            elif end is None or not c.sign * (end - c.bound) <= 0:
                seen = "is unknown"
                if each and end is not None and not math.isnan(end):
                    seen = f"is {wording.number(each['mean'], 3)}"
                    seen += f", and may be {wording.number(end, 3)}" * (end != each["mean"])
                unshown.append(f"{c} (it {seen})")
        return unshown

    def is_feasible(self, point: Point) -> bool:
        return not self.unshown(point)

    def claims(self) -> Iterator[Claim]:
        """That the optimum is better than the start."""
        goal, pair = self._evidence.goal, [point for point in (self.best, self.start) if point]
        if len(having(self._plan, goal.output, pair)) == 2:
            data, weights = data_at(self._plan, goal.output, pair), np.array([-1.0, 1.0])
            if goal.sign * (gain := float(weights @ data.sample.means)) > 0:
                yield Claim(data, pair, weights, gain, "the start would be the better")

    def describe(self, findings: Findings, favoured: Setting | None) -> None:
        """`favoured` stands in until there are fresh replicates."""
        best = self.best
        if best is None or not best.worked:
            if favoured is not None:
                feasible = not self._plan.constraints
                findings.optimum = {
                    "factors": favoured,
                    "outputs": {},
                    "feasible": feasible,
                    "confirmed": False,
                }
                findings.warnings.add(
                    "unconfirmed", "The best setting so far has not been measured on fresh seeds."
                )
            return
        optimum: Optimum = {
            "factors": best.factors,
            "outputs": self._search.means_at(best),
            "feasible": self.is_feasible(best),
            "confirmed": True,
            "replicates": best.worked,
            "improvement": self.gain(),
        }
        if self.start is not None and self.start.worked:
            optimum["start"] = {"factors": self.start.factors, "outputs": self._search.means_at(self.start)}
        elif best.factors == self._first:
            optimum["improvement"] = {"mean": 0.0, "low": 0.0, "high": 0.0}
        findings.optimum = optimum
        for name in optimum["outputs"]:
            data = data_at(self._plan, name, [best])
            findings.add_diagnostics(data, None, self._search.locator(data, [best]))
