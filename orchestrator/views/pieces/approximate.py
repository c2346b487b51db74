"""The direction and the approximate size of effects, for studies that fit no metamodel of their own.

The fits here are not validated as a study's are, so the page gives their numbers no interval. A wide one
serves only to tell a change from noise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...record.effects import effect_of
from ...record.private import SavedEffect
from ...record.public import PointEntry
from ...record.record import Record
from ...space.rules.rules import Rules
from ...space.space import Axis, Space
from ...stats.kriging import Process, fit_kernel, squared_distances
from ...values import frozen
from .slices import STEPS, as_given, steps

_ERRORS = 3  # standard errors by which a change must be clear of zero
_SETTINGS, _SETTINGS_A_FACTOR = 90, 4  # of a search: the most that are fitted, and the fewest that will do
_EXPLAINED = 0.8  # of the variation among settings left out, or else the fit says nothing
_WELL_EXPLAINED, _SKEWED = 0.95, 5  # short of that, logs are tried if the means differ by so many times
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
    ends = np.cumsum([each.shape[1] for each in blocks])
    for axis, block, end in zip(space.axes, blocks, ends, strict=True):
        if block.shape[1]:
            own, at = slice(end - block.shape[1], end), _terms(axis, x := steps(axis, STEPS))
            found[axis.name] = _effect(axis, x, at @ b[own], at @ covariance[own, own] @ at.T)
    return found


def near_the_best(record: Record, rules: Rules, name: str) -> dict[str, SavedEffect]:
    """Of a search: each factor over the values that were tried, with the others as at the best setting."""
    best = record.public["optimum"]
    if best is None or name not in best["outputs"] or rules.equalities.any():
        return {}
    groups: dict[object, list[PointEntry]] = {frozen(best["factors"]): []}
    for point in (point for point in record.public["points"] if name in point["outputs"]):
        groups.setdefault(frozen(point["factors"]), []).append(point)
    values = rules.space.values([group[0]["factors"] for group in groups.values()])
    y, variances = np.array([_pooled(group, name) for group in groups.values()]).T
    ends = zip(rules.space.axes, values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
    space = Space(tuple(_narrowed(axis, low, high) for axis, low, high in ends))
    if record.private.get("deterministic"):
        variances = np.zeros(len(y))
    return _as_simulated(space, rules, values, y, variances) or _kriged(space, rules, values, y)


def _pooled(points: list[PointEntry], name: str) -> tuple[float, float]:
    """The estimate at one setting from all its blocks of seeds, and roughly its variance."""
    counts, found = [p["replicates"] for p in points], [p["outputs"][name] for p in points]
    low, high = np.array([(each["low"], each["high"]) for each in found], float).T
    error = float(np.fmin.reduce(high - low)) / 4
    return float(np.average([each["mean"] for each in found], weights=counts)), error**2


def _lines(space: Space, rules: Rules, through: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for j, axis in enumerate(space.axes):
        rows = np.tile(through, (len(along := steps(axis, STEPS)), 1))
        rows[:, j] = along
        if len(rows := rows[rules.holds(rows)]) > 1:
            yield j, rows


def _as_simulated(
    space: Space, rules: Rules, values: np.ndarray, y: np.ndarray, variances: np.ndarray
) -> dict[str, SavedEffect]:
    """Where every setting on the lines through the best was run, as when there are few, no fit is needed."""
    found, places = {}, {tuple(row): i for i, row in enumerate(values.tolist()) if np.isfinite(variances[i])}
    for j, rows in _lines(space, rules, values[0]):
        own = [places.get(tuple(row), -1) for row in rows.tolist()]
        if -1 in own:
            return {}
        found[space.names[j]] = _effect(space.axes[j], rows[:, j], y[own], np.diag(variances[own]))
    return found


def _kriged(space: Space, rules: Rules, values: np.ndarray, y: np.ndarray) -> dict[str, SavedEffect]:
    if min(len(y), _SETTINGS) < _SETTINGS_A_FACTOR * len(space.axes) or not np.ptp(y):
        return {}
    kept = _spread_out(space.code(values), space.categorical)
    x, y, fits = space.code(values[kept]), y[kept], []
    # Waits near saturation follow no smooth surface, but their logs do.
    for is_log in (False, True) if 0 < _SKEWED * y.min() < y.max() else (False,):
        z = np.log(y) if is_log else y
        fit = fit_kernel(x, z, np.zeros((len(y), len(y))), space.categorical, nugget=True)
        process = Process(fit.kernel, x, z, fit.nugget * np.eye(len(y)))
        fits.append((float(np.mean(process.left_out()[0] ** 2) / (z.var() + 1e-300)), is_log, process))
        if fits[-1][0] < 1 - _WELL_EXPLAINED:
            break
    unexplained, is_log, process = min(fits, key=lambda each: each[0])
    found = {}
    for j, rows in _lines(space, rules, values[0]) if unexplained < 1 - _EXPLAINED else ():
        means, covariance = process.mean(at := space.code(rows)), process.covariance(at)
        if is_log:
            means, covariance = np.exp(means), covariance * np.exp(np.add.outer(means, means))
        found[space.names[j]] = _effect(space.axes[j], rows[:, j], means, covariance)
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
