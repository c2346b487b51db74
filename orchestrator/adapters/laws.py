"""The mean and variance of what each method of a NumPy generator draws, from the method's own arguments.

A law with a long tail is left out: a few runs say little of how an output follows it out there.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# A mean of NaN leaves the draw out, and a variance of None leaves out its square. Either may be an array.
Moments = tuple[Any, Any]
UNIT: Moments = (0.5, 1 / 12)  # of a uniform draw on 0..1, which is known by being this very object
UNKNOWN: Moments = (math.nan, None)

_MOMENTS_NEEDED = 4  # an interval rests on a variance, whose estimate needs the fourth moment
_WIDEST_LOGNORMAL = 1.5  # sigma, at which one draw in a thousand carries a twentieth of the mean
_LEAST_WEIBULL = 0.5  # shape, at which the tail is about as long as that
_MOST_CHOICES = 1000  # the mean of more would cost more than the draw

_gamma = np.vectorize(math.gamma, otypes=[float])


def _where(holds: Any, mean: Any) -> Moments:
    return np.where(holds, mean, math.nan), None


def _uniform(low: Any = 0.0, high: Any = 1.0, *_: Any, **__: Any) -> Moments:
    if isinstance(low, int | float) and isinstance(high, int | float) and (low, high) == (0, 1):
        return UNIT
    return (low + high) / 2, (high - low) ** 2 / 12


def _integers(low: Any, high: Any = None, size: Any = None, dtype: Any = 0, endpoint: Any = False) -> Moments:
    low, high = (0, low) if high is None else (low, high)
    low, high = np.trunc(low * 1.0), np.trunc(high * 1.0) - (0 if endpoint else 1)
    return (low + high) / 2, ((high - low + 1) ** 2 - 1) / 12


def _triangular(left: Any, mode: Any, right: Any, *_: Any, **__: Any) -> Moments:
    return (left + mode + right) / 3, ((right - left) ** 2 - (mode - left) * (right - mode)) / 18


def _choice(a: Any, size: Any = None, replace: Any = True, p: Any = None, *_: Any, **__: Any) -> Moments:
    if not replace:  # such draws depend on each other
        return UNKNOWN
    if np.ndim(a) == 0 and p is None:
        return _integers(a)
    values = np.arange(a) if np.ndim(a) == 0 else a
    if values.ndim != 1:
        return UNKNOWN
    mean = values.mean() if p is None else values @ p
    return mean, ((values - mean) ** 2).mean() if p is None else (values - mean) ** 2 @ p


def _f(dfnum: Any, dfden: Any, nonc: Any) -> Moments:
    return _where(dfden > 2 * _MOMENTS_NEEDED, dfden * (dfnum + nonc) / (dfnum * (dfden - 2)))


def _hypergeometric(ngood: Any, nbad: Any, nsample: Any, *_: Any, **__: Any) -> Moments:
    return nsample // 1 * (ngood // 1) / (ngood // 1 + nbad // 1), None


LAWS: dict[str, Callable[..., Moments]] = {
    "beta": lambda a, b, *_, **__: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
    "binomial": lambda n, p, *_, **__: (n // 1 * p, n // 1 * p * (1 - p)),
    "chisquare": lambda df, *_, **__: (df, None),
    "choice": _choice,
    "exponential": lambda scale=1.0, *_, **__: (scale, scale**2),
    "f": lambda dfnum, dfden, *_, **__: _f(dfnum, dfden, 0),
    "gamma": lambda shape, scale=1.0, *_, **__: (shape * scale, shape * scale**2),
    "geometric": lambda p, *_, **__: (1 / p, None),
    "gumbel": lambda loc=0.0, scale=1.0, *_, **__: (loc + np.euler_gamma * scale, None),
    "hypergeometric": _hypergeometric,
    "integers": _integers,
    "laplace": lambda loc=0.0, scale=1.0, *_, **__: (loc, 2 * scale**2),
    "logistic": lambda loc=0.0, scale=1.0, *_, **__: (loc, (math.pi * scale) ** 2 / 3),
    "lognormal": lambda mean=0.0, sigma=1.0, *_, **__: _where(
        sigma <= _WIDEST_LOGNORMAL, np.exp(mean + sigma**2 / 2)
    ),
    "logseries": lambda p, *_, **__: (p / ((p - 1) * np.log1p(-p)), None),
    "negative_binomial": lambda n, p, *_, **__: (n * (1 - p) / p, None),
    "noncentral_chisquare": lambda df, nonc, *_, **__: (df + nonc, None),
    "noncentral_f": lambda dfnum, dfden, nonc, *_, **__: _f(dfnum, dfden, nonc),
    "normal": lambda loc=0.0, scale=1.0, *_, **__: (loc, scale**2),
    "pareto": lambda a, *_, **__: _where(a > _MOMENTS_NEEDED, 1 / (a - 1)),
    "poisson": lambda lam=1.0, *_, **__: (lam, lam),
    "power": lambda a, *_, **__: (a / (a + 1), None),
    "random": lambda *_, **__: UNIT,
    "rayleigh": lambda scale=1.0, *_, **__: (scale * (math.pi / 2) ** 0.5, None),
    "standard_exponential": lambda *_, **__: (1.0, 1.0),
    "standard_gamma": lambda shape, *_, **__: (shape, shape),
    "standard_normal": lambda *_, **__: (0.0, 1.0),
    "standard_t": lambda df, *_, **__: _where(df > _MOMENTS_NEEDED, 0.0),
    "triangular": _triangular,
    "uniform": _uniform,
    "wald": lambda mean, scale, *_, **__: (mean, None),
    "weibull": lambda a, *_, **__: _where(a >= _LEAST_WEIBULL, _gamma(1 + 1 / np.maximum(a, _LEAST_WEIBULL))),
}

_PLAIN = frozenset({float, int, bool, type(None)})
_NO_PARAMETERS = frozenset({"size", "dtype", "out", "method"})


def moments(method: str, args: tuple[Any, ...], keywords: dict[str, object]) -> Moments:
    """Of a call that NumPy has accepted. Whatever its arguments, this raises nothing."""
    law = LAWS[method]
    try:
        if not keywords and _PLAIN.issuperset(map(type, args)):
            return law(*args)
        if method == "choice" and not _are_numbers(args[0] if args else keywords["a"]):
            return UNKNOWN
        with np.errstate(all="ignore"):
            named = {name: _number(each) for name, each in keywords.items() if name not in _NO_PARAMETERS}
            return law(*map(_number, args), **named)
    except (ArithmeticError, TypeError, ValueError, RuntimeWarning):
        return UNKNOWN


def _are_numbers(choices: Any) -> bool:
    is_short = not hasattr(choices, "__len__") or len(choices) <= _MOST_CHOICES
    return is_short and np.asarray(choices).dtype.kind in "biuf"


def _number(value: Any) -> Any:
    """In double precision, where a small integer type would overflow. A dtype or a name stays as it is."""
    if type(value) in _PLAIN or isinstance(value, str | type | np.dtype):
        return value
    found = np.asarray(value, float)
    return found if found.ndim else float(found)
