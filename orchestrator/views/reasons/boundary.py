"""The steps and the endings of a study of where limits hold."""

from ... import wording
from ...record.reasons import boundary
from .common import ran_out, sentence


@sentence.register
def _(reason: boundary.Straddling) -> str:
    return f"{wording.percent(reason.undecided)} of the region is undecided, so runs go to the boundary."


@sentence.register
def _(reason: boundary.Mapped) -> str:
    text = f"After {reason.runs:,} runs, {wording.percent(reason.undecided)} of the region is undecided"
    if reason.undecided <= reason.precision:
        return f"{text}, and {wording.percent(reason.precision)} may be."
    return f"{text}: there the outputs are within their precision of a limit."


@sentence.register
def _(reason: boundary.StillUndecided) -> str:
    start = "The model has no room for more settings," if reason.budget is None else ran_out(reason.budget)
    if reason.undecided is None:
        return f"{start} before a model could be fitted. Raise max_replicates."
    return (
        f"{start} with {wording.percent(reason.undecided)} of the region undecided, against a target of "
        f"{wording.percent(reason.precision)}. Where an output stays at its limit, no number of runs can "
        "decide it: give that output a precision, within which it is too near to call."
    )
