"""How far a metamodel lies from the truth over a whole region, from noisy misfits at points spread over it.

No single misfit need be precise: their mean square, less the noise's, is that of the true misfits.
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
    return max(0.0, 1 - (1 - SHARE) * points_to_cover(factors) / max(points, 1))


def share_within(mean_square: float) -> float:
    """Of misfits with this mean square, in tolerances. Their tails are taken as Laplace's, not as normal,
    since a polynomial's misfit is small in most places and large in a few."""
    return -math.expm1(-math.sqrt(2 / mean_square)) if mean_square > 0 else 1.0


@dataclass(frozen=True)
class Scatter:
    """`seen` is the misfits' mean square, and `noise` what chance adds to it, known with `noise_df`."""

    seen: float
    noise: float
    df: float
    noise_df: float

    @classmethod
    def of(cls, misfits: np.ndarray, variances: np.ndarray, most_df: float, noise_df: float) -> "Scatter":
        seen, noise = float(np.mean(misfits**2)), float(variances.mean())
        parts = variances + max(seen - noise, 0) + 1e-100
        df = float(parts.sum() ** 2 / np.sum(parts**2))
        return cls(seen, noise, max(min(df, most_df), 1), max(noise_df, 1))

    @property
    def estimate(self) -> float:
        return max(self.seen - self.noise, 0)

    @property
    def se(self) -> float:
        """Of the estimate, were there no misfit."""
        return self.noise * math.sqrt(2 / self.df + 2 / self.noise_df)

    def beyond(self, errors: float) -> float:
        """The mean square that is left after giving the noise the luck of so many standard errors."""
        luck = float(fdtri(self.df, min(self.noise_df, 1e7), ndtr(errors)))
        return max(self.seen - self.noise * luck, 0)

    def upper(self, confidence: float) -> float:
        """It allows for the noise, and for the luck of where the points fell."""
        luck = self.seen * (self.df / float(chdtri(self.df, confidence)) - 1)
        doubt = float(ndtri(confidence)) * self.noise * math.sqrt(2 / self.noise_df)
        return max(self.seen - self.noise + math.hypot(luck, doubt), 0)
