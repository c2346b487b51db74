"""The steps and the endings of a screening."""

from ... import wording
from ...record.reasons import screening
from .common import ran_out, sentence


@sentence.register
def _(reason: screening.TooFewPairs) -> str:
    return "There are too few pairs of runs to estimate any effect."


@sentence.register
def _(reason: screening.OpenFactors) -> str:
    return f"For {reason.output}, {wording.some(reason.factors)} may be above or below the threshold."


@sentence.register
def _(reason: screening.EffectsImprecise) -> str:
    half = wording.number(reason.half_width, 2)
    return f"The effects on {reason.output} are known to ±{half}, not to ±{reason.precision}."


@sentence.register
def _(reason: screening.Unconfirmed) -> str:
    return f"Fresh pairs have yet to confirm what matters for {reason.output}."


@sentence.register
def _(reason: screening.ScreeningCutShort) -> str:
    lack = sentence(reason.lack)
    if reason.budget is None:
        return f"A screening takes no more settings. {lack} Raise the threshold."
    return f"{ran_out(reason.budget)}. {lack} Raise max_replicates or the threshold, and run again."


@sentence.register
def _(reason: screening.ThresholdOfZero) -> str:
    return (
        f"The mean of {reason.output} cannot be told from 0, so no effect can be held against "
        f"{reason.threshold} of it. Give screen.threshold as a number, and run again."
    )


@sentence.register
def _(reason: screening.Screened) -> str:
    said = []
    for name, found in reason.outputs.items():
        count, factors = len(found["important"]), wording.count(len(found["effects"]), "factor")
        said.append(
            f"{f'{count:,}' if count else 'None'} of {factors} {'move' if count > 1 else 'moves'} {name} "
            f"by {wording.number(found['threshold'], 3)} or more."
        )
        if found["undecided"]:
            said.append(f"Too near that to call: {wording.some(found['undecided'])}.")
    if reason.budget is not None:
        said.append(f"{ran_out(reason.budget)} before the look for curvature and interactions had ended.")
    return " ".join(said)
