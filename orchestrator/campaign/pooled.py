"""The points of a study that pools its runs in one model, as they grow within the budget."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.estimating import is_exact, statistic_of
from ..designs import spread
from ..driver.point import Point
from ..study.plan import Plan
from ..values import Setting, frozen
from .campaign import Campaign
from .steps import OutOfBudget, generator

Runs = list[tuple[Setting, int]]  # in order of worth, so that a budget cuts off the least useful

_POINTS_A_TERM = 3  # that a small budget must pay for, where each point needs several runs
_PAIRED_RUNS = 4  # at a point under common random numbers, to show its correlation with the others
_INNER_NODES = 256
REPEAT_EVERY = 3  # of the first points, one in this many is run twice, to tell noise from misfit
_MOST_POINTS = 600  # or three for each term: past that a refit takes longer than most simulators would


def with_own_seeds(campaign: Campaign, first: Setting) -> Campaign:
    """Unless the study says otherwise, since the luck of common seeds never averages out over the points."""
    if "seeds" in campaign.plan.study.sampling.model_fields_set:
        return campaign
    return campaign.under(replace(campaign.plan, seeded_apart_from=first))


class Nodes(NamedTuple):
    """Codes that stand for the region: uniform on it, and on its corners and faces."""

    inner: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, plan: Plan) -> "Nodes":
        rng = generator(plan, "nodes")
        edges = spread.edges(plan.space, rng)
        return cls(plan.space.snap(np.round(plan.space.sample(_INNER_NODES, rng), 3)), edges)


class PooledDesign:
    """`even` has the points that cover the region evenly. `terms` are those of the richest polynomial."""

    def __init__(self, campaign: Campaign, terms: int) -> None:
        self._plan, self._campaign, self._terms = campaign.plan, campaign, terms
        self._coming = spread.even_settings(self._plan.space, generator(self._plan, "even"), terms)
        self._ahead: list[Setting] = []
        self.even: list[Point] = []
        self._points: dict[object, Point] = {}
        self._needs_estimates = not self._plan.observed  # a calibration takes each run's own values
        self._needs_replicates = self._needs_estimates and any(
            statistic_of(each) in ("quantile", "formula") and not is_exact(each)
            for each in self._plan.definitions.values()
        )
        self.inherited = frozenset[Point]()
        self.reserve = 0  # runs of the budget that are kept for something else
        self._estimable = 1  # the runs that gave the first point an interval

    @property
    def points(self) -> list[Point]:
        return [point for point in self._points.values() if point.used]

    def has(self, setting: Setting) -> bool:
        return frozen(setting) in self._points

    @property
    def least(self) -> int:
        """The runs that a point must have. One tells nothing of a quantile, and misleads about a ratio."""
        wanted = self._plan.floor if self._needs_replicates else _PAIRED_RUNS if self._plan.paired else 1
        affordable = self._plan.study.stop.max_replicates // (_POINTS_A_TERM * self._terms)
        return max(min(wanted, max(2, affordable)), self._estimable if self._needs_replicates else 1)

    @property
    def room(self) -> int:
        """For new points."""
        return max(_MOST_POINTS, 3 * self._terms) + len(self.inherited) - len(self.points)

    def new_even(self, count: int) -> list[Setting]:
        """The next that are not yet among the even points; fewer if the region has no more."""
        have = {frozen(point.factors) for point in self.even}
        self._ahead = [each for each in self._ahead if frozen(each) not in have]
        fresh = (each for each in self._coming if frozen(each) not in have)
        self._ahead += itertools.islice(fresh, max(0, count - len(self._ahead)))
        return self._ahead[: max(count, 0)]

    def inherit(self) -> int:
        """Take the points that were paid for before, and give their runs.

        The fit takes all points to share their seeds or none, so only the study's own points will do.
        """
        least = self.least

        def wanted(point: Point, count: int) -> bool:
            is_own = point is self._campaign.points_at([point.factors], "design")[0]
            return is_own and count >= (least if self._needs_replicates else 1)

        self._points = {frozen(point.factors): point for point in self._campaign.inherit(wanted)}
        self.inherited = frozenset(self._points.values())
        return sum(point.used for point in self.inherited)

    def start(self, setting: Setting, count: int, *, is_even: bool) -> None:
        """The first point shows how many runs an interval takes."""
        self.simulate([(setting, count)], [0] if is_even else [])
        self._estimable = 1 if self.inherited else self.points[0].worked

    def first_round(self, points: int, runs: int, named: Sequence[Setting] = ()) -> None:
        """So many even points after the `named` ones, with the repeats that show the noise."""
        plan, even = self._plan, self.new_even(points)
        runs = max(runs, self._campaign.ahead + plan.parallel) // self.least
        repeats = max(runs - len(even), len(even) // REPEAT_EVERY) if plan.pilot > 1 else 0
        counts = 1 + np.bincount(np.arange(repeats) % len(even), minlength=len(even))
        self.simulate(
            [*((each, 1) for each in named), *zip(even, (self.least * counts).tolist(), strict=True)],
            range(len(named), len(named) + len(even)),
        )

    def simulate(self, runs: Sequence[tuple[Setting, int]], even: Sequence[int] = ()) -> None:
        """As many as the budget allows, in their order. Raises OutOfBudget if that is none.

        `even` has the positions of those that join the even points.
        """
        wanted, settings = self._within_budget(runs)
        new = [key for key in wanted if key not in self._points]
        self._points |= zip(
            new, self._campaign.points_at([settings[key] for key in new], "design"), strict=True
        )
        joining = (self._points.get(frozen(runs[i][0])) for i in even)
        self.even = list(dict.fromkeys([*self.even, *filter(None, joining)]))
        counts = {self._points[key]: self._points[key].promised + n for key, n in wanted.items()}
        self._campaign.grow(counts, leave=self._campaign.ahead)
        self._needs_replicates |= self._needs_estimates and any(_has_a_series(p) for p in counts if p.used)
        points = [point for point in self._points.values() if point.promised == point.used]
        if not self._campaign.fill(points, self.least) or (
            self._needs_estimates and not self._campaign.make_estimable(points)
        ):
            raise OutOfBudget

    def _within_budget(
        self, runs: Sequence[tuple[Setting, int]]
    ) -> tuple[Counter[object], dict[object, Setting]]:
        wanted, settings, least, is_once = (
            Counter[object](),
            dict[object, Setting](),
            self.least,
            self._plan.pilot == 1,
        )
        needed = sum(count if self.has(setting) else max(count, least) for setting, count in runs)
        left = max(self._campaign.affordable(needed + self.reserve) - self.reserve, 0)
        for setting, count in runs:
            is_new = (key := frozen(setting)) not in self._points and key not in wanted
            if (is_new or not is_once) and left >= (least if is_new else 1):
                count = min(max(count, least) if is_new else count, left)
                wanted[key], settings[key], left = wanted[key] + count, setting, left - count
        if runs and not wanted and not left:
            raise OutOfBudget
        if runs and not wanted and not is_once:  # too few are left for a new point
            wanted.update(itertools.islice(itertools.cycle(self._points), left))
        return wanted, settings


def _has_a_series(point: Point) -> bool:
    """Whether some output is over a run's observations, and so a ratio."""
    responses = point.responses
    return any(responses.counts(j, point.used) is not None for j in range(responses.width))
