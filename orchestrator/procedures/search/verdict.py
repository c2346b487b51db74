"""How a search ended, and truly why."""

from dataclasses import replace

import numpy as np

from ... import wording
from ...analysis.estimating import is_exact
from ...campaign.clock import Clock
from ...campaign.endings import Ending, imprecise, named
from ..base import Procedure
from .confirmation import Confirmation
from .evidence import Evidence
from .race import Race

_SURELY = 3  # standard errors inside the limits, with which a setting has seemed feasible
_SEEN = 10  # the fewest runs for that
_FEW_PAIRS = 100  # with the start: a loss in one run of fifty hides from one such set in eight


def ending(
    search: Procedure,
    evidence: Evidence,
    confirmation: Confirmation,
    race: Race,
    clock: Clock,
    settled: str,
) -> Ending:
    """`settled` says why nothing is left to try, and is empty if something is."""
    best, (key, limit) = confirmation.best, clock.limit
    assert best is not None
    where, fresh = wording.setting(best.factors), wording.count(best.worked, "fresh replicate")
    if runaways := evidence.domain.runaways(best.factors):
        return Ending(
            "invalid",
            f"There is no optimum: {evidence.goal.output} keeps improving as "
            f"{wording.some(runaways)} runs toward infinity, and the search gave up at {where}. "
            "Check minimize against maximize, or give a finite range.",
        )
    if not confirmation.limits.is_feasible(best):
        return _not_feasible(evidence, confirmation, bool(settled), key)
    short, levelling = imprecise(search.precisions_at(best), key), ""
    if far := wording.some(evidence.domain.runaways(best.factors, likely=True)):
        levelling = f" If {evidence.goal.output} only levels off so far out, give {far} a finite range."
    if not settled:
        rivals = [each for each in race.rivals if each != best.factors and evidence.domain.is_coarse]
        others = f" {named(rivals)} may yet be better."
        kept = ", the start," * confirmation.keeps_start or ","
        return Ending(
            "budget",
            f"The budget ({key} = {limit}) ended the search before it had settled. The best setting found is "
            f"{where}{kept} measured on {fresh}."
            + (others if rivals else " A larger budget may gain a little more.")
            + f" There, {short}." * bool(short)
            + levelling,
        )
    if lack := short or _lack(confirmation, evidence.plan.floor, key):
        return Ending("budget", f"The search settled at {where}, but {lack}, and run again.")
    if confirmation.keeps_start:
        settled = "no setting was shown to be better than this, the start"
    reason = f"The search settled at {where}: {settled}. It is confirmed on {fresh}."
    if near := [each for each in race.near_misses if each != best.factors]:
        reason += f" {named(near)} would be better, but too near a limit to call; [select] can look closer."
    pairs = min(confirmation.start.worked, best.worked) if confirmation.start else 0
    is_noisy = not evidence.is_exact and not is_exact(evidence.plan.definitions[evidence.goal.output])
    if confirmation.start_may_do() and is_noisy and pairs < _FEW_PAIRS:
        reason += f" Its {pairs} pairs of runs with the start could miss a rare loss."
    return Ending("converged", reason + levelling)


def _not_feasible(evidence: Evidence, confirmation: Confirmation, settled: bool, key: str) -> Ending:
    best = confirmation.best
    assert best is not None
    where, fresh = wording.setting(best.factors), wording.count(best.worked, "fresh replicate")
    exact = confirmation.limits.beyond_showing(best)
    if not (unshown := " and ".join(confirmation.limits.unshown(best, but=exact))):
        c = exact[0]
        return Ending(
            "invalid" if settled else "budget",
            f"{where} meets {c} in all of its {fresh}, but no number of runs can show that an event never "
            f"happens. Allow a little, as in {replace(c, bound=c.bound + 0.01 * c.sign, text='')}.",
        )
    doubt = f"{fresh} {'does' if best.worked == 1 else 'do'} not show {unshown}"
    if confirmation.limits.seems_feasible(best):
        kept = ", the start," * confirmation.keeps_start
        return Ending(
            "budget", f"{where}{kept} seems feasible, but {doubt}. Raise {key}, or try it in [select]."
        )
    seen = evidence.best_seen(np.zeros(1 + len(evidence.plan.constraints)), _SURELY)
    if seen is not None and seen.point.worked >= _SEEN and seen.point.factors != best.factors:
        return Ending(
            "budget",
            f"At {where}, {doubt}. {wording.setting(seen.point.factors)} seemed feasible during the search: "
            f"start there, or raise {key}.",
        )
    mend = f"Loosen the constraint, or raise {key} to look further."
    if settled:
        mend = "Loosen the constraint, widen the ranges, or start elsewhere."
    return Ending(
        "invalid" if settled else "budget",
        f"No feasible point was found. The nearest is {where}, where {doubt}. {mend}",
    )


def _lack(confirmation: Confirmation, floor: int, key: str) -> str:
    """What else keeps a settled search from being converged, and how to mend it."""
    best, gain = confirmation.best, confirmation.gain()
    assert best is not None
    if best.worked < floor:
        return f"too few replicates were left to confirm it. Raise {key}"
    if gain is not None and confirmation.start_may_do() and not (gain["low"] or 0) > 0:
        if gain["mean"] <= 0:
            return f"the start may be better, if more runs can show it to be feasible. Raise {key}"
        return f"its gain over the start is not clear of the noise. Raise {key}"
    return ""
