"""The points of a pooled experiment as they grow, within the budget."""

import itertools
from collections import Counter
from collections.abc import Sequence

from ....analysis.estimating import is_exact, statistic_of
from ....campaign import Campaign, Point, generator
from ....designs import spread
from ....values import Setting
from ..design import OutOfBudget
from . import needs

Runs = list[tuple[Setting, int]]  # in order of worth, so that a budget cuts off the least useful


def key_of(setting: Setting) -> object:
    return tuple(setting.values())


class PooledDesign:
    """`even` has the simulated settings that cover the region evenly. What simulates may raise OutOfBudget.

    `terms` is the number of terms of the richest polynomial.
    """

    def __init__(self, campaign: Campaign, terms: int) -> None:
        plan = campaign.plan
        self._plan, self._campaign, self._terms = plan, campaign, terms
        self._coming = spread.even_settings(plan.space, generator(plan, "even"), terms)
        self._ahead = [next(self._coming)]
        self.even: list[Setting] = []
        self._points: dict[object, Point] = {}
        self._needs_replicates = any(
            statistic_of(each) in ("quantile", "formula") and not is_exact(each)
            for each in plan.definitions.values()
        )
        self._estimable = 1  # the runs that gave the first point an interval

    @property
    def points(self) -> list[Point]:
        return [point for point in self._points.values() if point.used]

    def has(self, setting: Setting) -> bool:
        return key_of(setting) in self._points

    def worked_at(self, setting: Setting) -> int:
        return point.worked if (point := self._points.get(key_of(setting))) else 0

    @property
    def least(self) -> int:
        """The runs that a point must have. One tells nothing of a quantile, and misleads about a ratio."""
        if not self._needs_replicates:
            return 1
        affordable = self._plan.study.stop.max_replicates // (needs.POINTS_A_TERM * self._terms)
        return max(min(self._plan.floor, max(2, affordable)), self._estimable)

    def new_even(self, count: int) -> list[Setting]:
        """They count as even once they have been simulated."""
        self._ahead += itertools.islice(self._coming, max(0, count - len(self._ahead)))
        return self._ahead[:count]

    @property
    def planned(self) -> int:
        """The even settings that have been looked at."""
        return len(self.even) + len(self._ahead)

    def start(self, setting: Setting, count: int) -> None:
        """The first point shows how many runs an interval takes."""
        self.simulate([(setting, count)])
        self.make_estimable()
        self._estimable = self.points[0].worked

    def simulate(self, runs: Sequence[tuple[Setting, int]]) -> None:
        """As many as the budget allows, in their order. Raises OutOfBudget if that is none."""
        wanted, least = Counter[object](), self.least
        left = self._campaign.affordable(sum(max(count, least) for _, count in runs))
        settings: dict[object, Setting] = {}
        for setting, count in runs:
            key = key_of(setting)
            is_new = key not in self._points and key not in wanted
            if self._plan.pilot == 1 and not is_new:
                continue
            if left < (least if is_new else 1):
                continue
            count = min(max(count, least) if is_new else count, left)
            wanted[key], settings[key], left = wanted[key] + count, setting, left - count
        if runs and not wanted and (self._plan.pilot > 1 or not left):
            if not left:
                raise OutOfBudget
            wanted.update(itertools.islice(itertools.cycle(self._points), left))
        new = [setting for key, setting in settings.items() if key not in self._points]
        self._points |= zip(map(key_of, new), self._campaign.points_at(new, "design"), strict=True)
        while self._ahead and self.has(self._ahead[0]):
            self.even.append(self._ahead.pop(0))
        self._campaign.grow({self._points[key]: self._points[key].used + n for key, n in wanted.items()})
        self._needs_replicates |= any(needs.has_a_series(self._points[key]) for key in wanted)

    def make_estimable(self) -> None:
        points = list(self._points.values())
        if not self._campaign.fill(points, self.least) or not self._campaign.make_estimable(points):
            raise OutOfBudget
