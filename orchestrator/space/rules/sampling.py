"""Settings that meet one group of rules: all of them, an even sample, or those at the extremes."""

import numpy as np

from ..space import Axis, Space
from .group import Group

LATTICE = 300_000  # points of a grid that are tried against one group of rules
_OVERDRAWN = 8  # times as many as are wanted: a region that is a smaller share of its box is walked instead
_WALK, _WALK_A_FACTOR = 40, 20  # steps, after which the shares of a simplex have about their right spread
_SEEDS = 256  # settings that are moved into the region, for a walk to start from
_SCATTER = 40  # first steps of every size and direction, since those settings may all lie on one face
_DIRECTIONS, _FAR = 256, 30  # in widths: from so far away the nearest setting is nearly always a vertex


def every(group: Group) -> np.ndarray | None:
    """None where they cannot be listed."""
    if group.listed is not None or not group.discrete.all() or max(a.size for a in group.axes) > LATTICE:
        return group.listed
    return within(group, [side(axis, int(axis.size)) for axis in group.axes])


def within(group: Group, sides: list[np.ndarray]) -> np.ndarray | None:
    """The combinations that meet the rules; None if too many would have to be tried.

    They are built factor by factor, dropping what no later factor could mend.
    """
    rows = np.empty((1, 0))
    for j, values in enumerate(sides):
        if len(rows) * len(values) > 10 * LATTICE:
            return None
        rows = np.column_stack([np.repeat(rows, len(values), axis=0), np.tile(values, len(rows))])
        for rule in group.rules:
            if (line := rule.line) is not None:
                ends = line[j + 1 : -1] * np.array([group.low, group.high])[:, j + 1 :]
                so_far = rows @ line[: j + 1] + line[-1]
                slack = 1e-9 * (np.abs(rows) @ np.abs(line[: j + 1]) + 1)
                short = rule.is_equality & (so_far + ends.max(axis=0).sum() < -slack)
                rows = rows[(so_far + ends.min(axis=0).sum() <= slack) & ~short]
    return np.asarray(rows[group.holds(rows)])


def side(axis: Axis, levels: int) -> np.ndarray:
    """A factor's values in a grid."""
    if axis.levels:
        return np.array(axis.levels, float)
    if levels >= axis.size:
        return np.arange(axis.low, axis.high + 0.5)
    return np.unique(np.array([axis.decode(x) for x in np.linspace(-1, 1, levels)], float))


def _box(group: Group) -> Space:
    return Space(tuple(Axis(a.name, *a.ends, a.log) for a in group.axes))


def _nearest(group: Group, x: np.ndarray, *, relaxed: bool = False) -> np.ndarray:
    box = _box(group)
    scales = box.scales(np.clip(x, group.low, group.high))
    found = group.projected(x, scales, np.zeros(x.shape[1], bool)) if relaxed else group.nearest(x, scales)
    return np.asarray(found[~np.isnan(found[:, 0])])


def sample(group: Group, count: int, rng: np.random.Generator) -> np.ndarray:
    """Spread evenly over the coded region, or roughly so on a curved equality."""
    if group.listed is not None:
        return group.listed[np.resize(rng.permutation(len(group.listed)), count)]
    drawn = _box(group).natural(rng.uniform(-1, 1, (_OVERDRAWN * count, len(group.axes))))
    rounded = group.rounded(drawn)
    if len(inside := rounded[group.holds(rounded)]) >= count:
        return np.asarray(inside[:count])
    is_flat = all(rule.line is not None for rule in group.rules if rule.is_equality)
    x = np.vstack([_nearest(group, drawn[: _SEEDS if is_flat else count], relaxed=True), group.witnesses])
    x = _walked(group, np.resize(rng.permutation(x), (count, x.shape[1])), rng) if is_flat else x[:count]
    return np.resize(_nearest(group, x) if group.discrete.any() else x, (count, x.shape[1]))


def _walked(group: Group, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Metropolis steps along the differences of other rows, which keep to equalities and suit any shape."""
    n, k = x.shape
    logs = [axis.log for axis in group.axes]
    inner = np.clip(x + rng.uniform(0.1, 0.7, (n, 1)) * (x.mean(axis=0) - x), group.low, group.high)
    x = np.where(group.holds(inner)[:, None], inner, x)
    half = group.high / 2 - group.low / 2
    ties = np.array(
        [rule.line[:-1] * half for rule in group.rules if rule.is_equality and rule.line is not None]
    )
    free = (np.eye(k) - np.linalg.pinv(ties) @ ties if len(ties) else np.eye(k)) * half
    for step in range(_SCATTER + _WALK + _WALK_A_FACTOR * min(k, 20)):
        if step < _SCATTER:
            new = x + rng.normal(size=(n, k)) @ free * 1e-7 ** rng.random((n, 1))
        else:
            new = x + rng.random((n, 1)) * min(1, 2 / k) * (x[rng.permutation(n)] - x[rng.permutation(n)])
        taken = ((group.low <= new) & (new <= group.high)).all(axis=1) & group.holds(new)
        taken &= rng.random(n) * new[:, logs].prod(axis=1) < x[:, logs].prod(axis=1)
        x = np.where(taken[:, None], new, x)
    return x


def extremes(group: Group, inner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Its vertices, or where it is curved, places on its edge. `inner` is a sample of it."""
    k = len(group.axes)
    directions = np.vstack([np.eye(k), -np.eye(k), rng.normal(size=(_DIRECTIONS, k))])
    reach = np.ptp(inner, axis=0) * (_FAR if group.is_linear or group.listed is not None else 1)
    targets = inner.mean(axis=0) + reach * directions
    found = group.nearest(targets, np.tile(np.where(reach > 0, reach, 1), (len(targets), 1)))
    return np.asarray(found[np.unique(np.round(_box(group).code(found), 6), axis=0, return_index=True)[1]])
