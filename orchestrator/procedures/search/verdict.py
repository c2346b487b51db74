"""How a search ended, and truly why."""

import numpy as np

from ...analysis.estimating import is_exact
from ...campaign import Ending, Point
from ...campaign.clock import Clock
from ...campaign.estimates import shortfall_at
from ...record.reasons import search as why
from ...values import Setting
from .confirmation import Confirmation
from .evidence import Evidence
from .race import Race

_SURELY = 3  # standard errors inside the limits, with which a setting has seemed feasible
_SEEN = 10  # the fewest runs for that
_FEW_PAIRS = 100  # with the start: a loss in one run of fifty hides from one such set in eight


def ending(
    evidence: Evidence, confirmation: Confirmation, race: Race, clock: Clock, settled: why.Settled | None
) -> Ending:
    best, (key, limit), plan = confirmation.best, clock.limit, evidence.plan
    assert best is not None
    runaways = evidence.domain.runaways(best.factors)
    far = runaways or evidence.domain.runaways(best.factors, likely=True)
    answer = best.factors, best.worked, confirmation.keeps_start, evidence.goal.output, far, key
    if runaways:
        return Ending("invalid", why.Unbounded(*answer))
    if not confirmation.limits.is_feasible(best):
        exact = confirmation.limits.beyond_showing(best)
        if not (unshown := confirmation.limits.unshown(best, but=exact)):
            return Ending("invalid" if settled else "budget", why.NeverShowable(*answer, exact[0]))
        hope = _seemingly_feasible(evidence, confirmation, best)
        reason = why.NotShownFeasible(*answer, unshown, hope, is_settled=bool(settled))
        return Ending("invalid" if settled and hope is None else "budget", reason)
    shortfall = shortfall_at(plan, best)
    if not settled:
        rivals = [each for each in race.rivals if each != best.factors and evidence.domain.is_coarse]
        return Ending("budget", why.Unsettled(*answer, limit, rivals, shortfall))
    if shortfall or best.worked < plan.floor:
        return Ending("budget", why.NotConfirmed(*answer, shortfall or "replicates"))
    if (gain := confirmation.gain()) and confirmation.start_may_do() and not (gain["low"] or 0) > 0:
        return Ending(
            "budget", why.NotConfirmed(*answer, "feasible start" if gain["mean"] <= 0 else "clear gain")
        )
    near = [each for each in race.near_misses if each != best.factors]
    settled = why.Settled("the start") if confirmation.keeps_start else settled
    return Ending(
        "converged", why.Confirmed(*answer, settled, near, _few_pairs(evidence, confirmation, best))
    )


def _seemingly_feasible(evidence: Evidence, confirmation: Confirmation, best: Point) -> Setting | None:
    if confirmation.limits.seems_feasible(best):
        return best.factors
    seen = evidence.best_seen(np.zeros(1 + len(evidence.plan.limits)), _SURELY)
    is_another = seen is not None and seen.point.worked >= _SEEN and seen.point.factors != best.factors
    return seen.point.factors if seen and is_another else None


def _few_pairs(evidence: Evidence, confirmation: Confirmation, best: Point) -> int | None:
    pairs = min(confirmation.start.worked, best.worked) if confirmation.start else 0
    is_noisy = not evidence.is_exact and not is_exact(evidence.plan.definitions[evidence.goal.output])
    return pairs if confirmation.start_may_do() and is_noisy and pairs < _FEW_PAIRS else None
