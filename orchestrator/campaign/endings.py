"""How a procedure ended, and the phrases that their reasons share."""

from collections.abc import Iterable
from typing import NamedTuple

from .. import wording
from ..analysis.precision import Precision
from ..record.public import Status
from ..study.plan import Plan
from ..values import Setting


class Ending(NamedTuple):
    status: Status
    reason: str


def ran_out(plan: Plan) -> str:
    return f"The budget (max_replicates = {plan.study.stop.max_replicates:,}) ran out"


def named(settings: Iterable[Setting]) -> str:
    """The first few, each in brackets."""
    return wording.some([f"({wording.setting(each)})" for each in settings])


def imprecise(precisions: Iterable[Precision], limit: str = "max_replicates") -> str:
    """The first of one point's precisions that is not met, and what would mend it. Empty if all are."""
    for each in precisions:
        if each.given_up[0]:
            return f"{each.shortfall()}. Give an absolute precision"
        if each.ratios[0] > 1:
            return f"{each.shortfall()}. Raise {limit}"
    return ""
