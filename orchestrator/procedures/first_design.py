"""The design that a study lists or names, for the procedures that start from one."""

from collections.abc import Callable

import numpy as np

from .. import wording
from ..designs import classical, region
from ..errors import InputError
from ..limits import MAX_POINTS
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
    if plan.rules and design.kind == "grid":
        return grid(plan, size or classical.GRID_LEVELS)
    return region.settled(plan.rules, plan.space.decode(classical.named(plan.space, design.kind, size, rng)))


def grid(plan: Plan, levels: int, *, refine: bool = False) -> list[Setting]:
    """Its points that meet the constraints on factors."""
    settings = region.grid(plan.rules, levels, refine=refine)
    if not settings:
        cause = f"over {MAX_POINTS:,} points. Use fewer" if settings is None else "no point. Use more"
        raise InputError(
            f"design: within the constraints, a grid of {levels} levels has {cause} levels, "
            'or kind = "latin-hypercube".'
        )
    return settings


def check_pilot(plan: Plan, settings: list[Setting]) -> None:
    if (pilot := plan.pilot * len(settings)) > (budget := plan.study.stop.max_replicates):
        raise InputError(
            f"stop.max_replicates: {budget:,} is less than the pilot, which takes {pilot:,} "
            f"({plan.pilot} at each of {wording.count(len(settings), 'point')}). Raise it, "
            "or lower sampling.pilot."
        )
