"""A large box of settings, a range or some levels of each factor, throughout which the limits hold.

It grows from one safe setting. Each step takes the side that adds most volume for the room that it uses up
under the limits, which finds the largest box where the outputs are additive and convex.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...designs import spread
from ...record.calls import Calls
from ...record.public import SafeRange
from ...safe_points import safe_point
from ...space.region import Region
from ...space.space import Axis, Space

Box = tuple[tuple[int, ...], ...]  # for each factor, the positions of its marks or levels that are inside

_MARKS = 100  # at least, along a range: the round numbers at which a box may end
_STRIDES = (16, 4, 1)  # in marks, by which a side moves, in turn
_PATTERN = 96  # settings at which a growing box is tried, its corners first
_MOST_LEVELS = 32  # combinations of them, at which it is tried
_TRIES = 4  # each adds to the pattern the places where a closer look found the box unsafe


def safe_box(
    space: Space, call: Callable[[np.ndarray], Calls], nodes: np.ndarray, rng: np.random.Generator
) -> dict[str, SafeRange]:
    """`nodes` are codes that stand for the region. Empty if no box is found."""
    boxes = _Boxes(space, call, nodes, rng)
    found = [box for seed in boxes.seeds() if (box := boxes.checked(seed))]
    return boxes.ranges(max(found, key=_volume)) if found else {}


def _marks(axis: Axis) -> np.ndarray:
    """Its ends, and round numbers between."""
    if axis.levels:
        return np.arange(axis.size, dtype=float)
    even = axis.natural(np.linspace(-1, 1, _MARKS + 1))
    units = 10 ** np.floor(np.log10(np.diff(even))).clip(0 if axis.integer else -np.inf)
    inner = [float(f"{each:.12g}") for each in np.rint(even[1:-1] / units[1:]) * units[1:]]
    return np.unique(np.clip([axis.low, *inner, axis.high], axis.low, axis.high))


def _volume(box: Box) -> float:
    return sum(math.log(len(each)) for each in box)


class _Boxes:
    def __init__(
        self, space: Space, call: Callable[[np.ndarray], Calls], nodes: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._space, self._call, self._nodes, self._rng = space, call, nodes, rng
        self._marks, k = [_marks(axis) for axis in space.axes], len(space.axes)
        self._codes = [axis.code(own) for axis, own in zip(space.axes, self._marks, strict=True)]
        calls = call(nodes)
        self._units = np.median(np.abs(calls.excess), axis=1, keepdims=True) + 1e-100
        self._at_nodes = (calls.worst / self._units).max(axis=0)
        self._cube = Space(tuple(Axis(axis.name, -1, 1) for axis in space.axes))
        edges = rng.permutation(spread.edges(self._cube, rng))
        edges = edges[np.argsort(-np.abs(edges).sum(axis=1), kind="stable")]
        self._pattern, self._close = edges[:_PATTERN], np.vstack([edges, rng.uniform(-1, 1, (_PATTERN, k))])

    def seeds(self) -> list[Box]:
        """The safest node, and the safe one that is furthest from any that is not."""
        safe, unsafe = self._nodes[self._at_nodes <= 0], self._nodes[self._at_nodes > 0][: _PATTERN * 4]
        found = [self._nodes[np.argmin(self._at_nodes)]] if len(safe) else []
        if len(safe) and len(unsafe):
            z, others = (spread.features(self._space, each) for each in (safe, unsafe))
            apart = np.sum(z * z, axis=1)[:, None] - 2 * z @ others.T + np.sum(others * others, axis=1)
            found.append(safe[np.argmax(apart.min(axis=1))])
        return [
            tuple((int(np.argmin(np.abs(own - x))),) for own, x in zip(self._codes, code, strict=True))
            for code in found
        ]

    def checked(self, seed: Box) -> Box | None:
        for _ in range(_TRIES):
            if (box := self._grown(seed)) is None:
                return None
            found = self._excess(box, self._close)
            peaks = spread.peaks(
                self._cube, self._close[np.argsort(-found)[:3]], partial(self._excess, box), self._rng
            )
            if not (is_unsafe := self._excess(box, peaks) > 0).any():
                return box
            self._pattern = np.vstack([self._pattern, peaks[is_unsafe]])
        return None

    def _grown(self, box: Box) -> Box | None:
        if (used := self._worst(box)) > 0:
            return None
        for stride in _STRIDES:
            sides = list(self._sides())
            while sides:
                safe_point()
                tried = {side: self._moved(box, *side, stride) for side in sides}
                worst = {side: self._worst(each) for side, each in tried.items() if each != box}
                if sides := [side for side, each in worst.items() if each <= 0]:
                    costs = [max(worst[s] - used, 0) / (_volume(tried[s]) - _volume(box)) for s in sides]
                    best = sides[int(np.argmin(costs))]
                    box, used = tried[best], worst[best]
        return box

    def _sides(self) -> Iterator[tuple[int, int]]:
        """A factor with a direction, or with a level to add."""
        for j, axis in enumerate(self._space.axes):
            yield from ((j, way) for way in range(len(axis.levels)) or (-1, 1))

    def _moved(self, box: Box, j: int, way: int, stride: int) -> Box:
        count, own = len(self._marks[j]), box[j]
        if self._space.axes[j].levels:
            own = tuple(sorted({*own, way}))
        else:
            step = way * max(stride * count // _MARKS, 1)
            own = tuple(range(max(own[0] + min(step, 0), 0), min(own[-1] + max(step, 0), count - 1) + 1))
        return (*box[:j], own, *box[j + 1 :])

    def _worst(self, box: Box) -> float:
        is_inside = np.ones(len(self._nodes), bool)
        for axis, x, codes, own in zip(self._space.axes, self._nodes.T, self._codes, box, strict=True):
            is_inside &= np.isin(x, own) if axis.levels else (codes[own[0]] <= x) & (x <= codes[own[-1]])
        if (at_nodes := float(self._at_nodes[is_inside].max(initial=-np.inf))) > 0:
            return at_nodes
        return max(at_nodes, float(self._excess(box, self._pattern).max()), -1e9)

    def _excess(self, box: Box, pattern: np.ndarray) -> np.ndarray:
        """Of the interval's worst end over the box's levels, where the pattern's -1 to 1 spans its ranges."""
        space, levels = self._space, list(itertools.compress(box, self._space.categorical))
        ends = np.array([codes[[own[0], own[-1]]] for codes, own in zip(self._codes, box, strict=True)]).T
        if math.prod(map(len, levels)) <= _MOST_LEVELS:
            combinations = np.array(list(itertools.product(*levels)))
        else:
            combinations = np.column_stack([self._rng.choice(own, _MOST_LEVELS) for own in levels])
        coded = np.tile(ends[0] + (pattern + 1) / 2 * (ends[1] - ends[0]), (len(combinations), 1))
        coded[:, space.categorical] = np.repeat(combinations, len(pattern), axis=0)
        coded = (space.rules.space if isinstance(space, Region) else space).snap(coded)
        distinct, rows = np.unique(coded, axis=0, return_inverse=True)
        found = (self._call(distinct).worst / self._units).max(axis=0)
        if isinstance(space, Region):
            found[~space.rules.holds(space.natural(distinct))] = -np.inf
        return np.asarray(found[rows].reshape(len(combinations), -1).max(axis=0))

    def ranges(self, box: Box) -> dict[str, SafeRange]:
        found = dict[str, SafeRange]()
        for axis, marks, own in zip(self._space.axes, self._marks, box, strict=True):
            low, high = (int(marks[i]) if axis.integer else float(marks[i]) for i in (own[0], own[-1]))
            found[axis.name] = (
                {"levels": [axis.levels[i] for i in own]} if axis.levels else {"low": low, "high": high}
            )
        return found
