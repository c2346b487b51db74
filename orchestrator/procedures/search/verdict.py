"""How a search ended, and truly why."""

import numpy as np

from ... import wording
from ...driver.driver import Driver
from ...values import Setting
from ..base import Ending
from .confirmation import Confirmation
from .evidence import Evidence


def ending(
    evidence: Evidence, driver: Driver, confirmation: Confirmation, settled: str, rivals: list[Setting]
) -> Ending:
    """`settled` says why nothing is left to try, and is empty if something is."""
    best, plan = confirmation.best, evidence.plan
    assert best is not None
    where, fresh = wording.setting(best.factors), wording.count(best.worked, "fresh replicate")
    do = "does" if best.worked == 1 else "do"
    if runaways := evidence.domain.runaways(best.factors):
        return Ending(
            "invalid",
            f"There is no optimum: {evidence.goal.output} keeps improving as "
            f"{wording.some(runaways)} runs toward infinity, and the search gave up at {where}. "
            "Check minimize against maximize, or give a finite range.",
        )
    if unshown := " and ".join(confirmation.unshown(best)):
        if best.worked and (np.nanmean(evidence.signed(best), axis=0)[1:] <= 0).all():
            return Ending(
                "budget",
                f"{where} seems feasible, but {fresh} {do} not show {unshown}. Raise max_replicates.",
            )
        return Ending(
            "invalid" if settled else "budget",
            f"No feasible point was found. The nearest is {where}, where {fresh} {do} not show {unshown}. "
            + (
                "Loosen the constraint, widen the ranges, or start elsewhere."
                if settled
                else "Raise max_replicates, or loosen the constraint."
            ),
        )
    if not settled:
        rivals = [each for each in rivals if each != best.factors and evidence.domain.is_coarse]
        others = f" {wording.some([f'({wording.setting(each)})' for each in rivals])} may yet be better."
        kept = ", the start," * confirmation.keeps_start or ","
        return Ending(
            "budget",
            f"The budget ({_limit(evidence, driver, confirmation)}) ended the search before it had settled. "
            f"The "
            f"best setting found is {where}{kept} measured on {fresh}."
            + (others if rivals else " A larger budget may gain a little more."),
        )
    if lack := _lack(confirmation, plan.floor):
        return Ending("budget", f"The search settled at {where}, but {lack}, and run again.")
    if confirmation.keeps_start:
        settled = "no setting was shown to be better than this, the start"
    return Ending("converged", f"The search settled at {where}: {settled}. It is confirmed on {fresh}.")


def _limit(evidence: Evidence, driver: Driver, confirmation: Confirmation) -> str:
    stop = evidence.plan.study.stop
    if stop.max_time is not None and driver.remaining > confirmation.reserve:
        return f"max_time = {wording.duration(stop.max_time)}"
    return f"max_replicates = {stop.max_replicates:,}"


def _lack(confirmation: Confirmation, floor: int) -> str:
    """What keeps a settled search from being converged, and how to mend it."""
    best, gain = confirmation.best, confirmation.gain()
    assert best is not None
    for each in confirmation.precisions(best):
        if each.ratios[0] > 1 or each.given_up[0]:
            mend = "Give an absolute precision" if each.given_up[0] else "Raise max_replicates"
            return f"{each.shortfall()}. {mend}"
    if best.worked < floor:
        return "too few replicates were left to confirm it. Raise max_replicates"
    if gain is not None and confirmation.start_may_do() and not (gain["low"] or 0) > 0:
        if gain["mean"] <= 0:
            return "the start may be better, if more runs can show it to be feasible. Raise max_replicates"
        return "its gain over the start is not clear of the noise. Raise max_replicates"
    return ""
