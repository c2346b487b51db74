"""`sentence`, with which each question registers its own reasons, and the words that they share."""

from functools import singledispatch

from ... import wording
from ...record.reasons import common


@singledispatch
def sentence(reason: common.Reason) -> str:
    raise NotImplementedError(f"{type(reason).__name__} has no sentence. Register one with `sentence`.")


@sentence.register
def _(reason: common.Stated) -> str:
    return reason.text


@sentence.register
def _(reason: common.Running) -> str:
    return "The study is still running, so these figures are partial."


@sentence.register
def _(reason: common.WaitingForRuns) -> str:
    return f"The study waits for {wording.count(reason.runs, 'run')}, which `simorch ask` lists."


@sentence.register
def _(reason: common.Interrupted) -> str:
    mend = "Run it again to go on from here." if reason.has_a_store else "With a store it could be resumed."
    return f"{reason.signal} stopped the study before it met its criteria, so this result is partial. {mend}"


@sentence.register
def _(reason: common.RunsTooShort) -> str:
    return f"For runs of this length: {sentence(reason.otherwise)}"


@sentence.register
def _(reason: common.WarmUpsFound) -> str:
    return f"Finding the warm-ups took {reason.replicates:,} more."


@sentence.register
def _(reason: common.SizingUncertainty) -> str:
    return f"Noise widens the interval of {reason.output} by {reason.excess:.0%} beyond what its inputs do."


@sentence.register
def _(reason: common.UncertaintySized) -> str:
    text = f"With runs that measure what the uncertain inputs do, it took {reason.replicates:,} in all"
    return f"{text}, and the budget ran out." if reason.is_cut_short else f"{text}."


@sentence.register
def _(reason: common.Shortfall) -> str:
    """A clause, with no full stop."""
    what = reason.output
    if reason.term:
        what += f"'s coefficient of {reason.term}"
    if reason.is_a_difference:
        what += "'s difference"
    if reason.setting:
        what += f" at {wording.setting(reason.setting)}"
    if reason.against:
        what += f" from {wording.setting(reason.against)}"
    if reason.is_aliased:
        return f"{what} is mixed with a term that no run has shown"
    half, target = wording.number(reason.half_width, 3), wording.number(reason.target, 3)
    known = "predicted" if reason.is_predicted else "known"
    return f"{what} is {known} to ±{half}, against a target of ±{target}"


def with_its_mend(shortfall: common.Shortfall, key: str = "max_replicates") -> str:
    mend = "Give an absolute precision" if shortfall.is_out_of_reach else f"Raise {key}"
    return f"{sentence(shortfall)}. {mend}"


def ran_out(budget: int) -> str:
    return f"The budget (max_replicates = {budget:,}) ran out"
