"""The steps and the endings of a sensitivity study."""

from ... import wording
from ...record.reasons import sensitivity
from .common import ran_out, sentence

_RAISE = "Raise max_replicates, and run again."


@sentence.register
def _(reason: sensitivity.TooFewSettings) -> str:
    if reason.budget is None:
        return "There are too few settings to trust any interval."
    return f"{ran_out(reason.budget)} with too few settings to trust any interval. {_RAISE}"


@sentence.register
def _(reason: sensitivity.IndicesImprecise) -> str:
    return f"The indices of {reason.output} are known to ±{wording.number(reason.half_width, 2)}."


@sentence.register
def _(reason: sensitivity.MeanImprecise) -> str:
    half = wording.number(reason.half_width, 2)
    return f"The mean of {reason.output} is known to ±{half}, and ±{reason.precision} was asked."


@sentence.register
def _(reason: sensitivity.HiddenByNoise) -> str:
    return f"{sentence(reason.lack)} Noise hides them, so each setting gets {reason.runs_each:,} runs."


@sentence.register
def _(reason: sensitivity.MissedByPolynomials) -> str:
    return f"{sentence(reason.lack)} Polynomials miss {reason.share:.0%} of it, which is estimated directly."


@sentence.register
def _(reason: sensitivity.SensitivityCutShort) -> str:
    if reason.budget is not None:
        return f"{ran_out(reason.budget)}. {sentence(reason.lack)} {_RAISE}"
    return (
        f"A sensitivity study takes no more settings. {sentence(reason.lack)} Ask for less precision, "
        "or narrow the ranges where the output is extreme."
    )


@sentence.register
def _(reason: sensitivity.NoVariation) -> str:
    return (
        f"The mean of {wording.some(reason.outputs)} varies too little with the factors to be shared among "
        "them: beside chance, if there is any, it is as good as constant. See that the model uses "
        "them, or widen their ranges."
    )


@sentence.register
def _(reason: sensitivity.IndicesPrecise) -> str:
    return f"Every share is known to ±{wording.number(reason.precision)}."
