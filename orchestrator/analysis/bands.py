"""A curve's mean at each time, with its confidence band and the runs' spread."""

import numpy as np

from ..record.public import Curve, CurveDifference
from ..stats import chances
from ..stats.sample import Sample

_SPREAD = (0.05, 0.95)


def band(runs: np.ndarray, confidence: float, *, live: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From runs by times: which times have values, and the means and half-widths there."""
    known = ~np.isnan(runs).all(axis=0)
    if not known.any():
        return known, np.empty(0), np.empty(0)
    sample = Sample.of(runs[:, known].T, paired=False)
    half = sample.mean_errors().half_width(confidence, guard=live)
    if np.isin(sample.values, (0, 1)).all():
        half = np.maximum(half, chances.unseen(sample.counts, confidence))
    return known, sample.means, half


def curve(times: np.ndarray, runs: np.ndarray, confidence: float, *, live: bool) -> Curve:
    known, mean, half = band(runs, confidence, live=live)
    spread = np.nanquantile if np.isnan(runs).any() else np.quantile
    p05, p95 = spread(runs[:, known], _SPREAD, axis=0).tolist() if known.any() else ([], [])
    return {**_entry(times[known], mean, half), "p05": p05, "p95": p95}


def difference(
    times: np.ndarray, runs: np.ndarray, first: np.ndarray, confidence: float, *, paired: bool, live: bool
) -> CurveDifference:
    """Less the curve of the `first` point."""
    known = np.flatnonzero(~np.isnan(runs).all(axis=0) & ~np.isnan(first).all(axis=0))
    mean, half = np.empty((2, len(known)))
    for i, t in enumerate(known):
        sample = Sample.of([first[:, t], runs[:, t]], paired)
        mean[i] = sample.means[1] - sample.means[0]
        half[i] = sample.errors(np.array([[-1.0, 1.0]])).half_width(confidence, guard=live)[0]
    return _entry(times[known], mean, half)


def _entry(times: np.ndarray, mean: np.ndarray, half: np.ndarray) -> CurveDifference:
    return {
        "time": times.tolist(),
        "mean": mean.tolist(),
        "low": (mean - half).tolist(),
        "high": (mean + half).tolist(),
    }
