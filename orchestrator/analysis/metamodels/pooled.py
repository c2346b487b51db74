"""Both families as they are fitted to independent runs at many points, with the noise pooled over them."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import fdtri

from ...designs import spread
from ...designs.basis import Basis
from ...record.private import SavedPolynomial
from ...record.public import MetamodelFigures
from ...stats import pooled
from ...stats.estimators import Fit, Undefined
from ...stats.kriging import Process
from ...stats.moments import guarded, t_quantile
from ...stats.noise import Noise
from ...stats.regression import Estimates, Regression, root_of
from ...stats.sample import Sample
from ...stats.scales import Scale
from ...study.model import MetamodelSection
from ..data import Data
from ..warnings import Warnings
from . import polynomial_figures
from .kriging import CLEAR_OF_ZERO, Kriging
from .polynomial import Polynomial, saved_fit

_RUNS_A_TERM = 3  # for a fit that tells the variance function where the mean is high
_MOSTLY_POSITIVE = 0.75  # of the runs, for a log to be tried: noise may take the others below zero
# A run counts at most this many times the usual one. More would fit the quiet places at the others' expense.
_MOST_WEIGHT = 30
_UNSEEN_EVENTS = 3.5  # for each term: what a chance may hide where no run has shown it
_LEAST_SHARE = 1e-9  # of the largest mean: a smaller one stands for zero, which has no log
_REFINEMENTS = 3  # of the means about which Kriging takes the log
_SKEW_ROWS = 64  # at which the predictions' skewness is taken

# The predictions' variances at some places, and their covariances with any one of these
Covariances = tuple[np.ndarray, Callable[[int], np.ndarray]]


class RunNoise:
    """One output's noise. `bases` are those that the points support, the simplest first.

    `sample` has the runs as they were. Control variates shrink the noise of `data` only at points with many
    runs, so the variance function is fitted without them.
    """

    def __init__(self, data: Data, sample: Sample, bases: Sequence[Basis], *, relative: bool) -> None:
        self.data = data
        runs, self.counts = len(sample.values), sample.counts
        self._basis = [bases[0], *(each for each in bases if _RUNS_A_TERM * len(each.terms) <= runs)][-1]
        X = self._basis.matrix(data.values)
        self._mean = pooled.solve(X, sample.means, sample.counts * 1.0)
        self.is_positive = np.mean(sample.values >= 0) >= _MOSTLY_POSITIVE and sample.values.mean() > 0
        residuals = _standardized(self._mean, sample.means)[0] * np.sqrt(sample.counts)
        if self.is_positive:
            with contextlib.suppress(Undefined):
                usual = np.maximum(self._mean.fitted, 0) + 0.1 * sample.values.mean()
                self._mean = pooled.solve(X, sample.means, sample.counts / usual, log=True)
        self.rough_means, features = self._mean.fitted, self._features(data.values)
        lines = list(range(1, (features.shape[1] + 1) // 2))
        choices = [[0], lines, [0, *lines], range(features.shape[1])]
        self.function = function = pooled.Variances(sample, residuals, features, choices)
        sizes = (np.abs(self._mean.fitted) + 1e-3 * np.abs(sample.means).max() + 1e-50) ** (2 * relative)
        least = sizes * np.mean(function.shape / sizes) / _MOST_WEIGHT
        after = data.sample.squares
        left = np.where(after == sample.squares, 1, after / np.maximum(sample.squares, 1e-300))
        self._left = np.maximum(left, 1e-9)  # the share of each point's variance that controls leave
        self.shape = function.shape * self._left
        self.weights = sample.counts / np.maximum(self.shape, least)
        self.squares = float(np.sum(after / sample.counts * self.weights))

    def _features(self, values: np.ndarray) -> np.ndarray:
        """The mean, the factors, and their squares."""
        x = spread.features(self.data.space, self.data.space.code(values))
        return np.column_stack([self._basis.matrix(values) @ self._mean.coefficients, x, x * x])

    def of_a_run(self, values: np.ndarray, of_averages: np.ndarray) -> np.ndarray:
        """Its variance at these settings, for forecasts."""
        usual = np.average(of_averages * self.counts / self.function.shape, weights=self.counts)
        return np.asarray(usual * self.function.shape_at(self._features(values)))

    def of_averages(self, level: float, terms: int) -> np.ndarray:
        """Their variances, with what events that no run has shown may add."""
        data, variances = self.data, level * self.function.moderated * self._left
        if data.is_chance and not data.deterministic:
            variances = np.maximum(variances, min(0.25, _UNSEEN_EVENTS * terms / self.counts.sum()))
        hidden = 0 if data.hidden is None or data.deterministic else np.minimum(data.hidden, 1e50) / 2
        return np.asarray(variances / self.counts + hidden**2)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The skewness and kurtosis of a run, from the points that have three."""
        sample = self.data.sample
        m = sample.counts[sample.points]
        z = (sample.deviations / np.sqrt(self.shape[sample.points]))[m > 2]
        if not z.any():
            return 0.0, 3.0
        z, m = z / np.abs(z).max(), m[m > 2]
        variance = np.mean(z**2 * m / (m - 1))
        skewness = np.mean(z**3 * m * m / (m - 1) / (m - 2)) / variance**1.5
        return float(skewness), max(3.0, float(np.mean(z**4) / np.mean(z**2) ** 2))


