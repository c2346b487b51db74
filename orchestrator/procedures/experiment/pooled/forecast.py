"""What a pooled experiment will cost.

A place's *need* is the runs that would give its mean the precision alone: (z sd / allowed)². The best
design for a polynomial takes about the need of one place for each term, which is exact where the needs
are equal, and the neediest place is among those. Kriging takes a multiple of that.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ....analysis.estimating import is_exact, statistic_of
from ....analysis.precision import normal_quantile
from ....campaign import forecast
from ....campaign.forecast import EITHER_WAY, OPEN, UPWARD, VAGUE, Cost, Shape, Spread
from ....campaign.time_left import Expected
from ....designs.basis import Basis
from ....record.public import CostDriver
from ....stats import scatter
from ....stats.sample import Sample
from ....study.plan import Plan
from ..stopping_rules import stopping_rule
from .doubts import PredictionPrecision
from .output import PooledOutput

# Multiples of the best design's runs, as benchmarks/forecasts.py finds them. They pay for the even points
# and the guard on the stop, and in Kriging for what is learnt only from the runs nearby.
_POLYNOMIAL, _KRIGING = 1.2, 4.2
_MAKESHIFT = 1.4  # times a polynomial's runs, where it leaves room for misfit or may yet give way to Kriging
_SHAPES_SOUGHT = 5  # of the neediest outputs: each takes a fit
_STEADY_GROWTH = 2  # of the runs: up to here, intervals narrow with their root
_BEYOND = 5  # times the largest variance that a point has shown: how far its function is believed
_EARLY = (0.55, 3.3)  # the spread while a polynomial may yet give way to a richer form
_EARLY_KRIGING = (0.36, 1.75)  # an early variance function mostly overstates the largest need
_FIRST_RUNS = 100  # which may all have missed the noisy end


def runs(plan: Plan, bases: Sequence[Basis], samples: list[Sample], fewest: int) -> Cost:
    """Before the study, from runs at the probes. It takes `fewest` runs in any case, if they vary."""
    stop = plan.study.stop
    is_precise = any(aim.precision for aim in plan.aims.values())
    if not is_precise and stop.precision_of != "predictions" and "max_replicates" in stop.model_fields_set:
        return Cost.at_most(plan)
    by_output, needs = dict(zip(plan.outputs, samples, strict=True)), {}
    for name, sample in by_output.items():
        if target := plan.aims[name].precision or plan.aims[name].tolerance:
            needs[name] = _needs(plan, np.nan_to_num(sample.variances), forecast.allowed_at(sample, target))
    neediest = sorted(needs, key=lambda name: -_best_design(needs[name], len(bases[-1].terms)))
    least = _least(plan, bases, fewest)
    costs = [Cost.about(least, UPWARD, None)]
    for name in neediest[:_SHAPES_SOUGHT]:
        costs.append(_of_output(plan, bases, name, by_output[name], needs[name], least))
    cost = max(costs, key=lambda each: each.replicates)
    if stop.precision_of != "predictions" and plan.study.sampling.allocation != "pooled":
        claim = "Its runs are too few for a pilot, and will be pooled. For its precision it needs about"
        return cost._replace(claim=claim)
    return cost


def _needs(plan: Plan, variances: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    ratios = np.minimum(np.sqrt(variances) / allowed, 1e9)
    return np.asarray((normal_quantile(plan.study.stop.confidence) * ratios) ** 2)


def _best_design(needs: np.ndarray, terms: float) -> float:
    return float(needs.max() + (terms - 1) * needs.mean())


def _total(plan: Plan, needs: np.ndarray, shape: Shape, least: float = 0) -> float:
    best = _best_design(needs, min(shape.terms, plan.space.size))
    if plan.study.stop.simultaneous:  # Scheffé's multiplier in place of z
        z = normal_quantile(plan.study.stop.confidence)
        best *= ((shape.terms - 1) ** 0.5 / z + 1) ** 2
    if not shape.is_rough:
        return _POLYNOMIAL * best * (_MAKESHIFT if shape.is_a_makeshift else 1)
    everywhere = _POLYNOMIAL * plan.space.size * max(needs.mean(), 1e-9)
    return min(_KRIGING * max(best, least / _POLYNOMIAL), max(everywhere, least))


def _least(plan: Plan, bases: Sequence[Basis], fewest: int) -> float:
    """The runs that support the richest form, and cover the region, however little the noise."""
    points = min(max(len(bases[-1].terms), scatter.points_to_cover(len(plan.space.axes))), plan.space.size)
    if plan.study.simulator.deterministic:
        return points
    needs_replicates = any(
        statistic_of(each) in ("quantile", "formula") and not is_exact(each)
        for each in plan.definitions.values()
    )
    return max(fewest, _POLYNOMIAL * points * (plan.floor if needs_replicates else 1))


def _of_output(
    plan: Plan, bases: Sequence[Basis], name: str, sample: Sample, needs: np.ndarray, least: float
) -> Cost:
    if plan.study.stop.precision_of == "effects" and (target := plan.aims[name].precision):
        if "seeds" not in plan.study.sampling.model_fields_set:
            sample = Sample(sample.points, sample.columns, sample.values, paired=False)
        total = float(np.max(stopping_rule(plan).forecast(plan, sample, target, 1)))
        return Cost.about(total, EITHER_WAY, forecast.driver_at(plan, name, sample, None))
    driver = forecast.driver_at(plan, name, sample, forecast.dearest(needs))
    if (shape := Shape.seen(plan, name, sample, bases)) is None:
        total = _total(plan, needs, Shape(len(bases[-1].terms), plan.kind == "kriging"))
        return Cost.about(total, VAGUE if plan.kind in ("auto", "kriging") else UPWARD, driver)
    shape = shape._replace(is_rough=plan.kind == "kriging" or (shape.is_rough and plan.kind == "auto"))
    return Cost.about(_total(plan, needs, shape, least), EITHER_WAY if shape.is_rough else UPWARD, driver)


def expected(plan: Plan, fits: Mapping[str, PooledOutput], used: int, fewest: int) -> Expected | None:
    """During the study, from fits to so many runs. None while those are too few to tell."""
    if 2 * used < fewest or not any(fit.precision for fit in fits.values()):
        return None
    totals = {name: _by_the_fit(plan, fit, used) for name, fit in fits.items() if fit.precision}
    name = max(totals, key=lambda each: totals[each][0])
    total, place = totals[name]
    driver = CostDriver(output=name, factors=None if place is None else plan.space.decode(place[None])[0])
    is_early = total > _STEADY_GROWTH * used
    is_open = is_early or total <= used or any(fit.state == "undecided" for fit in fits.values())
    spread = _early_spread(fits[name]) if is_early else EITHER_WAY
    return Expected(max(total, fewest), is_open, OPEN if used < _FIRST_RUNS else spread, driver)


def _early_spread(fit: PooledOutput) -> Spread:
    """A plane whose noise differs has seldom shown all that it will."""
    if fit.surrogate is fit.reference:
        return _EARLY_KRIGING
    return OPEN if fit.fitter.noise.differs and not fit.is_a_curved_polynomial else _EARLY


def _by_the_fit(plan: Plan, fit: PooledOutput, used: int) -> tuple[float, np.ndarray | None]:
    """The total, and the codes of the place that drives it.

    Early intervals are wider than their runs explain, since those have not yet gone where they are needed.
    So the needs set the total at first, and the widest interval does near the end.
    """
    assert fit.precision
    growth = min(max(fit.precision.ratio, 1.0), 1e6) ** 2
    if not isinstance(fit.precision, PredictionPrecision):
        return used * growth, None
    doubt = fit.doubts[0]
    variances = fit.fitter.noise.of_a_run(plan.space.natural(doubt.nodes))
    most = _BEYOND * np.nan_to_num(fit.data.sample.variances).max() or np.inf
    needs = _needs(plan, np.minimum(variances, most), doubt.allowed)
    is_rough = fit.surrogate is fit.reference
    terms = len(fit.fitter.expected.basis.terms)
    total = _total(plan, needs, Shape(terms, is_rough, fit.is_a_curved_polynomial))
    total = float(np.clip(total, used * min(growth, _STEADY_GROWTH), used * growth))
    return total, None if (i := forecast.dearest(needs)) is None else doubt.nodes[i]
