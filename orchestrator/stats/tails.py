"""Whether a sample's tail is too heavy for an interval of its mean.

The extreme-value index ξ is 0 for an exponential tail; at 0.5 the variance is infinite, and at 1 the mean.
Hill's estimate of it is stable, but also high for some light tails. The shape of a generalized Pareto
distribution is right for those, but noisy. Own rule: a tail is heavy where both say so. Where a density falls
from its very start, as Pareto's does, the whole sample shows that shape more sharply, so its shape may stand
in for Hill's estimate. benchmarks/statistics.py calibrates the constants.
"""

import math
from dataclasses import dataclass

import numpy as np

_FEWEST = 20  # values
_DISTINCT = 0.8  # of the tail's values: a few levels, as of counts, make no tail
SKEWED = 0.7  # a normal sample of 20 passes this about once in eight times, half of them to each side
# Exponential and queueing outputs keep Hill's estimate below this plus so many of its standard errors. Each
# doubling of the points that are looked at adds a little.
_LIGHT, _LIGHT_ERRORS, _ERRORS_A_DOUBLING = 0.38, 1.55, 0.17
# An exponential sample, the longest that counts as light, has a whole shape this many standard errors above 0
# about once in fifty times. However many its values, it takes a shape at which the kurtosis is infinite.
_WHOLE_ERRORS, _WHOLE_ERRORS_A_DOUBLING, _HEAVY_WHOLE = 2.4, 0.35, 0.25
_MOST_FITTED = 1000  # values, evenly spaced in rank, since a fit's cost grows faster than their number
_HEAVY_SHAPE, _SHAPE_ERRORS = 0.3, 2
_LEAST_TOP = 0.25  # Hill's estimate from the very largest: less is a second mode, not a tail
_MODE_SEEN = 15  # values in the tail, with fewer of which that cannot be told


@dataclass(frozen=True)
class Tail:
    """Two estimates of ξ. `z` is the shape in standard errors, or the whole sample's if that is more."""

    hill: float
    shape: float
    z: float
    is_heavy: bool


def tail_of(values: np.ndarray, among: int = 1) -> Tail | None:
    """Of the side to which it is skewed; None if it is not. `among` is how many samples are looked at."""
    if len(values) < _FEWEST or not (sd := values.std()):
        return None
    if abs(skewness := float(np.mean(((values - values.mean()) / sd) ** 3))) < SKEWED:
        return None
    ordered = np.sort(values * math.copysign(1, skewness))
    excess = ordered[ordered > ordered[0]] - ordered[0]  # so that neither a shift nor many zeros matter
    m = len(excess)
    k = int(min(m / 4, 3 * m**0.5))
    if m < _FEWEST - 1 or len(np.unique(excess[-k:])) < _DISTINCT * min(k, _FEWEST):
        return None
    hill, doublings = _hill(excess, k), math.log2(among)
    beyond, stride = excess[-2 * k :] - excess[-2 * k - 1], -(-m // _MOST_FITTED)
    shape, whole = _pareto_shape(beyond[beyond > 0]), _pareto_shape(fitted := excess[stride // 2 :: stride])
    z, whole_z = shape * (2 * k) ** 0.5, whole * len(fitted) ** 0.5
    is_long = hill > _LIGHT + (_LIGHT_ERRORS + _ERRORS_A_DOUBLING * doublings) / k**0.5 or (
        whole > _HEAVY_WHOLE and whole_z > _WHOLE_ERRORS + _WHOLE_ERRORS_A_DOUBLING * doublings
    )
    is_second_mode = k >= _MODE_SEEN and _hill(excess, k // 2) <= _LEAST_TOP
    has_the_shape = shape > max(_HEAVY_SHAPE - _SHAPE_ERRORS / (2 * k) ** 0.5, 0)
    return Tail(hill, shape, max(z, whole_z), is_long and has_the_shape and not is_second_mode)


def _hill(ordered: np.ndarray, k: int) -> float:
    """Hill's (1975) estimate: the mean of ln(x / x_k+1) over the k largest values x, x_k+1 being the next."""
    return float(np.mean(np.log(ordered[-k:] / ordered[-k - 1])))


def _pareto_shape(ordered: np.ndarray) -> float:
    """mean ln(1 - θx), with θ averaged over a grid by its profile likelihood (Zhang and Stephens 2009)."""
    n = len(ordered)
    size = 30 + int(n**0.5)
    quartile = ordered[int(n / 4 + 0.5) - 1]
    grid = 1 / ordered[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    grid = grid[grid != 0]
    shapes = np.log1p(-np.outer(grid, ordered)).mean(axis=1)
    likelihoods = n * (np.log(-grid / shapes) - shapes - 1)
    weights = np.exp(likelihoods - likelihoods.max())
    return float(np.log1p(-(grid @ weights / weights.sum()) * ordered).mean())
