"""A polynomial around a search's centre, fitted to every replicate that bears on it. Own model.

At coded distance d from the centre, an average's variance is its noise plus (roughness × remainder(d))², with
the roughness fitted by restricted likelihood. Under CRN each block of seeds has an intercept of its own and a
random slope. z (n, k) holds the coded points, and Y (n, seeds) their replicates.
"""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import fdtrc

FULL_QUADRATIC = 20  # past this many factors the interactions are left out
_STEEPEST_FALL = 4  # of the noise from one design to the next, beyond which it is no chance of a few seeds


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
class NoiseComponents:
    """The standard deviation of one replicate: in all, less its seed's intercept, and less its slope too."""

    total: float
    unshared: float
    own: float
    slope_sd: np.ndarray  # (k), of a seed's slopes

    @classmethod
    def of(cls, z: np.ndarray, Y: np.ndarray, paired: bool) -> "NoiseComponents":
        """By the method of moments, from a plane through each seed's deviations."""
        (n, k), m = z.shape, Y.shape[1]
        apart = (Y - Y.mean(axis=1, keepdims=True)) / (m - 1) ** 0.5
        total = float(np.sum(apart**2) / n) ** 0.5
        if not paired:
            return cls(total, _robust_sd(apart), _robust_sd(apart), np.zeros(k))
        unshared = _robust_sd(apart - np.median(apart, axis=0)) * (n / (n - 0.5)) ** 0.5
        if n < k + 3:
            return cls(total, unshared, unshared, np.zeros(k))
        X = np.column_stack([np.ones(n), z])
        solver = np.linalg.pinv(X, 1e-6)  # a total that is held fixed leaves one direction out
        own = min(unshared, _robust_sd(apart - X @ (solver @ apart)) * (n / (n - k - 1)) ** 0.5)
        slopes = np.sum((solver[1:] @ apart) ** 2, axis=1) - own**2 * np.sum(solver[1:] ** 2, axis=1)
        return cls(total, unshared, own, np.sqrt(np.maximum(slopes + slopes.mean(), 0) / 2))

    def pooled(self, earlier: "NoiseComponents", weight: float, *, may_fall: bool) -> "NoiseComponents":
        """√(weight now² + (1 - weight) earlier²). Where all noise has fallen far, its earlier parts do."""
        fall = min(1.0, _STEEPEST_FALL * self.total / earlier.total) if earlier.total and may_fall else 1.0

        def mixed(now: Any, then: Any) -> Any:
            return (weight * now**2 + (1 - weight) * (fall * then) ** 2) ** 0.5

        return NoiseComponents(*(mixed(*pair) for pair in zip(astuple(self), astuple(earlier), strict=True)))

    def of_a_move(self, move: np.ndarray) -> float:
        """Of one seed's difference over a move (k): √(2 own² + |slope_sd move|²), at least `unshared`."""
        return max(self.unshared, float(np.sqrt(2 * self.own**2 + np.sum((self.slope_sd * move) ** 2))))


def equal_slopes_p(z: np.ndarray, Y: np.ndarray) -> float:
    """The p value, or NaN, of the test that all seeds have the same slopes: F = (explained SS / k) over
    (RSS / (n - k - 1)), for planes through the doubly centred Y, with both df times (seeds - 1)."""
    apart = Y - Y.mean(axis=1, keepdims=True)
    apart, z, m = apart - apart.mean(axis=0), z - z.mean(axis=0), Y.shape[1] - 1
    slopes, _, k, _ = np.linalg.lstsq(z, apart, rcond=1e-6)
    total, rest, left = np.sum(apart**2), np.sum((apart - z @ slopes) ** 2), len(z) - k - 1
    if left < 1 or not k or total <= 1e-20 * np.sum(Y**2):
        return np.nan
    return float(fdtrc(k * m, left * m, max(total - rest, 0) / k / (rest / left + 1e-15 * total)))


def _robust_sd(deviations: np.ndarray) -> float:
    """The root mean variance, capping a point that is noisy in most runs but not one with a wild run."""
    variances, m = np.sum(deviations**2, axis=1), deviations.shape[1]
    usual = m * _robust_variances(deviations) + 1e-12 * variances + 1e-300
    limit = (3 + 24 / m) * np.median(usual) + 1e-3 * usual + 1e-6 * variances
    return float(np.mean(variances * (np.minimum(limit, usual) / usual)) ** 0.5)


