"""The Gaussian process around a polynomial trend, on one scale: whether there is one, and what it is like."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..record.surfaces.kriging_2 import Inputs, Kink
from ..stats.scales import Scale
from ..stats.universal_kriging import Likelihood, ProductKernel, projection
from . import breaks
from .noise import Noise
from .observations import Observations
from .regression import RegressionSurrogate

# benchmarks/coverage.py calibrates these. Evidence is twice a log likelihood ratio.
HINT, MISFIT = 0.5, 3.3  # the evidence at which a misfit is worth a look, and is taken to be there
_INDEX_LENGTH, _INTERACTION = 2.0, 0.7  # of the prior, whose other lengths are the root of the factors
_FINER = 0.35  # of those lengths, for what a quadratic leaves
_FITTED_POINTS = 150  # beyond the trend's terms, from which the covariance is fitted: the cost is their cube
_CLEAR_OF_ZERO = 4  # standard errors: nearer than that, the delta method behind a log does not hold
_MOST_BREAKS = 4
_JUMP_EVIDENCE = 24  # strong, since a jump is reported
# In evidence, for the search of a kink's place and of its direction in each further factor. They are less
# than a fair charge, since a missed kink makes an interval wrong, and a false one only takes more runs.
_KINK_PRICE, _TURN_PRICE = 3, 6
_DISTINCT = 1e-6  # in codes: a hinge that is nearer to the other terms is one of them
_STIFF = 0.03  # of a process's variance, in the search for a kink that the process has rounded off


class Linearized(NamedTuple):
    """The averages and their covariance, on a scale that is taken as straight around some means."""

    around: np.ndarray
    slopes: np.ndarray
    y: np.ndarray
    V: np.ndarray


class ProcessFit(NamedTuple):
    """`noise` multiplies the averages' covariance. `log_likelihood` is the same in any unit and scale."""

    inputs: Inputs
    kernel: ProductKernel
    noise: float
    log_likelihood: float

    def over(self, other: "ProcessFit") -> float:
        """The evidence for it."""
        return 2 * (self.log_likelihood - other.log_likelihood)


