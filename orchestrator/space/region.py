"""The part of the factors' ranges that constraints leave."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..values import Setting
from .rules import sampling
from .rules.rules import Rules
from .space import Space

_POOL = 2048  # settings that stand for the whole: twice the most terms that a metamodel has
_LANDMARKS = 256  # vertices, and as many middles of edges and faces
_SEEN = 10  # times that a sample has each of its settings on average, when they are taken to be all there are
_TIED = 1e-5  # of a factor's spread: what the others leave of it, when it is taken to follow from them


class Region(Space):
    """A space of finite ranges whose every setting meets the rules. Its codes are those of the whole box."""

    rules: Rules

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules.space.axes)
        object.__setattr__(self, "rules", rules)

    @cached_property
    def size(self) -> float:
        count = math.prod(axis.size for j, axis in enumerate(self.axes) if j not in self.rules.factors)
        for group in self.rules.groups:
            if (every := sampling.every(group)) is not None:
                count *= len(every)
            else:
                seen = len(np.unique(np.round(self.code(self.pool)[:, group.columns], 7), axis=0))
                count *= seen if seen * _SEEN < _POOL else math.inf
        return count

    def decode(self, coded: np.ndarray) -> list[Setting]:
        settings = super().decode(coded)
        return self.rules.all_settled(settings, self.scales(self.values(settings)) * self.extent)

    def snap(self, coded: np.ndarray) -> np.ndarray:
        values = self.natural(coded)
        return self.code(self.rules.nearest(values, self.scales(values))[0])

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """What breaks a rule is replaced, and not moved, so that even points stay even."""
        values = self.natural(self.rules.space.from_unit(unit))
        others = np.rint(1e6 * unit @ np.sqrt(np.arange(2, len(self.axes) + 2))).astype(int) % _POOL
        for group in self.rules.groups:
            rows = np.flatnonzero(~group.holds(self.rules.numbers(values)[:, group.columns]))
            values[rows[:, None], group.columns] = self.pool[others[rows, None], group.columns]
        return self.code(values)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.code(self.sample_values(count, rng))

    def window(self, centre: np.ndarray, half_widths: np.ndarray | float) -> "Region":
        return Region(Rules.of(super().window(centre, half_widths), self.rules.texts))

    def sample_values(self, count: int, rng: np.random.Generator) -> np.ndarray:
        values = self.natural(self.rules.space.from_unit(rng.random((count, len(self.axes)))))
        for group in self.rules.groups:
            values[:, group.columns] = self.rules.positions(group, sampling.sample(group, count, rng))
        return values

    @cached_property
    def pool(self) -> np.ndarray:
        """A sample that is always the same."""
        return self.sample_values(_POOL, np.random.Generator(np.random.PCG64(0)))

    @cached_property
    def vertices(self) -> np.ndarray:
        """In codes and in no order: all of them, or some where they are many."""
        rng = np.random.Generator(np.random.PCG64(0))
        unit = rng.random((_LANDMARKS, len(self.axes)))
        values = self.natural(self.rules.space.from_unit(np.where(self.categorical, unit, np.rint(unit))))
        for group in self.rules.groups:
            found = self.rules.positions(
                group, sampling.extremes(group, self.rules.numbers(self.pool)[:, group.columns], rng)
            )
            values[:, group.columns] = found[
                rng.permutation(np.resize(rng.permutation(len(found)), _LANDMARKS))
            ]
        return rng.permutation(np.unique(self.code(values), axis=0))

    @cached_property
    def landmarks(self) -> np.ndarray:
        """The codes of its centre, its vertices, and the middles between some of those."""
        ends = self.natural(self.vertices)
        one, other = ends[np.random.Generator(np.random.PCG64(0)).integers(len(ends), size=(2, _LANDMARKS))]
        middles = self.code(np.where(self.categorical, one, (one + other) / 2))
        return np.vstack([self.code(self.centre[None]), self.vertices, self.snap(middles)])

    @cached_property
    def centre(self) -> np.ndarray:
        """The values of a setting in its middle, with round numbers, and first levels where they will do."""
        is_ruled = np.isin(np.arange(len(self.axes)), self.rules.factors)
        mean, unit = self.code(self.pool).mean(axis=0), self.extent / 10
        coded = np.where(is_ruled, np.where(self.categorical, mean, np.rint(mean / unit) * unit), 0)
        values = self.natural(coded[None])
        digits = 2 - np.floor(np.log10(self.scales(values)[0] * self.extent)).astype(int)
        values[0] = [round(x, n) for x, n in zip(values[0].tolist(), digits.tolist(), strict=True)]
        values[0] = np.where(is_ruled, values[0], self.natural(coded[None])[0])
        return np.asarray(self.values(self.decode(self.code(values)))[0])

    @cached_property
    def ends(self) -> np.ndarray:
        """The least and the greatest code of each factor."""
        coded = np.vstack([self.vertices, self.code(self.pool)])
        return np.array([coded.min(axis=0), coded.max(axis=0)])

    @cached_property
    def extent(self) -> np.ndarray:
        """The share of each factor's range that it spans; 1 for levels, and where that is nothing."""
        shares = np.round((self.ends[1] - self.ends[0]) / 2, 9)
        return np.where(self.categorical | (shares == 0), 1, shares)

    def stretched(self, coded: np.ndarray) -> np.ndarray:
        """Codes that run from -1 to 1 over the region."""
        return np.where(self.categorical, coded, (coded - self.ends.mean(axis=0)) / self.extent)

    @cached_property
    def dependent(self) -> list[int]:
        """The numeric factors whose codes follow linearly from others', by a stated or implied equality."""
        order = sorted(self.rules.factors, key=lambda j: not self.axes[j].levels)
        coded = np.where(self.categorical, self.rules.numbers(self.pool), self.code(self.pool))
        return [order[j] for j in tied(coded[:, order]) if not self.axes[order[j]].levels]

    @property
    def curved(self) -> list[str]:
        """The equalities that tie the codes in some other way."""
        return [
            rule.text
            for group in self.rules.groups
            if sum(j in self.dependent for j in group.columns)
            < sum(not group.axes[j].levels for j in group.dependent)
            for rule in group.rules
            if rule.is_equality
        ]

    def along(self, values: np.ndarray, held: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The rows with the `held` factors as they are, and whether they then meet the rules.

        Only what shares an equality with them moves to make up for them, and it need not stay whole.
        """
        numbers, values = self.rules.numbers(values), values.copy()
        moving = self.making_up(held)
        for group in self.rules.groups:
            if (free := np.isin(group.columns, moving)).any():
                scales = self.scales(values)[:, group.columns]
                found = group.projected(numbers[:, group.columns], scales, ~free)
                values[:, group.columns] = np.where(free & ~np.isnan(found), found, values[:, group.columns])
        return values, self.rules.holds(values)

    def making_up(self, held: Sequence[int]) -> list[int]:
        found: set[int] = set()
        for group in self.rules.groups:
            tied = {group.columns[j] for rule in group.rules if rule.is_equality for j in rule.factors}
            if not tied and set(group.columns) & set(self.dependent):
                tied = set(group.columns)
            found |= tied if tied & set(held) else set()
        return [j for j in sorted(found) if j not in held and not self.axes[j].levels]


def tied(columns: np.ndarray) -> list[int]:
    """The columns that are constant, or that a constant and earlier columns add up to."""
    found: list[int] = []
    kept: np.ndarray = np.empty(columns.shape, order="F")
    for j, column in enumerate(columns.T):
        rest = centred = column - column.mean()
        basis = kept[:, : j - len(found)]
        for _ in range(2):
            rest = rest - basis @ (basis.T @ rest)
        if np.linalg.norm(rest) <= _TIED * np.linalg.norm(centred) + 1e-10 * np.linalg.norm(column) + 1e-9:
            found.append(j)
        else:
            kept[:, j - len(found)] = rest / np.linalg.norm(rest)
    return found
