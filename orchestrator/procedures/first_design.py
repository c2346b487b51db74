"""The design that a study lists or names, for the procedures that start from one."""

from collections.abc import Callable

import numpy as np

from .. import wording
from ..designs import classical
from ..errors import InputError
from ..study.plan import Plan
from ..values import Setting
from .base import generator


def asked_for(plan: Plan, auto: Callable[[Plan, np.random.Generator], np.ndarray]) -> list[Setting]:
    """`auto` gives the coded points where the study leaves the choice to the procedure."""
    if plan.listed is not None:
        return plan.listed
    design, rng = plan.study.design, generator(plan, "design")
    if design.kind == "auto":
        return plan.space.decode(auto(plan, rng))
    size = design.resolution or design.levels or design.size
    return plan.space.decode(classical.named(plan.space, design.kind, size, rng))


def check_pilot(plan: Plan, settings: list[Setting]) -> None:
    if (pilot := plan.pilot * len(settings)) > (budget := plan.study.stop.max_replicates):
        raise InputError(
            f"stop.max_replicates: {budget:,} is less than the pilot, which takes {pilot:,} "
            f"({plan.pilot} at each of {wording.count(len(settings), 'point')}). Raise it, "
            "or lower sampling.pilot."
        )
