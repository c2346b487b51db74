"""Sobol' (1993) indices of a noisy function's mean, with intervals.

The variance of the mean is that of an expansion plus that of its misfit, and so is each factor's part of it.
The first is read from the coefficients. The second is told from noise by repeated points, and may belong to
any factor, until direct estimates say to which. This split and the intervals are own rules.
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
    def half_width(self) -> float:
        """The longest side of any interval."""
        return float(np.maximum(self.high - self.estimate, self.estimate - self.low).max())


def crossed(unit: np.ndarray) -> np.ndarray:
    """From rows (N, 2k) of points A and B, the design (N, k + 3, k): A, A, B, and A with each B_j."""
    a, b = np.split(unit[:, None, :], 2, axis=2)
    return np.concatenate([a, a, b, np.where(np.eye(a.shape[2], dtype=bool), b, a)], axis=1)


def indices(
    fit: Expansion, factors: int, gaps: np.ndarray, confidence: float, direct: np.ndarray | None = None
) -> Indices:
    """S_j = Σ v_a over j's terms / Σ v_a, where v_a = c_a² - var(c_a) - bias; errors by the delta method.

    `gaps` are second values less first ones, at the first so many points; the fit is to their averages.
    `direct` (N, k + 3) has the residuals at `crossed`, each from its own run; their parts join both sums.
    """
    z, has = _GUARD * float(ndtri(0.5 + confidence / 2)), involving(fit.terms[1:], factors)
    owns = np.vstack([has & (has.sum(axis=0) == 1), has]).astype(float)
    coefficients, influence = fit.coefficients[1:], fit.influence[1:]
    errors, selection = fit.errors[1:], fit.selection_bias[1:]
    parts = np.maximum(coefficients**2 - errors - selection, 0)
    noise = float(np.mean(gaps**2) / 2)
    if direct is None:
        products = fit.residuals[: len(gaps)] ** 2 - gaps**2 / 4 + selection.sum()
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
    down, up = np.maximum(bias + z * np.hypot(se, spread), unseen) + 1e-6  # for round-off
    low, high = np.maximum(estimate - down, 0), np.minimum(estimate + up, 1)
    fit_error, misfit_error = max(z * float(se.max()), unseen), float((bias + z * spread).max())
    return Indices(estimate, low, high, variance, misfit, misfit_se, noise, fit_error, misfit_error)


def _unseen(fit: Expansion, variance: float) -> float:
    """_CORNERS (kurtosis of the fit - 1) / n: the indices' error through corners that no point reached.

    Where a few points hold much of the variance, as near a queue's saturation, a fit can follow them all and
    still miss what lies beyond. Its residuals then do not tell, unless they are next to nothing.
    """
    squares = (fit.fitted - fit.coefficients[0]) ** 2
    concentration = float(squares.var() / max(squares.mean() ** 2, 1e-300))
    most = _EXTRAPOLATED * float(fit.residuals.std()) / variance**0.5
    return min(_CORNERS * concentration / len(squares), most)


def _of_misfit(direct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, the misfit's variance (N) and each index's part of it (N, 2k), all free of noise. First-order:
    f_B (f_ABj - f_A) (Saltelli and others 2010). Total: (f_A - f_ABj)²/2 (Jansen 1999), less the noise."""
    one, again, other, mixed = direct[:, :1], direct[:, 1:2], direct[:, 2:3], direct[:, 3:]
    first = other * (mixed - (one + again) / 2)
    total = ((one - mixed) ** 2 + (again - mixed) ** 2) / 4 - (one - again) ** 2 / 2
    return np.mean(direct[:, 1:] ** 2, axis=1) - (one - again)[:, 0] ** 2 / 2, np.hstack([first, total])


def _se(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.std(axis=0, ddof=1) / np.sqrt(len(values)))
