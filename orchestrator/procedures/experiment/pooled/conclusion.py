"""How a pooled experiment ended, and what more runs would buy."""

from collections.abc import Mapping

from .... import wording
from ....campaign import Ending
from ....record.public import Status
from ....record.reasons.common import Stated
from ....study.plan import Plan
from . import phrases
from .placement import Outlook

_MORE = 4  # times the runs, which halves an interval


def _ending(status: Status, text: str) -> Ending:
    return Ending(status, Stated(text))


def settled(plan: Plan, outlooks: Mapping[str, Outlook], runs: int, points: int) -> Ending:
    """Where more runs would mend nothing."""
    for name, outlook in outlooks.items():
        if place := outlook.near_zero:
            return _ending(
                "budget",
                f"The prediction of {name} at {place} is too near zero for a relative precision to be within "
                "max_replicates. Give an absolute precision, and run again: the replicates are kept.",
            )
    if missing := [name for name in plan.outputs if name not in outlooks and name not in plan.optional]:
        return _ending(
            "invalid", f"The settings do not tell the terms of {missing[0]} apart. Use fewer terms."
        )
    standings = {name: outlook.standing for name, outlook in outlooks.items()}
    if invalid := [
        phrases.misfit(name, each.model, each.verdict)
        for name, each in standings.items()
        if each.verdict.state in ("rejected", "undecided")
    ]:
        first = "Try" if plan.kind in ("auto", "kriging") else 'Try metamodel kind = "auto", a transform,'
        mend = f"{first} narrower ranges or a wider tolerance; the replicates are kept."
        return _ending("invalid", " ".join([*invalid, mend]))
    if short := [each.shortfall() for each in outlooks.values() if not each.is_precise]:
        mend = "Narrow the ranges, or ask for less precision; the replicates are kept."
        return _ending("invalid", f"The metamodel can take no more points, and {short[0]}. {mend}")
    aims = [f"{name} to ±{aim.precision}" for name, aim in plan.aims.items() if aim.precision]
    met = "No precision was asked for, so the study made its fewest runs"
    if aims:
        met = f"Every prediction in the region is known as precisely as asked ({wording.some(aims)})"
    if rough := [name for name, each in standings.items() if each.is_too_rough]:
        met += f" but for the misfit that is tolerated, which widens the intervals of {wording.some(rough)}"
    valid = {name: each.model for name, each in standings.items() if each.verdict.valid}
    return _ending("converged", phrases.converged(met, valid, runs, points))


def out_of_budget(plan: Plan, outlooks: Mapping[str, Outlook], runs: int) -> Ending:
    budget, opening = (
        plan.study.stop.max_replicates,
        f"The budget (max_replicates = {plan.study.stop.max_replicates:,}) ran out",
    )
    if plan.study.stop.precision_of != "predictions":
        opening = (
            f"The budget (max_replicates = {budget:,}) is too small to replicate a design, so it was spread "
            "over many points, and the metamodel pools them"
        )
    return _ending("budget", f"{opening}: {prospect(plan, outlooks, runs)} Raise max_replicates to go on.")


def prospect(plan: Plan, outlooks: Mapping[str, Outlook], runs: int) -> str:
    """What is lacking, and what more runs would buy."""
    if not outlooks:
        return "the runs are too few for a metamodel."
    aimed = [each for each in outlooks.values() if each.target]
    lacks = [each.shortfall() for each in aimed if not each.is_precise]
    for name, outlook in outlooks.items():
        model, verdict = outlook.standing.model, outlook.standing.verdict
        if verdict.state in ("rejected", "undecided"):
            lacks.append(phrases.lack_of_fit(name, model, verdict))
    lack = phrases.lacks(lacks) or next(iter(outlooks.values())).shortfall()
    if (growth := max((each.ratio**2 for each in aimed), default=0)) <= 1:
        return f"{lack}. With {_MORE * runs:,} replicates the intervals would be about half as wide."
    more = min(runs * (growth - 1), 1e15)
    halved = f", and {(_MORE - 1) * runs:,} more would about halve the intervals" if growth > _MORE else ""
    return (
        f"{lack}. About {wording.roughly(max(more, 1))} more replicates are needed for the precision{halved}."
    )
