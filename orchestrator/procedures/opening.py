"""The points that a study starts with, and the mistakes that they reveal before anything runs."""

import math

import numpy as np

from .. import wording
from ..analysis.polynomial import label
from ..designs import adaptive, classical
from ..designs.basis import Basis
from ..errors import InputError
from ..study.limits import MAX_KRIGING_POINTS, MAX_SCENARIOS
from ..study.plan import Plan
from ..study.space import Space
from ..study.values import Setting
from .base import generator

_ENUMERATED = 1000


def first_design(plan: Plan) -> list[Setting]:
    """For a search, its start."""
    study = plan.study
    if study.optimize:
        least = (1 if study.simulator.deterministic else 2) * (2 * len(plan.space.axes) + 6)
        if study.stop.max_replicates < least:
            raise InputError(
                f"stop.max_replicates: {study.stop.max_replicates:,} cannot pay for one local design and the "
                f"confirmation, which take {least:,}. Raise it."
            )
        return [start(plan)]
    settings = plan.listed if plan.listed is not None else plan.space.decode(_generated(plan))
    if study.select and not 2 <= len(settings) <= MAX_SCENARIOS:
        raise InputError(
            f"select: it compares from 2 to {MAX_SCENARIOS:,} points, and the design has {len(settings):,}. "
            "Change the design, or search with [optimize]."
        )
    if plan.kind != "none":
        _check_support(plan, settings)
    if (pilot := plan.pilot * len(settings)) > study.stop.max_replicates:
        raise InputError(
            f"stop.max_replicates: {study.stop.max_replicates:,} is less than the pilot, "
            f"which takes {pilot:,} "
            f"({plan.pilot} at each of {wording.count(len(settings), 'point')}). Raise it, "
            "or lower sampling.pilot."
        )
    return settings


def start(plan: Plan) -> Setting:
    starts = {name: factor.start for name, factor in plan.study.factors.items()}
    return {
        axis.name: axis.decode(0.0) if (at := starts[axis.name]) is None else axis.accept(at, "start")
        for axis in plan.space.axes
    }


def space_filling_size(space: Space) -> int:
    return min(4 + 4 * len(space.axes), 100)


def _generated(plan: Plan) -> np.ndarray:
    space, design, rng = plan.space, plan.study.design, generator(plan, "design")
    if design.kind != "auto":
        return classical.named(space, design.kind, design.resolution or design.levels or design.size, rng)
    if plan.study.select:
        few = math.prod(axis.size for axis in space.axes) <= _ENUMERATED
        return classical.grid(space, _ENUMERATED if few else 5)
    if plan.kind == "kriging":
        return classical.latin_hypercube(space, space_filling_size(space), rng)
    coded = adaptive.first_order(space, rng)
    if plan.kind not in ("auto", "none", "linear"):
        basis = Basis(space, plan.kind, plan.study.metamodel.terms or ())
        if lacks_points(plan, basis, space.decode(coded)) or plan.kind == "terms":
            coded = np.vstack([coded, adaptive.augmentation(space, coded, basis, rng)])
    return coded


def lacks_points(plan: Plan, basis: Basis, settings: list[Setting]) -> str:
    """Why these points cannot support the basis and its rule of validation; empty if they can."""
    values, rule = plan.space.values(settings), plan.study.metamodel.validation
    if trouble := basis.anchor(values).aliasing(values):
        return trouble
    everything = len(settings) >= math.prod(axis.size for axis in plan.space.axes)
    if rule != "tolerance" and len(settings) <= len(basis.terms) and not everything:
        return f'validation = "{rule}" needs more points than its {len(basis.terms)} terms'
    return ""


def _check_support(plan: Plan, settings: list[Setting]) -> None:
    if plan.kind == "kriging":
        if not 2 <= len(settings) <= MAX_KRIGING_POINTS:
            raise InputError(
                f"design: Kriging takes from 2 to {MAX_KRIGING_POINTS:,} points, and this design has "
                f"{len(settings):,}. Change the design or the metamodel."
            )
        return
    kind = "linear" if plan.kind == "auto" else plan.kind
    basis = Basis(plan.space, kind, plan.study.metamodel.terms or ())
    if trouble := lacks_points(plan, basis, settings):
        larger = (
            "List more points" if plan.listed else 'Use a larger design (kind = "auto" fits itself to it)'
        )
        raise InputError(
            f"design: it is too small for the {label(kind, 'none')}: {trouble}. {larger}, "
            "or a simpler metamodel."
        )
