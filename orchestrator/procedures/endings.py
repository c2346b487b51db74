"""How an experiment ended, in a sentence that says what would mend it."""

import numpy as np

from .. import wording
from ..driver.point import Point
from ..study.plan import Plan
from . import allocation
from .assessment import Standing
from .base import Ending
from .precision import beyond_reach


def is_hopeless(plan: Plan, standings: dict[str, Standing]) -> bool:
    """Whether the study cannot converge, however its open verdicts turn out."""
    return any(each.is_("rejected") or _near_zero(plan, each) for each in standings.values())


def _near_zero(plan: Plan, standing: Standing) -> str:
    """Why a relative target is out of the budget's reach; empty if none is."""
    data, precision, verdict = standing.data, standing.precision, standing.verdict
    tolerance, sample = plan.aims[data.output].tolerance, data.sample
    key, lost = "precision", precision.given_up if precision else np.zeros(0, bool)
    effects, half = plan.study.stop.precision_of == "effects", data.means().half_width
    if not lost.any() and standing.is_("undecided") and tolerance and tolerance.relative:
        if verdict is None or verdict.misfit is None:
            return ""
        spread = np.minimum(verdict.misfit.half_width, 1e100) * np.sqrt(sample.counts)
        size, doubt = (data.grand_mean, half.mean()) if effects else (sample.means, half)
        budget = plan.study.stop.max_replicates
        key, lost = "tolerance", beyond_reach(sample.counts, size, spread, doubt, tolerance.amount, 1, budget)
    if not lost.any():
        return ""
    i = int(np.argmax(lost))
    mean, where = sample.means[i], f" at {wording.setting(data.settings[i])}" if data.settings[i] else ""
    what = f"mean of {data.output}{where} ({wording.plus_minus(mean, mean - half[i], mean + half[i])})"
    if effects:
        what = f"grand mean of {data.output} ({wording.number(data.grand_mean, 2)})"
    return (
        f"The {what} is too near zero for a relative {key} to be within max_replicates. "
        f"Give an absolute {key}, and run again: the replicates are kept."
    )


def ending(
    plan: Plan, standings: dict[str, Standing], points: list[Point], rule: str, floor: int, finished: bool
) -> Ending:
    """`finished` is False where the budget forbade the next step."""
    rejected = [each for each in standings.values() if each.is_("rejected")]
    for each in standings.values():
        if finished and (reason := _near_zero(plan, each)):
            return "budget", reason
    remediable = plan.kind in ("auto", "kriging") and plan.listed is None
    if rejected and (
        finished or (not remediable and all(e.verdict and e.verdict.is_clear for e in rejected))
    ):
        return "invalid", " ".join([*map(_misfit, rejected), _mend(plan, rejected[0])])
    if not finished:
        return "budget", _short(plan, standings, points, rule, floor)
    return "converged", _met(plan, standings, sum(point.worked for point in points), len(points))


def _misfit(standing: Standing) -> str:
    assert standing.model and standing.verdict
    return f"The {standing.model.label} of {standing.data.output} is not valid: {standing.verdict.reason}."


def _mend(plan: Plan, standing: Standing) -> str:
    assert standing.model
    looser = (
        "a wider tolerance" if plan.study.metamodel.validation == "tolerance" else 'validation = "tolerance"'
    )
    if standing.model.kind == "kriging":
        first = "The response may jump there. Try"
    elif plan.kind == "auto":
        first = "Try more points, own terms,"
    else:
        first = 'Try metamodel kind = "auto", a transform,'
    return f"{first} narrower ranges or {looser}; the replicates are kept."


def _short(plan: Plan, standings: dict[str, Standing], points: list[Point], rule: str, floor: int) -> str:
    budget = plan.study.stop.max_replicates
    lacks, counts = [], np.array([point.worked for point in points], float)
    needed, unknown = np.maximum(counts, floor), False
    for each in standings.values():
        whole = each.data.sample.n == len(points)
        if each.precision and not each.is_precise:
            lacks.append(each.precision.shortfall())
            needed = np.maximum(needed, allocation.needed(each.precision, rule)) if whole else needed
        elif each.model and each.verdict and (each.is_("undecided") or each.is_("rejected")):
            state = "is not valid" if each.is_("rejected") else "is not yet shown valid"
            lacks.append(f"the {each.model.label} of {each.data.output} {state}: {each.verdict.reason}")
            if whole and each.is_("undecided") and each.verdict.misfit:
                needed = np.maximum(needed, allocation.to_decide(each.data.sample, each.verdict, rule))
            else:
                unknown = True
    more = float((needed - counts).sum())
    if unknown or not more:
        more, about = max(more, 4 * floor), "At least"
    else:
        about = "About"
    lack = "; ".join(lacks[:3]) or "some points have too few replicates for their intervals to be believed"
    return (
        f"The budget (max_replicates = {budget:,}) ran out: {lack}. {about} {wording.roughly(more)} more "
        "replicates are needed; raise max_replicates and run again to go on from here."
    )


def _met(plan: Plan, standings: dict[str, Standing], replicates: int, points: int) -> str:
    what = "mean" if plan.study.stop.precision_of == "means" else "effect"
    scale = " of the grand mean" if what == "effect" else ""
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
    valid = [f"the {e.model.label} of {name}" for name, e in standings.items() if e.model and e.is_("valid")]
    if valid:
        met += f", and {wording.some(valid)} {'is' if len(valid) == 1 else 'are'} valid"
    return f"{met}. It took {wording.count(replicates, 'replicate')} at {wording.count(points, 'point')}."
