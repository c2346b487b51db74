"""What an experiment on replicated points will cost: its points, times what the probes need."""

import numpy as np

from ....campaign import forecast
from ....campaign.forecast import CLOSE, EITHER_WAY, UPWARD, Cost, Shape
from ....designs import adaptive
from ....models.fitter import polynomials
from ....record.public import CostDriver
from ....stats.sample import Sample
from ....study.plan import Plan
from ..stopping_rules import stopping_rule
from .fits import Fits

_KRIGING_POINTS = 10  # for each factor, that are added where no polynomial fits
_KNOWN_VARIANCE = 30  # runs at a probe, after which its variance adds little doubt


def runs(plan: Plan, points: int, samples: list[Sample]) -> Cost:
    """`points` are those of the first design."""
    checks, may_grow = plan.study.metamodel.check_points, plan.kind != "none" and plan.listed is None
    if may_grow:
        points += adaptive.default_checks(plan.space) if checks is None else checks
    by_output, needs = dict(zip(plan.outputs, samples, strict=True)), {}
    for name, sample in by_output.items():
        target = plan.aims[name].precision
        if target and sample.replicated and not plan.study.simulator.deterministic:
            needs[name] = np.broadcast_to(
                stopping_rule(plan).forecast(plan, sample, target, points), sample.n
            )
    counts = np.max([np.full(samples[0].n, float(plan.floor)), *needs.values()], axis=0)
    each = counts.max() if plan.study.sampling.allocation == "equal" else counts.mean()
    is_known = samples[0].n >= points / 2 and samples[0].counts.min() >= _KNOWN_VARIANCE
    of_effects = stopping_rule(plan).needs_coefficients
    spread, driver = EITHER_WAY, None
    if not of_effects and (may_grow or is_known):
        spread = UPWARD if may_grow else CLOSE
    if needs:
        name = max(needs, key=lambda each: needs[each].sum())
        if needs[name].max() > plan.floor:
            driver = forecast.driver_at(plan, name, by_output[name], forecast.dearest(needs[name]))
        if may_grow and plan.kind == "auto" and not of_effects:
            points += _more_points(plan, name, by_output[name])
    return Cost.about(min(points, plan.space.size) * each, spread, driver)


def _more_points(plan: Plan, name: str, sample: Sample) -> int:
    """For the metamodels that will replace the first."""
    bases = polynomials(plan.space)
    if (shape := Shape.seen(plan, name, sample, bases)) is None:
        return 0
    return shape.terms - len(bases[0].terms) + shape.is_rough * _KRIGING_POINTS * len(plan.space.axes)


def driver_of(fits: Fits) -> CostDriver | None:
    """The estimate that is furthest from its precision."""
    short = [fit.precision for fit in fits.outputs.values() if fit.precision and not fit.is_precise]
    if not short:
        return None
    worst = max(short, key=lambda each: each.ratio).shortfall()
    return CostDriver(output=worst.output, factors=worst.setting)
