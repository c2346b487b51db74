"""The points of an experiment as they grow, within the budget."""

import itertools
from collections.abc import Mapping

from ....campaign import Campaign, OutOfBudget, Point, Request, generator
from ....campaign.estimates import precisions_at
from ....designs import adaptive, spread
from ....record.public import Role
from ....stats import scatter
from ....values import Setting, frozen

_FEWEST_MORE_CHECKS = 2  # in one batch: a small misfit is often shown small by a few more
_NEARLY_PRECISE, _MOST_INHERITED = 1.5, 200  # times its runs; points


class ReplicatedDesign:
    """Metamodels are fitted to `points` and tried on `checks`. What simulates may raise OutOfBudget."""

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        self.plan, self.campaign, self._first = campaign.plan, campaign, first
        self.points = [] if campaign.warm_ups.needs_pilots else campaign.points_at(first, "design")
        self.checks: list[Point] = []
        self.is_checked = False  # whether the check points of these points have been simulated
        self.is_covered = False  # whether no setting is left to try between them
        self.is_complete = False  # whether counts that are set in advance have all been asked for

    @property
    def all(self) -> list[Point]:
        return self.points + self.checks

    @property
    def usable(self) -> list[Point]:
        """Those with enough replicates to be analyzed. In mid-batch some may lack them."""
        return [point for point in self.all if point.worked >= min(2, self.plan.pilot)]

    def new_among(self, settings: list[Setting]) -> list[Setting]:
        have = {tuple(point.factors.items()) for point in self.all}
        return [setting for setting in settings if tuple(setting.items()) not in have]

    def afford_pilots(self, count: int) -> None:
        if self.campaign.affordable(count * self.plan.pilot) < count * self.plan.pilot:
            raise OutOfBudget

    def start(self) -> None:
        self.points = self.campaign.points_at(self._first, "design")
        self._inherit()
        self.fill(self.points, self._first_count(len(self.points)))
        self.make_estimable()

    def _first_count(self, points: int) -> int:
        """Where rounds are dear, a point gets at once the replicates that it must end with."""
        plan = self.plan
        is_whole = plan.in_rounds and not plan.study.has_fixed_counts
        return (
            plan.floor
            if is_whole and self.campaign.affordable(points * plan.floor) == points * plan.floor
            else plan.pilot
        )

    def _inherit(self) -> None:
        """Points that were paid for before lie off the design, so they check the metamodel.

        One that is not precise would have to be made so, and is passed over.
        """
        plan = self.plan
        if plan.kind == "none" or plan.keeps_its_design:
            return
        found = self.campaign.inherit(
            lambda point, count: count >= plan.floor and bool(self.new_among([point.factors]))
        )
        for point in {frozen(each.factors): each for each in found}.values():
            precisions = precisions_at(plan, point, None) if plan.study.stop.precision_of == "means" else []
            if (
                all(each.growth[0] <= _NEARLY_PRECISE for each in precisions)
                and len(self.checks) < _MOST_INHERITED
            ):
                point.role = "check"
                self.checks.append(point)
        wanted = plan.study.metamodel.check_points or adaptive.default_checks(plan.space)
        self.is_checked = len(self.checks) >= wanted

    def make_estimable(self) -> None:
        """An extreme quantile, for one, has no interval after the pilot."""
        if not self.plan.study.has_fixed_counts and not self.campaign.make_estimable(self.all):
            raise OutOfBudget

    def add(self, settings: list[Setting], role: Role) -> None:
        """Simulate the pilot at those that are new: at all of them, or at none."""
        settings = self.new_among(settings)
        self.afford_pilots(len(settings))
        points = self.campaign.points_at(settings, role)
        (self.checks if role == "check" else self.points).extend(points)
        self.fill(points, self._first_count(len(points)))
        self.is_checked |= role == "check"

    def further_checks(self) -> list[Setting]:
        """Half as many again, spread evenly, up to as many as cover the region."""
        space, have = self.plan.space, len(self.checks)
        count = min(max(_FEWEST_MORE_CHECKS, have // 2), scatter.points_to_cover(len(space.axes)) - have)
        even = spread.even_settings(space, generator(self.plan, "even"))
        return list(itertools.islice((each for each in even if self.new_among([each])), max(count, 1)))

    def runs_for(self, counts: Mapping[Point, int]) -> list[tuple[Setting, int]]:
        """That would bring these points to these counts of replicates that worked."""
        return [
            (point.factors, int(count) - point.worked)
            for point, count in counts.items()
            if count > point.worked
        ]

    def simulate(self, request: Request) -> None:
        """More replicates at old points, as far as the budget goes, and then the pilot at new ones."""
        known = {frozen(point.factors): point for point in self.all}
        old = {known[key]: count for setting, count in request.runs if (key := frozen(setting)) in known}
        new = [setting for setting, _ in request.runs if frozen(setting) not in known]
        if old and not self.campaign.grow({point: point.used + count for point, count in old.items()}):
            raise OutOfBudget
        if new or request.role == "check":
            self.add(new, request.role)

    def promote_checks(self) -> None:
        """The check points join the design, which then needs fresh ones."""
        for point in self.checks:
            point.role = "design"
        self.points, self.checks, self.is_checked = self.all, [], False

    def swap(self, points: list[Point]) -> None:
        """Those that are check points join the design, and the others leave it to be check points."""
        for point in points:
            point.role = "design" if point.role == "check" else "check"
        every = [*(point for point in self.all if point not in points), *points]
        self.points, self.checks = (
            [each for each in every if each.role == role] for role in ("design", "check")
        )

    def fill_each(self, counts: Mapping[Point, int]) -> None:
        """As `fill`. Where the budget is short, each point gets the same share of what it lacks."""
        while short := {
            point: count + point.failed for point, count in counts.items() if point.worked < count
        }:
            if not self.campaign.grow(short):
                raise OutOfBudget

    def fill(self, points: list[Point], count: int) -> None:
        """Give each of these points this many replicates that worked."""
        if not self.campaign.fill(points, count):
            raise OutOfBudget
