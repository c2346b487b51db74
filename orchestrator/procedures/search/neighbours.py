"""The settings next to one of whole numbers and levels. All rows here are in users' units."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from .domain import Domain
from .field import Field, Key, wary_errors

_SWAPS = [(1, 1), (1, 2), (2, 1), (1, 3), (3, 1)]  # units of one factor for units of another
_MOST_FOR_TRIPLES = 8  # whole factors


def untried(domain: Domain, field: Field, *, swaps: bool) -> Iterator[tuple[list[Key], str, Key]]:
    """Settings, what they are, and of which: the leader, or a better setting that is nearly feasible."""
    standing, centres = field.standing, [field.leader]
    goal = standing[field.leader].means[0]
    better = [key for key, each in standing.items() if each.means[0] < goal and not field.is_feasible(key)]
    if better and field.is_feasible(field.leader):
        nearest = field.nearest(better)
        if np.abs(np.subtract(nearest, field.leader))[domain.integer].sum() > 2:
            centres.insert(0, nearest)
    for centre in centres:
        rows = map(tuple, _singles(domain, np.array(centre)).tolist())
        if keys := [row for row in rows if row not in field.tried]:
            yield keys, "neighbours", centre
        if swaps and (keys := _promising_swaps(domain, field, centre)):
            yield keys, "swaps", centre


def _promising_swaps(domain: Domain, field: Field, centre: Key) -> list[Key]:
    """Each is forecast by adding up the single moves that it is made of."""
    origin, here = np.array(centre), field.standing[centre].seen
    rows = _compound(domain, origin)
    means, errors = (np.tile(each, (len(rows), 1)) for each in field.against_leader(centre))
    for j, sign in itertools.product(np.flatnonzero(domain.integer), (-1, 1)):
        units = np.maximum(sign * (rows[:, j] - origin[j]), 0)[:, None]
        single = field.tried.get(tuple((origin + sign * np.eye(len(origin))[j]).tolist()))
        changes = single.seen.less(here) if single else np.full((2, means.shape[1]), np.nan)
        means += np.where(units, units * changes.mean(axis=0), 0)
        errors = np.hypot(errors, np.where(units, units * wary_errors(changes), 0))
    known = ~np.isnan(means[:, 0])
    rows, promise = rows[known], field.promise(means[known], errors[known])
    best = (tuple(rows[i].tolist()) for i in np.argsort(-promise, kind="stable") if promise[i] > 0)
    return list(itertools.islice((key for key in best if key not in field.tried), 2 + len(origin)))


def _singles(domain: Domain, values: np.ndarray) -> np.ndarray:
    """One unit or one level away. Where a constraint forbids that, another factor makes up for it."""
    rows, whole = [], np.flatnonzero(domain.integer)
    for j in np.flatnonzero(domain.discrete):
        others = values[j] + np.array([-1, 1]) if domain.integer[j] else np.arange(domain.high[j] + 1)
        for other in others[others != values[j]]:
            row = values.copy()
            row[j] = other
            if not domain.plan.rules or domain.plan.rules.holds(row[None])[0]:
                rows.append(row)
                continue
            units = np.eye(len(values))[whole[whole != j]]
            rows += [*(row + units), *(row - units)]
    found = np.unique(np.reshape(rows, (-1, len(values))), axis=0)
    return found[domain.holds(found)]


@cache
def _combinations(k: int) -> np.ndarray:
    moves, units = [2 * sign * row for row in np.eye(k) for sign in (-1, 1)], np.eye(k)
    for i, j in itertools.combinations(range(k), 2):
        moves += [s * a * units[i] + t * b * units[j] for a, b in _SWAPS for s in (-1, 1) for t in (-1, 1)]
    for chosen in itertools.combinations(units, 3) if k <= _MOST_FOR_TRIPLES else ():
        moves += list(np.array(list(itertools.product((-1, 1), repeat=3))) @ np.array(chosen))
    return np.reshape(moves, (-1, k)).astype(np.int8)


def _compound(domain: Domain, values: np.ndarray) -> np.ndarray:
    """Swaps, and other moves of two or three whole factors at once."""
    if not domain.integer.any():
        return np.empty((0, len(values)))
    moves = _combinations(int(domain.integer.sum()))
    rows = np.tile(values, (len(moves), 1))
    rows[:, domain.integer] += moves
    return rows[domain.holds(rows)]
