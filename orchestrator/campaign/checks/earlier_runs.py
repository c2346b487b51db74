"""Whether earlier runs are of the simulator as it is now.

A few are made again on their own seeds, and equal values settle it. Otherwise new runs at their settings are
held against them, until the two differ, or a difference of twice the precision is ruled out.
"""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ...driver.address import AGAIN
from ...driver.earlier import EarlierRun
from ...values import Setting, frozen
from ..campaign import Campaign
from ..steps import generator

_AGAIN, _ROUNDED = 6, 1e-5  # the runs that are made again, and what a table may have lost of their values
_FIRST_PAIRS, _EARLIER_IN_A_PAIR = 24, 4
_LEVEL, _LAST_LEVEL = 0.001, 0.05  # of the t test at each look, and where no further look can be had
_HARMFUL, _MARGIN = 2, 2.5  # a shift, in precisions; and the standard errors by which it is ruled out
_BUDGET_SHARE = 3  # one part in so many, at most
_NEIGHBOURS = 20  # runs at other settings, which tell what a percentage is of


class Shift(NamedTuple):
    """New less earlier, on average over so many pairs."""

    output: str
    size: float
    pairs: int


def shift(campaign: Campaign, runs: list[EarlierRun], old: np.ndarray, name: str) -> Shift | None:
    """None if they agree. `old` has the runs' own values, by the study's outputs."""
    rng = generator(campaign.plan, f"earlier {name}")
    order = rng.permutation(len(runs)).tolist()
    at: dict[object, list[int]] = {}
    for i in order:
        at.setdefault(frozen(runs[i].factors), []).append(i)
    turns = [i for turn in itertools.zip_longest(*at.values()) for i in turn if i is not None]
    if again := [i for i in turns if runs[i].seed][: min(_AGAIN, campaign.remaining // _BUDGET_SHARE)]:
        new = _new(campaign, [(runs[i].factors, f"{AGAIN}{runs[i].seed}") for i in again])
        is_same = np.isclose(new, old[again], rtol=_ROUNDED, atol=0, equal_nan=True)
        is_exact = campaign.plan.study.simulator.deterministic
        if is_same.all() and (is_exact or len(np.unique(np.nan_to_num(new), axis=0)) > len(again) / 2):
            return None
        if found := _differing(campaign, (new - old[again]) * ~is_same, 1, 1 if is_exact else _LEVEL):
            return found
    return _by_new_runs(campaign, runs, old, list(at.values()), name)


def _by_new_runs(
    campaign: Campaign, runs: list[EarlierRun], old: np.ndarray, at: list[list[int]], name: str
) -> Shift | None:
    """The settings take turns. Each new run is paired with a few earlier ones that no other pair has."""
    parts = [
        [rows[i : i + _EARLIER_IN_A_PAIR] for i in range(0, len(rows), _EARLIER_IN_A_PAIR)] for rows in at
    ]
    pairs = [(k, rows) for turn in itertools.zip_longest(*parts) for k, rows in enumerate(turn) if rows]
    pairs, settings = pairs[: campaign.remaining // _BUDGET_SHARE], [runs[rows[0]].factors for rows in at]
    is_exact = campaign.plan.study.simulator.deterministic
    gaps, scales, count = np.empty((0, old.shape[1])), np.empty((0, old.shape[1])), _FIRST_PAIRS
    while more := pairs[len(gaps) : _AGAIN if is_exact else count]:
        new = _new(campaign, [(settings[k], f"against {name} {k}") for k, _ in more])
        before = np.array([old[rows].mean(axis=0) for _, rows in more])
        gaps = np.vstack([gaps, (new - before) * ~np.isclose(new, before, rtol=_ROUNDED, atol=0)])
        scales = np.vstack([scales, _precisions(campaign, settings, at, old, [k for k, _ in more])])
        if found := _differing(campaign, gaps, np.nan_to_num(scales, nan=1), 1 if is_exact else _LEVEL):
            return found
        mean, se, _ = _moments(gaps / scales)
        if not np.any(np.abs(mean) + _MARGIN * se >= _HARMFUL):
            return None
        count = math.ceil(len(gaps) * np.clip((np.nanmax(se) * (_MARGIN + 1) / _HARMFUL) ** 2, 1.5, 6))
    return _differing(campaign, gaps, np.nan_to_num(scales, nan=1), _LAST_LEVEL)


def _new(campaign: Campaign, wanted: list[tuple[Setting, str]]) -> np.ndarray:
    """The values of one more run for each setting and block of seeds; NaN where it has failed."""
    points, counts = (
        [campaign.points_at([each], "search", seeds)[0] for each, seeds in wanted],
        Counter[object](),
    )
    positions = []
    for point in points:
        positions.append(0 if point.given_seeds else point.used + counts[point])  # it has just that one run
        counts[point] += 1
    campaign.take({point: position + 1 for point, position in zip(points, positions, strict=True)})
    return np.array([point.responses.row(at) for point, at in zip(points, positions, strict=True)])


def _precisions(
    campaign: Campaign, settings: list[Setting], at: list[list[int]], old: np.ndarray, which: list[int]
) -> np.ndarray:
    """By setting and output; NaN where none is asked. A pair's own values would bias a percentage."""
    plan, coded = campaign.plan, campaign.space.encode(settings)
    found = np.full((len(which), old.shape[1]), np.nan)
    for i, k in enumerate(which):
        nearest = [j for j in np.argsort(np.abs(coded - coded[k]).sum(axis=1)).tolist() if j != k] or [k]
        rows = list(itertools.islice((row for j in nearest for row in at[j]), _NEIGHBOURS))
        sizes = np.maximum(np.abs(old[rows]).mean(axis=0), 0.1 * np.abs(np.nan_to_num(old)).mean(axis=0))
        for j, (output, aim) in enumerate(plan.aims.items()):
            if target := aim.precision or aim.tolerance:
                found[i, j] = target.at(sizes[j]) / (1 if aim.precision else _HARMFUL)
            elif (
                plan.study.select
                and output in dict(plan.objectives)
                and plan.study.select.indifference_of(output).amount
            ):
                found[i, j] = plan.study.select.indifference_of(output).at(sizes[j]) / _HARMFUL
    return np.maximum(found, 1e-100)


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each column: the mean, its standard error, and the count. NaN is left out."""
    known = np.isfinite(values)
    n, values = known.sum(axis=0), np.where(known, values, 0)
    mean = values.sum(axis=0) / np.maximum(n, 1)
    return mean, np.sqrt(((values - mean) ** 2 * known).sum(axis=0) / np.maximum(n * (n - 1), 1)), n


def _differing(campaign: Campaign, gaps: np.ndarray, scales: np.ndarray | int, level: float) -> Shift | None:
    """By the paired t test. At the level 1, any difference counts."""
    mean, se, n = _moments(gaps / scales)
    p = 2 * stdtr(np.maximum(n - 1, 1), -np.abs(mean) / (se + 1e-12 * np.abs(mean) + 1e-300))
    j = int(np.argmin(p := np.where((n > 1) | (level == 1), p, 1)))
    if p[j] >= (level / len(p) if level < 1 else 1):
        return None
    return Shift(campaign.plan.outputs[j], float(_moments(gaps)[0][j]), int(n[j]))
