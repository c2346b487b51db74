"""All of a study's constraints on factors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ... import wording
from ...errors import InputError
from ...values import Setting
from ..comparisons import comparisons
from ..space import Space
from .decimals import nudged, shortened
from .group import Group
from .rule import Rule


class Rules:
    """False where there are none. `values` are as `Space.values` gives them, and so are `scales`."""

    def __init__(self, space: Space, rules: Iterable[Rule] = ()) -> None:
        self.space, self.each = space, list({rule.text: rule for rule in rules}.values())
        self.texts = [rule.text for rule in self.each]
        self.equalities = np.array([rule.is_equality for rule in self.each], bool)
        self.factors = sorted({j for rule in self.each for j in rule.factors})
        self._levels = {
            j: np.array(space.axes[j].levels, float) for j in self.factors if space.axes[j].levels
        }

    @classmethod
    def of(cls, space: Space, texts: Iterable[str], place: str = "design.constraints") -> "Rules":
        return cls(space, (Rule(each, space.axes, place) for text in texts for each in comparisons(text)))

    def __bool__(self) -> bool:
        return bool(self.each)

    @cached_property
    def groups(self) -> list[Group]:
        """No two share a factor, so each can be met by itself."""
        return _grouped(self.each, self.space)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """With each level that a rule uses as the number that it is."""
        numbers = np.array(values, float)
        for j, levels in self._levels.items():
            numbers[:, j] = levels[np.clip(np.rint(numbers[:, j]), 0, len(levels) - 1).astype(int)]
        return numbers

    def positions(self, group: Group, numbers: np.ndarray) -> np.ndarray:
        """A group's own numbers, back as its columns of `values`."""
        values = numbers.copy()
        for i, j in enumerate(group.columns):
            if j in self._levels:
                values[:, i] = np.abs(numbers[:, i, None] - self._levels[j]).argmin(axis=1)
        return values

    def excess(self, values: np.ndarray) -> np.ndarray:
        """Rows by rules: left less right, signed so that an inequality holds up to 0."""
        numbers = self.numbers(values)
        return np.array([rule.excess(numbers) for rule in self.each]).reshape(len(self.each), len(values)).T

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Round-off neither breaks a rule nor meets a strict one. The ranges are the caller's concern."""
        numbers, holds = self.numbers(values), np.ones(len(values), bool)
        for rule in self.each:
            holds &= rule.judged(numbers)[0]
        return holds

    def broken_by(self, setting: Mapping[str, Any], *, plainly: bool = False) -> list[str]:
        """`plainly` forgives an inequality no round-off, as a simulator's own check would not."""
        numbers = np.zeros((1, len(self.space.axes)))
        numbers[0, self.factors] = [setting[self.space.axes[j].name] for j in self.factors]
        return [rule.text for rule in self.each if not rule.judged(numbers, plainly=plainly)[0][0]]

    def nearest(self, values: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row a near one that can be simulated and meets the rules, and whether one was found.

        `scales` are the units of distance: one for each factor, or a row of them for each row.
        """
        axes, values = self.space.axes, np.asarray(values, float)
        ok = np.isfinite(values).all(axis=1)
        values = np.where(np.isfinite(values), values, 0)
        low, high = (
            np.array([(0, a.size - 1) if a.levels else (a.low, a.high) for a in axes]).reshape(-1, 2).T
        )
        found = np.clip(values, low, high)
        found = np.where([a.integer or bool(a.levels) for a in axes], np.rint(found), found) + 0.0
        wanted, numbers, scales = self.numbers(values), self.numbers(found), self._scales(scales, len(values))
        for group in self.groups:
            if len(rows := np.flatnonzero(ok & ~group.holds(numbers[:, group.columns]))):
                cells = np.ix_(rows, np.array(group.columns))
                moved = group.nearest(wanted[cells], scales[cells])
                ok[rows] = known = ~np.isnan(moved[:, 0])
                found[np.ix_(rows[known], group.columns)] = self.positions(group, moved[known]) + 0.0
        return found, ok

    def _scales(self, scales: np.ndarray, rows: int) -> np.ndarray:
        scales = np.array(np.broadcast_to(scales, (rows, len(self.space.axes))), float)
        scales[~((scales > 0) & (scales < np.inf))] = 1
        for j, levels in self._levels.items():
            scales[:, j] *= np.ptp(levels) / (len(levels) - 1)
        return scales

    def settled(self, setting: Mapping[str, Any], scales: np.ndarray) -> Setting | None:
        """As `nearest`, for a setting that is to be simulated: what has to move gets short decimals."""
        given = self.space.values([setting])
        values, ok = self.nearest(given, scales)
        if not ok[0]:
            return None
        numbers, moved, scales = self.numbers(values)[0], (values != given)[0], self._scales(scales, 1)[0]
        for group in self.groups:
            own = group.columns
            x = nudged(group, shortened(group, numbers[own], moved[own], scales[own]))
            values[0, own] = self.positions(group, x[None])[0]
        return self.space.settings(values)[0]

    def all_settled(self, settings: Sequence[Setting], scales: np.ndarray) -> list[Setting]:
        """The distinct settings that these become. `scales` has a row for each."""
        found = (self.settled(*pair) for pair in zip(settings, scales, strict=True))
        return list({tuple(each.values()): each for each in found if each is not None}.values())

    def ruled_out(self, part: Mapping[str, Any]) -> list[str]:
        """The rules that cannot be met together once some factors have these values."""
        for group in self.groups:
            if 0 < len(names := [axis.name for axis in group.axes if axis.name in part]) < len(group.axes):
                own = Rules.of(self.space, [rule.text for rule in group.rules])
                if not len(own.pinned({name: part[name] for name in names}).groups[0].witnesses):
                    return list(own.texts)
        return []

    def pinned(self, part: Mapping[str, Any]) -> "Rules":
        """With these factors held at their values."""
        names = {axis.name for group in self.groups for axis in group.axes}
        pins = [f"`{name}` == {float(value)!r}" for name, value in part.items() if name in names]
        return Rules.of(self.space, [*self.texts, *pins])

    def refuse_if_broken(self, setting: Mapping[str, Any], place: str, mend: str) -> None:
        if broken := self.broken_by(setting):
            raise InputError(f"{place}: {wording.setting(setting)} breaks {quoted(broken)}. {mend}")

    def refuse_if_impossible(self) -> None:
        """Names the fewest rules that cannot be met together."""
        for group in (group for group in self.groups if not len(group.witnesses)):
            needed = [rule for rule in self.each if rule.factors <= set(group.columns)]
            for rule in list(needed):
                rest = [each for each in needed if each is not rule]
                if any(not len(each.witnesses) for each in _grouped(rest, self.space)):
                    needed = rest
            culprit = Group(needed, self.space.axes)
            is_sure = culprit.is_linear or culprit.listed is not None
            ranges = [
                f"{a.name} {'among ' + wording.level(list(a.levels)) if a.levels else _range(a.ends)}"
                + (" in whole numbers" if a.integer else "")
                for a in culprit.axes
            ]
            raise InputError(
                f"{needed[0].place}: no setting {'meets' if is_sure else 'was found that meets'} "
                f"{quoted([rule.text for rule in needed])}{' together' if len(needed) > 1 else ''}, "
                f"with {wording.some(ranges, 6)}. Loosen a constraint, or widen a range."
            )


def quoted(texts: Sequence[str]) -> str:
    noun = "the constraint" if len(texts) == 1 else "the constraints"
    return f"{noun} {wording.some([repr(text) for text in texts], 6)}"


def _range(ends: tuple[float, float]) -> str:
    return f"from {ends[0]:g} to {ends[1]:g}"


def _grouped(rules: Sequence[Rule], space: Space) -> list[Group]:
    sets: list[set[int]] = []
    for rule in rules:
        joined = rule.factors.union(*(each for each in sets if each & rule.factors))
        sets = [each for each in sets if not each & joined] + [joined]
    return [Group([rule for rule in rules if rule.factors <= each], space.axes) for each in sets]
