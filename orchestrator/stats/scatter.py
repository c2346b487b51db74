"""A metamodel's mean square misfit over a region, from noisy misfits at points spread over it.

No single misfit need be precise: their mean square, less the noise's, is that of the true ones. Own rules.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri, ndtr, ndtri

SHARE = 0.95  # of the region, that must be shown within the tolerance
# The largest patch that n points may all miss, times n, in one, two, three and more factors. Even points
# leave small gaps on a line; among many factors they do no better than random ones, whose bound is 3/n.
_PATCH = (1.0, 1.6, 2.2, 3.0)


def points_to_cover(factors: int) -> int:
    """So many even points, each within the tolerance, show the share by themselves."""
    return round(_PATCH[min(factors, len(_PATCH)) - 1] / (1 - SHARE))


def share_covered(points: int, factors: int) -> float:
    """1 - _PATCH / points: the share that so many even points, each within the tolerance, show."""
    return max(0.0, 1 - (1 - SHARE) * points_to_cover(factors) / max(points, 1))


def share_within(mean_square: float) -> float:
    """P(|misfit| < 1) = 1 - exp(-√(2 / mean_square)), in tolerances. The distribution is Laplace's, not the
    normal, since a polynomial's misfit is small in most places and large in a few."""
    return -math.expm1(-math.sqrt(2 / mean_square)) if mean_square > 0 else 1.0


@dataclass(frozen=True)
class MeanSquare:
    """`observed` is the misfits' mean square, on Satterthwaite's `df`; `noise` is their mean variance."""

    observed: float
    noise: float
    df: float
    noise_df: float

    @classmethod
    def of(cls, misfits: np.ndarray, variances: np.ndarray, most_df: float, noise_df: float) -> "MeanSquare":
        observed, noise = float(np.mean(misfits**2)), float(variances.mean())
        parts = variances + max(observed - noise, 0) + 1e-100
        df = float(parts.sum() ** 2 / np.sum(parts**2))
        return cls(observed, noise, max(min(df, most_df), 1), max(noise_df, 1))

    @property
    def estimate(self) -> float:
        return max(self.observed - self.noise, 0)

    @property
    def se(self) -> float:
        """Of the estimate, were there no misfit."""
        return self.noise * math.sqrt(2 / self.df + 2 / self.noise_df)

    def lower(self, errors: float) -> float:
        """A lower bound, observed - noise F, with F the quantile Φ(errors) of F(df, noise_df)."""
        F = float(fdtri(self.df, min(self.noise_df, 1e7), ndtr(errors)))
        return max(self.observed - self.noise * F, 0)

    def upper(self, confidence: float) -> float:
        """An upper bound: observed - noise, plus a χ² margin and a normal one for the two, in quadrature."""
        of_points = self.observed * (self.df / float(chdtri(self.df, confidence)) - 1)
        of_noise = float(ndtri(confidence)) * self.noise * math.sqrt(2 / self.noise_df)
        return max(self.observed - self.noise + math.hypot(of_points, of_noise), 0)
