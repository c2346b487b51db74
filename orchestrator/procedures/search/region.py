"""The local region of a search: its designs, its size, and the walls that failures put around it."""

import numpy as np
from scipy.linalg import hadamard

from ...stats.local import FULL_QUADRATIC
from ...stats.trust_region import Problem
from .domain import Domain

_MOST_GROWTH = 1e6  # of an unbounded factor that has shown no effect


class Region:
    """`centre` plus and minus `widths` is coded as 1 and -1."""

    def __init__(self, domain: Domain, centre: np.ndarray) -> None:
        self._domain, self.centre, self.k = domain, centre, len(centre)
        self.widths = domain.first_widths
        self.resize(1.0)

    def resize(self, by: np.ndarray | float) -> np.ndarray:
        """Gives by how much each half-width could in fact change."""
        t, before = self._domain, self.widths
        far = _MOST_GROWTH * t.first_widths + np.abs(self.centre - t.start)
        most = np.minimum(np.where(t.bounded, np.inf, far), (t.high - t.low) / 2)
        self.widths = np.maximum(np.minimum(before * by, most), t.least_widths(self.centre))
        return np.asarray(self.widths / before)

    def coded(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((places - self.centre) / self.widths)

    def place(self, step: np.ndarray) -> np.ndarray:
        return self._domain.snap(self.centre + step * self.widths, self.widths)

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.coded(self._domain.low), self.coded(self._domain.high)

    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """How far a design reaches down and up. It keeps off the bounds, where models are often singular."""
        low, high = self.limits()
        unit = self._domain.least_widths(self.centre) / self.widths * self._domain.integer
        down, up = (np.minimum(np.maximum(np.minimum(1, 0.6 * room), unit), room) for room in (-low, high))
        cramped = np.minimum(down, up) < 0.2 * np.maximum(down, up)
        near = np.maximum(0.5, np.minimum(unit, 1))  # beside a bound both points go to the open side
        far = np.maximum(np.maximum(down, up), 2 * unit)
        first, second = np.maximum(near * far * (far > 2 * unit), unit), far
        upward = up >= down
        return (
            np.where(cramped, np.where(upward, first, -second), -down),
            np.where(cramped, np.where(upward, second, -first), up),
        )

    def first_order(self) -> list[np.ndarray]:
        """A two-level design of resolution III."""
        signs = hadamard(1 << self.k.bit_length())[:, 1 : self.k + 1]
        down, up = self._sides()
        down, up = np.minimum(down, 0), np.maximum(up, 0)
        return [
            self.place(np.where(row > 0, up, down) * min(1, 2 / self.k**0.5) ** ~self._domain.integer)
            for row in signs
        ]

    def second_order(self, pairs: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The axial points, and folded-over pairs of corners: new ones each time, as data is pooled."""
        down, up = self._sides()
        steps = [side[j] * np.eye(self.k)[j] for j in range(self.k) for side in (down, up)]
        scale = 0.5 if self.k == 1 else min(0.7, 1.4 / self.k**0.5)
        turned = rng.choice((-1, 1), self.k)
        signs = hadamard(1 << (self.k - 1).bit_length())[:, rng.permutation(1 << (self.k - 1).bit_length())]
        unit = self._domain.least_widths(self.centre) / self.widths * self._domain.integer
        for row in signs[: pairs * (self.k <= FULL_QUADRATIC), : self.k] * turned:
            for sign in (-1, 1):
                side = np.where(sign * row > 0, up, down)
                steps.append(np.sign(side) * np.maximum(scale * np.abs(side), unit))
        return [self.place(step) for step in steps]

    def wall(self) -> tuple[np.ndarray, float] | None:
        """A plane between the centre and the nearby places where the simulator fails."""
        observations = self._domain.observations.values()
        failed = [self.coded(observation.place) for observation in observations if observation.values is None]
        failed = [z for z in failed if 0 < np.linalg.norm(z) < 3]
        if not failed:
            return None
        worked = [
            self.coded(observation.place) for observation in observations if observation.values is not None
        ]
        z = np.array(failed + [z for z in worked if np.linalg.norm(z) < 3])
        X, fails = np.column_stack([z, np.ones(len(z))]), np.arange(len(z)) < len(failed)
        b = np.zeros(self.k + 1)
        for _ in range(20):  # logistic regression with a weak ridge, which separable data needs
            p = 1 / (1 + np.exp(-np.clip(X @ b, -30, 30)))
            b += np.linalg.solve(
                (X.T * (p * (1 - p) + 1e-3)) @ X + 0.02 * np.eye(len(b)), X.T @ (fails - p) - 0.02 * b
            )
        if (size := np.linalg.norm(b[:-1])) < 1:
            return None  # failures that strike anywhere are no wall
        normal = b[:-1] / size
        return normal, max(0.0, min(-b[-1] / size, float(np.median(z[fails] @ normal))) * 0.7)

    def whole(self, problem: Problem, step: np.ndarray) -> np.ndarray:
        """The step as it can be simulated: integer factors rounded, then moved by ones while that gains."""
        step = self.coded(self.place(step))
        units = np.diag(self._domain.least_widths(self.centre + step * self.widths) / self.widths)
        moves = [sign * units[j] for j in np.flatnonzero(self._domain.integer) for sign in (-1, 1)]
        if len(moves) <= 8:
            moves += [a + b for i, a in enumerate(moves) for b in moves[:i] if not (a * b).any()]
        for _ in range(min(3, len(moves))):
            options = [self.coded(self.place(step + move)) for move in moves]
            best = max([step, *filter(problem.is_clear, options)], key=problem.gain)
            if best is step or np.linalg.norm(best) > max(float(np.linalg.norm(step)), 2**0.5) + 1e-9:
                break
            step = best
        return step
