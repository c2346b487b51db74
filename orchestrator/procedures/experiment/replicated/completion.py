"""Under the stop on effects, the default design grows toward the full factorial while its aliases matter."""

import math

import numpy as np

from ....analysis.metamodels.linear import LinearModel
from ....analysis.precision import Precision
from ....campaign import Decision, Point, Request, generator
from ....designs import factorial
from ....record.reasons.experiment import PartingAliases
from ....stats.omitted import MOST_POINTS
from ..strategy import OutputFit
from .design import ReplicatedDesign

# Aliases matter once they widen an interval by this factor. Below it, replicates narrow it as cheaply.
_WIDER = 1.05
_MOST_POINTS = MOST_POINTS - 250  # which leaves room for check points
_SMALL_PART = 0.25  # of the precision
# Of the points that the noise asks for: they also balance the design, and so do more than it seems.
_STEP = 0.4
_LEAST_SHARE, _SHARE_FOR_A_MISFIT, _MOST_SHARE = 0.07, 0.15, 1.0  # of the design, that one batch adds
_SHARE_IN_ROUNDS = 0.5


def is_held_up(fit: OutputFit[Precision]) -> bool:
    """Whether a coefficient misses its precision, and the terms left out have a part in that."""
    model = fit.model.linear if fit.model else None
    if fit.precision is None or model is None or not model.allows_for_aliases:
        return False
    data, precision = fit.data, fit.precision
    noise = model.regression.estimates(data.confidence, guard=data.live).half_width[1:]
    allowance = model.allowance()
    assert allowance
    is_wider = allowance.errors.half_width(data.confidence, guard=data.live)[1:] > _WIDER * noise
    return bool(((precision.ratios > 1) & (is_wider | allowance.is_blind[1:])).any())


def is_beyond_replicates(fit: OutputFit[Precision]) -> bool:
    """Whether the noise is already a small part of the interval that is furthest from its precision."""
    assert fit.precision
    precision, worst = fit.precision, int(np.argmax(fit.precision.ratios))
    noise = precision.errors.half_width(fit.data.confidence, guard=True)[worst]
    return bool(noise < _SMALL_PART * precision.targets[worst])


def request(design: ReplicatedDesign, fit: OutputFit[Precision]) -> Request | None:
    """What parts this fit's terms from their aliases. None once the design can come no nearer."""
    assert fit.model and fit.model.linear and fit.precision
    model, shortfall = fit.model.linear, fit.precision.shortfall()
    full = model.full_factorial
    assert full
    if ready := _among(design, full, design.checks, is_in=True):
        decision = Decision("promote-checks", PartingAliases(shortfall, len(ready), "checks"))
        return Request([], decision, state={"swap": [design.all.index(point) for point in ready]})
    if settings := design.new_among(
        design.plan.space.decode(_next_points(design, full, model, fit.precision))
    ):
        count = min(point.worked for point in design.points)
        if (affordable := design.campaign.affordable(len(settings) * count) // count) < len(settings):
            settings = settings[: max(affordable, 1)]
        decision = Decision("augment", PartingAliases(shortfall, len(settings), "new"))
        return Request([(each, design.plan.pilot) for each in settings], decision, state={"least": count})
    if len(design.all) < _MOST_POINTS and (inner := _among(design, full, design.points, is_in=False)):
        decision = Decision("demote", PartingAliases(shortfall, len(inner), "inner"))
        return Request([], decision, state={"swap": [design.all.index(point) for point in inner]})
    return None


def _among(
    design: ReplicatedDesign, full: factorial.Factorial, points: list[Point], *, is_in: bool
) -> list[Point]:
    holds = full.holds(design.plan.space.encode([point.factors for point in points]))
    return [point for point, own in zip(points, holds, strict=True) if own == is_in]


def _next_points(
    design: ReplicatedDesign, full: factorial.Factorial, model: LinearModel, precision: Precision
) -> np.ndarray:
    size, allowance = len(design.points), model.allowance()
    assert allowance
    # A few points can take a strong alias away, so only the noise tells how many are surely needed.
    noise = precision.errors.half_width(model.data.confidence, guard=True) / np.maximum(
        precision.targets, 1e-100
    )
    least = _SHARE_FOR_A_MISFIT if model.omitted and model.omitted.shows_misfit else _LEAST_SHARE
    least = _SHARE_IN_ROUNDS if design.plan.in_rounds else least
    share = np.clip(_STEP * (min(np.nan_to_num(noise).max(), 10) ** 2 - 1), least, _MOST_SHARE)
    count = min(math.ceil(share * size), max(_MOST_POINTS - len(design.all), 0))
    coded = design.plan.space.encode([point.factors for point in design.points])
    return full.next_points(coded, count, generator(design.plan, f"part {size}"), allowance.suspects)
