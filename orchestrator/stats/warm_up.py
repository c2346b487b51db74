"""The length of the warm-up, and the autocorrelation after it, from batch means `runs` (runs, BATCHES)."""

import numpy as np

BATCHES = 64  # into which each run is cut
_GROUP = 3  # batches: the last three quarters of a run make sixteen groups
_AS_GOOD = 0.1  # above the least error: noise alone moves the place of the least about by that much


def truncation(batches: np.ndarray) -> int:
    """White's (1997) MSER: drop the d of n batches that minimize Σ_i>d (y_i - their mean)² / (n - d)².

    Own rules: the first d near the minimum is taken; and d ≤ 3n/4, since fewer batches can agree by chance.
    """
    n = len(batches)
    kept, centred = np.arange(n, 0, -1), batches - batches[-1]
    sums, squares = (np.cumsum(each[::-1])[::-1] for each in (centred, centred**2))
    errors = ((squares - sums**2 / kept) / kept**2)[: 3 * n // 4 + 1]
    return int(np.argmax(errors <= errors.min() + _AS_GOOD * abs(errors.min())))


def batch_correlation(runs: np.ndarray) -> float:
    """`lag_one` of groups of batches in the runs' last three quarters. It is taken around the mean of all, so
    a run that stays high or keeps rising counts too."""
    return lag_one(_groups(runs))


def variance_of_mean(runs: np.ndarray) -> float:
    """Of one whole run in steady state, by batch means: var(groups) × a group's share of the run."""
    return float(_groups(runs).var() * _GROUP / BATCHES)


def _groups(runs: np.ndarray) -> np.ndarray:
    return np.asarray(runs[:, BATCHES // 4 :].reshape(len(runs), -1, _GROUP).mean(axis=2))


def lag_one(rows: np.ndarray) -> float:
    """mean(c_t c_t+1) / mean(c²) along the rows, with c the values less the mean of all."""
    centred = rows - rows.mean()
    variance = float(np.mean(centred**2))
    covariance = float(np.mean(centred[:, 1:] * centred[:, :-1]))
    return covariance / variance if variance > 1e-24 * rows.mean() ** 2 else 0.0


def by_count(values: np.ndarray, count: int = BATCHES) -> np.ndarray:
    """The means of equal stretches. A short series repeats its values."""
    edges = np.arange(count) * len(values) // count
    sizes = np.maximum(np.diff(edges, append=len(values)), 1)
    return np.asarray(np.add.reduceat(values, edges) / sizes)


def by_time(values: np.ndarray, times: np.ndarray, count: int = BATCHES) -> np.ndarray:
    """The time averages of equal stretches, each value holding until the next."""
    if times[-1] == times[0]:
        return by_count(values, count)
    area = np.concatenate([[0], np.cumsum(values[:-1] * np.diff(times))])
    edges = np.linspace(times[0], times[-1], count + 1)
    return np.asarray(np.diff(np.interp(edges, times, area)) / np.diff(edges))
