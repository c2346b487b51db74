"""Linear rules as a mixed-integer programme, which is slow but misses nothing."""

import math
from collections.abc import Sequence

import numpy as np

from ..space import Axis
from .rule import Rule

_NODES = 20_000  # a limit on work, since one on time would not repeat
_INSIDE = 1e-5  # of a strict rule's largest slope: ten times what the solver overlooks


def line_of(rule: Rule, axes: Sequence[Axis]) -> tuple[np.ndarray, bool]:
    """A linear rule's slopes and constant, and whether it is still strict.

    Among whole numbers `a < b` is `a + 1 <= b`, which leaves less to round away.
    """
    assert rule.line is not None
    slopes, constant = rule.line[:-1], float(rule.line[-1])
    is_whole = all(axes[j].integer for j in rule.factors) and slopes.any() and not (slopes % 1).any()
    if rule.is_equality or not is_whole:
        return rule.line, rule.is_strict
    step = math.gcd(*map(int, slopes))
    most = round(-constant / step, 9)
    return np.append(slopes, -step * (math.ceil(most) - 1 if rule.is_strict else math.floor(most))), False


def solve(rules: Sequence[Rule], axes: Sequence[Axis], near: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The numbers that meet the rules with the least sum of distances from `near`; else NaN."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    k, picks = len(axes), sum(len(axis.levels) for axis in axes)
    width = 2 * k + picks  # the numbers, their distances, and a choice of each level
    unit, rows = np.eye(width), list[tuple[np.ndarray, float, float]]()
    for rule in rules:
        line, is_strict = line_of(rule, axes)
        line = line / (np.abs(line[:-1]).max() or 1)
        most = -line[-1] - _INSIDE * is_strict
        rows.append((line[:-1] @ unit[:k], most if rule.is_equality else -np.inf, most))
    first = 2 * k
    for j, axis in enumerate(axes):
        rows += [(unit[j] - unit[k + j], -np.inf, near[j]), (unit[j] + unit[k + j], near[j], np.inf)]
        if axis.levels:
            own, first = unit[first : first + len(axis.levels)], first + len(axis.levels)
            rows += [(own.sum(axis=0), 1, 1), (np.array(axis.levels, float) @ own - unit[j], 0, 0)]
    low, high = np.array([axis.ends for axis in axes]).T
    found = milp(
        (scales.min() / scales) @ unit[k : 2 * k],
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        integrality=[axis.integer for axis in axes] + [False] * k + [True] * picks,
        bounds=Bounds([*low, *[0] * (k + picks)], [*high, *[np.inf] * k, *[1] * picks]),
        options={"node_limit": _NODES},
    )
    return np.full(k, np.nan) if found.x is None else np.asarray(found.x[:k])
