"""The end of a search: fresh seeds at the recommended setting, since its own replicates flatter it."""

import math
from collections.abc import Iterator

import numpy as np

from ...analysis import entries
from ...analysis.findings import Findings
from ...campaign import Campaign, Point
from ...campaign.checks.failed_runs import Claim
from ...campaign.estimates import data_at, having, means_at, undefined
from ...errors import InputError
from ...record.public import Difference, Optimum
from ...stats.moments import ALL_EQUAL_REPLICATES, t_quantile
from ...values import Setting
from .evidence import Evidence
from .feasibility import LimitChecks

# The share of the budget that is kept back, and the most replicates, unless a precision asks for more.
# Showing that a limit holds takes far more than measuring a mean. benchmarks/search.py measures the whole.
_RESERVE, _CONSTRAINED_RESERVE = (0.08, 200), (0.27, 1000)
_FEWEST = 5  # three at the optimum and two at the start, which give each an interval
_EVENTS = 10  # that the reserve would see at a limit on a chance
_AT_OPTIMUM, _CONSTRAINED_AT_OPTIMUM = 0.65, 0.4  # of the reserve; the rest is for the start and other looks
_AT_START = 30  # replicates, which are paired with the optimum's and so go a long way
_SURE_PAIRS = 200  # where the budget has them to spare: a loss in one run of fifty hides from 2% of such sets
_BESIDE_FAILURES = (0.2, 90)  # the share and the most that are kept back too, to find a setting that works
_WITHIN_REACH = 0.65  # of the budget: a precision that would take more gets no runs kept back
_GUARD = 1.15  # what the guard on an interval usually multiplies its t quantile by
_MARGIN_ERRORS = 1.2  # further standard errors inside a limit, so that most first tries show it
_MOST_OF_A_CHANCE = 0.9  # that a margin takes, since no setting has a chance below 0
_KEPT_BACK = 0.3  # of what is left, for a safer setting, when a try gets a second look
_KEPT_FOR_START = 0.1  # of what is left, when no other try can follow
_MOST_PAIRS = 2000  # with the start: a gain that these do not show is not worth the move
_MOST_AT_START = 20_000  # replicates, to tell whether a start that measures better is feasible
_CLEAR = 2.5  # standard errors from a limit, which end those looks


