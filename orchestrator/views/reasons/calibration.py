"""The steps and the endings of a calibration."""

from ... import wording
from ...record.reasons import calibration
from .common import ran_out, sentence


@sentence.register
def _(reason: calibration.Narrowing) -> str:
    return (
        f"{reason.in_play:,} of {wording.count(reason.points, 'point')} are not ruled out. Among them the "
        f"metamodel's variance is {wording.number(reason.model_share, 2)} times the noise's."
    )


@sentence.register
def _(reason: calibration.Reproducing) -> str:
    return (
        f"{wording.count(reason.runs, 'fresh run')} at plausible settings are held against the observations."
    )


@sentence.register
def _(reason: calibration.Calibrated) -> str:
    return "Fresh runs reproduce the observations, and more runs would hardly narrow the intervals."


@sentence.register
def _(reason: calibration.NoMatch) -> str:
    return f"No setting in the ranges matches the observations of {wording.some(reason.outputs)}."


@sentence.register
def _(reason: calibration.NotCalibrated) -> str:
    if reason.model_share is None:
        return f"{ran_out(reason.budget)} before a model could be fitted. Raise max_replicates."
    return f"{ran_out(reason.budget)}, and more runs could still narrow or move the intervals."