def _robust_variances(deviations: np.ndarray) -> np.ndarray:
    """Each row's variance, from its interquartile range if it has one: weights that fell with every rare
    event would take those events out of the mean."""
    if (m := deviations.shape[1]) < 4:
        return np.asarray(np.mean(deviations**2, axis=1))
    ordered = np.sort(deviations, axis=1)
    return np.asarray(((ordered[:, m - 1 - m // 4] - ordered[:, m // 4]) / (1.35 - 1.5 / m)) ** 2)


@dataclass(frozen=True)
class Local:
    """`roughness` is the least and the most that the data allow; `covariance` (k, k) is the gradient's."""

    surface: Quadratic
    roughness: tuple[float, float]
    covariance: np.ndarray
    curvature_errors: np.ndarray


def remainder(distance: np.ndarray | float) -> np.ndarray | float:
    """Taylor's is cubic; the lower powers are for a kink, which leaves a remainder at any distance."""
    return 0.03 + 0.15 * distance + distance**3


def fit(
    z: np.ndarray,
    replicates: list[np.ndarray],
    blocks: np.ndarray | None,
    spread: NoiseComponents,
    earlier: np.ndarray | None,
    *,
    curved: bool,
) -> Local:
    """The posterior mean of a plane or, if `curved`, a quadratic, under normal priors on its coefficients.

    `blocks` (n) is None where all seeds are independent. `earlier` (k, k) is a former Hessian, used as a
    prior.
    """
    (n, k), counts = z.shape, np.array([len(each) for each in replicates])
    y, distance = np.array([each.mean() for each in replicates]), np.linalg.norm(z, axis=1)
    origin, near = y[np.argmin(distance)], distance <= np.sort(distance)[min(2 * k, n - 1)]
    groups = np.zeros(n, int) if blocks is None else np.unique(blocks, return_inverse=True)[1]
    size = max(float(np.median(np.abs(y[near] - np.median(y[near])))), float(np.std(y[near])) / 10)
    size = size or float(np.std(y))  # the nearest may all lie on one contour, such as a binding limit
    size = max(size, spread.unshared / counts.max() ** 0.5, 1e-13 * abs(origin), 1e-100)
    i, j = np.triu_indices(k) if k <= FULL_QUADRATIC else np.diag_indices(k)
    i, j = (i, j) if curved else (i[:0], j[:0])
    members = np.eye(groups.max() + 1)[groups]
    X = np.hstack([z, z[:, i] * z[:, j] * np.where(i == j, 0.5, 1), members])
    prior, prior_sd = np.zeros(X.shape[1]), np.full(X.shape[1], 1e4 * (1 + spread.total / size))
    prior_sd[:k], terms = 100, slice(k, k + len(i))
    curvatures = np.ones(k) if earlier is None else np.abs(np.diag(earlier)) / size
    curvatures = np.maximum(curvatures, 0.2 * np.median(curvatures) + 1e-3)
    prior_sd[terms] = np.where(i == j, 30, 0.4 * np.sqrt(curvatures[i] * curvatures[j]))
    if earlier is not None:
        prior[terms] = np.where(i == j, 1, 0.8) * earlier[i, j] / size
    own = _variances(z, replicates, None if blocks is None else groups, spread.own) / size**2 / counts + 1e-10
    slopes = z * spread.slope_sd / size / np.sqrt(counts)[:, None]
    system = _System(X * prior_sd, (y - origin) / size - X @ prior, groups, slopes)
    least, most, solved = system.fit_roughness(own, np.asarray(remainder(distance)) ** 2)
    inverse = linalg.solve_triangular(solved.R, np.eye(len(solved.R)), check_finite=False)
    b = size * (prior + prior_sd * solved.coefficients)
    errors = size * prior_sd * np.linalg.norm(inverse, axis=1)
    hessian, curvature_errors = np.zeros((k, k)), np.zeros(k)
    hessian[i, j] = hessian[j, i] = b[terms]
    curvature_errors[i[i == j]] = errors[terms][i == j]
    weights = prior_sd[:k, None] * solved.weights(inverse[:k] @ inverse.T)
    sizes = np.bincount(groups, counts) / np.bincount(groups)
    trust = 1 / ((spread.total / size) ** 2 / sizes + (errors[terms.stop :] / size) ** 2 + 1e-30)
    level = origin + float(trust @ b[terms.stop :] / trust.sum())
    covariance = (weights * own * size**2) @ weights.T
    if blocks is not None:
        # A few seeds may happen to agree, so the noise that all of them have shown is the least.
        moves = np.einsum("in,nb,nj->ibj", weights, members, slopes * size, optimize=True)
        covariance += moves.reshape(k, -1) @ moves.reshape(k, -1).T
        covariance = max(covariance, _empirical_covariance(weights, replicates, groups), key=np.trace)
    return Local(Quadratic(level, b[:k], hessian), (size * least, size * most), covariance, curvature_errors)


class _Solved:
    """GLS with a standard normal prior, b = (X'V⁻¹X + I)⁻¹X'V⁻¹y. `cost` is -ln(marginal likelihood)."""

    def __init__(self, system: "_System", variances: np.ndarray) -> None:
        q, sd = system.X.shape[1], np.sqrt(variances)
        self._sd, self._shrinkers = sd, []
        self.cost = float(np.log(sd).sum())
        for rows in system.stacked:
            U, sizes, _ = np.linalg.svd(system.slopes[rows] / sd[rows][..., None], full_matrices=False)
            self._shrinkers.append((rows, U, 1 - (1 + sizes[:, None] ** 2) ** -0.5))
            self.cost += 0.5 * float(np.log1p(sizes**2).sum())
        self._white = self._shrunk(np.column_stack([system.X, system.y]) / sd[:, None])
        R = linalg.qr(np.vstack([self._white, np.eye(q, q + 1)]), mode="r", check_finite=False)[0][: q + 1]
        self.cost += 0.5 * R[-1, -1] ** 2 + float(np.log(np.abs(np.diag(R)[:-1])).sum())
        self.R = R[:-1, :-1]
        self.coefficients = linalg.solve_triangular(self.R, R[:-1, -1], check_finite=False)

    def _shrunk(self, A: np.ndarray) -> np.ndarray:
        for rows, U, shares in self._shrinkers:
            A[rows] -= (U * shares) @ (U.swapaxes(1, 2) @ A[rows])
        return A

    def squared_residuals(self) -> np.ndarray:
        return np.asarray(self._white @ np.append(-self.coefficients, 1)) ** 2

    def weights(self, covariance: np.ndarray) -> np.ndarray:
        """How coefficients answer to the points' means, given these rows of their covariance."""
        return np.asarray(self._shrunk(self._white[:, :-1] @ covariance.T).T / self._sd)


class _System:
    def __init__(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray, slopes: np.ndarray) -> None:
        self.X, self.y, self.slopes = X, y, slopes
        # With one block there is no other for its slope to differ from.
        order = np.argsort(groups, kind="stable")
        sizes = np.bincount(groups)[groups[order]]
        # Blocks of one size are stacked, a row of positions for each.
        kinds = set(sizes.tolist()) if slopes.any() and groups.any() else set()
        self.stacked = [order[sizes == size].reshape(-1, size) for size in sorted(kinds)]

    def fit_roughness(self, own: np.ndarray, rough: np.ndarray) -> tuple[float, float, _Solved]:
        """The least and most roughness within one unit of log likelihood, and the fit at the most."""
        grid, outlying = np.geomspace(max(1e-5, 0.02 * own.min() ** 0.5), 1.0, 8), np.ones(len(own))
        for _ in range(2):  # a point beside a pole or a cliff must not make the whole surface look rough
            fits = [_Solved(self, (own + tau**2 * rough) * outlying) for tau in grid]
            squared_residuals = min(fits, key=lambda each: each.cost).squared_residuals()
            if squared_residuals.max() < 9 or outlying.max() > 1:
                break
            outlying = np.maximum(1, squared_residuals / 3)
        costs, fine = np.array([each.cost for each in fits]), np.linspace(0, len(grid) - 1, 71)
        likely = fine[np.interp(fine, np.arange(len(grid)), costs) <= costs.min() + 1]
        least, most = np.exp(np.interp(likely[[0, -1]], np.arange(len(grid)), np.log(grid)))
        return least * (likely[0] > 0), most, _Solved(self, (own + most**2 * rough) * outlying)


def _variances(
    z: np.ndarray, replicates: list[np.ndarray], groups: np.ndarray | None, usual: float
) -> np.ndarray:
    """Of one replicate at each point: the usual one, unless the point is clearly noisier."""
    variances, counts = np.zeros(len(z)), np.array([len(each) for each in replicates])
    kinds = counts if groups is None else groups
    for kind in np.flatnonzero(np.bincount(kinds) > (0 if groups is None else 2)).tolist():
        rows = np.flatnonzero(kinds == kind)
        if (m := counts[rows].min()) < 2:
            continue
        D = np.array([replicates[row][:m] for row in rows])
        D -= D.mean(axis=1, keepdims=True)
        if groups is not None:
            around = z[rows] - np.median(z[rows], axis=0)
            weights = 1 / (1 + np.sum(around**2, axis=1, keepdims=True))
            X = np.column_stack([np.ones(len(rows)), around])
            D -= X @ np.linalg.lstsq(X * weights, D * weights, rcond=1e-6)[0]
        variances[rows] = _robust_variances(D) * m / (m + 3)
    return np.maximum(usual**2, variances)


def _empirical_covariance(
    weights: np.ndarray, replicates: list[np.ndarray], groups: np.ndarray
) -> np.ndarray:
    """Of the gradient, from each seed's own, since more points would not average a seed's slope out."""
    total = np.zeros((len(weights), len(weights)))
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        m = min(len(replicates[row]) for row in rows)
        if m > 1:
            Y = np.array([replicates[row][:m] for row in rows])
            slopes = weights[:, rows] @ (Y - Y.mean(axis=0))
            slopes -= slopes.mean(axis=1, keepdims=True)
            total += slopes @ slopes.T / (m * (m - 1))
    return total
