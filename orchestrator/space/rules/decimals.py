"""Short decimals that meet the rules, so that people can read them and round-off cannot mislead a replay."""

import itertools
import math

import numpy as np

from .group import Group

_DIGITS = 3  # beyond a scale's first
_MOST_CORNERS = 10  # factors whose every way of rounding up or down is tried
_NUDGES = 2.0 ** np.arange(7)  # in units of the last place: all well within what a rule forgives


def shortened(group: Group, x: np.ndarray, moved: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """`x` meets the rules. Its `moved` columns are rounded as far as they then still do."""
    columns = np.flatnonzero(moved & ~group.discrete & (group.low < x) & (x < group.high))
    digits = np.array([_DIGITS - math.floor(math.log10(scale)) for scale in scales])
    if not len(columns):
        return x
    if group.equal.any():  # what one gains, another must be able to lose
        digits[:] = digits[columns].max()
    for more in (0, 1, 2) if len(columns) <= _MOST_CORNERS else ():
        sides = [[value] for value in x.tolist()]
        for j in columns:
            sides[j] = _either_side(sides[j][0], int(digits[j]) + more)
        corners = np.clip(list(itertools.product(*sides)), group.low, group.high)
        if len(corners := corners[group.holds(corners)]):
            return np.asarray(corners[np.argmin(np.round((((corners - x) / scales) ** 2).sum(axis=1), 13))])
    fixed = ~np.isin(np.arange(len(x)), columns)
    for j in columns:
        for value in _either_side(float(x[j]), int(digits[j])):
            trial, held = x.copy(), fixed | (np.arange(len(x)) == j)
            trial[j] = min(max(value, group.low[j]), group.high[j])
            found = group.projected(trial[None], scales[None], held)[0]
            if np.abs((found - x) / scales).max() < 10.0 ** (1 - _DIGITS):
                x, fixed = found, held
                break
    for length in (11, 14):
        tidy = np.clip(np.where(fixed, x, [float(f"{each:.{length}g}") for each in x]), group.low, group.high)
        if group.holds(tidy[None])[0]:
            return np.asarray(tidy)
    return x


def _either_side(value: float, digits: int) -> list[float]:
    """The nearer first; alone, if the value is that but for round-off."""
    near, unit = round(value, digits) + 0.0, 10.0**-digits
    if abs(value - near) < 1e-6 * unit:
        return [near]
    return [near, round(near + math.copysign(unit, value - near), digits) + 0.0]


def nudged(group: Group, x: np.ndarray) -> np.ndarray:
    """So that `a + b <= 0.3` is true as a simulator computes it, which at 0.1 and 0.2 it is not."""
    if group.discrete.all() or group.holds(x[None], plainly=True)[0]:
        return x
    units = np.diag(np.spacing(np.abs(x)))[~group.discrete & (x != 0)]
    moves = [sign * unit for unit in units for sign in (-1, 1)]
    moves += [one + other for one, other in itertools.combinations(moves[: 4 * _MOST_CORNERS], 2)]
    trials = (x + _NUDGES[:, None, None] * np.reshape(moves, (-1, len(x)))).reshape(-1, len(x))
    trials = np.clip(trials, group.low, group.high)
    trials = trials[group.holds(trials, plainly=True)]
    return np.asarray(trials[0]) if len(trials) else x
