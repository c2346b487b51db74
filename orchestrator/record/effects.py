"""A factor's effect in the output's own units, from a table of means, whatever estimated them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from ..values import Value
from . import round_off
from .private import SavedEffect, SavedStep
from .public import Difference

# The half-width of a weighted sum of the table's cells, when it was picked from among so many
HalfWidth = Callable[[np.ndarray, int], float]

_TURN = 0.1  # of a curve's whole range: a turn that goes back by less is not worth a sentence
_DEPENDS = 0.5  # of the effect's size: a step that varies less over the other factors is told as one number
_ROUND_OFF = 1e-10  # of the means


def widening(confidence: float, picks: int) -> float:
    """Bonferroni's, for a normal estimate."""
    return float(ndtri((1 - confidence) / 2 / picks) / ndtri((1 - confidence) / 2))


def effect_of(
    values: Sequence[Value],
    means: np.ndarray,
    half_width: HalfWidth,
    others: Mapping[str, np.ndarray],
    *,
    is_ordered: bool,
) -> SavedEffect:
    """`means` has a column for each of the factor's `values`, and a row for each setting of the `others`."""
    curve, rows, noise = means.mean(axis=0), len(means), _ROUND_OFF * float(np.abs(means).max())

    def weights(start: int, end: int, by_row: np.ndarray) -> np.ndarray:
        found = np.zeros(means.shape)
        found[:, start], found[:, end] = -by_row, by_row
        return found

    def step(start: int, end: int, picks: int = 1) -> SavedStep:
        change = float(curve[end] - curve[start]) * (abs(curve[end] - curve[start]) > noise)
        half = half_width(weights(start, end, np.full(rows, 1 / rows)), picks)
        found = round_off.without(noise, Difference(mean=change, low=change - half, high=change + half))
        return {"start": values[start], "end": values[end], "change": found}

    last, pairs = len(values) - 1, math.comb(len(values), 2)
    if not is_ordered:
        stops = sorted({int(curve.argmin()), int(curve.argmax())})
        stops = stops if len(stops) > 1 else [0, last]
        steps = [step(stops[0], stops[1], pairs)]
    else:
        stops = _turns(curve)
        while len(stops) > 2:
            steps = [step(a, b, last) for a, b in itertools.pairwise(stops)]
            unclear = [i for i, each in enumerate(steps) if _may_be_zero(each)]
            if not unclear:
                break
            del stops[min(max(unclear[0], 1), len(stops) - 2)]
        else:
            steps = [step(0, last)]
    size = float(np.ptp(means, axis=1).mean())
    effect: SavedEffect = {"steps": steps, "size": size * (size > noise)}
    start, end = max(itertools.pairwise(stops), key=lambda pair: abs(curve[pair[1]] - curve[pair[0]]))
    changes = means[:, end] - means[:, start]
    if others and np.ptp(changes) > max(_DEPENDS * size, noise):
        apart = np.zeros(rows)
        apart[[changes.argmin(), changes.argmax()]] = -1, 1
        if np.ptp(changes) > half_width(weights(start, end, apart), math.comb(rows, 2)):
            effect["between"] = (float(changes.min()), float(changes.max()))
            effect["partner"] = max(others, key=lambda name: _explained(changes, others[name]))
    return effect


def _may_be_zero(step: SavedStep) -> bool:
    low, high = step["change"]["low"], step["change"]["high"]
    return low is not None and high is not None and low <= 0 <= high


def _turns(curve: np.ndarray) -> list[int]:
    """The ends, and the lowest and the highest place where the curve goes well beyond both."""
    ends, margin = curve[[0, -1]], _TURN * np.ptp(curve)
    stops = {0, len(curve) - 1}
    if curve.min() < ends.min() - margin:
        stops.add(int(curve.argmin()))
    if curve.max() > ends.max() + margin:
        stops.add(int(curve.argmax()))
    return sorted(stops)


def _explained(changes: np.ndarray, codes: np.ndarray) -> float:
    """By a parabola in one other factor, less what so many terms would explain by chance."""
    terms = min(len(np.unique(codes)), 3)
    X = np.vander(codes - codes.mean(), terms)
    left = changes - X @ np.linalg.lstsq(X, changes, rcond=None)[0]
    return -float(left @ left) / max(len(changes) - terms, 0.5)
