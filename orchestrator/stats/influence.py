"""Pseudo-values (one a run) of a statistic: the estimate plus that run's influence on it (Hampel 1974).

They average to the estimate, and their variance over their number is the estimate's, to first order. So
allocation, CRN and regression treat them as plain replicates. NaN marks a run that has none.
"""

from collections.abc import Callable, Sequence

import numpy as np

_STEP = 1e-6  # of a number's size, for a central difference: about the cube root of the machine's precision


def of_ratio(means: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """R + n_r (ȳ_r - R) / mean(n), for R = Σ n_r ȳ_r / Σ n_r, from each run's mean ȳ_r and count n_r."""
    known = ~np.isnan(means)
    if not (total := counts[known].sum()):
        return np.full(len(means), np.nan)
    origin = means[known & (counts > 0)][0]  # so that equal means have exactly no variance
    ratio = origin + counts[known] @ (means[known] - origin) / total
    return np.asarray(ratio + counts * (means - ratio) * (known.sum() / total))


def rescaled(values: np.ndarray, centre: float, se: float) -> np.ndarray:
    """centre + (v - mean(v)) se √m / sd(v): the m values v, given this average and this standard error."""
    known = values[~np.isnan(values)]
    spread = known.std(ddof=1) if len(known) > 1 else 0.0
    scale = se * len(known) ** 0.5 / spread if spread > 1e-12 else 0.0
    return np.asarray(centre + (values - known.mean()) * scale)


def of_function(
    function: Callable[[np.ndarray], np.ndarray], parts: Sequence[np.ndarray], worked: np.ndarray
) -> np.ndarray:
    """The delta method: f(θ) + Σ_j ∂f/∂θ_j (p_jr - θ_j), for pseudo-values p (parts, runs) with means θ.

    `function` takes a row for each θ. A run that lacks one part has no influence on that part.
    """
    none = np.full(len(worked), np.nan)
    if any(np.isnan(part).all() for part in parts):
        return none
    centres = np.array([_mean(part) for part in parts])
    moves = [np.nan_to_num(p - _mean(p)) * worked.sum() / np.sum(~np.isnan(p)) for p in parts]
    influences = np.array(moves).reshape(len(parts), len(worked))
    largest = np.abs(influences).max(axis=1, initial=0)
    varies = largest > 0
    steps = np.diag(_STEP * np.where(centres != 0, np.abs(centres), largest))[varies]
    found = function(np.vstack([centres[None], centres + steps, centres - steps]))
    if not np.isfinite(found).all():
        return none
    slopes = (found[1 : 1 + len(steps)] - found[1 + len(steps) :]) / (2 * steps.sum(axis=1))
    return np.where(worked, found[0] + slopes @ influences[varies], np.nan)


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known[0] + np.mean(known - known[0]))
