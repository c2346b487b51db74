"""Which studies can have control variates."""

from dataclasses import replace

from ..adapters.wired import Wired
from ..campaign.savings import PASSED_OVER
from ..procedures.choice import procedure_for
from ..record.public import WarningEntry
from ..study.plan import Plan


def obstacle(plan: Plan, wired: Wired) -> str | None:
    """Why this study cannot have them, if it cannot."""
    if wired.environment is None:
        return "a program's draws cannot be watched"
    if not wired.can_be_watched:
        return "only draws through `rng` or `streams` can be watched, and the simulator takes neither"
    if plan.study.simulator.deterministic:
        return "the simulator is deterministic"
    if not procedure_for(plan).takes_controls:
        return "they serve studies of means and metamodels, and this procedure rests on the runs' own values"
    if plan.study.metamodel.estimator == "rank":
        return "ranks are of the runs' own values"
    return None


def arranged(plan: Plan, wired: Wired) -> tuple[Plan, Wired]:
    """With the controls that the study asks for, or else with a warning of why it has none.

    Uncertain inputs are controls in any case, since their part of the variance is no error of the simulation.
    """
    if plan.uncertain and procedure_for(plan).takes_controls and not plan.study.has_fixed_counts:
        plan = replace(plan, controls=True)
    if not plan.study.sampling.controls:
        return plan, wired
    if why := obstacle(plan, wired):
        warning = WarningEntry(code=PASSED_OVER, message=f"No control variates are used, since {why}.")
        return plan, replace(wired, warnings=[*wired.warnings, warning])
    return replace(plan, controls=True), wired.watching()
