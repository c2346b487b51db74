"""The covariance of the averages: a variance function, and a correlation under common random numbers."""

import contextlib
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import fdtri

from ..designs import spread
from ..designs.basis import Basis
from ..stats import correlation, pooled
from ..stats.estimators import Undefined
from ..stats.moments import guarded, t_quantile
from .observations import Observations

_MOSTLY_POSITIVE = 0.75  # of the runs, for a log to be tried: noise may take the others below zero
_BY_CHANCE = 3  # standard errors, that an average may lie below zero or off the rough fit
_MOST_OF_A_CHANCE = 0.25
_CLEAR_PATTERN = 4  # in deviance, beyond what it takes for the weights to follow a variance function
_UNSEEN_EVENTS = 3.5  # for each term: what the runs may hide where all of them are equal


class Noise:
    """`variances` are those of the averages, on `df` degrees of freedom in all.

    The log of a run's variance is linear in a rough fit of the mean, the factors and their squares, as far as
    the runs support that. Each point's own variance is shrunk toward it. `basis` is that of the rough fit.
    """

    def __init__(self, seen: Observations, basis: Basis) -> None:
        self._seen, self._basis, sample = seen, basis, seen.plain
        self.counts, X = sample.counts, basis.matrix(seen.values)
        self._least = _squared_step(seen) * _UNSEEN_EVENTS * len(basis.terms) / self.counts.sum()
        self._mean = pooled.solve(X, sample.means, 1 / np.sqrt(sample.counts))
        residuals = self._mean.standardized(sample.means) * np.sqrt(sample.counts)
        is_mostly_positive = np.mean(sample.values >= 0) >= _MOSTLY_POSITIVE and sample.values.mean() > 0
        if is_mostly_positive:
            with contextlib.suppress(Undefined):
                usual = np.maximum(self._mean.fitted, 0) + 0.1 * sample.values.mean()
                self._mean = pooled.solve(X, sample.means, np.sqrt(usual / sample.counts), log=True)
        self._function = function = self._variance_function(residuals)
        if is_mostly_positive and function.columns and function.df >= sample.n:
            # The first weights were a guess, which fits the small means poorly.
            with contextlib.suppress(Undefined):
                least = 1e-6 + self._least / (function.level + 1e-100)
                root = np.sqrt(np.maximum(function.shape, least) / sample.counts)
                self._mean = pooled.solve(X, sample.means, root, log=True)
                self._function = function = self._variance_function(residuals)
        self.rough_means = self._mean.fitted
        self.correlation = correlation.fitted(sample, seen.coded, seen.space.categorical)
        self.df = self._independent_df(function.df)
        level = function.level if function.df or seen.is_exact else float(np.mean(residuals**2))
        # Control variates act only at points with many runs, so the function is fitted without them.
        self._left = left = np.where(
            seen.sample.squares == sample.squares, 1, seen.sample.squares / (sample.squares + 1e-300)
        )
        of_runs = level * self._moderated(level) * np.maximum(left, 1e-9) * (not seen.is_exact)
        self._level = np.average(of_runs / function.shape, weights=self.counts)
        hidden = 0 if seen.hidden is None or seen.is_exact else np.minimum(seen.hidden, 1e50) / 2
        self._hidden = float(np.average(hidden**2 * self.counts, weights=self.counts))
        self.variances = np.asarray(self._with_unseen(of_runs) / self.counts + hidden**2)
        is_negative = sample.means < -_BY_CHANCE * np.sqrt(self.variances)
        self.is_positive = bool(is_mostly_positive and not is_negative.any())

    def _variance_function(self, residuals: np.ndarray) -> pooled.Variances:
        features = self._features(self._seen.values)
        lines = list(range(1, (features.shape[1] + 1) // 2))
        choices = [[0], lines, [0, *lines], list(range(features.shape[1]))]
        return pooled.Variances(self._seen.plain, residuals, features, choices)

    def _moderated(self, level: float) -> np.ndarray:
        """A skewed output's s² rises with its average, so weights from s² alone would favour low averages.

        That part is taken out, by E(s²/σ² | ȳ) ≈ 1 + skewness (ȳ - μ) / σ, where μ is the rough fit.
        """
        function, root = self._function, np.sqrt(self.counts)
        z = (self._seen.plain.means - self.rough_means) / (np.sqrt(level * function.shape) + 1e-100)
        excess = function.own_share * self.moments[0] * np.where(np.abs(z) * root < _BY_CHANCE, z, 0)
        return np.asarray(function.moderated * np.exp(-np.clip(excess, -0.5, 0.5)))

    def _features(self, values: np.ndarray) -> np.ndarray:
        x = spread.features(self._seen.space, self._seen.space.code(values))
        return np.column_stack([self._basis.matrix(values) @ self._mean.coefficients, x, x * x])

    def _independent_df(self, df: float) -> float:
        """Points that share their seeds tell less of the variance: Satterthwaite's count, seed by seed."""
        if self.correlation is None or not df:
            return df
        sharing = np.bincount(self._seen.plain.columns) * 1.0
        return (
            df
            * sharing.sum()
            / float(np.sum(sharing + self.correlation.mean_square * sharing * (sharing - 1)))
        )

    def _with_unseen(self, of_runs: np.ndarray) -> np.ndarray:
        """At least what events that no run has shown would give, and for a chance at most 1/4.

        Else points whose runs all tie would pass for exact, and decide the whole fit.
        """
        most = _MOST_OF_A_CHANCE if self._seen.is_chance else np.inf
        return np.asarray(np.minimum(np.maximum(of_runs, self._least), most))

    def of_a_run(self, values: np.ndarray) -> np.ndarray:
        """Its variance at these settings."""
        return self._with_unseen(self._level * self._function.shape_at(self._features(values))) + self._hidden

    def covariance(self, least: np.ndarray | float = 0.0) -> np.ndarray:
        """V_ik = ρ_ik σ_i σ_k / max(m_i, m_k), with `least` added to its diagonal."""
        V = np.diag(self.variances + least + (1e-12 * self._seen.size) ** 2)
        if self.correlation is not None:
            sd = np.sqrt(self.variances * self.counts)
            V += self._correlations * np.outer(sd, sd) / np.maximum.outer(self.counts, self.counts)
        return V

    @cached_property
    def _correlations(self) -> np.ndarray:
        """Between different points. Control variates may take out just what the points share.

        So what they leave has a correlation of its own. It is a part of the noise at unadjusted points too.
        """
        assert self.correlation
        seen, is_adjusted = self._seen, self._left != 1
        found = self.correlation(seen.coded, seen.coded)
        if is_adjusted.any():
            adjusted, x = seen.sample.among(is_adjusted), seen.coded[is_adjusted]
            of_the_rest = correlation.fitted(adjusted, x, seen.space.categorical) or self.correlation
            usual = min(float(np.average(self._left[is_adjusted], weights=adjusted.counts)), 1)
            rest = np.where(is_adjusted, 1, usual)
            found *= np.sqrt(np.outer(1 - rest, 1 - rest))
            found += np.sqrt(np.outer(rest, rest)) * of_the_rest(seen.coded, seen.coded)
        np.fill_diagonal(found, 0)
        return found

    def root(self, least: np.ndarray | float = 0.0) -> np.ndarray:
        """The Cholesky factor of `covariance`, or just its diagonal where the points are independent."""
        if self.correlation is None:
            return np.asarray(np.sqrt(self.variances + least + (1e-12 * self._seen.size) ** 2))
        return np.asarray(linalg.cholesky(self.covariance(least), lower=True))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The skewness and kurtosis of a run, from the points that have three."""
        sample = self._seen.sample
        m = sample.counts[sample.points]
        z = (sample.deviations / np.sqrt(self._function.shape[sample.points]))[m > 2]
        if not z.any():
            return 0.0, 3.0
        z, m = z / np.abs(z).max(), m[m > 2]
        variance = np.mean(z**2 * m / (m - 1))
        skewness = np.mean(z**3 * m * m / (m - 1) / (m - 2)) / variance**1.5
        return float(skewness), max(3.0, float(np.mean(z**4) / np.mean(z**2) ** 2))

    @property
    def differs(self) -> bool:
        """Whether a run's variance clearly depends on its setting."""
        return self._function.evidence > _CLEAR_PATTERN

    def local_df(self, df: float) -> float:
        """A variance that differs is known less well in each place."""
        return float(max(df / (1 + len(self._function.columns) ** 0.5), 1))

    def multiplier(self, weights: np.ndarray, df: float, terms: float) -> float:
        """The guarded t quantile, for predictions that are these weighted sums (p, n) of the averages.

        Where all must hold at once it is Scheffé's (1953), for a fit with so many terms.
        """
        (skewness, kurtosis), df = self.moments, self.local_df(df)
        parts = weights * np.sqrt(self.variances)
        parts = parts / (np.linalg.norm(parts, axis=1, keepdims=True) + 1e-300)
        skew = skewness * float(np.abs(parts**3 @ self.counts**-0.5).mean())
        t = t_quantile(int(df), self._seen.confidence)
        if level := self._seen.all_at_once:
            t = float(np.sqrt(terms * fdtri(terms, df, level)))
        return float(guarded(t, skew, (kurtosis - 1) / (df + 1)))


def _squared_step(seen: Observations) -> float:
    """By which a run would differ at a point whose runs all tie, as the quieter of the others show."""
    if seen.is_exact or seen.is_chance:
        return float(not seen.is_exact)
    variances = seen.plain.variances[seen.plain.counts > 1]
    varies = variances > (1e-12 * seen.size) ** 2
    return 2 * float(np.quantile(variances[varies], 0.25)) if varies.any() and not varies.all() else 0.0
