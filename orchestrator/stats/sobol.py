"""Sobol indices of a noisy function's mean, with intervals.

The variance of the mean is that of an expansion plus that of its misfit, and so is each factor's part of it.
The first is read from the coefficients. The second is told from noise by repeated points, and may belong to
any factor, until direct estimates say to which.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .expansion import Expansion, involving

# On standard errors, for terms and a stop that the same data chose; see benchmarks/sensitivity.py.
_GUARD = 1.1
_DIRECT_GUARD = 1.2  # besides, since products of residuals have long tails
_CORNERS = 3  # points, each with as much of the variance as the large ones seen, that may have been missed
_EXTRAPOLATED = 10  # times the residuals' spread: the most that the fit is taken to be off in those corners
_SLACK = 1e-6  # for round-off, where the fit is exact


@dataclass(frozen=True)
class Indices:
    """`estimate`, `low` and `high` have the factors' first-order indices, then their totals.

    `variance` is of the mean, with `misfit` a part of it, and `noise` is the variance of one value.
    `fit_error` and `misfit_error` are the largest half-widths that each source would give by itself.
    """

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    variance: float
    misfit: float
    misfit_se: float
    noise: float
    fit_error: float
    misfit_error: float

    @property
    def reach(self) -> float:
        """How far the furthest end of an interval is from its estimate."""
        return float(np.maximum(self.high - self.estimate, self.estimate - self.low).max())


def crossed(unit: np.ndarray) -> np.ndarray:
    """For direct estimates: from rows of points A and B, A, A, B, and A with each factor of B."""
    a, b = np.split(unit[:, None, :], 2, axis=2)
    return np.concatenate([a, a, b, np.where(np.eye(a.shape[2], dtype=bool), b, a)], axis=1)


def indices(
    fit: Expansion, factors: int, gaps: np.ndarray, confidence: float, direct: np.ndarray | None = None
) -> Indices:
    """`gaps` are second values less first ones, at the first so many points. The fit is to their averages.

    `direct` has the residuals at the points of `crossed`, each from a run of its own.
    """
    z, has = _GUARD * float(ndtri(0.5 + confidence / 2)), involving(fit.terms[1:], factors)
    owns = np.vstack([has & (has.sum(axis=0) == 1), has]).astype(float)
    coefficients, influence = fit.coefficients[1:], fit.influence[1:]
    errors, luck = fit.errors[1:], fit.luck[1:]
    parts = np.maximum(coefficients**2 - errors - luck, 0)
    noise = float(np.mean(gaps**2) / 2)
    if direct is None:
        products = fit.residuals[: len(gaps)] ** 2 - gaps**2 / 4 + luck.sum()
        shares = np.zeros((len(products), len(owns)))
    else:
        products, shares = _of_misfit(direct)
        # Fresh residuals hold the coefficients' errors too.
        products, shares = products - errors.sum(), shares - owns @ errors
    misfit, misfit_se = max(float(products.mean()), 0), float(_se(products))
    variance = float(parts.sum()) + misfit
    if not parts.sum() > 0 and (direct is None or misfit <= z * misfit_se):
        nothing = np.zeros(len(owns))
        return Indices(nothing, nothing, nothing + 1, variance, misfit, misfit_se, noise, 1, 1)
    if direct is None:
        estimate = owns @ parts / parts.sum()
        room = np.array([estimate, 1 - estimate]) / variance  # if none of the misfit is the factor's, or all
        bias, spread = room * misfit, room * misfit_se
    else:
        estimate = np.clip((owns @ parts + shares.mean(axis=0)) / variance, 0, 1)
        bias = np.zeros((2, len(owns)))
        spread = bias + _DIRECT_GUARD * _se(shares - np.outer(products, estimate)) / variance
    slopes = (owns - estimate[:, None]) / variance
    se = np.sqrt(np.sum((2 * slopes * coefficients @ influence) ** 2, axis=1) + 2 * slopes**2 @ errors**2)
    unseen = _unseen(fit, variance)
    down, up = np.maximum(bias + z * np.hypot(se, spread), unseen) + _SLACK
    return Indices(
        estimate,
        np.maximum(estimate - down, 0),
        np.minimum(estimate + up, 1),
        variance,
        misfit,
        misfit_se,
        noise,
        max(z * float(se.max()), unseen),
        float((bias + z * spread).max()),
    )


def _unseen(fit: Expansion, variance: float) -> float:
    """How far the indices may be off through corners that no point has reached.

    Where a few points hold much of the variance, as near a queue's saturation, a fit can follow them all and
    still miss what lies beyond. Its residuals then do not tell, unless they are next to nothing.
    """
    squares = (fit.fitted - fit.coefficients[0]) ** 2
    concentration = float(squares.var() / max(squares.mean() ** 2, 1e-300))
    return min(
        _CORNERS * concentration / len(squares), _EXTRAPOLATED * float(fit.residuals.std()) / variance**0.5
    )


def _of_misfit(direct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, estimates of the misfit's variance and of each index's part of it, all free of noise.

    They are Saltelli's for first-order parts, and Jansen's less the noise for totals.
    """
    one, again, other, mixed = direct[:, :1], direct[:, 1:2], direct[:, 2:3], direct[:, 3:]
    first = other * (mixed - (one + again) / 2)
    total = ((one - mixed) ** 2 + (again - mixed) ** 2) / 4 - (one - again) ** 2 / 2
    return np.mean(direct[:, 1:] ** 2, axis=1) - (one - again)[:, 0] ** 2 / 2, np.hstack([first, total])


def _se(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.std(axis=0, ddof=1) / np.sqrt(len(values)))
