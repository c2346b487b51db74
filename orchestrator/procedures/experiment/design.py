"""The points of an experiment as they grow, within the budget."""

import itertools
from collections.abc import Callable, Mapping

from ...campaign.estimates import make_estimable
from ...campaign.steady_state import SteadyState
from ...designs import spread
from ...driver.driver import Driver
from ...driver.point import Point
from ...errors import SimorchError
from ...record.public import Role
from ...stats import scatter
from ...study.plan import Plan
from ...values import Setting
from ..base import generator, remembered

_FEWEST_MORE_CHECKS = 2  # in one batch: a small misfit is often shown small by a few more


class OutOfBudget(SimorchError):
    """`max_replicates` cannot pay for the next step."""


class Design:
    """Metamodels are fitted to `points` and tried on `checks`. What simulates may raise OutOfBudget."""

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting], steady_state: SteadyState) -> None:
        self.plan, self.driver = plan, driver
        self._first, self._steady_state = first, steady_state
        self.points = [] if steady_state.needs_pilots else steady_state.points(first, "design")
        self.checks: list[Point] = []
        self.is_checked = False  # whether the check points of these points have been simulated
        self.is_covered = False  # whether no setting is left to try between them

    @property
    def all(self) -> list[Point]:
        return self.points + self.checks

    @property
    def usable(self) -> list[Point]:
        """Those with enough replicates to be analyzed. In mid-batch some may lack them."""
        return [point for point in self.all if point.worked >= min(2, self.plan.pilot)]

    def remembered(self, about: object, make: Callable[[], list[Setting]]) -> list[Setting]:
        return remembered(self.plan, self.driver, about, make)

    def new_among(self, settings: list[Setting]) -> list[Setting]:
        have = {tuple(point.factors.items()) for point in self.all}
        return [setting for setting in settings if tuple(setting.items()) not in have]

    def afford_pilots(self, count: int) -> None:
        if count * self.plan.pilot > self.driver.remaining:
            raise OutOfBudget

    def start(self) -> None:
        self.points = self._steady_state.points(self._first, "design")
        self.fill(self.points, self.plan.pilot)

    def make_estimable(self) -> None:
        """An extreme quantile, for one, has no interval after the pilot."""
        if not make_estimable(self.plan, self.driver, self.all):
            raise OutOfBudget

    def add(self, settings: list[Setting], role: Role) -> None:
        """Simulate the pilot at those that are new: at all of them, or at none."""
        settings = self.new_among(settings)
        self.afford_pilots(len(settings))
        points = self._steady_state.points(settings, role)
        (self.checks if role == "check" else self.points).extend(points)
        self.fill(points, self.plan.pilot)
        self.is_checked |= role == "check"

    def spread_checks(self) -> None:
        """Half as many check points again, spread evenly, up to as many as cover the region."""
        space, have = self.plan.space, len(self.checks)
        count = min(max(_FEWEST_MORE_CHECKS, have // 2), scatter.points_to_cover(len(space.axes)) - have)
        even = spread.even_settings(space, generator(self.plan, "even"))
        fresh = list(itertools.islice((each for each in even if self.new_among([each])), max(count, 1)))
        self.is_covered = not fresh
        self.add(fresh, "check")

    def promote_checks(self) -> None:
        """The check points join the design, which then needs fresh ones."""
        for point in self.checks:
            point.role = "design"
        self.points, self.checks, self.is_checked = self.all, [], False

    def fill(self, points: list[Point], count: int) -> None:
        """Give each of these points this many replicates that worked."""
        if not self.driver.fill(points, count):
            raise OutOfBudget

    def grow(self, counts: Mapping[Point, int]) -> None:
        """Move toward these counts of replicates that worked."""
        if not self.driver.grow({point: int(count) + point.failed for point, count in counts.items()}):
            raise OutOfBudget
