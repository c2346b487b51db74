"""What a search has simulated, and where: as a goal to minimize, and limits that hold below 0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Unpack

import numpy as np
from scipy.special import bdtrc

from ...campaign import Campaign, Point
from ...record.public import BatchDetails
from ...stats import quantiles
from ...study.statistics import statistics_in
from ...values import Setting
from .disagreement import Disagreement
from .domain import Domain

_FAILING = 0.01  # the level at which a place's failures are clearly past max_failures
_BEYOND_A_QUANTILE = 2.5  # runs that a setting needs on the far side of a quantile of the runs' values
_FEWEST_SETTINGS = 12  # that the budget must still pay for, however extreme the quantile
_LATEST = 30  # settings, whose noise stands in for the optimum's
_HALF_WIDTH = 2.5  # standard errors: a guarded interval's, and some more for the error of that noise


@dataclass(frozen=True, eq=False)
class Observation:
    """One place's replicates in one block of seeds. `values` is None where the simulator fails."""

    place: np.ndarray
    block: int
    point: Point
    values: np.ndarray | None

    @property
    def runs(self) -> np.ndarray:
        """The replicates by the goal and the limits."""
        assert self.values is not None
        return self.values

    @cached_property
    def means(self) -> np.ndarray:
        return np.asarray(self.runs.mean(axis=0))

    def less(self, base: "Observation") -> np.ndarray:
        """The changes from `base`, seed by seed."""
        m = min(len(self.runs), len(base.runs))
        return self.runs[:m] - base.runs[:m]


class Tell(Protocol):
    def __call__(
        self, decision: str, reason: str, at: tuple[Setting, float] | None, **details: Unpack[BatchDetails]
    ) -> None:
        """Record a decision. `at` is the setting that the search now favours, with its goal to minimize."""


def stand(observation: Observation | None) -> tuple[Setting, float] | None:
    if observation is None or observation.values is None:
        return None
    return observation.point.factors, float(observation.means[0])


