"""The walk along a model's path. A step is taken only on seeds that did not suggest it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...stats import local
from ...stats.trust_region import Problem
from .evidence import Evidence, Observation
from .models import Models
from .region import TrustRegion

_LONGEST = 12  # steps, each twice as far
_CLEAR = 2.0  # standard errors, short of which a step gets more seeds, if those could decide it
_TAKEN = 1.0  # standard errors that a step must gain, where no quadratic vouches for it


@dataclass(frozen=True)
class Path:
    """The steps taken, their length in radii, and what the first one gained as a share of its promise."""

    steps: int = 0
    reach: float = 0.0
    kept: float = 1.0
    gained: float = 0.0
    promised: float = 0.0
    end: Observation | None = None
    seeds: int = 0


class Walk:
    """One path from the region's centre."""

    def __init__(
        self, evidence: Evidence, region: TrustRegion, models: Models, count: int, left: Callable[[], int]
    ) -> None:
        self._evidence, self._region, self._models, self._left = evidence, region, models, left
        self.block, self.count = evidence.new_block(), count
        self._most = count * (region.k + 2)  # seeds for one step: about the cost of a design

    def follow(self, problem: Problem, radius: float, *, curved: bool, vouched: float) -> Path:
        """`vouched` is the share of the first step's promise that noise does not account for."""
        region, at, end, seeds = self._region, self._region.centre, None, 0
        changes, gained, promised, steps, kept = np.zeros(len(self._models.fits)), 0.0, 0.0, 0, 1.0
        for turn in range(_LONGEST):
            step = region.whole(problem, wish := problem.step(radius * 2**turn))
            inside = np.linalg.norm(wish) < 0.7 * radius * 2**turn
            if (expected := problem.gain(step)) <= 1.05 * promised or self._left() < 2 * self.count:
                break
            if (tried := self._try(problem, at, step, changes, expected - promised)) is None:
                kept = kept if turn else 0.0
                break
            trial, further, error, count = tried
            seen = problem.merit(further)
            if not turn:
                kept = (seen + (error if seen > 0 else 2 * error)) / expected
            believed = self._believed(problem, step, seen, error, vouched) if curved and not turn else seen
            is_inside = curved and not turn and inside
            if believed <= gained + _TAKEN * error * (not is_inside and (turn > 0 or vouched < 0.5)):
                break
            at, end, changes, seeds = trial.place, trial, further, seeds or count
            gained, promised, steps = believed, expected, turn + 1
            if inside or (curved and seen < 0.5 * expected + error):
                break
        return Path(
            steps, float(np.linalg.norm(region.coded(at))) / radius, kept, gained, promised, end, seeds
        )

    def _try(
        self, problem: Problem, at: np.ndarray, step: np.ndarray, so_far: np.ndarray, promise: float
    ) -> tuple[Observation, np.ndarray, float, int] | None:
        """The trial, the changes from the centre, the standard error of its gain over `at`, and the seeds."""
        region, parts = self._region, []
        settings = [region.setting(at), region.setting(region.place(step))]
        noise = self._models.noise_of(step - region.coded(at))
        while True:
            base, trial = self._evidence.read(settings, self.block, self.count)
            if trial.values is None or base.values is None:
                return None
            parts.append(trial.less(base))
            moves = np.vstack(parts)
            n, changes = len(moves), so_far + moves.mean(axis=0)
            errors = np.maximum(self._evidence.errors(base, trial, moves), noise / n**0.5)
            near = [
                c.level + c.change(step) > -2 * e for c, e in zip(problem.limits, errors[1:], strict=True)
            ]
            error = float(np.linalg.norm(np.concatenate([[1], problem.prices * near]) * errors))
            is_clear = abs(problem.merit(changes) - problem.merit(so_far)) >= _CLEAR * error
            is_too_small = promise < _CLEAR * error * (n / self._most) ** 0.5
            if is_clear or is_too_small or 2 * n > self._most or self._left() < 4 * n:
                return trial, changes, error, n
            self.block, self.count = self._evidence.new_block(), n

    def _believed(
        self, problem: Problem, step: np.ndarray, seen: float, error: float, vouched: float
    ) -> float:
        """The best estimate of the gain, given the model's promise too."""
        fits, expected = self._models.fits, problem.gain(step)
        near = [
            c.level + c.change(step) > -2 * e
            for c, e in zip(problem.limits, self._models.noise[1:], strict=True)
        ]
        prices = np.concatenate([[1], problem.prices * near])
        rough = prices @ [each.roughness[1] for each in fits] * local.remainder(float(np.linalg.norm(step)))
        variance = error**2 + rough**2 + step @ fits[0].covariance @ step + (expected / 2) ** 2
        trust = error**2 / (variance + 1e-300) * ((seen - expected) ** 2 < 9 * variance)
        return float(seen + trust * (vouched * expected - seen))
