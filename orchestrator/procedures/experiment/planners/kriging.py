"""Points for Kriging: fill the space, add to it until the model expects to pass, then try fresh points."""

import numpy as np

from ....analysis.metamodels.kriging import Kriging
from ....campaign import Decision, Request, generator
from ....designs import adaptive, classical
from ....errors import InputError
from ....limits import MAX_KRIGING_POINTS
from ....record.reasons.experiment import FillingGaps, KrigingError
from ....space.space import Space
from ....study.plan import Plan
from ....values import Setting
from ..fits import Fits
from . import prediction_error
from .prediction_error import ErrorMap
from .protocol import Planner

_ROUNDS = 6  # sets of check points; each further try would make a lucky pass likelier
# Fewer than the customary ten a factor, since later points are placed with what these have shown.
# benchmarks/kriging.py compares the whole with one-shot designs.
_FIRST_POINTS, _FIRST_POINTS_A_FACTOR, _MOST_FIRST_POINTS = 4, 4, 100
_READY_GAP = 0.5  # tolerances of error between points, at most, before a check; the rest is left for noise
_STRICTER = 0.7  # on that gap after each failed round, which shows that the model flatters itself
_BATCH_SHARE = 4  # a batch adds one part in this many, so that refits stay few
_MORE_CHECKS = 1.5  # times a polynomial's: they are the only evidence for a model that bends to every point


def _first_size(space: Space) -> int:
    return min(_FIRST_POINTS + _FIRST_POINTS_A_FACTOR * len(space.axes), _MOST_FIRST_POINTS)


class KrigingPlanner(Planner[Kriging]):
    @staticmethod
    def first_points(plan: Plan, rng: np.random.Generator) -> np.ndarray:
        return classical.space_filling(plan.space, _first_size(plan.space), rng)

    @staticmethod
    def check_support(plan: Plan, settings: list[Setting]) -> None:
        if not 2 <= len(settings) <= MAX_KRIGING_POINTS:
            raise InputError(
                f"design: Kriging takes from 2 to {MAX_KRIGING_POINTS:,} points, and this design has "
                f"{len(settings):,}. Change the design or the metamodel."
            )

    def request(self, models: list[Kriging], fits: Fits) -> Request | None:
        """Check points come last, and nothing is placed by variances that cannot be believed yet."""
        if not fits.awaits_check_points or fits.too_few:
            return None
        plan, size = self.plan, len(self.design.points)
        nodes = prediction_error.nodes_for(models[0], generator(plan, f"nodes {size}"))
        budget = plan.study.stop.max_replicates
        error_maps = [ErrorMap(model, plan.aims[model.data.output], nodes, budget) for model in models]
        if plan.listed is None and (request := self._spread(models[0], nodes) or self._extend(error_maps)):
            return request
        if not fits.is_precise:
            return None
        count = plan.study.metamodel.check_points or int(adaptive.default_checks(plan.space) * _MORE_CHECKS)
        return self.checks_at(plan.space.decode(prediction_error.check_points(error_maps, count)))

    def _spread(self, model: Kriging, nodes: np.ndarray) -> Request | None:
        """A design that was made for a polynomial may be too sparse to start from."""
        lacking = 0 if self.rounds else _first_size(self.plan.space) - len(self.design.points)
        new = self.design.new_among(self.plan.space.decode(prediction_error.spread(model, nodes, lacking)))
        if not new:
            return None
        return Request(
            [(each, self.plan.pilot) for each in new], Decision("add-points", FillingGaps(len(new)))
        )

    def _extend(self, error_maps: list[ErrorMap]) -> Request | None:
        gap = max(error_map.gaps().max() for error_map in error_maps)
        if not gap > _READY_GAP * _STRICTER**self.rounds:
            return None
        floor, campaign = self.plan.floor, self.design.campaign
        size = campaign.affordable(max(2 * floor, campaign.used // _BATCH_SHARE))
        places, counts = prediction_error.next_batch(error_maps, floor, size)
        settings = self.design.new_among(self.plan.space.decode(places))
        more = self.design.runs_for(dict(zip(self.design.points, counts, strict=True)))
        if not settings and not more:
            return None
        decision = Decision(
            "add-points" if settings else "replicate", KrigingError(gap, len(settings), len(more))
        )
        return Request(more + [(each, floor) for each in settings], decision, state={"least": floor})

    def tries_again(self) -> bool:
        return bool(self.design.checks) and self.plan.listed is None and self.rounds < _ROUNDS

    def at_end_of_budget(self) -> None:
        if self.rounds < _ROUNDS:
            self.design.promote_checks()  # they can no longer prove the model, but they can improve it
