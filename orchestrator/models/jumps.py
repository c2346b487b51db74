"""Where a response may jump: the plane across which a step would best explain what Kriging leaves."""

import itertools

import numpy as np

from ..record.surfaces.kriging_2 import Jump
from .observations import Observations

_LEAST_SCORE = 12  # a squared z statistic, below which no step is tried
_ANGLES, _OBLIQUE_FACTORS = 12, 3  # for each pair of the factors along which a step scores most
_NUDGES = (0.2, 0.07, 0.02, 0.007)  # of an oblique plane's normal, in turn
_OBLIQUE_MARGIN = 1.1  # times the score of a step in one factor, which is the usual kind

__all__ = ["Jump", "likeliest"]


def likeliest(seen: Observations, P: np.ndarray, y: np.ndarray) -> Jump | None:
    """By the score test: a step h (n) of 0 and 1 scores (h'Py)² / h'Ph, with P the residual projection."""
    residuals, axes = P @ y, np.eye(len(seen.space.axes))
    smooth = [j for j, axis in enumerate(seen.space.axes) if axis.size == np.inf]

    def along(normal: np.ndarray) -> tuple[tuple[float, float], Jump]:
        """Its score and then the width of its gap, for of equal splits the widest is the safest."""
        normal = normal / np.linalg.norm(normal)
        order = np.argsort(heights := seen.coded @ normal)
        heights, block = heights[order], P[np.ix_(order, order)]
        variances = np.cumsum(2 * np.tril(block).sum(axis=1) - np.diag(block))[:-1]
        is_split = (np.diff(heights) > 1e-9) & (variances > 1e-6 * np.abs(np.diag(P)).min())
        is_split[[0, -1]] = False  # one point alone may be an outlier
        scores = np.where(
            is_split, np.cumsum(residuals[order])[:-1] ** 2 / np.where(is_split, variances, 1), 0
        )
        i = int(np.argmax(scores))
        return (float(f"{scores[i]:.6g}"), heights[i + 1] - heights[i]), Jump(
            normal, *heights[i : i + 2].tolist()
        )

    def best(normals: list[np.ndarray]) -> tuple[tuple[float, float], Jump]:
        return max(map(along, normals), key=lambda each: each[0])

    if not smooth or len(y) < 6:
        return None
    straight = {j: along(axes[j]) for j in smooth}
    leading = sorted(smooth, key=lambda j: straight[j][0], reverse=True)[:_OBLIQUE_FACTORS]
    found = straight[leading[0]]
    if len(leading) > 1:
        angles = np.pi * np.arange(_ANGLES) / _ANGLES
        pairs = itertools.combinations(leading, 2)
        oblique = best([np.cos(a) * axes[j] + np.sin(a) * axes[k] for j, k in pairs for a in angles])
        for size in _NUDGES:
            normal = oblique[1].normal
            oblique = best(
                [normal, *(normal + step * size * axes[j] for j in leading for step in (-1, -0.5, 0.5, 1))]
            )
        found = oblique if oblique[0][0] > _OBLIQUE_MARGIN * found[0][0] else found
    return found[1] if found[0][0] > _LEAST_SCORE else None