class Evidence:
    def __init__(self, domain: Domain, campaign: Campaign) -> None:
        self.domain, self.plan, self._campaign = domain, domain.plan, campaign
        plan = self.plan
        assert plan.study.optimize is not None
        self.goal = goal = plan.study.optimize
        self.is_exact = plan.study.simulator.deterministic
        names = (goal.output, *(c.output for c in plan.limits))
        self._columns = [plan.outputs.index(name) for name in names]
        self._signs = np.array([goal.sign, *(c.sign for c in plan.limits)])
        self._bounds = np.array([0.0, *(c.bound for c in plan.limits)])
        self.observations: dict[Point, Observation] = {}  # that the models may use
        self.measured: dict[Point, Observation] = {}  # the races' too
        self.has_failures = False
        self._disagreement, self._blocks = Disagreement(domain.first_widths), 0
        self._is_binary = np.full(len(plan.limits), not self.is_exact)
        self._shifts: dict[int, np.ndarray] = {}
        self._series: set[str] = set()
        self._for_precision = 0, 0  # the observations, and the runs that they led to

    def new_block(self) -> int:
        """Of seeds that nothing has used. Without noise one block serves all, so that no run is repeated."""
        self._blocks = 1 if self.is_exact else self._blocks + 1
        return self._blocks

    def read(self, settings: list[Setting], block: int, count: int) -> list[Observation]:
        """Simulate these settings, for the models to use. The caller has made sure of the budget."""
        found = self.measure([(setting, count) for setting in settings], block)
        self.observations |= {each.point: each for each in found}
        worked = [each for each in found if each.values is not None and len(each.values) == count]
        if self.plan.paired and len(worked) > 1 and count > 1:
            self._disagreement.add(
                np.array([each.place for each in worked]), np.array([each.runs for each in worked])
            )
        return found

    def measure(self, counts: list[tuple[Setting, int]], block: int) -> list[Observation]:
        """As `read`, but kept from the models, which need equal counts throughout a block."""
        points = self._campaign.points_at([setting for setting, _ in counts], "search", f"search {block}")
        self._campaign.take({point: count for point, (_, count) in zip(points, counts, strict=True)})
        found = {}
        for point in sorted(dict.fromkeys(points), key=lambda point: point.failed):
            self._series |= self._campaign.series_at(point)
            if self._is_binary.any():
                limited = np.nan_to_num(point.values()[:, self._columns[1:]])
                self._is_binary &= ((limited == 0) | (limited == 1)).all(axis=0)
            place = self.domain.place_of(point.factors)
            found[point] = Observation(place, block, point, self._values(point, block))
        self.measured |= found
        self.has_failures |= any(point.failed for point in points)
        return [found[point] for point in points]

    def learn_from(self, point: Point) -> None:
        """Let the models use a point that was measured for another purpose."""
        block = self.new_block()
        place = self.domain.place_of(point.factors)
        self.observations[point] = Observation(place, block, point, self._values(point, block))

    def errors(self, a: Observation, b: Observation, changes: np.ndarray) -> np.ndarray:
        """Of the mean of these changes between the two, allowing for what other seeds have shown nearby."""
        return np.asarray(np.sqrt(self._disagreement.variances(a.place, b.place, changes) / len(changes)))

    def chances(self) -> np.ndarray:
        """For each limit on an output that has only been 0 or 1, the rarer side's chance at it; else 0."""
        bounds = self._bounds[1:]
        return np.asarray(np.maximum(np.minimum(bounds, 1 - bounds), 0) * self._is_binary)

    def least_sd(self) -> np.ndarray:
        """Of one run in each limit: an event that has not happened yet may still do so."""
        chances = self.chances()
        return np.asarray(np.sqrt(chances * (1 - chances)))

    def runs_for_events(self, events: float) -> int:
        """In which a setting at the rarest limit on a chance would see so many; 0 without such a limit."""
        chances = self.chances()
        return int(np.max(events / chances[chances > 0], initial=0))

    @property
    def budget(self) -> int:
        return self._campaign.budget

    def _tails(self, columns: list[int]) -> list[float]:
        """The shares beyond those of these outputs' quantiles that take one value from each run."""
        plan = self.plan
        return [
            min(each.level, 1 - each.level)
            for j in columns
            for each in statistics_in(plan.definitions[plan.outputs[j]])
            if each.kind == "quantile" and (each.take or each.source not in self._series)
        ]

    def least_count(self) -> int:
        """The replicates below which a setting has no estimate worth the name, as for a quantile of runs."""
        if self.is_exact or not (tails := self._tails(self._columns)):
            return 1
        most = max(self.budget // _FEWEST_SETTINGS, 1)
        return min(math.ceil(_BEYOND_A_QUANTILE / min(tails) - 1e-9), most)

    def fewest_to_show(self) -> int:
        """The replicates without which some limit cannot be shown, however far inside it a setting is."""
        confidence = self.plan.study.stop.confidence
        for_quantiles = [quantiles.fewest_runs(tail, confidence) for tail in self._tails(self._columns[1:])]
        return max([self.runs_for_events(0.1 - math.log((1 - confidence) / 2)), *for_quantiles]) * (
            not self.is_exact
        )

    def runs_for_precision(self) -> int:
        """That the optimum's precisions would take, if it is as noisy as the latest settings."""
        wanted = [(name, aim.precision) for name, aim in self.plan.aims.items() if aim.precision]
        if wanted and self._for_precision[0] != len(self.observations):
            latest = [point for point in list(self.observations)[-_LATEST:] if point.worked > 1]
            runs = [0.0]
            for name, precision in wanted if latest else ():
                columns = [point.values_of(self.plan.outputs.index(name)) for point in latest]
                if columns := [kept for each in columns if len(kept := each[np.isfinite(each)]) > 1]:
                    sd = math.sqrt(np.mean([each.var(ddof=1) for each in columns]))
                    target = precision.at(float(np.mean([each.mean() for each in columns])))
                    runs.append(min(_HALF_WIDTH * sd / (target + 1e-100), 1e6) ** 2)
            self._for_precision = len(self.observations), int(max(runs))
        return self._for_precision[1]

    def signed(self, point: Point) -> np.ndarray:
        return np.asarray((point.values()[:, self._columns] - self._bounds) * self._signs)

    def _values(self, point: Point, block: int) -> np.ndarray | None:
        share = self.plan.study.simulator.max_failures
        if not point.worked or (point.failed and bdtrc(point.failed - 1, point.used, share) < _FAILING):
            return None
        values = self.signed(point)
        if not np.isnan(values).any():
            self._shifts.setdefault(block, values)
            return values
        missing = np.isnan(values[:, 0])
        if missing.all() or np.isnan(values[~missing]).any():  # a formula has no value here
            return None
        # A failed replicate is filled in with how its seed moved the block's first point.
        first = self._shifts.get(block, values[:0])
        is_usable = self.plan.paired and len(first) == len(values)
        shifts = first - first.mean(axis=0) if is_usable else np.zeros(values.shape)
        values[missing] = (values - shifts)[~missing].mean(axis=0) + shifts[missing]
        return values

    def best_seen(self, noise: np.ndarray, errors: float) -> Observation | None:
        """The best of those that are this many standard errors inside every limit.

        `noise` is the usual standard deviation of each output, since a few replicates cannot tell their own.
        """
        best, least, noise = None, math.inf, np.maximum(noise, [0, *self.least_sd()])
        for each in self.observations.values():
            if each.values is not None:
                high = each.means + errors * np.maximum(noise, each.runs.std(axis=0)) / len(each.runs) ** 0.5
                if (high[1:] <= 0).all() and high[0] < least:
                    best, least = each, high[0]
        return best
