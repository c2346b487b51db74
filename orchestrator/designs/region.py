"""Points in the region that the constraints on factors leave."""

import math

import numpy as np

from ..limits import MAX_POINTS
from ..study.rules.group import Group
from ..study.rules.rules import Rules
from ..study.space import Axis, Space
from ..values import Setting

_LATTICE = 300_000  # points of a grid that are tried against one group of rules
_FINER = 6  # times that a grid is refined, in search of two points within the region


def scales_at(space: Space, values: np.ndarray) -> np.ndarray:
    """For each row, the change in each factor that is one coded unit there."""
    halves = [
        max(axis.size - 1, 1) / 2 if axis.levels else axis.centre_and_half_range[1] for axis in space.axes
    ]
    return np.where([axis.log for axis in space.axes], values, 1) * halves


def settled(rules: Rules, settings: list[Setting]) -> list[Setting]:
    """The distinct settings that these become when each is moved to the nearest that is allowed."""
    if not rules:
        return settings
    scales = scales_at(rules.space, rules.space.values(settings))
    found = (rules.settled(*pair) for pair in zip(settings, scales, strict=True))
    return list({tuple(each.values()): each for each in found if each is not None}.values())


def every(rules: Rules, most: int) -> list[Setting] | None:
    """All the allowed settings, if they are no more than `most`."""
    free = [axis for j, axis in enumerate(rules.space.axes) if j not in rules.factors]
    if math.prod(axis.size for axis in free) > most:
        return None
    parts = [_all_of(group) for group in rules.groups]
    known = [part for part in parts if part is not None]
    if len(known) < len(parts) or math.prod(map(len, known)) * math.prod(a.size for a in free) > most:
        return None
    return _crossed(rules, known, most)


def _all_of(group: Group) -> np.ndarray | None:
    """Where the box is too large to try, factor by factor, dropping what no later factor could mend."""
    if group.listed is not None or not group.discrete.all() or max(a.size for a in group.axes) > _LATTICE:
        return group.listed
    return _within(group, [_side(axis, int(axis.size)) for axis in group.axes])


def _within(group: Group, sides: list[np.ndarray]) -> np.ndarray | None:
    """The combinations that meet the rules; None if too many would have to be tried."""
    rows = np.empty((1, 0))
    for j, side in enumerate(sides):
        if len(rows) * len(side) > 10 * _LATTICE:
            return None
        rows = np.column_stack([np.repeat(rows, len(side), axis=0), np.tile(side, len(rows))])
        for rule in group.rules:
            if (line := rule.line) is not None:
                ends = line[j + 1 : -1] * np.array([group.low, group.high])[:, j + 1 :]
                so_far, slack = (
                    rows @ line[: j + 1] + line[-1],
                    1e-9 * (np.abs(rows) @ np.abs(line[: j + 1]) + 1),
                )
                short = rule.is_equality & (so_far + ends.max(axis=0).sum() < -slack)
                rows = rows[(so_far + ends.min(axis=0).sum() <= slack) & ~short]
    return np.asarray(rows[group.holds(rows)])


def _side(axis: Axis, levels: int) -> np.ndarray:
    if axis.levels:
        return np.array(axis.levels, float) if axis.is_numeric else np.arange(axis.size)
    if levels >= axis.size:
        return np.arange(axis.low, axis.high + 1.0)
    return np.unique(np.array([axis.decode(x) for x in np.linspace(-1, 1, levels)], float))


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
    sides = [_side(axis, levels) for axis in group.axes]
    found = _within(group, sides)
    if not group.equal.any() or found is None:
        return found
    solved = np.isin(np.arange(len(sides)), group.dependent)
    if math.prod(len(side) for side, own in zip(sides, solved, strict=True) if not own) > _LATTICE:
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
        ([j], (np.arange(axis.size) if axis.levels else _side(axis, levels))[:, None])
        for j, axis in enumerate(space.axes)
        if j not in rules.factors
    ]
    values = np.zeros((1, len(space.axes)))
    for columns, block in blocks:
        before, values = len(values), np.repeat(values, len(block), axis=0)
        values[:, columns] = np.tile(block, (before, 1))
    return settled(rules, space.settings(values[np.lexsort(values.T[::-1])] + 0.0))
