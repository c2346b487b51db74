"""How an experiment ended, in a sentence that says what would mend it."""

import numpy as np

from ... import wording
from ...analysis.estimating import statistic_of
from ...analysis.precision import beyond_reach
from ...campaign.endings import Ending, ran_out
from ...driver.point import Point
from ...study.plan import Plan
from . import allocation, phrases
from .fits import Fits, OutputFit
from .stopping_rules import stopping_rule

_UNKNOWN_POINTS = 4  # new points that a forecast allows for where the need is unknown: the fewest checks


def ending(plan: Plan, fits: Fits, points: list[Point], *, finished: bool) -> Ending:
    """`finished` is False where the budget forbade the next step."""
    for fit in fits.outputs.values():
        if finished and (reason := _near_zero(plan, fit)):
            return Ending("budget", reason)
    rejected = fits.that_are("rejected")
    remediable = (plan.kind == "auto" or plan.interpolates) and plan.listed is None
    if rejected and (
        finished or (not remediable and all(f.verdict and f.verdict.is_clear for f in rejected))
    ):
        return Ending("invalid", " ".join([*map(_misfit, rejected), _mend(plan, rejected[0])]))
    if not finished:
        return Ending("budget", _short(plan, fits, points))
    for name, aim in plan.aims.items():
        if aim.precision and fits.outputs[name].precision is None:
            what = stopping_rule(plan).noun
            return Ending(
                "invalid", f"This design and metamodel give no {what} of {name} to make precise. Change them."
            )
    return Ending("converged", _met(plan, fits, sum(point.worked for point in points), len(points)))


def is_hopeless(plan: Plan, fits: Fits) -> bool:
    """Whether the study cannot converge, however its open verdicts turn out."""
    return any(fit.state == "rejected" or _near_zero(plan, fit) for fit in fits.outputs.values())


def _near_zero(plan: Plan, fit: OutputFit) -> str:
    """Why a relative target is out of the budget's reach; empty if none is."""
    data, precision, verdict = fit.data, fit.precision, fit.verdict
    tolerance, sample = plan.aims[data.output].tolerance, data.sample
    key, lost = "precision", precision.given_up if precision else np.zeros(0, bool)
    of_grand_mean, half = stopping_rule(plan).of_grand_mean, data.means().half_width
    if not lost.any() and fit.state == "undecided" and tolerance and tolerance.relative:
        if verdict is None or verdict.misfit is None:
            return ""
        spread = np.minimum(verdict.misfit.half_width, 1e100) * np.sqrt(sample.counts)
        size, doubt = (data.grand_mean, half.mean()) if of_grand_mean else (sample.means, half)
        budget = plan.study.stop.max_replicates
        key, lost = "tolerance", beyond_reach(sample.counts, size, spread, doubt, tolerance.amount, 1, budget)
    if not lost.any():
        return ""
    i = int(np.argmax(lost))
    mean, where = sample.means[i], f" at {wording.setting(data.settings[i])}" if data.settings[i] else ""
    what = f"mean of {data.output}{where} ({wording.plus_minus(mean, mean - half[i], mean + half[i])})"
    if of_grand_mean:
        what = f"grand mean of {data.output} ({wording.number(data.grand_mean, 2)})"
    return (
        f"The {what} is too near zero for a relative {key} to be within max_replicates. "
        f"Give an absolute {key}, and run again: the replicates are kept."
    )


def _misfit(fit: OutputFit) -> str:
    assert fit.model and fit.verdict
    return phrases.misfit(fit.data.output, fit.model, fit.verdict)


def _mend(plan: Plan, fit: OutputFit) -> str:
    assert fit.model
    looser = (
        "a wider tolerance" if plan.study.metamodel.validation == "tolerance" else 'validation = "tolerance"'
    )
    if fit.model.linear is None:  # it bends to any smooth shape
        first = "It could not follow the response, which may jump there. Try"
    elif plan.kind == "auto":
        first = "Try more points, own terms,"
    else:
        first = 'Try metamodel kind = "auto", a transform,'
    return f"{first} narrower ranges or {looser}; the replicates are kept."


def lacking(plan: Plan, fits: Fits, points: list[Point]) -> tuple[list[str], float, bool]:
    """What is lacking in words, the replicates that should mend it, and whether it takes yet more."""
    rule, floor = allocation.rule_of(plan), fits.floor
    lacks, counts = [], np.array([point.worked for point in points], float)
    needed, unknown = np.maximum(counts, floor), False
    for fit in fits.outputs.values():
        whole = fit.data.sample.n == len(points)
        if fit.precision and not fit.is_precise:
            lacks.append(fit.precision.shortfall())
            needed = np.maximum(needed, allocation.needed(fit.precision, rule)) if whole else needed
        elif fit.model and fit.verdict and fit.state in ("undecided", "rejected"):
            lacks.append(phrases.lack_of_fit(fit.data.output, fit.model, fit.verdict))
            if whole and fit.state == "undecided" and fit.verdict.misfit and not fit.verdict.lacks_points:
                needed = np.maximum(needed, allocation.to_decide(fit.data.sample, fit.verdict, rule))
            else:
                unknown = True
    return lacks, float((needed - counts).sum()), unknown


def _short(plan: Plan, fits: Fits, points: list[Point]) -> str:
    lacks, more, unknown = lacking(plan, fits, points)
    if unknown or not more:
        more, about = max(more, _UNKNOWN_POINTS * fits.floor), "At least"
    else:
        about = "About"
    lack = phrases.lacks(lacks) or "some points have too few replicates for their intervals to be believed"
    return (
        f"{ran_out(plan)}: {lack}. {about} {wording.roughly(more)} more replicates are needed; "
        "raise max_replicates and run again to go on from here."
    )


def _met(plan: Plan, fits: Fits, replicates: int, points: int) -> str:
    what = stopping_rule(plan).noun
    if what == "mean" and any(statistic_of(each) != "mean" for each in plan.definitions.values()):
        what = "estimate"
    elif what == "effect":
        what = "difference" if plan.kind == "none" else "factor's coefficient"
    scale = " of the grand mean" if stopping_rule(plan).of_grand_mean else ""
    aims = [
        f"{name} to ±{aim.precision}{scale * aim.precision.relative}"
        for name, aim in plan.aims.items()
        if aim.precision
    ]
    if plan.study.simulator.deterministic:
        met = "Each point was run once"
    elif aims:
        met = f"Every {what} is known as precisely as asked ({wording.some(aims)})"
    else:
        met = "No precision was asked for, so each point got its fewest replicates"
    valid = {name: fit.model for name, fit in fits.outputs.items() if fit.model and fit.state == "valid"}
    return phrases.converged(met, valid, replicates, points)
