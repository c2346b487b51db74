"""Intervals for a mean that allow for sampling having stopped because they looked narrow."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from scipy.special import stdtrit

ALL_EQUAL_REPLICATES = 100  # equal values may only mean that a rare event has not happened yet


@lru_cache(maxsize=4096)
def _t(df: int, confidence: float) -> float:
    return float(stdtrit(df, 0.5 + confidence / 2))


def t_quantile(df: int, confidence: float) -> float:
    """Two-sided. Past 1,023 the degrees of freedom are rounded down to ten bits, to keep the cache small."""
    spare = max(0, df.bit_length() - 10)
    return _t(df >> spare << spare, confidence)


def guarded(t: Any, skew: Any, variance_error: Any) -> Any:
    """(t + |skew| (2t² + 1)/6) √(1 + √variance_error), in place of t, for numbers or arrays. Own rule.

    `skew` is the estimate's skewness, g/√m for a mean; its term is the first of the Cornish-Fisher expansion
    of the t statistic (Hall 1992). `variance_error` is the squared relative error of the estimated variance,
    (kurtosis - 1)/m for a mean; its term raises that variance by one standard error.
    """
    return (t + abs(skew) * (2 * t * t + 1) / 6) * (1 + variance_error**0.5) ** 0.5


class Moments:
    """The running mean, and s_p = Σ (y - mean)^p (Welford 1962, extended by Terriberry)."""

    __slots__ = ("count", "mean", "s2", "s3", "s4")

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.count = 0
        self.mean = self.s2 = self.s3 = self.s4 = 0.0
        for value in values:
            self.add(value)

    def add(self, value: float) -> None:
        self.count = n = self.count + 1
        delta = value - self.mean
        step = delta / n
        term = delta * step * (n - 1)
        self.mean += step
        self.s4 += term * step * step * (n * n - 3 * n + 3) + 6 * step * step * self.s2 - 4 * step * self.s3
        self.s3 += term * step * (n - 2) - 3 * step * self.s2
        self.s2 += term

    def half_width(self, confidence: float) -> float:
        """s/√m times `guarded`, with a kurtosis of at least 3; infinite until there are two values."""
        m, s2 = self.count, self.s2
        if m < 2:
            return math.inf
        skew, variance_error = 0.0, 2 / m
        if s2 > 1e-150:
            skew, variance_error = self.s3 / s2**1.5, max(self.s4 / s2 / s2 - 1 / m, variance_error)
        return math.sqrt(s2 / (m * (m - 1))) * guarded(t_quantile(m - 1, confidence), skew, variance_error)
