"""What every analysis starts from, whether it came from a live study or from a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..stats.regression import Estimates
from ..stats.sample import Errors, Sample
from ..study.quantities import Target
from ..study.space import Space
from ..values import Setting

BLOCK_ROWS = 256  # of a matrix of weights at a time, so that many points never need a square one


@dataclass(frozen=True)
class Data:
    """One output at some points. The first `size` points are the design; the others check the metamodel.

    `live` says that the amount of data was decided by looking at it, so that intervals need the guard.
    """

    output: str
    space: Space
    settings: list[Setting]
    size: int
    sample: Sample
    confidence: float
    live: bool
    deterministic: bool = False
    seed: int = 0

    @cached_property
    def values(self) -> np.ndarray:
        return self.space.values(self.settings)

    @cached_property
    def design(self) -> Sample:
        return self.sample.first(self.size)

    @property
    def grand_mean(self) -> float:
        return float(self.design.means.mean())

    def sizes(self, target: Target, *, of_grand_mean: bool) -> np.ndarray:
        """A target at each point, in the output's units."""
        return np.asarray(
            target.at(np.full(self.sample.n, self.grand_mean) if of_grand_mean else self.sample.means)
        )

    def means(self) -> Estimates:
        errors = self.sample.mean_errors()
        return self._estimates(
            self.sample.means, errors.se, errors.half_width(self.confidence, guard=self.live)
        )

    def contrasts(self, start: int = 1, stop: int | None = None) -> np.ndarray:
        """Weights that give these points' differences from the first."""
        rows = np.arange(start, min(stop or self.sample.n, self.sample.n))
        weights = np.zeros((len(rows), self.sample.n))
        weights[:, 0], weights[np.arange(len(rows)), rows] = -1, 1
        return weights

    def differences(self) -> Estimates:
        """Each later point's mean less the first's, paired under common random numbers."""
        parts = [
            self.sample.errors(self.contrasts(start, start + BLOCK_ROWS))
            for start in range(1, self.sample.n, BLOCK_ROWS)
        ]
        errors = Errors.joined(parts)
        half = errors.half_width(self.confidence, guard=self.live)
        return self._estimates(self.sample.means[1:] - self.sample.means[0], errors.se, half)

    def _estimates(self, estimate: np.ndarray, se: np.ndarray, half: np.ndarray) -> Estimates:
        if self.deterministic:
            se = half = np.zeros(len(estimate))
        return Estimates(estimate, se, estimate - half, estimate + half)
