"""Kriging around a polynomial trend, with a process that is larger than the likeliest.

A process of the likeliest size has intervals that hold on average over the region. Where the response bends
most, its smoothing then leaves a bias that they miss. A larger process smooths less, so that a prediction
rests more on the runs nearby, and its interval holds at that place too.
"""

from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..record.private import SavedUniversalKriging
from ..record.surfaces.kriging_2 import Jump, Solved, packed
from ..stats.universal_kriging import ProductKernel
from .process import Process
from .surrogate import Covariances, Surrogate

# benchmarks/coverage.py calibrates these.
# A fitted process is too sure of itself where a response is least like it. Its variance is raised by up to
# so many times itself, over the root of the factors, as the evidence a factor passes the second number.
_INFLATION, _FULL_EVIDENCE = 3, 6
_NOISY_EXCESS = 0.35  # by which the noise must exceed the usual, for the others not to vouch for that place
_UNSEEN = 2  # errors that matter: the size of a process that the runs are no witness against
_AT_A_KINK = 1.2  # times the half-width: a prediction there is the lesser or the greater of two
FEW_FACTORS, _AMONG_MANY = 3, 1.08  # likewise: the corners of more factors lie far from most runs


class _Solution(NamedTuple):
    solved: Solved
    weights: np.ndarray
    slopes: np.ndarray  # of the scale, at the averages


class KrigingSurrogate(Surrogate):
    """One that `is_suspicious` expects a misfit that matters, whatever the runs say."""

    kind = "kriging"

    def __init__(self, process: Process, *, is_suspicious: bool = False) -> None:
        self.process, self._is_suspicious = process, is_suspicious
        self._seen, self.noise, self.scale = process.seen, process.noise, process.scale

    @cached_property
    def _solution(self) -> _Solution:
        process, values = self.process, self._seen.values
        ((inputs, kernel, noise, _), evidence), working = process.sized(), process.working
        factors = len(self._seen.space.axes)
        inflation = 1 - _INFLATION / factors**0.5 * np.expm1(-evidence / factors / _FULL_EVIDENCE)
        least = self._least_variance(kernel, inputs.at(values)[0])
        kernel = process.raised(replace(kernel, variance=inflation * kernel.variance), least)
        solved = Solved(inputs, kernel, values, noise * working.V)
        for _ in range(2 if self.scale.is_positive else 0):  # Newton's steps, to the mode
            before, after = (
                self.scale.forward(working.around),
                solved.features(values)[1] @ solved.weights(working.y),
            )
            working = process.linearized(self.scale.back(np.clip(after, before - 1, before + 1)))
            solved = Solved(inputs, kernel, values, noise * working.V)
        return _Solution(solved, solved.weights(working.y), working.slopes)

    def _least_variance(self, kernel: ProductKernel, z: np.ndarray) -> float:
        """Quiet places cannot vouch for the trend where runs scatter most, since a queue turns steep there.

        So there the process is at least about as large as the error that matters.
        """
        sizes, least = replace(kernel, variance=1.0).scales(z), 0.0
        if self._noisiest:
            i, excess = self._noisiest
            least = excess * self._matters[i] / sizes[i]
        if (self._is_suspicious or self.process.is_expected) and self._seen.target:
            least = max(least, np.median(self._matters / sizes))
        return float((_UNSEEN * least) ** 2)

    @cached_property
    def _matters(self) -> np.ndarray:
        """The error that does at each point, on its scale."""
        assert self._seen.target
        around, slopes, _, _ = self.process.working
        sizes = np.maximum(np.abs(around), 0.2 * np.abs(around).mean())
        return np.asarray(self._seen.target.at(sizes) * slopes + 1e-300)

    @cached_property
    def _noisiest(self) -> tuple[int, float] | None:
        """The point whose runs scatter most for the error that matters, and by how much; if it stands out."""
        if self._seen.target is None or not self.noise.differs:
            return None
        i = int(np.argmax(noise := self.process.run_sd / self._matters))
        excess = 1 - np.median(noise[: max(len(noise) // 2, 1)]) / max(noise[i], 1e-300)
        return (i, float(excess)) if excess > _NOISY_EXCESS else None

    @property
    def is_wary(self) -> bool:
        """Whether some place is so noisy that the others cannot vouch for it."""
        return self._noisiest is not None

    @property
    def solved(self) -> Solved:
        return self._solution.solved

    @property
    def weights(self) -> np.ndarray:
        """On the points, the trend's terms, the kinks and the jumps."""
        return self._solution.weights

    @property
    def jumps(self) -> list[Jump]:
        return list(self.solved.inputs.jumps)

    @property
    def jump_sizes(self) -> np.ndarray:
        """On its scale."""
        return self.weights[len(self.weights) - len(self.jumps) :]

    @cached_property
    def multiplier(self) -> float:  # type: ignore[override]
        seen = self._seen
        rows = np.arange(0, seen.sample.n, -(-seen.sample.n // 64))
        weights = self.influence(seen.values[rows])
        terms = seen.sample.n * float(
            np.mean(weights[np.arange(len(rows)), rows] / self._solution.slopes[rows])
        )
        t = self.noise.multiplier(weights, self.noise.df or seen.sample.n - 1, max(terms, 1))
        if self.process.has_kinks:
            return t * _AT_A_KINK
        return t * (_AMONG_MANY if len(seen.space.axes) > FEW_FACTORS else 1)

    def influence(self, values: np.ndarray) -> np.ndarray:
        """How the predictions, on its scale, answer to the averages."""
        solved, _, slopes = self._solution
        return np.asarray(solved.equations.solve(solved.features(values)[1])[:, : len(slopes)] * slopes)

    def centres(self, values: np.ndarray) -> np.ndarray:
        """The predictions alone, for far less work."""
        return np.asarray(self.solved.features(values)[1] @ self.weights)

    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.solved.predict(values, self.weights)

    def covariance(self, values: np.ndarray) -> Covariances:
        solved = self.solved
        z, features = solved.features(values)
        own, rest = solved.equations.parts(features)
        variances = solved.kernel.scales(z) ** 2 - np.sum(own**2, axis=0) + np.sum(rest**2, axis=0)

        @cache
        def column(j: int) -> np.ndarray:
            return np.asarray(solved.kernel(z[[j]], z)[0] - own[:, j] @ own + rest[:, j] @ rest)

        return np.maximum(variances, 0), column

    def saved(self) -> SavedUniversalKriging:
        solved, kernel, V = self.solved, self.solved.kernel, self.solved.V
        return {
            "kind": "kriging",
            "version": 2,
            "basis": solved.inputs.basis.saved(),
            "index": solved.inputs.index.tolist(),
            "sizes": solved.inputs.scale.tolist(),
            "jumps": [(jump.normal.tolist(), jump.low, jump.high) for jump in solved.inputs.jumps],
            "kinks": [(kink.normal.tolist(), kink.at, kink.bend) for kink in solved.inputs.kinks],
            "power": kernel.power,
            "variance": kernel.variance,
            "tilt": kernel.tilt,
            "interaction": kernel.interaction,
            "lengths": kernel.lengths.tolist(),
            "warps": kernel.warps.tolist(),
            "points": packed(solved.z),
            "weights": packed(self.weights),
            "settings": packed(self._seen.values),
            "noise": packed(V[np.tril_indices(len(V))] if self.noise.correlation else np.diag(V)),
            "scale": self.scale.saved(),
            "multiplier": self.multiplier,
        }
