"""A polynomial around a search's centre, fitted to every replicate that bears on it.

A point at coded distance d is trusted to within its noise plus `roughness * d^3`, the Taylor remainder,
and the roughness is estimated by restricted likelihood. Each block of seeds has its own intercept, since
common random numbers shift a whole block alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

FULL_QUADRATIC = 20  # past this many factors the interactions are left out


@dataclass(frozen=True)
class Quadratic:
    """`level + gradient @ s + s @ hessian @ s / 2`, in coded units."""

    level: float
    gradient: np.ndarray
    hessian: np.ndarray

    def change(self, s: np.ndarray) -> float:
        return float(self.gradient @ s + 0.5 * s @ self.hessian @ s)

    def slope(self, s: np.ndarray) -> np.ndarray:
        return np.asarray(self.gradient + self.hessian @ s)


@dataclass(frozen=True)
class Local:
    """`roughness` is the least and the most that the data allow; `scatter` is the gradient's covariance."""

    surface: Quadratic
    roughness: tuple[float, float]
    scatter: np.ndarray
    curvature_errors: np.ndarray


def remainder(distance: np.ndarray | float) -> np.ndarray | float:
    """Not purely cubic, because a kink leaves a remainder at any distance."""
    return 0.03 + 0.15 * distance + distance**3


def fit(
    z: np.ndarray,
    replicates: list[np.ndarray],
    blocks: np.ndarray,
    noise: float,
    sd: float,
    earlier: np.ndarray | None,
    *,
    paired: bool,
    curved: bool,
) -> Local:
    """`noise` is the part of one replicate's `sd` that its block does not share; `earlier` a former Hessian."""
    (n, k), counts = z.shape, np.array([len(each) for each in replicates])
    y, distance = np.array([each.mean() for each in replicates]), np.linalg.norm(z, axis=1)
    origin, near = y[np.argmin(distance)], distance <= np.sort(distance)[min(2 * k, n - 1)]
    groups = np.unique(blocks * paired, return_inverse=True)[1]
    size = max(float(np.median(np.abs(y[near] - np.median(y[near])))), float(np.std(y[near])) / 10)
    size = max(size, noise / counts.max() ** 0.5, 1e-13 * abs(origin), 1e-100)
    i, j = np.triu_indices(k) if k <= FULL_QUADRATIC else np.diag_indices(k)
    i, j = i[: len(i) * curved], j[: len(j) * curved]
    X = np.hstack([z, z[:, i] * z[:, j] * np.where(i == j, 0.5, 1), np.eye(groups.max() + 1)[groups]])
    prior, spread = np.zeros(X.shape[1]), np.full(X.shape[1], 1e4 * (1 + sd / size))
    spread[:k], terms = 100, slice(k, k + len(i))
    bends = np.ones(k) if earlier is None else np.abs(np.diag(earlier)) / size
    bends = np.maximum(bends, 0.2 * np.median(bends) + 1e-3)
    spread[terms] = np.where(i == j, 30, 0.4 * np.sqrt(bends[i] * bends[j]))
    if earlier is not None:
        prior[terms] = np.where(i == j, 1, 0.8) * earlier[i, j] / size
    residual, own = (y - origin) / size - X @ prior, (noise / size) ** 2 / counts + 1e-10
    X, rough = X * spread, remainder(distance) ** 2

    def solve(variances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        A = np.vstack([X / np.sqrt(variances)[:, None], np.eye(X.shape[1])])
        b = np.concatenate([residual / np.sqrt(variances), np.zeros(X.shape[1])])
        R = linalg.qr(np.column_stack([A, b]), mode="r", check_finite=False)[0][: X.shape[1] + 1]
        cost = 0.5 * (R[-1, -1] ** 2 + np.log(variances).sum()) + np.log(np.abs(np.diag(R)[:-1])).sum()
        return float(cost), R[:-1, :-1], linalg.solve_triangular(R[:-1, :-1], R[:-1, -1], check_finite=False)

    grid = np.geomspace(max(1e-5, 0.02 * own.min() ** 0.5), 1.0, 9)
    outlying = np.ones(n)
    for _ in range(2):  # a point beside a pole or a cliff must not make the whole surface look rough
        costs = np.array([solve((own + tau**2 * rough) * outlying)[0] for tau in grid])
        variances = own + grid[np.argmin(costs)] ** 2 * rough
        misses = (residual - X @ solve(variances * outlying)[2]) ** 2 / variances
        if misses.max() < 9 or outlying.max() > 1:
            break
        outlying = np.maximum(1, misses / 3)
    fine = np.linspace(0, len(grid) - 1, 81)
    likely = fine[np.interp(fine, np.arange(len(grid)), costs) <= costs.min() + 1]
    least, most = np.exp(np.interp(likely[[0, -1]], np.arange(len(grid)), np.log(grid)))
    variances = (own + most**2 * rough) * outlying
    _, R, solution = solve(variances)
    inverse = linalg.solve_triangular(R, np.eye(len(R)), check_finite=False)
    b = size * (prior + spread * solution)
    errors = size * spread * np.linalg.norm(inverse, axis=1)
    hessian, curvature_errors = np.zeros((k, k)), np.zeros(k)
    hessian[i, j] = hessian[j, i] = b[terms]
    curvature_errors[i[i == j]] = errors[terms][i == j]
    weights = spread[:k, None] * (inverse[:k] @ (inverse.T @ (X.T / variances)))
    sizes = np.bincount(groups, counts) / np.bincount(groups)
    trust = 1 / ((sd / size) ** 2 / sizes + (errors[terms.stop :] / size) ** 2 + 1e-30)
    level = origin + float(trust @ b[terms.stop :] / trust.sum())
    return Local(
        Quadratic(level, b[:k], hessian),
        (size * least * (likely[0] > 0), size * most),
        _scatter(weights, replicates, groups, noise, paired),
        curvature_errors,
    )


def _scatter(
    weights: np.ndarray, replicates: list[np.ndarray], groups: np.ndarray, noise: float, paired: bool
) -> np.ndarray:
    """Under common random numbers each seed tilts a whole block, which more points would not average out."""
    if not paired:
        return np.asarray((weights * noise**2 / [len(each) for each in replicates]) @ weights.T)
    total = np.zeros((len(weights), len(weights)))
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        m = min(len(replicates[row]) for row in rows)
        if m > 1:
            Y = np.array([replicates[row][:m] for row in rows])
            tilts = weights[:, rows] @ (Y - Y.mean(axis=0))
            tilts -= tilts.mean(axis=1, keepdims=True)
            total += tilts @ tilts.T / (m * (m - 1))
    return total