def _standardized(fit: pooled.WeightedFit, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals as large as if the fit had not leant toward them, and the share of each that is left."""
    free = np.where(fit.leverage < 1 - 1e-8, 1 - fit.leverage, 0)
    return np.where(free > 0, means - fit.fitted, 0) / np.sqrt(np.maximum(free, 1e-8)), free


class PooledPolynomial(Polynomial):
    """Weighted by the variance function. Its covariance is a sandwich, so that function need not be right.

    `misfits` are the points' errors, `chance` their noise's variances, and `free` their degrees of freedom.
    """

    def __init__(
        self, noise: RunNoise, basis: Basis, transform: str, *, at_once: float | None = None
    ) -> None:
        """`at_once` is the confidence with which all predictions must hold together, if they must."""
        data, sample = noise.data, noise.data.sample
        self.data, self.kind, self.basis, self.warnings = data, basis.kind, basis, Warnings()
        self._noise, self._at_once, self.scale = noise, at_once, Scale(transform)
        self.everywhere = self.X = basis.matrix(data.values)
        self._fit = fit = pooled.solve(self.X, sample.means, noise.weights, log=transform == "log")
        self.predicted, terms = fit.fitted, len(basis.terms)
        self.misfits, self.free = _standardized(fit, sample.means)
        self.df = len(sample.values) - terms
        self.squares = float(noise.weights @ (sample.means - fit.fitted) ** 2)
        scatter = sample.squares + sample.counts * (sample.means - fit.fitted) ** 2
        self.level = float(np.sum(scatter / noise.shape)) / max(self.df, 1)
        is_told_apart = noise.function.df or data.deterministic  # from misfit, by repeated runs
        self.chance = noise.of_averages(noise.function.level if is_told_apart else self.level, terms)
        self.warn_of_terms_left_out()

    @cached_property
    def _variances(self) -> np.ndarray:
        return self._noise.of_averages(self.level, len(self.basis.terms))

    @cached_property
    def regression(self) -> Regression:  # type: ignore[override]
        fit, columns = self._fit, len(self._noise.function.columns)
        root = root_of((fit.W * self._variances) @ fit.W.T)
        df = max(self.df / (1 + columns**0.5), 1)  # a variance that differs is known less well in each place
        return Regression("wls" if columns else "ols", "pooled", Fit(fit.coefficients, fit.W), root, df)

    @cached_property
    def scaled(self) -> Sample:  # type: ignore[override]
        sample = self.data.sample
        at = self.predicted[sample.points]
        return sample.with_values(self.scale.forward(at) + self.scale.slope(at) * (sample.values - at))

    @property
    def weights(self) -> np.ndarray:
        return self._fit.W

    @cached_property
    def multiplier(self) -> float:
        """Of a prediction's standard error. It is the guarded one, and Scheffé's where all hold at once."""
        df, (skewness, kurtosis) = self.regression.df, self._noise.moments
        parts = self.X[:: -(-len(self.X) // _SKEW_ROWS)] @ self._fit.W * np.sqrt(self._variances)
        parts = parts / (np.linalg.norm(parts, axis=1, keepdims=True) + 1e-300)
        skew = skewness * float(np.abs(parts**3 @ self._noise.counts**-0.5).mean())
        t, terms = t_quantile(int(df), self.data.confidence), len(self.basis.terms)
        if self._at_once:
            t = float(np.sqrt(terms * fdtri(terms, df, self._at_once)))
        return float(guarded(t, skew, (kurtosis - 1) / (df + 1)))

    def at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On its scale: the predictions, and their standard errors."""
        X = self.basis.matrix(values)
        return X @ self._fit.coefficients, np.linalg.norm(X @ self.regression.root, axis=1)

    def covariances(self, values: np.ndarray) -> Covariances:
        root = self.basis.matrix(values) @ self.regression.root
        return np.einsum("ij,ij->i", root, root), lambda j: root @ root[j]

    def run_variances(self, values: np.ndarray) -> np.ndarray:
        return self._noise.of_a_run(values, self._variances)

    def coefficients(self, combinations: np.ndarray | None = None) -> Estimates:
        found = self.regression.estimates(self.data.confidence, guard=True, combinations=combinations)
        unknown = np.full(len(found.se), np.nan)
        return Estimates(found.estimate, unknown, unknown, unknown) if is_open(self.data) else found

    def figures(self, warnings: Warnings, *, brief: bool) -> MetamodelFigures:
        """The papers' tests need replicates at every point."""
        return polynomial_figures.figures(self, warnings, brief=True)

    def saved(self) -> SavedPolynomial:
        return {
            "kind": "polynomial",
            "version": 1,
            "basis": self.basis.saved(),
            "scale": self.scale.saved(),
            "fits": [saved_fit(self.regression)],
            "with_power": None,
            "intervals": self.regression.intervals,
            "df": self.regression.df,
            "multiplier": self.multiplier,
        }


class PooledKriging(Kriging):
    """Its `misfits` are those of each point left out, so they hold its whole error."""

    def __init__(self, noise: RunNoise, transform: str) -> None:
        self._noise = noise
        self.chance = noise.of_averages(noise.function.level, 1 + len(noise.data.space.axes))
        means = noise.data.sample.means
        is_clear = means > CLEAR_OF_ZERO * np.sqrt(self.chance)
        self._about = np.maximum(np.where(is_clear, means, noise.rough_means), 1e-60)
        super().__init__(noise.data, "kriging", transform, MetamodelSection())
        self.misfits = means - self.scale.back(self.process.y - self.left_out)
        self.free = np.ones(len(means))

    def _may_take_log(self) -> bool:
        return bool(self._noise.is_positive and self._about.min() > _LEAST_SHARE * self._about.max())

    def _on(self, scale: Scale) -> tuple[np.ndarray, np.ndarray, Noise]:
        """The log of a short average lies too low, so the scale is taken as straight about the mean."""
        sample = self.data.sample
        slopes, noise = scale.slope(self._about), Noise(self.coded, self.categorical, sample)
        noise.variances = self.chance * slopes**2 * sample.counts
        if scale.name == "none":
            return sample.means, slopes, noise
        return scale.forward(self._about) + slopes * (sample.means - self._about), slopes, noise

    def _refine(self) -> None:
        for _ in range(_REFINEMENTS if self.scale.name == "log" else 0):
            step = np.clip(self.process.mean(self.coded) - np.log(self._about), -1, 1)
            self._about = self._about * np.exp(step)
            y, _slopes, self.noise = self._on(self.scale)
            errors = (
                np.diag(self.noise.variances / self.noise.counts) if self.chance.any() else self.process.noise
            )
            self.process = Process(self.process.kernel, self.coded, y, errors)

    def at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self.process.predict(self.data.space.code(values))
        return mean, np.sqrt(variance)

    def covariances(self, values: np.ndarray) -> Covariances:
        matrix = self.process.covariance(self.data.space.code(values))
        return np.maximum(np.diag(matrix), 0), lambda j: matrix[j]

    def run_variances(self, values: np.ndarray) -> np.ndarray:
        return self._noise.of_a_run(values, self.chance)


Pooled = PooledPolynomial | PooledKriging


def is_open(data: Data) -> bool:
    """Whether some point has too few runs for its quantile to have an interval."""
    return data.ends is not None and not data.deterministic and bool(np.isinf(data.ends).any())
