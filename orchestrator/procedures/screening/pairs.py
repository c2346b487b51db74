"""Random settings at the ends of the ranges, each with its mirror image.

A pair's difference is free of curvature and of interactions between two factors. Its sum holds those alone.
"""

import numpy as np

from ...campaign import generator
from ...campaign.scattered import Unit
from ...study.plan import Plan
from ...values import Setting


class Pairs:
    """A factor takes two of its levels in each pair, and has a column for each level but its first."""

    def __init__(self, plan: Plan) -> None:
        self.axes, self._rng = plan.space.axes, generator(plan, "design")
        self._names = plan.space.names
        self.ends = [axis.levels or (axis.decode(-1), axis.decode(1)) for axis in self.axes]
        self.sizes = np.array([len(each) for each in self.ends])
        self._owners = np.repeat(np.arange(len(self.axes)), self.sizes - 1)
        self._levels = np.concatenate([np.arange(1, size) for size in self.sizes])
        self.starts = np.searchsorted(self._owners, np.arange(len(self.axes)))  # each factor's first column
        self.width = len(self._owners)
        self._middles = {a.name: a.decode(0) for a in self.axes if not a.levels and a.size > 2}
        self._drawn = np.empty((0, 2, len(self.axes)), int)

    def _positions(self, stop: int) -> np.ndarray:
        """Pairs by sides by factors."""
        if (more := stop - len(self._drawn)) > 0:
            unit = self._rng.random((more, 2, len(self.axes)))
            one = (unit[:, 0] * self.sizes).astype(int)
            other = (one + 1 + (unit[:, 1] * (self.sizes - 1)).astype(int)) % self.sizes
            self._drawn = np.concatenate([self._drawn, np.stack([one, other], axis=1)])
        return self._drawn[:stop]

    def _setting(self, positions: list[int]) -> Setting:
        return {name: ends[i] for name, ends, i in zip(self._names, self.ends, positions, strict=True)}

    def units(self, start: int, stop: int, purpose: str = "pair") -> list[Unit]:
        pairs = enumerate(self._positions(stop)[start:].tolist(), start)
        return [Unit(f"{purpose} {i}", [self._setting(side) for side in pair]) for i, pair in pairs]

    def again(self, start: int, stop: int) -> list[Unit]:
        """The same pairs on other seeds."""
        return self.units(start, stop, "again")

    def with_middles(self, start: int, stop: int) -> list[Unit]:
        """Each pair, then its two settings with every range at its middle. Without levels, those are one."""
        return [
            Unit(purpose, [*settings, *(each | self._middles for each in settings)])
            for purpose, settings in self.units(start, stop)
        ]

    @property
    def has_middles(self) -> bool:
        return bool(self._middles)

    @property
    def off_centre(self) -> np.ndarray:
        """By column, the share of its effect that comes from rounding the middle to a whole number."""
        shares = [a.code(self._middles[a.name]) / 2 if a.name in self._middles else 0.0 for a in self.axes]
        return np.array(shares)[self._owners]

    def _taken(self, count: int) -> np.ndarray:
        return np.asarray(self._positions(count)[:, :, self._owners] == self._levels).astype(np.int8)

    def differences(self, count: int) -> np.ndarray:
        """The columns whose slopes on the pairs' differences are the effects."""
        taken = self._taken(count)
        return np.asarray(taken[:, 0] - taken[:, 1], float)

    def in_sums(self, count: int) -> np.ndarray:
        """The columns that linear effects leave in the pairs' sums: a constant, and those of many levels."""
        return np.column_stack(
            [np.ones(count), self._taken(count).sum(axis=1)[:, self.sizes[self._owners] > 2]]
        )
