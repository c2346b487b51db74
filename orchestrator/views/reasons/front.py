"""The steps and the endings of a study of several objectives."""

from ... import wording
from ...record.reasons import front
from .common import sentence


@sentence.register
def _(reason: front.Exploring) -> str:
    if reason.hope is None:
        return "Settings are spread over the ranges."
    return f"Runs go where the front may yet gain {wording.percent(reason.hope)} in hypervolume."


@sentence.register
def _(reason: front.MeasuringTheFront) -> str:
    return f"Fresh seeds measure {wording.count(reason.settings, 'setting')}."


@sentence.register
def _(reason: front.FrontFound) -> str:
    settings = wording.count(reason.settings, "setting")
    return f"More runs would hardly move the front, and fresh ones measured {settings} on it."


@sentence.register
def _(reason: front.FrontSelected) -> str:
    return (
        f"With {wording.percent(reason.confidence)} confidence, each setting that was dropped breaks a "
        "limit or "
        f"is beaten by more than the indifference. That leaves {reason.settings:,} of {reason.among:,}."
    )


@sentence.register
def _(reason: front.FrontCutShort) -> str:
    start = f"The budget ({reason.key} = {reason.value}) ran out"
    if reason.shortfall:
        return f"{start}: {sentence(reason.shortfall)}."
    return f"{start}, and more runs might still improve the front."


@sentence.register
def _(reason: front.NothingFeasible) -> str:
    return f"No setting was found that meets {reason.limits}. Loosen a limit, or try other settings."
