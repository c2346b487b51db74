"""Points that stand for the whole region, and the places where predictions are least sure."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..space.region import Region
from ..space.space import Space
from ..values import Setting

_POOL = 1200  # from which even points are picked: three for each point that Kriging may take
_DIGITS = 2  # of an even point's codes, so that its settings are short
_MOMENTS = 1.0  # the weight of the first two moments beside the distances, which alone leave slopes entangled
_EDGE_NODES = 1024  # all the corners of ten factors
_AT_THE_MIDDLE = 0.2  # the chance of a code of 0: the best designs for a quadratic are mostly at the ends
_STEPS = {1: 41, 2: 13, 3: 7, 4: 5}  # of a whole lattice, by the number of factors
_MOVES = (-1.0, 0.0, 1.0)
_RANDOM_STEPS, _RANDOM_MOVES = (0.2, 0.1, 0.04, 0.015), 6  # their sizes in each round, and their number


def even_settings(space: Space, rng: np.random.Generator, terms: int = 0) -> Iterator[Setting]:
    """Distinct settings, each bringing those so far nearest to uniform, so that any first few will do.

    That is kernel herding (Chen, Welling and Smola 2010). It has enough for a basis of so many `terms`.
    """
    pool = space.sample(max(_POOL, 3 * terms), rng)
    if not isinstance(space, Region):
        pool = space.snap(np.round(pool, _DIGITS))
    z = features(space, pool)
    z = z - z.mean(axis=0)
    z = z / (math.sqrt(np.sum(z * z) / len(z)) or 1)
    lengths = np.sum(z * z, axis=1)

    def likeness(rows: slice) -> np.ndarray:
        inner = z[rows] @ z.T
        apart = np.sqrt(np.maximum(lengths[rows, None] + lengths - 2 * inner, 0))
        return np.asarray(_MOMENTS * (inner + inner * inner) - apart)

    wanted = np.concatenate([likeness(slice(i, i + 200)).mean(axis=1) for i in range(0, len(z), 200)])
    own = _MOMENTS * (lengths + lengths**2) / 2
    had, free, seen = np.zeros(len(z)), np.ones(len(z), bool), set()
    for count in itertools.count(1):
        if not free.any():
            return
        best = int(np.argmax(np.where(free, np.round(count * wanted - had - own, 9), -np.inf)))
        had += likeness(slice(best, best + 1))[0]
        free &= (pool != pool[best]).any(axis=1)
        if (key := tuple((setting := space.decode(pool[[best]])[0]).values())) not in seen:
            seen.add(key)
            yield setting


def features(space: Space, coded: np.ndarray) -> np.ndarray:
    """The numeric codes, and a column for each level."""
    x = space.stretched(coded) if isinstance(space, Region) else coded
    return np.column_stack(
        [
            x[:, [j]] == np.arange(len(axis.levels)) if axis.levels else x[:, [j]]
            for j, axis in enumerate(space.axes)
        ]
    ).astype(float)


def edges(space: Space, rng: np.random.Generator) -> np.ndarray:
    """Corners, and the middles of edges and faces; among few factors, a lattice."""
    k = len(space.axes)
    box = space.rules.space if isinstance(space, Region) else space
    if k in _STEPS and not space.categorical.any():
        unit = np.array(list(itertools.product(np.linspace(0, 1, _STEPS[k]).tolist(), repeat=k)))
    else:
        corners = rng.integers(2, size=(_EDGE_NODES, k)).astype(float)
        if 2**k <= _EDGE_NODES and not space.categorical.any():
            corners = np.array(list(itertools.product((0.0, 1.0), repeat=k)))
        faces = np.where(
            rng.random((_EDGE_NODES, k)) < _AT_THE_MIDDLE, 0.5, rng.integers(2, size=(_EDGE_NODES, k))
        )
        unit = np.vstack([corners, faces, np.full(k, 0.5)])
        unit = np.where(space.categorical, rng.random(unit.shape), unit)
    coded = box.from_unit(unit)
    if isinstance(space, Region):
        coded = np.vstack([coded[space.rules.holds(space.natural(coded))], space.landmarks])
    return np.unique(coded, axis=0)


def peaks(
    space: Space, starts: np.ndarray, height: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """From each start, the highest code that a few rounds of moves reach.

    Corners are too many to try, so one factor at a time goes to an end or the middle. A peak may lie between
    points too, so all factors also take small random steps.
    """
    box, k = space.rules.space if isinstance(space, Region) else space, len(space.axes)
    moves = [(j, code) for j, axis in enumerate(space.axes) for code in range(len(axis.levels)) or _MOVES]
    columns, codes = (np.array(each) for each in zip(*moves, strict=True))
    places, heights = starts.copy(), height(starts)
    for size in _RANDOM_STEPS:
        tried = np.repeat(places[:, None], len(moves) + _RANDOM_MOVES, axis=1)
        tried[:, np.arange(len(moves)), columns] = codes
        nudged = np.clip(
            tried[:, len(moves) :] + size * rng.standard_normal((len(places), _RANDOM_MOVES, k)), -1, 1
        )
        tried[:, len(moves) :] = np.where(space.categorical, tried[:, len(moves) :], np.round(nudged, 3))
        flat = box.snap(tried.reshape(-1, k))
        allowed = (
            space.rules.holds(space.natural(flat)) if isinstance(space, Region) else np.ones(len(flat), bool)
        )
        found = np.full(len(flat), -np.inf)
        if allowed.any():
            found[allowed] = height(flat[allowed])
        best = found.reshape(len(places), -1).argmax(axis=1) + tried.shape[1] * np.arange(len(places))
        rose = found[best] > heights * (1 + 1e-6)
        places[rose], heights[rose] = flat[best[rose]], found[best[rose]]
    return places
