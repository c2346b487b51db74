"""Kriging around a polynomial trend, with a process that is larger than the likeliest.

A process of the likeliest size has intervals that hold on average over the region. Where the response bends
most, its smoothing then leaves a bias that they miss. A larger process smooths less, so that a prediction
rests more on the runs nearby, and its interval holds at that place too.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..record.private import SavedUniversalKriging
from ..record.surfaces.kriging_2 import Inputs, Jump, Solved, packed
from ..stats.scales import Scale
from ..stats.universal_kriging import CovarianceFit, Likelihood, ProductKernel, projection
from . import jumps
from .noise import Noise
from .observations import Observations
from .regression import RegressionSurrogate
from .surrogate import Covariances, Surrogate

# benchmarks/coverage.py calibrates these. Evidence is twice a log likelihood ratio.
HINT, MISFIT = 0.5, 3.3  # the evidence at which a misfit is worth a look, and is taken to be there
# A fitted process is too sure of itself where a response is least like it. Its variance is raised by up to
# so many times itself, over the root of the factors, as the evidence passes the second number.
_INFLATION, _FULL_EVIDENCE = 3, 6
# Where the noise is this much above the usual, the process is at least so many errors that matter.
_NOISY_EXCESS, _NOISY_END = 0.35, 2
_INDEX_LENGTH, _INTERACTION = 2.0, 0.7  # of the prior, whose other lengths are the root of the factors
_FINER = 0.35  # of those lengths, for what a quadratic leaves
_FITTED_POINTS = 150  # beyond the trend's terms, from which the covariance is fitted: the cost is their cube
_CLEAR_OF_ZERO = 4  # standard errors: nearer than that, the delta method behind a log does not hold
_MOST_JUMPS, _JUMP_EVIDENCE = 4, 24


class _Linearized(NamedTuple):
    """The averages and their covariance, on a scale that is taken as straight around some means."""

    around: np.ndarray
    slopes: np.ndarray
    y: np.ndarray
    V: np.ndarray


class _Solution(NamedTuple):
    solved: Solved
    weights: np.ndarray
    slopes: np.ndarray  # of the scale, at the averages


class KrigingSurrogate(Surrogate):
    """`evidence` is that of a process against the trend alone.

    It is measured with kernels that were fixed beforehand, since a fitted one would follow the noise.
    """

    kind = "kriging"

    def __init__(self, seen: Observations, noise: Noise, trend: RegressionSurrogate, scale: Scale) -> None:
        self.scale = replace(scale, shift=_shift(seen)) if scale.is_positive else scale
        self._seen, self.noise, self._V = seen, noise, noise.covariance()
        means, smooth = seen.sample.means, np.maximum(trend.fit.fitted, 1e-9 * seen.size)
        # An average that is high by chance must not pass for a precise one on the log scale.
        surely = np.maximum(np.minimum(means, smooth), means / 2.5) + self.scale.shift
        is_clear = surely > _CLEAR_OF_ZERO * np.sqrt(noise.variances)
        self._working = self._linearized(np.where(is_clear | (not scale.is_positive), means, smooth))
        self._run_sd = np.sqrt(noise.of_a_run(seen.values)) * self.scale.slope(smooth)
        self._rows = _to_fit(seen.sample.counts, len(trend.basis.terms) + _FITTED_POINTS)
        self._inputs = Inputs(trend.basis, _index(trend), _log_sizes(trend.X, self._run_sd))
        likelihood, prior, _ = self._likelihood(self._inputs)
        others = [np.append(100 * prior.lengths[:-1], _INDEX_LENGTH / 2)]  # along the index alone
        others += [_FINER * prior.lengths] if trend.basis.kind == "quadratic" else []
        self._usual_variance, usual = likelihood.of_variance(prior)
        self._prior = prior
        self.evidence = max(
            usual, *(likelihood.of_variance(replace(prior, lengths=each))[1] for each in others)
        )

    def _linearized(self, around: np.ndarray) -> _Linearized:
        """The log of a short average lies too low, and may not exist."""
        slopes = self.scale.slope(around)
        y = self.scale.forward(around) + slopes * (self._seen.sample.means - around)
        return _Linearized(around, slopes, y, self._V * np.outer(slopes, slopes))

    def _likelihood(self, inputs: Inputs) -> tuple[Likelihood, ProductKernel, np.ndarray]:
        """With the prior's kernel, and the groups of inputs that share a length."""
        seen, rows, axes = self._seen, self._rows, self._seen.space.axes
        z, F = inputs.at(seen.values[rows])
        y, V = self._working.y[rows], self._working.V[np.ix_(rows, rows)]
        y = y - F @ np.linalg.lstsq(F, y, rcond=None)[0]
        widths = [len(axis.levels) or 1 for axis in axes] + [1] * (len(inputs.jumps) + 1)
        lengths = np.append(np.full(sum(widths) - 1, len(axes) ** 0.5), _INDEX_LENGTH)
        weights = 1 / (np.diag(V) + np.median(y * y))
        size = max(float(weights @ (y / np.exp(z[:, -1])) ** 2 / weights.sum()), float(np.diag(V).min()))
        likelihood = Likelihood(z, F, y, V, np.inf if seen.is_exact else self.noise.df)
        return (
            likelihood,
            ProductKernel(size, 0.0, _INTERACTION, lengths, 0 * lengths),
            np.repeat(np.arange(len(widths)), widths),
        )

    def _fitted(self) -> tuple[Inputs, ProductKernel, float]:
        """With any jumps; the kernel; and the factor on the noise."""
        inputs, seen, working = self._inputs, self._seen, self._working
        if self.evidence <= MISFIT and self.noise.df:
            return inputs, replace(self._prior, variance=self._usual_variance), 1.0
        likelihood, found = self._mode(inputs)
        while len(inputs.jumps) < _MOST_JUMPS and self.evidence > _JUMP_EVIDENCE:
            z, F = inputs.at(seen.values)
            P = projection(found.kernel(z, z) + found.noise * working.V, F)[0]
            if (jump := jumps.likeliest(seen, P, working.y)) is None:
                break
            wider = replace(inputs, jumps=[*inputs.jumps, jump])
            better = self._mode(wider)
            # A restricted likelihood has y's unit in it once for each term, so the new one's is taken out.
            gain = 2 * (better[1].log_likelihood - found.log_likelihood) - np.log(working.y.var())
            if gain < _JUMP_EVIDENCE:
                break
            inputs, (likelihood, found) = wider, better
        variance, evidence = likelihood.of_variance(found.kernel)
        inflation = 1 + _INFLATION / len(seen.space.axes) ** 0.5 * -np.expm1(-evidence / _FULL_EVIDENCE)
        return inputs, replace(found.kernel, variance=inflation * variance), found.noise

    def _mode(self, inputs: Inputs) -> tuple[Likelihood, CovarianceFit]:
        likelihood, prior, groups = self._likelihood(inputs)
        return likelihood, likelihood.mode(prior, groups)

    @cached_property
    def _solution(self) -> _Solution:
        (inputs, kernel, noise), working, values = self._fitted(), self._working, self._seen.values
        least = self._least_variance(kernel, inputs.at(values)[0])
        kernel = replace(kernel, variance=max(kernel.variance, least))
        solved = Solved(inputs, kernel, values, noise * working.V)
        for _ in range(2 if self.scale.is_positive else 0):  # Newton's steps, to the mode
            before, after = (
                self.scale.forward(working.around),
                solved.features(values)[1] @ solved.weights(working.y),
            )
            working = self._linearized(self.scale.back(np.clip(after, before - 1, before + 1)))
            solved = Solved(inputs, kernel, values, noise * working.V)
        return _Solution(solved, solved.weights(working.y), working.slopes)

    def _least_variance(self, kernel: ProductKernel, z: np.ndarray) -> float:
        """Quiet places cannot vouch for the trend where runs scatter most, since a queue turns steep there.

        So there the process is at least about as large as the error that matters.
        """
        if self._noisiest is None:
            return 0.0
        i, size = self._noisiest
        return float((_NOISY_END * size / replace(kernel, variance=1.0).scales(z[[i]])[0]) ** 2)

    @cached_property
    def _noisiest(self) -> tuple[int, float] | None:
        """The point whose runs scatter most for the error that matters, and that error; if it stands out."""
        target, sizes = self._seen.target, np.abs(self._working.around)
        if target is None or not self.noise.differs:
            return None
        matters = target.at(np.maximum(sizes, 0.2 * sizes.mean())) * self._working.slopes + 1e-300
        i = int(np.argmax(noise := self._run_sd / matters))
        excess = 1 - np.median(noise[: max(len(noise) // 2, 1)]) / max(noise[i], 1e-300)
        return (i, float(excess * matters[i])) if excess > _NOISY_EXCESS else None

    @property
    def is_wary(self) -> bool:
        """Whether some place is so noisy that the others cannot vouch for it."""
        return self._noisiest is not None

    @property
    def solved(self) -> Solved:
        return self._solution.solved

    @property
    def weights(self) -> np.ndarray:
        """On the points, the trend's terms and the jumps."""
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
        return self.noise.multiplier(weights, self.noise.df or seen.sample.n - 1, max(terms, 1))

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
        matrix = solved.kernel(z, z) - own.T @ own + rest.T @ rest
        return np.maximum(np.diag(matrix), 0), lambda j: matrix[j]

    def saved(self) -> SavedUniversalKriging:
        solved, kernel, V = self.solved, self.solved.kernel, self.solved.V
        return {
            "kind": "kriging",
            "version": 2,
            "basis": solved.inputs.basis.saved(),
            "index": solved.inputs.index.tolist(),
            "sizes": solved.inputs.scale.tolist(),
            "jumps": [(jump.normal.tolist(), jump.low, jump.high) for jump in solved.inputs.jumps],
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


def _to_fit(counts: np.ndarray, most: int) -> np.ndarray:
    """The first points, which are spread evenly, and those with the most runs."""
    busiest = most // 2 + np.argsort(-counts[most // 2 :], kind="stable")[: most - most // 2]
    return np.concatenate([np.arange(min(most // 2, len(counts))), np.sort(busiest)])


def _shift(seen: Observations) -> float:
    """What to add before the log, so that differences far too small to matter are not magnified."""
    means, target = seen.sample.means, seen.target
    floor = 2 * target.amount if target and not target.relative else 0.01 * float(np.abs(means).mean())
    return max(floor - max(float(np.quantile(means, 0.05)), 0), 0.0)


def _log_sizes(X: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The coefficients of ln(sd / its largest): the process is taken to be large where the noise is."""
    logs = np.log(np.maximum(sd / sd.max(), 1e-2)) if sd.any() else np.zeros(len(sd))
    return np.asarray(np.linalg.lstsq(X, logs, rcond=None)[0])


def _index(trend: RegressionSurrogate) -> np.ndarray:
    """The trend's coefficients, scaled to run from -1 to 1 over the points."""
    index = trend.fit.coefficients.copy()
    low, high = (end(trend.X @ index) for end in (np.min, np.max))
    index[0] -= (low + high) / 2
    return np.asarray(index * (2 / (high - low) if high - low > 1e-9 * max(-low, high) else 0))
