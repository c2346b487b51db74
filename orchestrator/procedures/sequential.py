"""The loop of the questions that fit a model, see what is still in doubt, and run where that shrinks most."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ..acquisition.targeted import Target, targeted_runs
from ..campaign import Campaign, Decision, Ending, OutOfBudget, Point, Request, generator
from ..campaign.forecast import UPWARD, survey
from ..campaign.pooled import PooledDesign, Runs, with_own_seeds
from ..campaign.time_left import Expected
from ..designs import spread
from ..errors import InputError
from ..models.fitter import polynomials
from ..record.reasons.common import Reason
from ..record.reasons.experiment import SpreadingRuns
from ..stats import scatter
from ..stats.estimators import Undefined
from ..study.plan import Plan
from ..values import Setting, frozen
from .procedure import Procedure

Model = TypeVar("Model")

# A batch is this share of the runs that seem to be lacking, within these shares of the runs so far.
_BATCH, _BATCH_IN_ROUNDS = (0.5, 0.12, 0.5), (1.2, 0.4, 3.0)
_FEWEST_IN_A_BATCH = 8
_FIRST_SHARE = 0.4  # of the budget, at most, for the even points at the start
_POINTS_IN_A_BATCH = (8, 4)  # a + b k, for k factors


class SequentialProcedure(Procedure, Generic[Model]):
    """A question gives its model, and the next step by that model. Its runs are pooled."""

    even_share: ClassVar[float]  # of a batch, for even points, where something unforeseen would show

    @abstractmethod
    def fit(self) -> Model:
        """To the collected runs. Raises Undefined while they are too few."""

    @abstractmethod
    def next_step(self, model: Model) -> Request | Ending: ...

    @abstractmethod
    def conclude(self, ending: Ending | None) -> Ending:
        """None is for a budget that ran out."""

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The first even points: as many as a plane takes."""
        terms, budget = [len(each.terms) for each in polynomials(plan.space)], plan.study.stop.max_replicates
        if budget < (least := math.ceil(min(terms[0] + 3, plan.space.size) / _FIRST_SHARE)):
            raise InputError(
                f"stop.max_replicates: {budget:,} cannot pay for a first look at these factors and the runs "
                f"that follow it. Give at least {least:,}."
            )
        even = spread.even_settings(plan.space, generator(plan, "even"), terms[-1])
        return list(itertools.islice(even, terms[0] + 3))

    @staticmethod
    def further_probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        return [each for each in survey(plan, first) if each not in Procedure.probes(plan, first)]

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(with_own_seeds(campaign, first[0]), first)
        self.bases = polynomials(self.plan.space)
        self.design = PooledDesign(self.campaign, len(self.bases[-1].terms))
        self.state: Mapping[str, Any] = {}  # of the latest request
        self._latest: tuple[object, Model | None] = (None, None)

    def run(self) -> Ending:
        campaign, design, ending = self.campaign, self.design, None
        points = min(first_points(self.plan), max(int(_FIRST_SHARE * campaign.budget), len(self.first)))
        try:
            design.inherit()
            if not self.plan.in_rounds:
                design.start(self.first[0], min(2, self.plan.pilot), is_even=True)
            design.first_round(max(points // design.least, min(points, 3 * len(self.first))), points)
            while isinstance(step := campaign.choose(self._next_step), Request):
                self.state = step.state or self.state
                if step.decision:
                    design.simulate(step.runs, range(step.state["even"]))
                else:
                    campaign.collect()
            ending = step
        except OutOfBudget:
            campaign.collect()
        return self.campaign.end(self.conclude(ending))

    def _next_step(self) -> Request | Ending:
        if (model := self.model()) is None:
            runs = self._even_runs(self.batch(math.inf))
            if not runs and not self.campaign.pending():
                raise OutOfBudget
            decision = Decision("replicate", SpreadingRuns()) if runs else None
            return Request(runs, decision, state={**self.state, "even": len(runs)})
        step = self.next_step(model)
        return Request([]) if isinstance(step, Ending) and self.campaign.pending() else step

    def model(self) -> Model | None:
        """Snapshots ask too, so it is kept until more runs are collected."""
        if self._latest[0] != (key := (self.runs, id(self.state))):
            try:
                self._latest = key, self.fit() if self.runs else None
            except Undefined:
                self._latest = key, None
        return self._latest[1]

    @property
    def runs(self) -> int:
        return sum(point.used for point in self.design.points)

    def batch(self, growth: float) -> int:
        """The size of the next, where the study seems to need so many times its runs."""
        share, least, most = _BATCH_IN_ROUNDS if self.plan.in_rounds else _BATCH
        runs = self.campaign.submitted
        size = np.clip(share * (growth * self.runs - runs), least * runs, most * runs)
        return max(math.ceil(size), _FEWEST_IN_A_BATCH, self.plan.parallel)

    def request(
        self,
        reason: Reason,
        targets: Sequence[Target],
        places: np.ndarray,
        growth: float,
        *,
        old: Sequence[Point] | None = None,
        state: Mapping[str, Any] = {},
    ) -> Request:
        """The next batch, among the codes of `places` and the `old` points, by default all.

        The targets' weights are of the first places. Raises OutOfBudget if no run could tell any more.
        """
        space, design, is_once = self.plan.space, self.design, self.plan.pilot == 1
        size = self.batch(growth)
        self.campaign.expected = Expected(min(growth, 1e9) * self.runs, spread=UPWARD)
        even = self._even_runs(int(self.even_share * size))
        pending = {frozen(point.factors): count for point, count in self.campaign.pending().items()}
        points = dict.fromkeys([*(design.points if old is None else old), *self.campaign.pending()])
        settings = [*space.decode_rows(places), *(point.factors for point in points)]
        is_old = np.array([design.has(each) for each in settings])
        steps = _POINTS_IN_A_BATCH[0] + _POINTS_IN_A_BATCH[1] * len(space.axes)
        count = 1 if is_once else max(-(-size // steps), 2)  # a second run shows the noise
        counts = np.where(is_old, 0 if is_once else count, max(count, design.least) * (design.room > 0))
        if self.plan.rules:
            counts = counts * self.plan.rules.holds(space.values(settings))
        waiting = np.array([0] * len(places) + [pending.get(frozen(p.factors), 0) for p in points])
        size -= sum(count for _, count in even)
        picks = targeted_runs(
            targets, space.values(settings), size, counts, is_old=is_old, pending=waiting, once=is_once
        )
        if not (runs := even + [(settings[j], count) for j, count in picks]):
            raise OutOfBudget
        return Request(runs, Decision("replicate", reason), state={**state, "even": len(even)})

    def _even_runs(self, size: int) -> Runs:
        """At ever more points, with ever more runs each."""
        design, is_once = self.design, self.plan.pilot == 1
        points = min(
            size if is_once else math.isqrt(size) + 1, size // design.least, max(design.room // 8, 0)
        )
        settings = design.new_even(points)
        if not settings and not is_once:
            settings = [point.factors for point in sorted(design.even, key=lambda p: p.promised)][
                : points or size
            ]
        return [(each, 1 if is_once else size // len(settings)) for each in settings]


def first_points(plan: Plan) -> int:
    """So many leave no large patch of the region unseen."""
    return max(scatter.points_to_cover(len(plan.space.axes)), 3 * (len(plan.space.axes) + 1))
