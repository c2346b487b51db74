"""The words for the decisions and the end of a selection."""

from collections.abc import Sequence

from ... import wording
from ...campaign.endings import named, ran_out
from ...record.public import Feasibility, TooNear
from ...study.plan import Plan
from ...values import Setting

_WHY_DROPPED = {
    "Beyond a limit": ("infeasible",),
    "Too near a limit to call": ("too-near",),
    "No better than a feasible point": ("feasible", "not-judged"),
}


def _limits(plan: Plan) -> str:
    return wording.some(list(map(str, plan.constraints)))


def dropped(gone: Sequence[tuple[Setting, Feasibility]]) -> str:
    parts = [
        f"{why}: {named(own)}."
        for why, verdicts in _WHY_DROPPED.items()
        if (own := [setting for setting, verdict in gone if verdict in verdicts])
    ]
    return " ".join(parts) or "No point can be dropped yet."


def _too_near(near: Sequence[TooNear], *, has_choice: bool) -> str:
    better = [each for each in near if each["possibly_better"] and has_choice]
    others = [each for each in near if each not in better]
    text = "".join(
        f" Too near a limit to call{remark}: {named(each['factors'] for each in own)}."
        for own, remark in ((better, ", and possibly better"), (others, ", and no better" * has_choice))
        if own
    )
    margins = [margin for each in near if each["possibly_better"] for margin in each["margins"].values()]
    if any(margins):
        text += " A smaller select.margin would look closer, with more replicates."
    if not all(margins):
        text += (
            " Runs that all equal a limit cannot rule out a rare event beyond it: "
            "move the limit by what you can tolerate."
        )
    return text


def selected(plan: Plan, points: int, near: Sequence[TooNear]) -> str:
    assert plan.study.select is not None
    if plan.study.simulator.deterministic:
        return f"Of the {points:,}, it is the best that meets {_limits(plan)}."
    return (
        f"With {wording.percent(plan.study.stop.confidence)} confidence it meets {_limits(plan)}, and no "
        f"other of the {points:,} both clearly does so and is better by "
        f"{wording.number(plan.study.select.indifference)} or more.{_too_near(near, has_choice=True)}"
    )


def none_feasible(plan: Plan, nearest: Setting, near: Sequence[TooNear]) -> str:
    return (
        f"No point {'was shown to meet' if near else 'meets'} {_limits(plan)}. The nearest is "
        f"{wording.setting(nearest)}.{_too_near(near, has_choice=False)} "
        f"{'Or loosen' if near else 'Loosen'} a constraint, or add points to the design."
    )


def in_contention(plan: Plan, left: int, of: int) -> str:
    return f"{ran_out(plan)} with {left:,} of {of:,} points still in contention."


def out_of_budget(
    plan: Plan, left: tuple[int, int], more: float, best: Setting | None, near: Sequence[TooNear]
) -> str:
    """`left` is the number of points in contention, and of all."""
    found = (
        f"The best that is shown to meet {_limits(plan)} is {wording.setting(best)}."
        if best
        else f"None is yet shown to meet {_limits(plan)}."
    )
    return (
        f"{in_contention(plan, *left)} {found} Roughly {wording.roughly(more)} more replicates would decide; "
        "raise max_replicates, indifference or margin, and run again."
        f"{_too_near(near, has_choice=best is not None)}"
    )
