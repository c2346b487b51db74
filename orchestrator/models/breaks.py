"""Where a response may jump or have a kink: the plane along which one would best explain what Kriging leaves.

Both go by the score test. A new column h (n) of the trend scores (h'Py)² / h'Ph, with P the residual
projection.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..record.surfaces.kriging_2 import Jump, Kink

Break = TypeVar("Break", Jump, Kink)
Scored = tuple[tuple[float, float], Break]  # with its score, and what settles a tie
Along = Callable[[np.ndarray], Scored[Break]]  # the best break across a unit normal

_LEAST_SCORE = 12  # a squared z statistic, below which no step is tried
_ANGLES, _OBLIQUE_FACTORS = 12, 3  # for each pair of the factors along which a break scores most
_NUDGES = (0.2, 0.07, 0.02, 0.007)  # of an oblique plane's normal, in turn
_MARGIN = 1.1  # times the score of a break of a plainer kind
_BENDS = (-0.3, 0.3)  # with which the search for one starts
_KNOTS = np.linspace(0, 1, 50)[1:-1]  # at which a kink is tried, along each direction
_ON_EACH_SIDE = 3  # points, for each column that a kink may add


def likeliest_jump(coded: np.ndarray, factors: list[int], P: np.ndarray, y: np.ndarray) -> Jump | None:
    """Across these `factors`. Its column is 0 on one side and 1 on the other."""
    residuals = P @ y

    def along(normal: np.ndarray) -> Scored[Jump]:
        """Of equal splits, that with the widest gap is the safest."""
        order = np.argsort(heights := coded @ normal)
        heights, block = heights[order], P[np.ix_(order, order)]
        variances = np.cumsum(2 * np.tril(block).sum(axis=1) - np.diag(block))[:-1]
        is_split = (np.diff(heights) > 1e-9) & (variances > 1e-6 * np.abs(np.diag(P)).min())
        is_split[[0, -1]] = False  # one point alone may be an outlier
        scores = np.where(
            is_split, np.cumsum(residuals[order])[:-1] ** 2 / np.where(is_split, variances, 1), 0
        )
        i = int(np.argmax(scores))
        gap = heights[i + 1] - heights[i]
        return (float(f"{scores[i]:.6g}"), gap), Jump(normal, *heights[i : i + 2].tolist())

    if not factors or len(y) < 6:
        return None
    straight, oblique, _ = _planes(along, factors, coded.shape[1])
    (score, _), jump = _plainest(straight, oblique)
    return jump if score > _LEAST_SCORE else None


def likeliest_kink(coded: np.ndarray, factors: list[int], P: np.ndarray, y: np.ndarray) -> Kink | None:
    """Across these `factors`. Its column is a hinge, as in broken-line regression."""
    residuals, size = P @ y, coded.shape[1]

    def along(normal: np.ndarray, pair: Sequence[int] = (0, 0)) -> Scored[Kink]:
        """A normal with one more entry is across the product of the `pair` too."""
        kink = Kink(normal[:size], 0, (pair[0], pair[1], float(normal[size:].sum())))
        heights, spare = kink.beyond(coded), _ON_EACH_SIDE * (np.count_nonzero(kink.normal) + 1)
        if len(inner := np.unique(heights.round(9))[spare - 1 : 1 - spare]) < 2:
            return (0, 0), kink
        knots = inner[0] + (inner[-1] - inner[0]) * _KNOTS
        hinges = np.maximum(heights[:, None] - knots, 0)
        variances = np.einsum("ij,ij->j", hinges, P @ hinges)
        scores = (residuals @ hinges) ** 2 / np.maximum(variances, 1e-9 * np.abs(variances).max() + 1e-300)
        return (float(f"{scores.max():.6g}"), 0), kink._replace(at=float(knots[np.argmax(scores)]))

    if not factors:
        return None
    straight, oblique, leading = _planes(along, factors, size)
    if (found := _plainest(straight, oblique)) is not straight:
        across = partial(along, pair=np.argsort(-np.abs(normal := oblique[1].normal))[:2].tolist())
        # Unlike a plane's, a bent hinge is not the same as its mirror image.
        first = _best(across, [np.append(side * normal, bend) for side in (1, -1) for bend in _BENDS])
        found = _plainest(oblique, _nudged(across, first, [*leading, size]))
    return found[1] if found[0][0] > 0 else None


def _best(along: Along[Break], normals: list[np.ndarray]) -> tuple[Scored[Break], np.ndarray]:
    """With its unit normal."""
    units = (each / np.linalg.norm(each) for each in normals)
    return max(((along(each), each) for each in units), key=lambda each: each[0][0])


def _nudged(along: Along[Break], best: tuple[Scored[Break], np.ndarray], axes: list[int]) -> Scored[Break]:
    for size in _NUDGES:
        steps = np.kron(np.eye(len(best[1]))[axes], size * np.array([[-1], [-0.5], [0.5], [1]]))
        best = max(best, _best(along, list(best[1] + steps)), key=lambda each: each[0][0])
    return best[0]


def _planes(
    along: Along[Break], factors: list[int], size: int
) -> tuple[Scored[Break], Scored[Break], list[int]]:
    """The best break in one factor, the best in several, and the factors that this may be in."""
    axes = np.eye(size)
    straight = {j: along(axes[j]) for j in factors}
    leading = sorted(factors, key=lambda j: straight[j][0], reverse=True)[:_OBLIQUE_FACTORS]
    if len(leading) == 1:
        return straight[leading[0]], straight[leading[0]], leading
    angles = np.pi * np.arange(1, _ANGLES) / _ANGLES
    turns = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
    normals = [a * axes[j] + b * axes[k] for j, k in itertools.combinations(leading, 2) for a, b in turns]
    return straight[leading[0]], _nudged(along, _best(along, normals), leading), leading


def _plainest(plain: Scored[Break], other: Scored[Break]) -> Scored[Break]:
    return other if other[0][0] > _MARGIN * plain[0][0] else plain
