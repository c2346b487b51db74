"""Whether fresh runs at plausible settings reproduce the observations: a posterior predictive check.

Made-up observations are drawn from those runs, with the error of measurement. The real ones match unless
their Mahalanobis distance from the runs' mean is beyond nearly all of those, so no distribution is assumed.
The distance is taken by the noise alone, and by the noise with the means' spread among the settings. The
second discounts what the factors can change, and so shows outputs that cannot be matched together.
"""

import numpy as np
from scipy import linalg
from scipy.special import chdtri

from ...record.public import Reproduced
from .columns import Columns
from .summaries import Summaries

_DRAWS, _LEVEL = 1000, 0.002
_STRAY = 3  # standard deviations, which an exponential tail reaches beyond 100 runs once in 2,000 times
_RIDGE = 0.01  # of each column's variance, that is added: many columns leave their covariance singular


def reproduced(
    columns: Columns, summaries: Summaries, runs: np.ndarray, confidence: float, rng: np.random.Generator
) -> dict[str, Reproduced]:
    """By output. Where the outputs can each be matched but not together, none `matches` that has a part."""
    rows = summaries.rows(runs)
    centre, covariance = rows.mean(axis=0), summaries.covariance
    covariance = covariance + _RIDGE * np.diag(np.diag(covariance))
    made_up = _means(rows - centre, summaries.counts, summaries.errors, rng)
    made_up += _means(
        rows - centre, np.full(len(centre), len(rows)), 0 * centre, rng
    )  # the centre's own error
    gaps = np.vstack([summaries.row - centre, made_up])

    def excess(is_own: np.ndarray) -> float:
        """The observations' squared distance, over the most that chance allows."""
        ratios = []
        for each in covariance, covariance + summaries.spread:
            root = linalg.cholesky(each[np.ix_(is_own, is_own)], lower=True)
            own, *others = np.sum(linalg.solve_triangular(root, gaps[:, is_own].T, lower=True) ** 2, axis=0)
            ratios.append(
                own / max(np.quantile(others, 1 - _LEVEL), chdtri(max(np.mean(others), 1), _LEVEL / 3))
            )
        return float(max(ratios))

    names = list(dict.fromkeys(columns.outputs.tolist()))
    blamed = []
    if excess(np.ones(len(centre), bool)) > 1:
        blamed = [name for name in names if excess(summaries.outputs == name) > 1]
        without = [name for name in names if len(names) > 1 and excess(summaries.outputs != name) <= 1]
        blamed = without if len(without) == 1 or not blamed else blamed
        blamed = blamed or names
    blamed += columns.outputs[_has_a_stray(summaries, rows)].tolist()
    measured = _means(runs, columns.counts, columns.errors, rng)
    ends = np.quantile(measured, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    found = {}
    for name in names:
        observed, low, high = (each[columns.outputs == name].tolist() for each in (columns.means, *ends))
        found[name] = Reproduced(observed=observed[0], low=low[0], high=high[0], matches=name not in blamed)
        if name in columns.times:
            found[name] |= {
                "observed": observed,
                "low": low,
                "high": high,
                "time": columns.times[name].tolist(),
            }
    return found


def _has_a_stray(summaries: Summaries, rows: np.ndarray) -> np.ndarray:
    """By column: whether one of several observations is far from every run, which their mean may hide."""
    sds, found = np.hypot(np.sqrt(np.diag(summaries.run_covariance)), summaries.errors), []
    for observed, runs, sd in zip(summaries.each_observed, rows.T, sds, strict=False):
        furthest = np.abs(observed[:, None] - runs).min(axis=1).max()
        found.append(len(observed) > 1 and furthest > (_STRAY + np.log(len(observed))) * max(sd, runs.std()))
    return np.array(found)


def _means(rows: np.ndarray, counts: np.ndarray, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws by columns: the mean of each column's count of rows, drawn with replacement, as measured."""
    found, weights, taken = np.empty((_DRAWS, len(counts))), np.zeros((_DRAWS, len(rows))), 0
    for count in np.unique(counts).tolist():
        weights += rng.multinomial(count - taken, np.full(len(rows), 1 / len(rows)), _DRAWS)
        found[:, counts == count], taken = weights @ rows[:, counts == count] / count, count
    return np.asarray(found + errors / np.sqrt(counts) * rng.standard_normal(found.shape))
