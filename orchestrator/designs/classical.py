"""The named designs, in coded units and inside the factors' ranges."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..limits import MAX_POINTS
from ..study.region import Region
from ..study.space import Space
from . import region

# The defaults that docs/study.md gives. Ten points a factor is the usual rule for a Gaussian process.
GRID_LEVELS, _RESOLUTION, _POINTS_A_FACTOR, _FEWEST_POINTS = 5, 4, 10, 20
_OPTIMIZED_CELLS = 2000  # points times factors: past this, improving a hypercube's pairing takes too long


def _refuse_if_large(size: float, kind: str) -> None:
    if size > MAX_POINTS:
        shown = f"{size:,}" if size < 10**15 else f"over 10^{len(str(size)) - 1}"
        raise InputError(
            f"design: this {kind} design has {shown} points, over the limit of {MAX_POINTS:,}. "
            'Use kind = "fractional", "plackett-burman", "latin-hypercube" or "auto", or fewer levels.'
        )


def _product(levels: Sequence[Sequence[float]], kind: str) -> np.ndarray:
    _refuse_if_large(math.prod(map(len, levels)), kind)
    return np.array(list(itertools.product(*levels)), dtype=float)


def grid(space: Space, levels: int, kind: str = "grid") -> np.ndarray:
    sides = [
        list(range(len(axis.levels))) or np.linspace(-1, 1, int(min(levels, axis.size))).tolist()
        for axis in space.axes
    ]
    return _product(sides, kind)


def fraction(k: int, resolution: int) -> np.ndarray:
    """The smallest two-level fraction of at least this resolution."""
    if k < resolution:
        return _product([(-1, 1)] * k, "fractional")
    # Rao's bound on the size, so that a hopeless request is refused before any search.
    _refuse_if_large(sum(math.comb(k, i) for i in range((resolution - 1) // 2 + 1)), "fractional")
    import pydoe

    try:
        return np.asarray(pydoe.fracfact_by_res(k, resolution), dtype=float)
    except ValueError:
        raise InputError(
            f"design: no fraction of resolution {resolution} in {k} factors was found. Lower it."
        ) from None


def plackett_burman(k: int) -> np.ndarray:
    if k < 3:
        return fraction(k, 3)
    import pydoe

    return np.asarray(pydoe.pbdesign(k), dtype=float)


def axial(k: int) -> np.ndarray:
    """On the faces, not beyond them: no factor leaves its range."""
    return np.vstack([sign * row for row in np.eye(k) for sign in (-1, 1)] or [np.empty((0, 0))])


def central_composite(k: int) -> np.ndarray:
    return np.vstack([fraction(k, 5), axial(k), np.zeros((1, k))])


def box_behnken(k: int) -> np.ndarray:
    if k < 3:
        raise InputError('design: box-behnken needs three numeric factors. Use kind = "central-composite".')
    _refuse_if_large(2 * k * (k - 1) + 1, "box-behnken")
    import pydoe

    return np.asarray(pydoe.bbdesign(k, center=1), dtype=float)


def crossed(space: Space, make: Callable[[int], np.ndarray], kind: str, *, two_level: bool) -> np.ndarray:
    """A design in the factors that it suits, repeated at every combination of the other factors' levels."""
    suits = [not axis.levels or (two_level and axis.size == 2) for axis in space.axes]
    inner = make(sum(suits))
    others = [range(len(axis.levels)) for axis, suited in zip(space.axes, suits, strict=True) if not suited]
    _refuse_if_large(len(inner) * math.prod(map(len, others)), kind)
    outer = _product(others, kind)
    coded = np.empty((len(inner) * len(outer), len(suits)))
    coded[:, np.flatnonzero(suits)] = np.repeat(inner, len(outer), axis=0)
    coded[:, np.flatnonzero(np.logical_not(suits))] = np.tile(outer, (len(inner), 1))
    for j, axis in enumerate(space.axes):
        if suits[j] and axis.levels:
            coded[:, j] = (coded[:, j] + 1) / 2
    # The first point lists first levels, so that an export shows the levels in their declared order.
    return coded[np.lexsort(coded.T[::-1])]


def latin_hypercube(space: Space, size: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly spaced levels that include both ends, paired to fill the space."""
    if isinstance(space, Region):
        plain = latin_hypercube(space.rules.space, size, rng)
        return plain if space.rules.holds(space.natural(plain)).all() else region.hypercube(space, size, rng)
    from scipy.stats import qmc

    k = len(space.axes)
    sampler = qmc.LatinHypercube(
        k, scramble=False, optimization="random-cd" if size * k <= _OPTIMIZED_CELLS else None, rng=rng
    )
    unit = sampler.random(size)
    numeric = [not axis.levels for axis in space.axes]
    unit[:, numeric] = (unit[:, numeric] * size - 0.5) / (size - 1)
    return space.from_unit(np.round(unit, 12))


def named(space: Space, kind: str, size: int | None, rng: np.random.Generator) -> np.ndarray:
    """`size` is the resolution, the levels or the number of points, as the kind has it."""
    if kind == "factorial":
        return grid(space, 2, kind)
    if kind == "grid":
        return grid(space, size or GRID_LEVELS)
    if kind == "latin-hypercube":
        return latin_hypercube(space, size or max(_FEWEST_POINTS, _POINTS_A_FACTOR * len(space.axes)), rng)
    if kind == "fractional":
        return crossed(space, lambda k: fraction(k, size or _RESOLUTION), kind, two_level=True)
    if kind == "plackett-burman":
        return crossed(space, plackett_burman, kind, two_level=True)
    return crossed(
        space, central_composite if kind == "central-composite" else box_behnken, kind, two_level=False
    )
