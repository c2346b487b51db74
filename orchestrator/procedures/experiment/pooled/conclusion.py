"""How a pooled experiment ended."""

from collections.abc import Mapping

from ....analysis.metamodels.protocol import label_of
from ....campaign import Ending, Point
from ....record.reasons import experiment as why
from ....record.reasons.common import Shortfall
from ....study.plan import Plan
from .output import PooledOutput


def ending(plan: Plan, fits: Mapping[str, PooledOutput], points: list[Point], *, finished: bool) -> Ending:
    """`finished` is False where the budget forbade the next step."""
    stop, runs = plan.study.stop, sum(point.worked for point in points)
    short = [fit.precision for fit in fits.values() if fit.precision and not fit.is_precise]
    doubtful = [fit.judgement for fit in fits.values() if fit.state in ("rejected", "undecided")]
    if not finished:
        lacks: list[Shortfall | why.Judgement] = [*(each.shortfall() for each in short), *doubtful]
        growth = min(max((each.ratio for each in short), default=0.0), 1e6) ** 2
        is_by_choice = stop.precision_of == "predictions" or plan.study.sampling.allocation == "pooled"
        return Ending(
            "budget", why.PooledOutOfRuns(stop.max_replicates, runs, lacks, growth, bool(fits), is_by_choice)
        )
    if missing := [name for name in plan.outputs if name not in fits and name not in plan.optional]:
        return Ending("invalid", why.Inestimable(missing[0]))
    if doubtful:
        tried = why.NoValidMetamodel(
            doubtful, "Kriging" if plan.kind in ("auto", "kriging") else "one form", False
        )
        return Ending("invalid", tried)
    if short:
        return Ending("invalid", why.NoMorePoints(short[0].shortfall()))
    return Ending(
        "converged",
        why.Converged(
            "factor's coefficient" if stop.precision_of == "effects" else "prediction",
            {name: aim.precision for name, aim in plan.aims.items() if aim.precision},
            stop.precision_of == "effects",
            {name: label_of(fit.model) for name, fit in fits.items() if fit.model and fit.state == "valid"},
            runs,
            len(points),
            [each for fit in fits.values() for each in fit.exceptions()],
            [name for name, fit in fits.items() if fit.tolerates_misfit and stop.precision_of != "effects"],
        ),
    )
