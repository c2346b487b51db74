"""What the report compares among scenarios: each factor's effect, and how near the others come to one."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..record import round_off
from ..record.effects import effect_of
from ..record.private import SavedEffect, SavedGaps
from ..record.public import Difference
from .data import Data

_NEAREST = 30  # settings whose gap is kept


def _half_widths(data: Data, weights: np.ndarray, picks: int) -> np.ndarray:
    """As those of `Data.differences`, with Bonferroni's correction for so many to pick from."""
    if data.deterministic:
        return np.zeros(len(weights))
    half = data.sample.errors(weights).half_width(1 - (1 - data.confidence) / picks, guard=data.live)
    blind = data.unseen() if data.is_binary else data.blind()
    return np.asarray(np.maximum(half, np.where(weights != 0, blind, 0).max(axis=1)))


def gaps(data: Data, base: int, others: Sequence[int], picks: int) -> list[Difference]:
    """Each of the others less the base, paired under common random numbers."""
    weights = np.zeros((len(others), data.sample.n))
    weights[:, base], weights[np.arange(len(others)), others] = -1, 1
    found = (data.sample.means[list(others)] - data.sample.means[base]).tolist()
    noise = round_off.among(data.sample.means)
    return [
        round_off.without(noise, Difference(mean=gap, low=gap - half, high=gap + half))
        for gap, half in zip(found, _half_widths(data, weights, picks).tolist(), strict=True)
    ]


def ends(data: Data) -> list[SavedGaps]:
    """From the lowest scenario, and from the highest."""
    found: list[SavedGaps] = []
    for sign in (1, -1):
        base, *others = np.argsort(sign * data.sample.means, kind="stable")[: _NEAREST + 1].tolist()
        own = zip(others, gaps(data, base, others, data.sample.n - 1), strict=True)
        found.append(
            {
                "factors": data.settings[base],
                "others": [{"factors": data.settings[i], "gap": gap} for i, gap in own],
            }
        )
    return found


def effects(data: Data) -> dict[str, SavedEffect]:
    """Of the factors that change alone between some scenarios, averaged over all such scenarios."""
    found, codes = {}, data.space.code(data.values)
    for j, axis in enumerate(data.space.axes):
        if (table := _matched(data.values, j)) is not None:
            others = {name: codes[table[:, 0], k] for k, name in enumerate(data.space.names) if k != j}
            found[axis.name] = effect_of(
                [data.settings[i][axis.name] for i in table[0]],
                data.sample.means[table],
                partial(_half_width_in, data, table),
                others,
                is_ordered=not axis.levels,
            )
    return found


def _half_width_in(data: Data, table: np.ndarray, cells: np.ndarray, picks: int) -> float:
    weights = np.zeros((1, data.sample.n))
    weights[0, table] = cells
    return float(_half_widths(data, weights, picks)[0])


def _matched(values: np.ndarray, j: int) -> np.ndarray | None:
    """The largest table of points with a column for each value of this factor, and rows alike in the rest."""
    order = np.argsort(values[:, j], kind="stable")
    lines = defaultdict[bytes, list[int]](list)
    for i, rest in zip(order.tolist(), np.delete(values, j, axis=1)[order], strict=True):
        lines[rest.tobytes()].append(i)
    tables = defaultdict[bytes, list[list[int]]](list)
    for line in lines.values():
        if len(line) > 1:
            tables[values[line, j].tobytes()].append(line)
    return max(map(np.array, tables.values()), key=lambda table: table.size, default=None)
