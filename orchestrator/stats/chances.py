"""Intervals for a chance, which hold however rare the event."""

import numpy as np
from scipy.special import betaincinv


def clopper_pearson(events: np.ndarray, runs: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson (1934), for x of n: Beta(α/2; x, n - x + 1) to Beta(1 - α/2; x + 1, n - x)."""
    tail = (1 - confidence) / 2
    low = np.where(events > 0, betaincinv(np.maximum(events, 1), runs - events + 1, tail), 0.0)
    high = np.where(events < runs, betaincinv(events + 1, np.maximum(runs - events, 1), 1 - tail), 1.0)
    return low, high


def unseen(runs: np.ndarray, confidence: float) -> np.ndarray:
    """Their upper end when x = 0: 1 - (α/2)^(1/n), about 3.7/n at 95%."""
    return np.asarray(-np.expm1(np.log((1 - confidence) / 2) / runs))
