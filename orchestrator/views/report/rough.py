"""The direction and the rough size of effects, for studies that fit no metamodel of their own.

The fits here are not validated as a study's are, so the page gives their numbers no interval. A wide one
serves only to tell a change from noise.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...record.effects import effect_of
from ...record.private import SavedEffect
from ...record.public import PointEntry
from ...record.record import Record
from ...stats.kriging import Process, likeliest, squared_distances
from ...study.rules.rules import Rules
from ...study.space import Axis, Space
from ...values import frozen
from .moves import STEPS, as_given, steps

_ERRORS = 3  # standard errors by which a change must be clear of zero
_SETTINGS, _SETTINGS_A_FACTOR = 90, 4  # of a search: the most that are fitted, and the fewest that will do
_EXPLAINED = 0.8  # of the variation among settings left out, or else the fit says nothing
_DEGREE, _RUNS_A_TERM, _MOST_RUNS = 3, 4, 5000  # of the additive fit


def _half_width(covariance: np.ndarray, weights: np.ndarray, picks: int) -> float:
    return _ERRORS * float(np.sqrt(max(weights[0] @ covariance @ weights[0], 0)))


def _effect(axis: Axis, x: np.ndarray, means: np.ndarray, covariance: np.ndarray) -> SavedEffect:
    values, half_width = [as_given(axis, value) for value in x], partial(_half_width, covariance)
    return effect_of(values, means[None], half_width, {}, is_ordered=not axis.levels)


def _terms(axis: Axis, values: np.ndarray) -> np.ndarray:
    if axis.levels:
        return 1.0 * (values[:, None] == np.arange(1, axis.size))
    return np.asarray(axis.code(values)[:, None] ** np.arange(1, min(_DEGREE + 1, axis.size)))


def additive(space: Space, points: list[PointEntry], name: str) -> dict[str, SavedEffect]:
    """Of settings drawn independently over the ranges: a cubic in each factor, averaged over the others."""
    values = space.values([point["factors"] for point in points[:_MOST_RUNS]])
    blocks = [_terms(axis, values[:, j]) for j, axis in enumerate(space.axes)]
    X = np.column_stack([*blocks, np.ones(len(values))])
    if len(X) < _RUNS_A_TERM * X.shape[1]:
        return {}
    y = np.array([point["outputs"][name]["mean"] for point in points[:_MOST_RUNS]])
    inverse = np.linalg.pinv(X.T @ X, hermitian=True)
    b, found = inverse @ X.T @ y, {}
    covariance = inverse * np.sum((y - X @ b) ** 2) / (len(X) - X.shape[1])
    for axis, block, end in zip(
        space.axes, blocks, np.cumsum([each.shape[1] for each in blocks]), strict=True
    ):
        if block.shape[1]:
            own, at = slice(end - block.shape[1], end), _terms(axis, x := steps(axis, STEPS))
            found[axis.name] = _effect(axis, x, at @ b[own], at @ covariance[own, own] @ at.T)
    return found


def near_the_best(record: Record, rules: Rules, name: str) -> dict[str, SavedEffect]:
    """Of a search: each factor over the values that were tried, with the others as at the best setting."""
    best, totals = record.public["optimum"], dict[object, list[PointEntry]]()
    if best is None or name not in best["outputs"] or rules.equalities.any():
        return {}
    totals[frozen(best["factors"])] = []
    for point in (point for point in record.public["points"] if name in point["outputs"]):
        totals.setdefault(frozen(point["factors"]), []).append(point)
    if min(len(totals), _SETTINGS) < _SETTINGS_A_FACTOR * len(rules.space.axes):
        return {}
    groups = list(totals.values())
    values = rules.space.values([group[0]["factors"] for group in groups])
    counts = np.array([sum(point["replicates"] for point in group) for group in groups])
    y = (
        np.array([sum(p["replicates"] * p["outputs"][name]["mean"] for p in group) for group in groups])
        / counts
    )
    ends = zip(rules.space.axes, values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
    space = Space(tuple(_narrowed(axis, low, high) for axis, low, high in ends))
    kept = _spread_out(space.code(values), space.categorical)
    x, y, none = space.code(values[kept]), y[kept], np.zeros((len(kept), len(kept)))
    fit = likeliest(x, y, none, space.categorical, nugget=True)
    process = Process(fit.kernel, x, y, fit.nugget * np.eye(len(y)))
    if not np.ptp(y) or np.mean(process.left_out()[0] ** 2) > (1 - _EXPLAINED) * y.var():
        return {}
    found = {}
    for j, axis in enumerate(space.axes):
        rows = np.tile(values[0], (len(along := steps(axis, STEPS)), 1))
        rows[:, j] = along
        if len(rows := rows[rules.holds(rows)]) > 1:
            at = space.code(rows)
            found[axis.name] = _effect(axis, rows[:, j], process.mean(at), process.covariance(at))
    return found


def _narrowed(axis: Axis, low: float, high: float) -> Axis:
    """To the values that were tried, rounded outward."""
    if axis.levels or axis.integer or low == high:
        return replace(axis, low=low, high=high)
    units = [
        10.0 ** math.floor(math.log10(min(high - low, end if axis.log else math.inf)) - 1)
        for end in (low, high)
    ]
    low, high = math.floor(low / units[0]) * units[0], math.ceil(high / units[1]) * units[1]
    return replace(axis, low=max(low, axis.low), high=min(high, axis.high))


def _spread_out(x: np.ndarray, categorical: np.ndarray) -> list[int]:
    """The first row, and then always the one that is furthest from those taken."""
    kept, gaps = [0], np.full(len(x), np.inf)
    while len(kept) < min(len(x), _SETTINGS):
        gaps = np.minimum(gaps, squared_distances(x, x[kept[-1:]], categorical)[:, 0])
        kept.append(int(gaps.argmax()))
    return kept