class Confirmation:
    """`best` is the recommended point, and `start` the one that it is compared with."""

    def __init__(self, campaign: Campaign, evidence: Evidence, start: Setting) -> None:
        self._campaign, self._evidence, self._plan, self._first = campaign, evidence, campaign.plan, start
        self._exact = evidence.is_exact
        self.limits = LimitChecks(evidence)
        self.best: Point | None = None
        self.start: Point | None = None
        self._failed = 0  # tries in a row that did not show the limits
        self._pairs = 0  # with the start, that the budget can spare
        self.keeps_start = self.is_gainsaid = False
        self.rejected = start
        self._purposes: dict[Point, str] = {}  # of each try, whose seeds the start shares

    @property
    def reserve(self) -> int:
        """It can change, since only runs tell whether a quantile or a chance is one of whole runs."""
        budget, constrained = self._campaign.budget, bool(self._plan.limits)
        if self._exact:
            return min(2 + 4 * constrained, budget // 3)
        share, most = _CONSTRAINED_RESERVE if constrained else _RESERVE
        special = max(4 * (self._evidence.least_count() - 1), self._evidence.runs_for_events(_EVENTS))
        special = max(special, self._evidence.fewest_to_show() + _FEWEST)
        if 0 < (precise := self._evidence.runs_for_precision()) < _WITHIN_REACH * budget:
            special = max(special, precise + _AT_START)
        failing = min(int(_BESIDE_FAILURES[0] * budget), _BESIDE_FAILURES[1]) * self._evidence.has_failures
        return min(max(min(int(share * budget), most), _FEWEST, special) + failing, budget // 2)

    @property
    def count(self) -> int:
        """Of a first look."""
        share = _CONSTRAINED_AT_OPTIMUM if self._plan.limits else _AT_OPTIMUM
        return 1 if self._exact else max(2, int(self.reserve * share))

    def _needed(self, sd: np.ndarray, count: int, spare: float) -> np.ndarray:
        spread = _GUARD * t_quantile(max(count - 1, 1), self._plan.study.stop.confidence) + spare
        needed, chances = spread * sd / max(count, 1) ** 0.5 * (not self._exact), self._evidence.chances()
        return np.where(chances > 0, np.minimum(needed, _MOST_OF_A_CHANCE * chances), needed)

    def margins(self, sd: np.ndarray) -> np.ndarray:
        """How far inside its limits a setting should be for the first try to show that it is."""
        return self._needed(sd, int(self.reserve * (1 - _KEPT_BACK)), _MARGIN_ERRORS)

    def least_margins(self, sd: np.ndarray) -> np.ndarray:
        """How far inside it must be for the next try to have a fair chance. The last must be sure."""
        left = min(self._campaign.remaining, self.reserve)
        return self._needed(sd, int(left * (1 - _KEPT_BACK)), _MARGIN_ERRORS * self._failed / 2)

    @property
    def latest_try(self) -> Point:
        """It is not `best` where an earlier try came nearer to showing the limits."""
        return next(reversed(self._purposes))

    def attempt(self, setting: Setting, *, is_last: bool) -> bool:
        """Measure it on seeds of its own. True if it is shown to be feasible."""
        earlier, purpose = self.best if self._failed else None, f"confirmation {len(self._purposes) + 1}"
        self.best = point = self._campaign.points_at([setting], "check", purpose)[0]
        self._purposes[point], self.start = purpose, None
        self.keeps_start = self.is_gainsaid = False
        self._look_first(point, is_last=is_last)
        if self._plan.limits and not self._exact and not self.limits.will_do(point):
            self._look_again(point, self._spare_for(point, is_last=is_last))
        if self.limits.will_do(point):
            self._failed = 0
            return True
        self._failed += 1
        if earlier is not None and self.limits.shortfall(earlier) < self.limits.shortfall(point):
            self.best = earlier
        return False

    def _look_first(self, point: Point, *, is_last: bool) -> None:
        left, goal = self._campaign.remaining, self._evidence.goal.output
        # Without limits, no more than leaves as many for the start, should the gain be in doubt.
        first = min(self.count, left * 3 // 5 if self._plan.limits else (left + 1) // 2)
        spare = left - max(self.reserve, self._evidence.runs_for_precision())
        self._pairs = 0 if self._exact else min(_SURE_PAIRS, spare // 2)
        self._campaign.fill([point], max(first, self._pairs, min(2, self.count), self.least_try() * is_last))
        if point.worked and not having(self._plan, goal, [point]):
            raise InputError(undefined(goal, self._plan.definitions[goal], point))

    def _spare_for(self, point: Point, *, is_last: bool) -> int:
        """The runs that a second look may take: less those of another try, or else a few for the start."""
        left = self._campaign.remaining
        free = left - max(self._evidence.fewest_to_show() - point.worked, 0)
        kept = max(_KEPT_BACK * left, self.least_try())
        if is_last or free < self.least_try():
            kept = min(_KEPT_FOR_START * left, free) if free >= 0 else _KEPT_FOR_START * left
        return max(int(left - kept), 0)

    def tries_left(self) -> int:
        """That the runs left could pay for. The last may be far inside the limits; others take more."""
        least = self._campaign.remaining // self.least_try()
        return max((least + 1) // 3, min(least, 1))

    def least_try(self) -> int:
        return 1 if self._exact else max(3, self._evidence.fewest_to_show(), 2 * self._evidence.least_count())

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
            least = max(self._evidence.fewest_to_show(), 2 * point.worked)
            self._campaign.fill([point], min(most, max(math.ceil(min(enough, most)), least)))

    def compare_with_start(self) -> None:
        """The start is kept if it measures better, or if very many pairs show no gain."""
        campaign, best = self._campaign, self.best
        assert best is not None
        if best.factors == self._first:
            return
        self.start = start = campaign.points_at([self._first], "search", self._purposes[best])[0]
        campaign.grow({start: min(best.used, max(_AT_START, self.reserve // 8))})
        if self.start_may_do():
            campaign.grow({start: min(best.used, self._pairs)})
        self._settle_doubt(best, start)
        self._keep_the_better(best, start)

    def _keep_the_better(self, best: Point, start: Point) -> None:
        gain = self.gain()
        is_unshown = gain is not None and start.used >= _MOST_PAIRS and not (gain["low"] or 0) > 0
        gains = gain is not None and gain["mean"] > 0 and not is_unshown
        if not self.start_may_do() or (gains and self.limits.will_do(best)):
            return
        if not self._exact and not self.limits.will_do(start):
            self._look_again(start, self._campaign.remaining)
        while not (self._exact or gains) and start.used < _MOST_AT_START and self.start_may_do():
            is_clear = self.limits.will_do(start) and self.limits.seems_feasible(start, _CLEAR)
            if is_clear or not self._campaign.grow({start: 2 * start.used}):
                break
        # A start that is not shown to be feasible must be likely to be, unless the other is no safer.
        is_no_safer = not self.limits.seems_feasible(best) or not (gains or self.limits.will_do(best))
        is_likely = self.limits.seems_feasible(start, errors=0 if is_no_safer else 1)
        if self.limits.will_do(start) or (is_likely and (is_no_safer or not gains)):
            self.is_gainsaid = gain is not None and self._is_a_loss(gain, start)
            self.best, self.start, self.keeps_start, self.rejected = start, None, True, best.factors
            start.role, best.role = "check", "search"

    def use_what_is_left(self) -> None:
        if (best := self.best) is not None and not self._exact and best.worked:
            gain, left = self.gain(), self._campaign.remaining
            is_rough = gain is not None and (gain["low"] or 0) < gain["mean"] / 2
            if self.start is not None and is_rough and self.limits.will_do(best):
                self._campaign.grow({self.start: (best.used + self.start.used + left) // 2})
            self._campaign.grow({best: best.used + self._campaign.remaining})

    def make_precise(self) -> None:
        """Go on while replicates are all equal, and then until each precision is met."""
        if self._exact or (best := self.best) is None or not best.worked:
            return
        signed = self._evidence.signed(best)
        if (np.nanmax(signed, axis=0) == np.nanmin(signed, axis=0)).any():
            self._campaign.fill([best], ALL_EQUAL_REPLICATES)
        self._campaign.fill([best], max(self._plan.floor, self.count))
        self._campaign.make_estimable([best])
        self._campaign.make_precise(best)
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
                or self._is_a_loss(gain, start)
                or gain["low"] == gain["high"] == 0
            ):
                return
            count = min(2 * start.used, (best.used + start.used + self._campaign.remaining) // 2)
            if not self._campaign.grow(
                {start: min(count, start.used + self._campaign.remaining), best: count}
            ):
                return

    @staticmethod
    def _is_a_loss(gain: Difference, start: Point) -> bool:
        """After many pairs a likely loss is enough: further runs do more good in another climb."""
        high = gain["high"] or 0
        return high < 0 or (start.used >= _SURE_PAIRS and high + gain["mean"] < 0)

    def start_may_do(self) -> bool:
        """Whether it is not clearly past a limit."""
        return self.start is not None and self.limits.seems_feasible(self.start, -_CLEAR)

    def gain(self) -> Difference | None:
        """Over the start, positive when better."""
        goal, pair = self._evidence.goal, [point for point in (self.best, self.start) if point]
        if len(having(self._plan, goal.output, pair)) < 2:
            return None
        return entries.differences(data_at(self._plan, goal.output, pair[:: goal.sign]))[0]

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
                feasible = not self._plan.limits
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
            "outputs": means_at(self._plan, best),
            "feasible": self.limits.is_feasible(best),
            "confirmed": True,
            "replicates": best.worked,
            "improvement": self.gain(),
        }
        if self.start is not None and self.start.worked:
            optimum["start"] = {"factors": self.start.factors, "outputs": means_at(self._plan, self.start)}
        elif best.factors == self._first:
            optimum["improvement"] = {"mean": 0.0, "low": 0.0, "high": 0.0}
        findings.optimum = optimum
        for name in optimum["outputs"]:
            data = data_at(self._plan, name, [best])
            findings.add_diagnostics(data, None, self._campaign.locator(data, [best]))