class Process:
    """`evidence` is that of a process against the trend alone.

    It is measured with kernels that were fixed beforehand, since a fitted one would follow the noise.
    Likelihoods can be compared only on the same `rows` of the points.
    """

    def __init__(
        self,
        seen: Observations,
        noise: Noise,
        trend: RegressionSurrogate,
        scale: Scale,
        rows: np.ndarray | None = None,
        kinks: Sequence[Kink] = (),
    ) -> None:
        self.scale = replace(scale, shift=_shift(seen)) if scale.is_positive else scale
        self.seen, self.noise, self._trend, self._V = seen, noise, trend, noise.covariance()
        means, smooth = seen.sample.means, np.maximum(trend.fit.fitted, 1e-9 * seen.size)
        # An average that is high by chance must not pass for a precise one on the log scale.
        surely = np.maximum(np.minimum(means, smooth), means / 2.5) + self.scale.shift
        is_clear = surely > _CLEAR_OF_ZERO * np.sqrt(noise.variances)
        self.working = self.linearized(np.where(is_clear | (not scale.is_positive), means, smooth))
        self.run_sd = np.sqrt(noise.of_a_run(seen.values)) * self.scale.slope(smooth)
        self.rows = _to_fit(seen, trend) if rows is None else rows
        self._inputs = Inputs(trend.basis, _index(trend), _log_sizes(trend.X, self.run_sd), (), kinks)
        likelihood, prior, _ = self._likelihood(self._inputs)
        others = [np.append(100 * prior.lengths[:-1], _INDEX_LENGTH / 2)]  # along the index alone
        others += [_FINER * prior.lengths] if trend.basis.kind == "quadratic" else []
        variance, usual = likelihood.of_variance(prior)
        self._usual = replace(prior, variance=variance)
        self.evidence = max(
            usual, *(likelihood.of_variance(replace(prior, lengths=each))[1] for each in others)
        )

    def linearized(self, around: np.ndarray) -> Linearized:
        """The log of a short average lies too low, and may not exist."""
        slopes = self.scale.slope(around)
        y = self.scale.forward(around) + slopes * (self.seen.sample.means - around)
        return Linearized(around, slopes, y, self._V * np.outer(slopes, slopes))

    @property
    def shows(self) -> bool:
        """Whether the runs show that the trend misfits."""
        return self.evidence > MISFIT or self.has_kinks

    @property
    def is_expected(self) -> bool:
        """Whether the trend is taken to misfit, whatever the runs show."""
        return self._trend.is_stretched or self.has_kinks

    @property
    def has_kinks(self) -> bool:
        return bool(self._inputs.kinks)

    @property
    def is_there(self) -> bool:
        """Without repeated runs, nothing tells it from the noise, and it must be fitted in any case."""
        return self.shows or self.is_expected or not self.noise.df

    def sized(self) -> tuple[ProcessFit, float]:
        """With the variance that the posterior suggests, and the evidence for what its breaks leave."""
        if not self.is_there:
            return ProcessFit(self._inputs, self._usual, 1.0, 0.0), 0.0
        fit = self.fit
        variance, evidence = self._likelihood(fit.inputs)[0].of_variance(fit.kernel)
        return fit._replace(kernel=replace(fit.kernel, variance=variance)), evidence

    def raised(self, kernel: ProductKernel, variance: float) -> ProductKernel:
        """To at least this variance, but no rougher than the runs or the prior make it.

        What runs tell of a Matérn 5/2 process is its variance over its length to the fifth (Zhang 2004).
        """
        if variance <= kernel.variance:
            return kernel
        longer = kernel.lengths * (variance / max(kernel.variance, 1e-300)) ** 0.2
        usual = np.maximum(kernel.lengths, self._prior_lengths(len(longer)))
        return replace(kernel, variance=variance, lengths=np.minimum(longer, usual))

    @cached_property
    def fit(self) -> ProcessFit:
        """The likeliest, with any jumps."""
        fit = self._mode(self._inputs)
        while len(fit.inputs.jumps) < _MOST_BREAKS and self.evidence > _JUMP_EVIDENCE:
            (z, F), working = fit.inputs.at(self.seen.values), self.working
            P = projection(fit.kernel(z, z) + fit.noise * working.V, F)[0]
            if (jump := breaks.likeliest_jump(self.seen.coded, self._factors(np.inf), P, working.y)) is None:
                break
            better = self._mode(replace(fit.inputs, jumps=[*fit.inputs.jumps, jump]))
            if better.over(fit) <= _JUMP_EVIDENCE:
                break
            fit = better
        return fit

    def with_kinks(self, rival: ProcessFit) -> ProcessFit | None:
        """As many as pay for the search that finds them, if they then beat the rival and its own fit."""
        fit = self.with_the_prior()
        while len(kinks := list(fit.inputs.kinks)) < _MOST_BREAKS:
            stiff = replace(fit.kernel, variance=_STIFF * fit.kernel.variance)
            if (kink := self._kink(fit._replace(kernel=stiff), kinks)) is None:
                break
            better = self.with_the_prior(kinks := [*kinks, kink])
            gain = better.over(fit) + _KINK_PRICE
            if gain <= 0 or rival.over(better) > _MOST_BREAKS * (gain + _KINK_PRICE):
                break
            for i in range(len(kinks)):  # each was placed beside a process that had to make up for it
                kinks[i] = self._kink(better, kinks[:i] + kinks[i + 1 :]) or kinks[i]
            better = self.with_the_prior(kinks)
            if better.over(fit) <= 0:
                break
            fit = better
        return fit if fit.inputs.kinks and fit.over(rival) > 0 and fit.over(self.fit) > 0 else None

    def around(self, kinks: Sequence[Kink]) -> "Process":
        """The process that is left beside these kinks."""
        return Process(self.seen, self.noise, self._trend, self.scale, self.rows, kinks)

    def _kink(self, fit: ProcessFit, others: list[Kink]) -> Kink | None:
        rows = self.rows
        z, F = replace(fit.inputs, kinks=others).at(self.seen.values[rows])
        P = projection(fit.kernel(z, z) + self.working.V[np.ix_(rows, rows)], F)[0]
        return breaks.likeliest_kink(self.seen.coded[rows], self._factors(5), P, self.working.y[rows])

    def _factors(self, fewest_values: float) -> list[int]:
        axes = self.seen.space.axes
        return [j for j, axis in enumerate(axes) if not axis.levels and axis.size >= fewest_values]

    def _prior_lengths(self, inputs: int) -> np.ndarray:
        return np.append(np.full(inputs - 1, len(self.seen.space.axes) ** 0.5), _INDEX_LENGTH)

    def _likelihood(self, inputs: Inputs) -> tuple[Likelihood, ProductKernel, np.ndarray]:
        """With the prior's kernel, and the groups of inputs that share a length."""
        seen, rows, axes = self.seen, self.rows, self.seen.space.axes
        z, F = inputs.at(seen.values[rows])
        y, V = self.working.y[rows], self.working.V[np.ix_(rows, rows)]
        y = y - F @ np.linalg.lstsq(F, y, rcond=None)[0]
        widths = [len(axis.levels) or 1 for axis in axes]
        widths += [1] * (z.shape[1] - 1 - sum(widths))
        lengths = self._prior_lengths(sum(widths))
        weights = 1 / (np.diag(V) + np.median(y * y))
        size = max(float(weights @ (y / np.exp(z[:, -1])) ** 2 / weights.sum()), float(np.diag(V).min()))
        likelihood = Likelihood(z, F, y, V, np.inf if seen.is_exact else self.noise.df)
        return (
            likelihood,
            ProductKernel(size, 0.0, _INTERACTION, lengths, 0 * lengths),
            np.repeat(np.arange(len(widths)), widths),
        )

    def with_the_prior(self, kinks: Sequence[Kink] = ()) -> ProcessFit:
        """Only the process's size is fitted, and the kinks are taken to be just where they are."""
        inputs = replace(self._inputs, kinks=kinks, kinks_may_move=False)
        likelihood, prior, _ = self._likelihood(inputs)
        if kinks:
            F = inputs.at(self.seen.values[self.rows])[1]
            if np.linalg.matrix_rank(F, _DISTINCT) < F.shape[1]:  # which the likelihood would reward
                return ProcessFit(inputs, prior, 1.0, -np.inf)
        kernel = replace(prior, variance=likelihood.of_variance(prior)[0])
        return ProcessFit(inputs, kernel, 1.0, likelihood.at(kernel) + self._units(inputs))

    def _mode(self, inputs: Inputs) -> ProcessFit:
        likelihood, prior, groups = self._likelihood(inputs)
        found = likelihood.mode(prior, groups)
        return ProcessFit(inputs, found.kernel, found.noise, found.log_likelihood + self._units(inputs))

    def _units(self, inputs: Inputs) -> float:
        """A restricted likelihood has y's unit in it once for each term, so each is given y's own spread as
        its prior. The scale's slopes then take it back to the output's units (Box and Cox 1964).
        """
        terms = len(inputs.basis.terms) + len(inputs.jumps) + len(inputs.kinks)
        spread = self.working.y.std() + 1e-300
        search = sum(_price(kink, len(self.seen.space.axes)) for kink in inputs.kinks) / 2
        return float(np.log(self.working.slopes[self.rows]).sum() - terms * np.log(spread) - search)


def _price(kink: Kink, factors: int) -> float:
    """Of the search for it: for its place, its direction, its bend, and its choice among the factors."""
    own = int(np.count_nonzero(kink.normal))
    turns = own - 1 + bool(kink.bend[2]) / 2
    return _KINK_PRICE + _TURN_PRICE * turns + 2 * math.log(math.comb(factors, own))


def _to_fit(seen: Observations, trend: RegressionSurrogate) -> np.ndarray:
    """The first points, which are spread evenly, and those with the most runs."""
    counts, most = seen.sample.counts, len(trend.basis.terms) + _FITTED_POINTS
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
