"""Intervals for a chance, which hold however rare the event."""

import numpy as np
from scipy.special import betaincinv


def clopper_pearson(events: np.ndarray, runs: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    tail = (1 - confidence) / 2
    low = np.where(events > 0, betaincinv(np.maximum(events, 1), runs - events + 1, tail), 0.0)
    high = np.where(events < runs, betaincinv(events + 1, np.maximum(runs - events, 1), 1 - tail), 1.0)
    return low, high


def unseen(runs: np.ndarray, confidence: float) -> np.ndarray:
    """The largest chance that so many runs could have missed: about 3.7 over their number, at 95%."""
    return np.asarray(-np.expm1(np.log((1 - confidence) / 2) / runs))
