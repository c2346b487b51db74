"""How far the terms that a regression leaves out may have moved its coefficients. Own rule.

With true means Xβ + Zθ, an estimate Lȳ is off by LZθ. The residuals at all N points, check points included,
tell of θ in three ways.

1. A term that stands out from the rest is fitted, and what it did to the estimate is added to the interval.
2. The others are random effects, whose variance is the residuals' excess over their noise.
3. That would dilute a single term which is largely aliased with the estimate. So the interval also holds the
   one that the regression would give with such a term in it, both before and after step 1.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from .estimators import solver
from .sample import Errors, Sample

MOST_POINTS = 1500  # past which the matrices of points by points are too slow
_LEVEL = 0.05  # of the tests for a term that stands out, and for any misfit
_SPARE_POINTS = 6  # that fitting such terms must leave, to judge the rest by
_MOST_FITTED = 40
# The random effects allow for an alias whose weight is up to about t times the usual one in its group, and
# the noise for a little more. One below the first of `_STRONG` never counts alone, and one above the
# second always does.
_DILUTED, _STRONG = 2.5, (0.4, 0.7)
_UNSEEN = 1e-8  # of a term's sum of squares: what the residuals keep of one that they cannot show


@dataclass(frozen=True)
class Allowance:
    """For c estimates. `errors` are such that their usual interval allows for the terms left out.

    One that `is_blind` is aliased with a term that no point shows, so that nothing bounds it. `suspects` (M)
    sums to at most 2, and says which terms widen the intervals most.
    """

    errors: Errors
    is_blind: np.ndarray
    suspects: np.ndarray


class _Residuals(NamedTuple):
    """Of the averages and of the terms left out, and the covariance of the first."""

    e: np.ndarray
    seen: np.ndarray
    V: np.ndarray


class Omitted:
    """X (N, q) has the terms fitted and Z (N, M) those left out, of which `groups` (M) are of like size.

    The `remote` ones (M) count only if the points show a misfit.
    """

    def __init__(
        self, X: np.ndarray, Z: np.ndarray, groups: np.ndarray, remote: np.ndarray, sample: Sample
    ) -> None:
        V = sample.covariance() if sample.replicated else np.zeros((sample.n, sample.n))
        own = np.diag(V) - 2 * V.mean(axis=0) + V.mean()  # less what common random numbers cancel
        # Noisy points count for less, but no point for much more than the usual one.
        root = np.sqrt(np.median(own) / (np.maximum(own, 0) + np.median(own))) if np.median(own) > 0 else None
        root = np.ones(sample.n) if root is None else root
        self._X, self._Z, self._groups, self._sample, self._root = X, Z, groups, sample, root
        self._round_off = 1e-10 * float(np.abs(sample.means).max())
        Q = np.linalg.qr(X * root[:, None])[0]
        R = np.eye(sample.n) - Q @ Q.T
        self._e, self._seen = R @ (root * (sample.means - sample.means[0])), R @ (Z * root[:, None])
        self._V, self._spare = R @ (V * np.outer(root, root)) @ R, sample.n - X.shape[1]
        self._sizes = ((Z * root[:, None]) ** 2).sum(axis=0)
        self.shows_misfit = self._is_beyond_noise()
        self._unfitted = _Residuals(self._e, self._seen, self._V)
        self.fitted: list[int] = []
        while len(self.fitted) < _MOST_FITTED and (term := self._outstanding()) is not None:
            self._take_out(term)
        self._counted = ~remote | self.shows_misfit
        self._counted[self.fitted] = False
        self._lengths = (self._seen**2).sum(axis=0)
        self._is_seen = self._lengths > _UNSEEN * self._sizes
        self._variances = {
            group: self._variance_of(group)
            for group in np.unique(groups[self._counted & self._is_seen]).tolist()
        }

    def _is_beyond_noise(self) -> bool:
        """By Satterthwaite's approximation to the residuals' sum of squares."""
        total, noise = float(self._e @ self._e), float(np.trace(self._V))
        if self._spare < 1 or total <= self._round_off**2:
            return False
        if noise <= 1e-12 * total:
            return True
        df = 1 / float(np.sum((self._V / noise) ** 2))
        return bool(chdtrc(df, df * total / noise) < _LEVEL)

    def _outstanding(self) -> int | None:
        """The term that explains most, if that is beyond both the noise and the other residuals."""
        lengths, total = (self._seen**2).sum(axis=0), float(self._e @ self._e)
        is_seen = lengths > _UNSEEN * self._sizes
        if self._spare <= _SPARE_POINTS or not is_seen.any() or total <= self._round_off**2:
            return None
        explained = np.where(is_seen, (self._e @ self._seen) ** 2 / np.where(is_seen, lengths, 1), 0)
        term = int(np.argmax(np.round(explained / total, 9)))
        z, df = self._seen[:, term], self._spare - 1
        variance = max((total - explained[term]) / df, z @ self._V @ z / lengths[term])
        return term if explained[term] > stdtrit(df, _LEVEL / 2 / is_seen.sum()) ** 2 * variance else None

    def _take_out(self, term: int) -> None:
        z = self._seen[:, term] / np.linalg.norm(self._seen[:, term])
        self._e, self._seen = self._e - z * (z @ self._e), self._seen - np.outer(z, z @ self._seen)
        self._V = self._V - np.outer(z, z @ self._V)
        self._V = self._V - np.outer(self._V @ z, z)
        self._spare -= 1
        self.fitted.append(term)

    def _variance_of(self, group: int) -> tuple[float, float, float]:
        """τ² of one term if this group made all the misfit, with its standard error and df."""
        seen = self._seen[:, self._counted & (self._groups == group)]
        K, total = seen @ seen.T, float(self._e @ self._e)
        excess = max(total - float(np.trace(self._V)), 0) * (total > self._round_off**2)
        if not (expected := excess + float(np.trace(self._V))) > 0:
            return 0.0, 0.0, np.inf
        df = max(1 / float(np.sum(((self._V + excess / np.trace(K) * K) / expected) ** 2)), 1)
        return excess / np.trace(K), expected * (2 / df) ** 0.5 / np.trace(K), df

    def allowance(self, weights: np.ndarray, noise: Errors, confidence: float, *, guard: bool) -> Allowance:
        """For the estimates `weights` (c, n) @ the first n averages, with these errors from the `noise`."""
        weights = np.pad(weights, ((0, 0), (0, self._sample.n - weights.shape[1])))
        plain = np.nan_to_num(noise.half_width(confidence, guard=guard))
        shift, suspects, se = np.zeros(len(weights)), np.zeros(self._Z.shape[1]), np.nan_to_num(noise.se)
        least = np.zeros(len(weights))
        if self.fitted:
            # Among so many terms the wrong ones may stand out, and take a strong alias's misfit with them.
            A = _tidy(weights @ self._Z) * self._counted
            bounds = self._with_each(self._unfitted, A, self._are_strong(A, weights), se, confidence)
            least = bounds.max(axis=1)
            Z = self._Z[:, self.fitted]
            G = solver(np.column_stack([self._X, Z]), self._root**2)[self._X.shape[1] :]
            sizes, aliases = G @ self._sample.means, _tidy(weights @ Z)
            shift, weights = np.abs(aliases @ sizes), weights - aliases @ G
            suspects[self.fitted] = sizes**2 / max(float(sizes @ sizes), 1e-300)
            se = np.where(
                aliases.any(axis=1), np.maximum(se, np.nan_to_num(self._sample.errors(weights).se)), se
            )
        A = _tidy(weights @ self._Z) * self._counted
        variance, df = se**2, noise.df
        for group, (each, error, least_df) in self._variances.items():
            exposure = (A[:, self._groups == group] ** 2).sum(axis=1)
            total = se**2 + each * exposure
            safe = np.maximum(total, 1e-300)
            spread = (se**2 / safe) ** 2 / noise.df + np.minimum(error * exposure / safe, 1e9) ** 2 / 2
            own_df = np.clip(1 / np.maximum(spread, 1e-12), np.minimum(least_df, noise.df), noise.df)
            is_wider = total * _t(own_df, confidence) ** 2 > variance * _t(df, confidence) ** 2
            variance, df = np.where(is_wider, total, variance), np.where(is_wider, own_df, df)
        errors = replace(noise, se=np.ones(len(se)), df=df)
        multiplier = errors.half_width(confidence, guard=guard)
        half = multiplier * np.sqrt(variance)
        is_strong = self._are_strong(A, weights)
        bounds = self._with_each(_Residuals(self._e, self._seen, self._V), A, is_strong, se, confidence)
        widest = bounds.max(axis=1, initial=0)  # there may be no terms left out
        binding = [int(row.argmax()) for row in bounds[widest > half]]
        suspects[binding] += 1 / max(len(binding), 1)
        half = np.maximum(np.maximum(half, widest) + shift, least)
        is_wider = (half > plain * (1 + 1e-9) + self._round_off) & ~np.isnan(noise.se)
        errors = replace(
            noise, se=np.where(is_wider, half / multiplier, noise.se), df=np.where(is_wider, df, noise.df)
        )
        return Allowance(errors, (is_strong & ~self._is_seen).any(axis=1), suspects)

    def _are_strong(self, A: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """An orthogonal design's weights are ±1/n, so their sum gives an alias's weight in any scale."""
        unit, is_strong = np.abs(weights).sum(axis=1, keepdims=True), np.zeros(A.shape, bool)
        for group in np.unique(self._groups).tolist():
            own = A[:, self._groups == group]
            usual = np.sqrt(np.mean(own**2, axis=1, keepdims=True))
            is_strong[:, self._groups == group] = np.abs(own) > np.clip(
                _DILUTED * usual, *(each * unit for each in _STRONG)
            )
        return is_strong

    def _with_each(
        self, residuals: _Residuals, A: np.ndarray, is_strong: np.ndarray, se: np.ndarray, confidence: float
    ) -> np.ndarray:
        """How far the interval with each strong alias fitted reaches (c, M). Only that side can miss."""
        terms, bounds = np.flatnonzero(is_strong.any(axis=0) & self._is_seen), np.zeros(A.shape)
        G, A = residuals.seen[:, terms], A[:, terms]
        G = G / (G**2).sum(axis=0)
        # The other terms left out blur its estimate as the noise does.
        misfit = max(self._e @ self._e - np.trace(self._V), 0) / max(self._spare, 1) * self.shows_misfit
        variances = np.maximum(((residuals.V @ G) * G).sum(axis=0), 0) + misfit * (G**2).sum(axis=0)
        t = stdtrit(max(int(self._sample.counts.min()) - 1, 1), confidence)
        bounds[:, terms] = np.abs(A * (residuals.e @ G)) + t * np.sqrt(se[:, None] ** 2 + A**2 * variances)
        return np.asarray(bounds * is_strong)


def _t(df: np.ndarray, confidence: float) -> np.ndarray:
    return np.asarray(stdtrit(df, 0.5 + confidence / 2))


def _tidy(aliases: np.ndarray) -> np.ndarray:
    """Settings are rounded to six digits, so a smaller weight is none."""
    return np.where(np.abs(aliases) < 1e-5, 0, aliases)
