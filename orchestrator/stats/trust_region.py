"""The trust-region step s (k), with an exact L1 penalty on limits (Nocedal and Wright 2006)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from . import nonnegative
from .canonical import ridge_point
from .local import Quadratic


@dataclass(frozen=True)
class LinearConstraints:
    """`normals @ s <= room`, or for the `exact` ones equal to it. The normals have a length of 1."""

    normals: np.ndarray
    room: np.ndarray
    exact: np.ndarray

    def beyond(self, s: np.ndarray) -> np.ndarray:
        past = self.normals @ s - self.room
        return np.where(self.exact, np.abs(past), past)


@dataclass(frozen=True)
class Problem:
    """Minimize `goal` between `low` and `high`, within the `walls`, with all `limits` at most 0."""

    goal: Quadratic
    limits: list[Quadratic]
    low: np.ndarray
    high: np.ndarray
    walls: LinearConstraints

    @cached_property
    def _size(self) -> float:
        return float(np.linalg.norm(self.goal.gradient) + np.abs(self.goal.hessian).max()) or 1.0

    @cached_property
    def _units(self) -> np.ndarray:
        sizes = [np.linalg.norm(c.gradient) + 0.1 * np.abs(c.hessian).max() for c in self.limits]
        return np.array([a + 1e-9 * abs(c.level) or 1.0 for a, c in zip(sizes, self.limits, strict=True)])

    @cached_property
    def prices(self) -> np.ndarray:
        """Of breaking each limit, in the goal's units: high enough that doing so never pays."""
        broken = np.clip([c.level for c in self.limits] / self._units, 0, 10)
        return np.asarray(2 * self._size * (1 + broken) / self._units)

    def merit(self, changes: np.ndarray) -> float:
        """The fall in goal + Σ price max(limit, 0), when the goal and the limits change by this much."""
        levels = np.array([c.level for c in self.limits])
        return float(self.prices @ (np.maximum(levels, 0) - np.maximum(levels + changes[1:], 0)) - changes[0])

    def gain(self, s: np.ndarray) -> float:
        return self.merit(np.array([each.change(s) for each in (self.goal, *self.limits)]))

    def step(self, radius: float) -> np.ndarray:
        """Newton's step -H⁻¹g if it is within the radius, else the ridge point; SLSQP under constraints."""
        g, H = self.goal.gradient / self._size, self.goal.hessian / self._size
        s = -np.linalg.solve(H, g) if np.linalg.eigvalsh(H)[0] > 1e-9 else np.full(len(g), radius + 1)
        if np.linalg.norm(s) > radius:
            s = ridge_point(-g, -H / 2, radius) if g.any() or H.any() else 0 * g
        inside = np.clip(s, self.low, self.high)
        if np.array_equal(s, inside) and not self.limits and self.is_clear(s):
            return s
        found = [0 * s, *(self._polish(start, radius) for start in (0 * s, inside))]
        return max(filter(self.is_clear, found), key=self.gain)

    def is_clear(self, s: np.ndarray) -> bool:
        return bool((self.walls.beyond(s) <= 1e-6 * (1 + np.abs(s).max())).all())

    def _polish(self, start: np.ndarray, radius: float) -> np.ndarray:
        """Each limit gets a slack that is paid for, so there is a step even where none is feasible."""
        k, c, size = len(start), len(self.limits), self._size * radius
        units, prices = self._units * radius, self.prices * self._units / self._size
        walls, exact = self.walls, self.walls.exact
        normals, room = walls.normals[~exact], walls.room[~exact] / radius

        def cost(v: np.ndarray) -> tuple[float, np.ndarray]:
            s = radius * v[:k]
            slope = np.concatenate([self.goal.slope(s) / self._size, prices])
            return self.goal.change(s) / size + float(prices @ v[k:]), slope

        def broken(s: np.ndarray) -> np.ndarray:
            return np.array([limit.level + limit.change(s) for limit in self.limits]) / units

        def slacks(v: np.ndarray) -> np.ndarray:
            u = v[:k]
            return np.concatenate([[1 - u @ u], room - normals @ u, v[k:] - broken(radius * u)])

        def slopes(v: np.ndarray) -> np.ndarray:
            rows = [-q.slope(radius * v[:k]) / unit for q, unit in zip(self.limits, self._units, strict=True)]
            first = 1 + len(room)
            return np.hstack([np.vstack([-2 * v[:k], -normals, *rows]), np.eye(c + first, c, -first)])

        constraints = [{"type": "ineq", "fun": slacks, "jac": slopes}]
        if exact.any():
            held = np.pad(linalg.orth(walls.normals[exact].T, 1e-6).T, [(0, 0), (0, c)])
            constraints.append({"type": "eq", "fun": lambda v: held @ v, "jac": lambda v: held})
        low, high = np.maximum(self.low / radius, -1), np.minimum(self.high / radius, 1)
        found = optimize.minimize(
            cost,
            np.concatenate([np.clip(start / radius, low, high), np.maximum(broken(start), 0)]),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), *[(0, None)] * c],
            constraints=constraints,
            options={"maxiter": 40, "ftol": 1e-9},
        )
        v = np.nan_to_num(found.x[:k])
        return np.asarray(np.clip(radius * v / max(1.0, float(np.linalg.norm(v))), self.low, self.high))

    def gain_and_bias(
        self, s: np.ndarray, radius: float, covariances: list[np.ndarray]
    ) -> tuple[float, float]:
        """The step's gain along the binding limits, and what noise alone would promise: tr(H⁻¹C)/2 in the
        free directions, for the Lagrangian's Hessian H and its gradient's covariance C. Own rule."""
        free = (s > self.low + 1e-6) & (s < self.high - 1e-6)
        binding = [i for i, c in enumerate(self.limits) if c.level + c.change(s) > -0.02 * self._units[i]]
        gain, g, H, covariance = -self.goal.change(s), self.goal.gradient, self.goal.hessian, covariances[0]
        directions = np.eye(len(s))[:, free]
        if (touched := self.walls.beyond(s) > -1e-4).any() and free.any():
            directions = directions @ linalg.null_space(self.walls.normals[touched][:, free], 1e-6)
        is_pinned = not directions.size
        if binding and not is_pinned:
            normals = np.array([self.limits[i].slope(s) @ directions for i in binding])
            multipliers = nonnegative.least_squares(normals.T, -self.goal.slope(s) @ directions)[0]
            for i, multiplier in zip(binding, np.minimum(multipliers, self.prices[binding]), strict=True):
                gain -= multiplier * self.limits[i].change(s)
                H = H + multiplier * self.limits[i].hessian
                covariance = covariance + multiplier**2 * covariances[i + 1]
            directions = directions @ linalg.null_space(normals)
        if np.linalg.norm(s) > 0.95 * radius or is_pinned:
            gain = self.gain(s)
        curvatures, axes = np.linalg.eigh(directions.T @ H @ directions)
        axes = directions @ axes
        variances = np.einsum("ij,ik,kj->j", axes, covariance, axes)
        flattest = np.sqrt(np.sum((axes.T @ g) ** 2 + variances)) / (2 * radius) + 1e-300
        return abs(gain), 0.5 * float(np.sum(variances / np.maximum(curvatures, flattest)))
