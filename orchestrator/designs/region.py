"""Grids and hypercubes in the region that the constraints on factors leave."""

import math

import numpy as np

from ..limits import MAX_POINTS
from ..space.region import Region
from ..space.rules import sampling
from ..space.rules.group import Group
from ..space.rules.rules import Rules
from ..values import Setting

_FINER = 6  # times that a grid is refined, in search of two points within the region
# For each point of a hypercube. More would push the points to the edges, and fewer would leave gaps.
_CHOICES, _FEWEST_CHOICES, _MOST_CHOICES = 10, 200, 30_000


def hypercube(region: Region, size: int, rng: np.random.Generator) -> np.ndarray:
    """Each point is the furthest from those before it. Factors that are in no rule get even levels."""
    count = min(max(_CHOICES * size, _FEWEST_CHOICES), _MOST_CHOICES)
    values = region.sample_values(count, rng)
    if len(np.unique(values, axis=0)) < 2 * size:  # whole numbers, of which a sample may miss some
        values = np.vstack([values, region.pool, region.values(every(region.rules, 4 * size) or [])])
    coded = region.code(values)
    x, distance, picks = region.stretched(coded), np.full(len(coded), np.inf), list[int]()
    while len(picks) < size and distance.max() > 1e-12:
        picks.append(best := int(np.argmax(distance)))
        distance = np.minimum(
            distance, np.where(region.categorical, x != x[best], (x - x[best]) ** 2).sum(axis=1)
        )
    coded = coded[picks]
    for j, axis in enumerate(region.axes):
        if j not in region.rules.factors and axis.size == math.inf:
            coded[np.argsort(coded[:, j]), j] = np.linspace(-1, 1, len(coded))
    return coded


def every(rules: Rules, most: int) -> list[Setting] | None:
    """All the allowed settings, if they are no more than `most`."""
    free = [axis for j, axis in enumerate(rules.space.axes) if j not in rules.factors]
    if math.prod(axis.size for axis in free) > most:
        return None
    parts = [sampling.every(group) for group in rules.groups]
    known = [part for part in parts if part is not None]
    if len(known) < len(parts) or math.prod(map(len, known)) * math.prod(a.size for a in free) > most:
        return None
    return _crossed(rules, known, most)


def grid(rules: Rules, levels: int, *, refine: bool = False) -> list[Setting] | None:
    """A grid's points within the region; None if they are too many.

    A grid may miss an equality altogether, so there the last factors are solved for. With `refine`, a grid
    that the region slips through is made finer.
    """
    parts = []
    for group in rules.groups:
        for finer in range(_FINER if refine else 1):
            part = _lattice(group, (levels - 1) * 2**finer + 1)
            if part is None or len(part) > 1:
                break
        if part is None:
            return None
        parts.append(part)
    sides = (a for j, a in enumerate(rules.space.axes) if j not in rules.factors)
    size = math.prod(map(len, parts)) * math.prod(a.size if a.levels else min(a.size, levels) for a in sides)
    return _crossed(rules, parts, levels) if size <= MAX_POINTS else None


def _lattice(group: Group, levels: int) -> np.ndarray | None:
    sides = [sampling.side(axis, levels) for axis in group.axes]
    found = sampling.within(group, sides)
    if not group.equal.any() or found is None:
        return found
    solved = np.isin(np.arange(len(sides)), group.dependent)
    if math.prod(len(side) for side, own in zip(sides, solved, strict=True) if not own) > sampling.LATTICE:
        return found if len(found) > 1 else None
    middles = [side[[len(side) // 2]] if own else side for side, own in zip(sides, solved, strict=True)]
    rows = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, len(sides))
    rows = group.projected(rows, np.tile(group.high - group.low, (len(rows), 1)), ~solved)
    rows = rows[~np.isnan(rows[:, 0])]
    tidy = group.rounded(np.reshape([float(f"{x:.11g}") for x in np.round(rows, 14).flat], rows.shape))
    rows = np.where(group.holds(tidy)[:, None], tidy, group.rounded(rows))
    rows = rows[group.holds(rows)]
    return rows if len(rows) > len(found) else found


def _crossed(rules: Rules, parts: list[np.ndarray], levels: int) -> list[Setting]:
    """Every combination of the groups' rows and of the other factors' values, in a grid's order."""
    space = rules.space
    blocks = [(g.columns, rules.positions(g, part)) for g, part in zip(rules.groups, parts, strict=True)]
    blocks += [
        ([j], (np.arange(axis.size) if axis.levels else sampling.side(axis, levels))[:, None])
        for j, axis in enumerate(space.axes)
        if j not in rules.factors
    ]
    values = np.zeros((1, len(space.axes)))
    for columns, block in blocks:
        before, values = len(values), np.repeat(values, len(block), axis=0)
        values[:, columns] = np.tile(block, (before, 1))
    values = values[np.lexsort(values.T[::-1])] + 0.0
    return rules.all_settled(space.settings(values), space.scales(values))
