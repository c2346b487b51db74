"""How a metamodel changes with its factors: along lines through the allowed settings, and to its extremes."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...record.private import SavedEffect
from ...record.public import Mean, PointEntry
from ...record.record import strict
from ...space.space import Axis, Space
from ...values import Setting, Value

if TYPE_CHECKING:
    from ...record.surfaces import Surface
    from ...space.rules.rules import Rules

# Settings of the other factors that an effect is averaged over; 2, 3, 4 or 6 levels share it
_BACKGROUNDS = 36
STEPS = 21  # of a factor's range
_FINE_STEPS = 201  # at which the ends that constraints leave are looked for
# For an extreme: settings to start from, and turns of each factor from the best
_CANDIDATES, _SWEEPS = 256, 3


def steps(axis: Axis, count: int) -> np.ndarray:
    """Values that can be simulated, spread over the range, with no more digits than tell them apart."""
    if axis.levels:
        return np.arange(float(axis.size))
    if axis.size <= count:
        return np.arange(axis.low, axis.high + 0.5) if axis.integer else np.array([axis.low])
    values = axis.natural(np.linspace(-1, 1, count))
    places = 0 if axis.integer else 1 - np.floor(np.log10(np.gradient(values)))
    values = np.round(values * 10.0**places) / 10.0**places
    return np.unique([axis.low, *np.clip(values[1:-1], axis.low, axis.high), axis.high]).astype(float)


def as_given(axis: Axis, value: float) -> Value:
    if axis.levels:
        return axis.levels[int(value)]
    return round(value) if axis.integer else float(f"{value:.12g}")


class Slices:
    """Lines and planes through the factors' ranges, or through the region that their constraints leave."""

    def __init__(self, space: Space, rules: "Rules") -> None:
        from ...space.region import Region

        self.region = Region(rules) if rules else None
        self.space = self.region or space

    @cached_property
    def middle(self) -> np.ndarray:
        if self.region:
            return self.region.centre
        return np.asarray(self.space.values([{axis.name: axis.decode(0.0) for axis in self.space.axes}])[0])

    @cached_property
    def backgrounds(self) -> np.ndarray:
        """A Latin hypercube with its mirror image, so that a quadratic's interactions average out."""
        if self.region or len(self.space.axes) == 1:
            return self.middle[None]
        rng, half = np.random.Generator(np.random.PCG64(0)), _BACKGROUNDS // 2
        unit = (np.array([rng.permutation(half) for _ in self.space.axes]).T + 0.25) / half
        return self.space.natural(self.space.from_unit(np.vstack([unit, 1 - unit])))

    def making_up(self, held: Sequence[int]) -> list[int]:
        """The factors that move with these, to keep an equality."""
        return self.region.making_up(held) if self.region else []

    def allowed(self, rows: np.ndarray, held: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        return self.region.along(rows, held) if self.region else (rows, np.ones(len(rows), bool))

    def line(self, through: np.ndarray, j: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The settings at which factor j has these values, and which of them are allowed."""
        rows = np.tile(through, (len(x), 1))
        rows[:, j] = x
        return self.allowed(rows, [j])

    def tables(self, j: int) -> np.ndarray:
        """Settings, by background and then by the factor's value."""
        axis = self.space.axes[j]
        if not self.region:
            return np.array([self.line(each, j, steps(axis, STEPS))[0] for each in self.backgrounds])
        rows, allowed = self.line(self.middle, j, steps(axis, _FINE_STEPS))
        rows = rows[allowed]
        if len(rows) > STEPS and not axis.levels:
            rows = rows[np.linspace(0, len(rows) - 1, STEPS).round().astype(int)]
        return rows[None]


def means_at(surface: "Surface", rows: np.ndarray) -> np.ndarray:
    """NaN where a user's own term has no value."""
    try:
        return surface.means(rows)
    except InputError:
        if len(rows) < 2:
            return np.full(len(rows), np.nan)
        return np.concatenate([means_at(surface, half) for half in np.array_split(rows, 2)])


def effects(slices: Slices, surface: "Surface", confidence: float) -> dict[str, SavedEffect]:
    from ...record.effects import effect_of, widening

    def half_width(table: np.ndarray, weights: np.ndarray, picks: int) -> float:
        used = weights != 0
        return surface.error_of_change(table[used], weights[used], widening(confidence, picks))

    found, space = {}, slices.space
    codes = space.code(slices.backgrounds)
    for j, axis in enumerate(space.axes):
        if (table := slices.tables(j)).shape[1] < 2:
            continue
        means = means_at(surface, table.reshape(-1, table.shape[2])).reshape(table.shape[:2])
        if (known := np.isfinite(means).all(axis=0)).sum() > 1:
            found[axis.name] = effect_of(
                [as_given(axis, value) for value in table[0, known, j]],
                means[:, known],
                partial(half_width, table[:, known]),
                {name: codes[:, k] for k, name in enumerate(space.names) if k != j},
                is_ordered=not axis.levels,
            )
    return strict(found)


def extremes(
    slices: Slices, surface: "Surface", points: list[PointEntry], name: str
) -> list[tuple[Setting, Mean]]:
    """The lowest and the highest prediction that moving one factor at a time finds, from many starts."""
    space, rng = slices.space, np.random.Generator(np.random.PCG64(0))
    tried = sorted(points, key=lambda point: point["outputs"][name]["mean"])
    starts = space.values([point["factors"] for point in tried[:_BACKGROUNDS] + tried[-_BACKGROUNDS:]])
    unit = rng.random((_CANDIDATES, len(space.axes)))
    starts = np.vstack([starts, space.natural(space.from_unit(unit))])
    at_starts, found = means_at(surface, starts), []
    for sign in (1, -1):
        best = starts[np.nan_to_num(sign * at_starts, nan=math.inf).argmin()]
        for j in list(range(len(space.axes))) * _SWEEPS:
            rows, allowed = slices.line(best, j, steps(space.axes[j], 2 * STEPS - 1))
            rows = np.vstack([rows[allowed], best]) if slices.region else rows[allowed]
            best = rows[np.nan_to_num(sign * means_at(surface, rows), nan=math.inf).argmin()]
        with contextlib.suppress(InputError):
            for setting in space.decode(space.code(best[None])):
                mean, low, high = (float(each[0]) for each in surface.at(space.values([setting])))
                if math.isfinite(mean):
                    found.append((setting, strict(Mean(mean=mean, sd=None, low=low, high=high))))
    return found if len(found) == 2 else []
