"""Rules that share factors, and the way from any setting to a near one that meets them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..space import Axis
from . import programme
from .projection import shortest_steps
from .rule import Rule

_LISTED = 300_000  # settings: up to this many are all tried, in some hundredths of a second
_NEWTON_STEPS = 40  # a smooth rule takes five or so; a kink or a tangent halves its excess in each
_HALVINGS = 12  # of a step that lands where a rule has no value
# How far inside a strict rule to aim, in scales: enough to outlast rounding, or less in a thin region.
_INSIDE = (1e-4, 1e-9)
_STARTS = (64, 1024)  # of the search for any setting that meets the rules: at first, and before giving up
_TOWARD_A_WITNESS = (0.05, 0.2, 0.5, 0.8)  # shares of the way, from which to try again
_NEIGHBOURS = 2_500  # of a rounded setting, which are tried where rounding one factor at a time fails


class Group:
    """Its arrays have a column for each of its own factors, with a level as the number that it is."""

    def __init__(self, rules: Sequence[Rule], axes: Sequence[Axis]) -> None:
        self.columns = sorted({j for rule in rules for j in rule.factors})
        self.axes = [axes[j] for j in self.columns]
        self.rules = [rule.on(self.axes) for rule in rules]
        self.low, self.high = np.array([axis.ends for axis in self.axes], float).T
        self.discrete = np.array([axis.integer or bool(axis.levels) for axis in self.axes])
        self.equal = np.array([rule.is_equality for rule in rules])
        self.is_linear = all(rule.line is not None for rule in rules)
        self._strict = np.array([rule.is_strict for rule in rules])
        self._tightening = np.zeros(len(rules))
        for i, rule in enumerate(self.rules):
            if rule.line is not None:
                line, self._strict[i] = programme.line_of(rule, self.axes)
                self._tightening[i] = line[-1] - rule.line[-1]

    def holds(self, x: np.ndarray, *, plainly: bool = False) -> np.ndarray:
        return np.asarray(np.all([rule.judged(x, plainly=plainly)[0] for rule in self.rules], axis=0))

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """Within the ranges, and at a whole number or a level where the factor needs one."""
        x = np.clip(x, self.low, self.high)
        for j in np.flatnonzero(self.discrete).tolist():
            x[:, j] = self._either_side(x[:, j], j)[0]
        return x

    def _either_side(self, column: np.ndarray, j: int) -> tuple[np.ndarray, np.ndarray]:
        """The nearest value that the factor can take, and the nearest on the other side."""
        if levels := self.axes[j].levels:
            ordered = np.sort(np.array(levels, float))
            above = np.clip(np.searchsorted(ordered, column), 1, len(ordered) - 1)
            lower, upper = ordered[above - 1], ordered[above]
        else:
            lower = np.clip(np.floor(column + 1e-9), self.low[j], self.high[j])
            upper = np.minimum(lower + 1, self.high[j])
            lower = np.maximum(upper - 1, self.low[j])
        is_lower = column - lower <= upper - column + 1e-9
        return np.where(is_lower, lower, upper), np.where(is_lower, upper, lower)

    @cached_property
    def listed(self) -> np.ndarray | None:
        """Every setting that meets the rules, if there are few enough to try them all."""
        if not self.discrete.all() or math.prod(axis.size for axis in self.axes) > _LISTED:
            return None
        sides = [np.array(a.levels, float) if a.levels else np.arange(a.low, a.high + 1.0) for a in self.axes]
        every = np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1).reshape(-1, len(sides))
        return np.asarray(every[self.holds(every)])

    @cached_property
    def witnesses(self) -> np.ndarray:
        """Some settings that meet the rules; none if none can be found."""
        if self.listed is not None:
            return self.listed
        for count in _STARTS:
            starts = self._spread(count)
            scales = np.minimum(self.high / 2 - self.low / 2, 1e3 * (np.abs(starts) + 1e-3))
            scales[scales == 0] = 1
            scales = np.where([axis.log for axis in self.axes], np.abs(starts), scales)
            found = self._descended(starts, scales)
            if self.is_linear and np.isnan(found).all():
                found = self._solved(starts[:1], scales[:1])
            if len(found := found[~np.isnan(found[:, 0])]):
                break
        return found

    @cached_property
    def dependent(self) -> list[int]:
        """The columns that the equalities determine: the last that will do, and continuous ones first."""
        x = self.witnesses[:: len(self.witnesses) // 8 + 1]
        if not self.equal.any() or not len(x):
            return []
        scales = np.tile(np.minimum(self.high - self.low, 1e6), (len(x), 1))
        with np.errstate(all="ignore"):
            excess = np.column_stack([rule.excess(x) for rule in self.rules])
            slopes = (self._slopes(x, excess, scales, np.zeros(len(self.axes), bool)) * scales[:, None])[
                :, self.equal
            ]
            slopes = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=2, keepdims=True))
        chosen: list[int] = []
        for j in sorted(
            range(len(self.axes)), key=lambda j: (bool(self.axes[j].levels), self.discrete[j], -j)
        ):
            if np.linalg.matrix_rank(slopes[:, :, [*chosen, j]], tol=1e-5).max() > len(chosen):
                chosen.append(j)
        return chosen

    def _spread(self, count: int) -> np.ndarray:
        """Half are even over the ranges, and half over the orders of magnitude in them."""
        k = len(self.axes)
        unit, signs, powers = np.random.Generator(np.random.PCG64(0)).random((3, count, k))
        low = np.where(self.low > -1e60, self.low, np.minimum(self.high, 0) * 2 - 100)
        high = np.where(self.high < 1e60, self.high, np.maximum(self.low, 0) * 2 + 100)
        origin, reach = np.clip(0, low, high), np.where(self.high / 2 - self.low / 2 < 1e60, high - low, 1e9)
        signs = np.where(origin == low, 1, np.where(origin == high, -1, np.sign(signs - 0.5)))
        uneven = origin + signs * reach * 1e-12**powers
        starts = np.where(np.arange(count)[:, None] % 2, uneven, low + unit * (high - low))
        return np.asarray(np.clip(starts, self.low, self.high))

    def nearest(self, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """A row of NaN where none is found. `scales` has a row for each of `x`."""
        if self.listed is not None:
            return _closest(self.listed, x, scales)
        found = self._descended(x, scales)
        if len(lost := np.flatnonzero(np.isnan(found[:, 0]))) and len(self.witnesses):
            x, scales = np.clip(x[lost], self.low, self.high), scales[lost]
            witness = _closest(self.witnesses, x, scales)
            again = self._solved(x, scales) if self.is_linear else found[lost]
            for share in _TOWARD_A_WITNESS:
                if (left := np.isnan(again[:, 0])).any():
                    again[left] = self._descended((x + share * (witness - x))[left], scales[left])
            found[lost] = np.where(np.isnan(again), witness, again)
        return found

    def _solved(self, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
        found = np.array(
            [programme.solve(self.rules, self.axes, *row) for row in zip(x, scales, strict=True)]
        )
        known = ~np.isnan(found[:, 0])
        found[known] = self.projected(self.rounded(found[known]), scales[known], self.discrete)
        return found

    def _descended(self, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """As if all factors were continuous, and then rounded: all at once, or else one at a time."""
        relaxed = self.projected(x, scales, np.zeros(len(self.axes), bool))
        if not self.discrete.any():
            return relaxed
        found = self.projected(self.rounded(relaxed), scales, self.discrete)
        if not len(rows := np.flatnonzero(np.isnan(found[:, 0]) & ~np.isnan(relaxed[:, 0]))):
            return found
        x, own, fixed = relaxed[rows], scales[rows], np.zeros(len(self.axes), bool)
        for j in np.flatnonzero(self.discrete).tolist():
            fixed[j], before, x = True, x, np.full(x.shape, np.nan)
            for side in self._either_side(before[:, j], j):
                if (left := np.isnan(x[:, 0]) & ~np.isnan(side)).any():
                    before[:, j] = side
                    x[left] = self.projected(before[left], own[left], fixed)
        found[rows] = x
        for i in rows[np.isnan(x[:, 0])] if len(self._offsets) > 1 else ():
            around = self.rounded(self.rounded(relaxed[i : i + 1]) + self._offsets)
            found[i] = _closest(around[self.holds(around)], relaxed[i : i + 1], scales[i : i + 1])[0]
        return found

    @cached_property
    def _offsets(self) -> np.ndarray:
        k = len(self.axes)
        reach = int((_NEIGHBOURS ** (1 / k) - 1) / 2) if self.discrete.all() else 0
        if not reach:
            return np.zeros((1, k))
        return np.indices((2 * reach + 1,) * k).reshape(k, -1).T - float(reach)

    def projected(self, x: np.ndarray, scales: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Moved onto the rules without rounding, and without a change to the `fixed` columns; else NaN."""
        if fixed.all():
            return np.where(self.holds(x)[:, None], x, np.nan)
        found = np.full(x.shape, np.nan)
        for inside in _INSIDE[: 1 + self._strict.any()]:
            if (left := np.isnan(found[:, 0]) & ~np.isnan(x).any(axis=1)).any():
                with np.errstate(all="ignore"):
                    found[left] = self._newton(x[left], scales[left], fixed, inside)
        return found

    def _newton(self, origin: np.ndarray, scales: np.ndarray, fixed: np.ndarray, inside: float) -> np.ndarray:
        """Each step is the shortest onto the rules' tangents. One that overshoots is drawn back."""
        found, rows = np.full(origin.shape, np.nan), np.arange(len(origin))
        x = np.clip(origin, self.low, self.high)
        for turn in range(4 if self.is_linear else _NEWTON_STEPS):
            judged = zip(*(rule.judged(x) for rule in self.rules), strict=True)
            holds, excess, slack = (np.array(each).T for each in judged)
            excess = excess + self._tightening
            met = (holds & (excess <= slack + 1e-9 * self._tightening)).all(axis=1)
            found[rows[met]] = x[met]
            if met.all() and (self.is_linear or not turn):
                break
            slopes = self._slopes(x, excess, scales, fixed) * scales[:, None]
            lengths = np.linalg.norm(slopes, axis=2)
            overshot = (excess < -1e-2 * lengths).all(axis=1) & (turn > 0 and not self.is_linear)
            go = (~met | overshot) & np.isfinite(slopes).all(axis=(1, 2)) & (excess < np.inf).all(axis=1)
            if not go.any():
                break
            room = -excess - lengths * np.where(self._strict, inside, 0)
            start = np.where((met | (turn == 0 and self.is_linear))[:, None], origin, x)
            room = np.minimum(room + np.einsum("nrk,nk->nr", slopes, (x - start) / scales), 1e300)
            rows, origin, scales, x, start, slopes, room, slack = (
                each[go] for each in (rows, origin, scales, x, start, slopes, room, slack)
            )
            new = self._stepped(x, start, scales, fixed, slopes, room, slack)
            has_moved = ~np.isnan(new[:, 0]) & (new != x).any(axis=1)
            rows, origin, scales, x = (each[has_moved] for each in (rows, origin, scales, new))
        return found

    def _stepped(
        self,
        x: np.ndarray,
        start: np.ndarray,
        scales: np.ndarray,
        fixed: np.ndarray,
        slopes: np.ndarray,
        room: np.ndarray,
        slack: np.ndarray,
    ) -> np.ndarray:
        low, high = (np.where(fixed, 0, (end - start) / scales) for end in (self.low, self.high))
        steps = shortest_steps(slopes, room, self.equal, (low, high), slack)
        # A tangent may miss the box that its curve meets. Then go to the box's edge, or a part of the way.
        if not self.is_linear and len(self.rules) == 1 and (left := np.isnan(steps[:, 0])).any():
            wide = np.where(fixed, 0, np.full(low[left].shape, np.inf))
            steps[left] = shortest_steps(slopes[left], room[left], self.equal, (-wide, wide), slack[left])
        for share in () if self.is_linear or len(self.rules) == 1 else (0.3, 0.03):
            if (left := np.isnan(steps[:, 0])).any():
                part = np.where(self.equal | (room < 0), share * room, room)[left]
                box = low[left], high[left]
                steps[left] = shortest_steps(slopes[left], part, self.equal, box, slack[left])
        new = start + steps * scales
        for end in (self.low, self.high):
            new = np.where(np.abs(new - end) < 1e-13 * np.abs(steps * scales), end, new)
        new = np.clip(new, self.low, self.high)
        for _ in range(0 if self.is_linear else _HALVINGS):
            undefined = ~np.all([np.isfinite(rule.excess(new)) for rule in self.rules], axis=0)
            if not (undefined := undefined & ~np.isnan(new[:, 0])).any():
                break
            new[undefined] = (new[undefined] + x[undefined]) / 2
        return np.asarray(new)

    def _slopes(self, x: np.ndarray, excess: np.ndarray, scales: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Rows by rules by factors."""
        n, k = x.shape
        slopes = np.empty((n, len(self.rules), k))
        if not self.is_linear:
            steps = 1e-7 * np.abs(x) + 1e-10 * scales
            steps = np.where(x + steps > self.high, -steps, steps)
            beside = (x[:, None] + steps[:, None] * np.eye(k)).reshape(-1, k)
        for i, rule in enumerate(self.rules):
            if rule.line is None:
                slopes[:, i] = (rule.excess(beside).reshape(n, k) - excess[:, i : i + 1]) / steps
            else:
                slopes[:, i] = rule.line[:-1]
        return np.where(fixed, 0, slopes)


def _closest(among: np.ndarray, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
    if not len(among):
        return np.full(x.shape, np.nan)
    if len(x) * len(among) > 1e6 and (scales == scales[0]).all():
        from scipy.spatial import KDTree

        return np.asarray(among[KDTree(among / scales[0]).query(x / scales)[1]])
    pairs = zip(x, scales**-2.0, strict=True)
    return among[[int(np.argmin((among - row) ** 2 @ weights)) for row, weights in pairs]]
