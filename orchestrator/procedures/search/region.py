"""The local region of a search: its designs, its size, and the walls that failures put around it."""

import numpy as np
from scipy.linalg import hadamard

from ...stats.local import FULL_QUADRATIC
from ...stats.trust_region import LinearConstraints, Problem
from ...values import Setting
from . import edges
from .evidence import Evidence, Observation

_MOST_GROWTH = 1e6  # of an unbounded factor that has shown no effect
_SMALL = 0.08
_SLACK = 0.2  # half-widths beyond an edge, within which its estimate may merely have moved
_NUDGE = 1e-3  # of the half-widths, for the slope of a constraint on factors


class TrustRegion:
    """`centre` plus and minus `widths` is coded as 1 and -1.

    `widths` and coded places have the `k` numeric factors only. The levels stay those of the centre.
    """

    def __init__(self, evidence: Evidence, centre: np.ndarray) -> None:
        self._evidence, self._domain, self.centre = evidence, evidence.domain, centre
        self._free = np.flatnonzero(self._domain.numeric)
        self.k, self.integer = len(self._free), self._domain.integer[self._free]
        self.widths = self._domain.first_widths[self._free]
        self.resize(1.0)

    def resize(self, by: np.ndarray | float) -> np.ndarray:
        """Gives by how much each half-width could in fact change."""
        t, before = self._domain, self.widths
        far = _MOST_GROWTH * t.first_widths + np.abs(self.centre - t.start)
        most = np.minimum(np.where(t.bounded, np.inf, far), (t.high - t.low) / 2)[self._free]
        self.widths = np.maximum(np.minimum(before * by, most), self.least_widths())
        return np.asarray(self.widths / before)

    @property
    def is_small(self) -> np.ndarray:
        """For each factor, whether the region is a small part of its range."""
        return np.asarray(self.widths < _SMALL * (self._domain.high - self._domain.low)[self._free])

    def least_widths(self, step: np.ndarray | None = None) -> np.ndarray:
        return self._domain.least_widths(self.centre if step is None else self._at(step))[self._free]

    def half_widths(self) -> dict[str, float]:
        """In users' units."""
        edge = self._domain.natural(self._at(np.ones(self.k))) - self._domain.natural(self.centre)
        return {self._domain.plan.space.names[j]: float(f"{edge[j]:.4g}") for j in self._free}

    def coded(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((places - self.centre)[..., self._free] / self.widths)

    def _at(self, step: np.ndarray) -> np.ndarray:
        place = self.centre.copy()
        place[self._free] += step * self.widths
        return place

    @property
    def all_widths(self) -> np.ndarray:
        widths = np.ones(len(self.centre))
        widths[self._free] = self.widths
        return widths

    def setting(self, place: np.ndarray) -> Setting:
        return self._domain.setting(place, self.all_widths)

    def place(self, step: np.ndarray) -> np.ndarray:
        return self._domain.place_of(self.setting(self._at(step)))

    def shares_levels(self, place: np.ndarray) -> bool:
        return bool(((place == self.centre) | self._domain.numeric).all())

    def is_near(self, place: np.ndarray, half_widths: float = 1.5) -> bool:
        return self.shares_levels(place) and bool(np.abs(self.coded(place)).max() <= half_widths)

    def observations(self) -> list[Observation]:
        found = self._evidence.observations.values()
        return (
            list(found)
            if self.k == len(self.centre)
            else [each for each in found if self.shares_levels(each.place)]
        )

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.coded(self._domain.low), self.coded(self._domain.high)

    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """How far a design reaches down and up. It keeps off the bounds, where models are often singular."""
        low, high = self.limits()
        unit = self.least_widths() / self.widths * self.integer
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
            self.place(np.where(row > 0, up, down) * min(1, 2 / self.k**0.5) ** ~self.integer)
            for row in signs
        ]

    def second_order(self, pairs: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The axial points, and folded-over pairs of corners: new ones each time, as data is pooled."""
        down, up = self._sides()
        steps = [side[j] * np.eye(self.k)[j] for j in range(self.k) for side in (down, up)]
        scale = 0.5 if self.k == 1 else min(0.7, 1.4 / self.k**0.5)
        turned = rng.choice((-1, 1), self.k)
        signs = hadamard(1 << (self.k - 1).bit_length())[:, rng.permutation(1 << (self.k - 1).bit_length())]
        unit = self.least_widths() / self.widths * self.integer
        for row in signs[: pairs * (self.k <= FULL_QUADRATIC), : self.k] * turned:
            for sign in (-1, 1):
                side = np.where(sign * row > 0, up, down)
                steps.append(np.sign(side) * np.maximum(scale * np.abs(side), unit))
        return [self.place(step) for step in steps]

    def walls(self) -> LinearConstraints:
        """The constraints on factors, as planes through the region, and the edges of failures."""
        rows = [(*edge, False) for edge in self._edges()]
        if rules := self._domain.plan.rules:
            nudges = _NUDGE * np.vstack([np.zeros(self.k), np.eye(self.k)])
            here, *beside = self._domain.excess(np.array([self._at(nudge) for nudge in nudges]))
            slopes = np.nan_to_num((beside - here).T / _NUDGE, posinf=0, neginf=0)
            for slope, excess, exact in zip(slopes, here, rules.equalities, strict=True):
                if size := float(np.linalg.norm(slope)):
                    rows.append((slope / size, 0.0 if exact else max(-excess / size, 0.0), exact))
        normals, room, exact = zip(*rows, strict=True) if rows else ((), (), ())
        return LinearConstraints(np.reshape(normals, (-1, self.k)), np.array(room), np.array(exact, bool))

    def _edges(self) -> list[edges.Plane]:
        seen = self.observations()
        if not self._evidence.has_failures and all(each.values is not None for each in seen):
            return []
        z, fails = self.coded(np.array([e.place for e in seen])), np.array([e.values is None for e in seen])
        found = edges.sheer(z, fails), edges.gradual(self._evidence, self.centre, self.all_widths)
        return [(normal, max(distance, 0.0)) for normal, distance in filter(None, found)]

    def retreats(self) -> bool:
        """Moves the centre back if the simulator fails too often there."""
        here = self.setting(self.centre)
        if (safer := edges.inside(self._evidence, here, self.all_widths, _SLACK)) != here:
            self.centre = self._domain.place_of(safer)
        return safer != here

    def whole(self, problem: Problem, step: np.ndarray) -> np.ndarray:
        """The step as it can be simulated: integer factors rounded, then moved by ones while that gains."""
        step = self.coded(self.place(step))
        units = np.diag(self.least_widths(step) / self.widths)
        moves = [sign * units[j] for j in np.flatnonzero(self.integer) for sign in (-1, 1)]
        if len(moves) <= 8:
            moves += [a + b for i, a in enumerate(moves) for b in moves[:i] if not (a * b).any()]
        for _ in range(min(3, len(moves))):
            options = [self.coded(self.place(step + move)) for move in moves]
            best = max([step, *filter(problem.is_clear, options)], key=problem.gain)
            if best is step or np.linalg.norm(best) > max(float(np.linalg.norm(step)), 2**0.5) + 1e-9:
                break
            step = best
        return step
