"""The few numbers of a run that tell most about the factors, with independent noise.

Each output is put on the scale where its noise is most nearly normal (Box and Cox 1964). Of the columns'
leading principal components, the canonical variates are then kept whose means vary most among the settings,
beside an observation's noise. An observation is one run, so it goes through the same steps.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.special import boxcox

from ...stats.estimators import Undefined
from .columns import Columns

_POWERS = (1.0, 0.5, 0.0)
_POWER_MARGIN = 0.03  # in log likelihood a value, by which a stronger power must be better
_MOST_COMPONENTS, _DF_A_COMPONENT = (
    12,
    8,
)  # a covariance from fewer runs would show quiet directions by chance
_FEWEST_DF = 4
_FOR_A_SPREAD = 10  # observations of one output, from which their scatter is a column too
_SPARE = 2  # summaries beyond the factors, since the means lie on a curved surface
_SIGNAL = 1.5  # times what noise alone would give the variance of the means
_FINEST = 1e-3  # of a column's range: the least noise, where it has none


class Summaries:
    """Fitted to `runs`: each point's, by the columns. Raises Undefined where too few are repeated.

    `observed` are the observations' own. Their variance is `of_a_run` times one run's, and `other`.
    """

    def __init__(self, columns: Columns, runs: Sequence[np.ndarray], factors: int, *, is_exact: bool) -> None:
        runs = [own[~np.isnan(own[:, 0])] for own in runs]
        self._columns, self._counts = columns, np.array(list(map(len, runs)))
        self.df = int(np.sum(self._counts - 1))
        if len(runs) < 3 or (self.df < _FEWEST_DF and not is_exact):
            raise Undefined("too few runs are repeated")
        every = np.vstack(runs)
        # Rounding to a whole number is an error too.
        self._rounding = (~(every % 1).any(axis=0)) / 12
        self._powers, self._shifts = np.ones(every.shape[1]), np.zeros(every.shape[1])
        for name in dict.fromkeys(columns.outputs.tolist()) if self.df else ():
            self._choose_a_scale(every, columns.outputs == name)
        self._scattered = np.flatnonzero((columns.counts >= _FOR_A_SPREAD) & (columns.errors == 0))
        self._scattered = self._scattered[~np.isin(columns.outputs[self._scattered], list(columns.times))]
        observed = [self._scaled(own[:, None], [c])[:, 0] for c, own in enumerate(columns.observed)]
        self.each_observed = observed
        self._centres = np.array([own.mean() for own in observed])
        scatters = [np.abs(observed[c] - self._centres[c]) for c in self._scattered]
        # Deviations from their own mean are smaller than a new run's.
        self.row = np.append(self._centres, [each.mean() * (1 + 1 / len(each)) for each in scatters])
        self.counts = np.append(columns.counts, columns.counts[self._scattered])
        self.outputs = np.append(columns.outputs, columns.outputs[self._scattered])
        rows = self.rows(every)
        means, deviations = self._apart(rows)
        self.run_covariance = deviations.T @ deviations / max(self.df, 1)
        slopes = self._slopes(columns.means)
        self.errors = np.pad(np.sqrt(columns.errors**2 + self._rounding) * slopes, (0, len(scatters)))
        self.errors = np.hypot(self.errors, _FINEST * np.ptp(means, axis=0)) + 1e-9 * np.abs(self.row) + 1e-60
        self.spread = np.atleast_2d(np.cov(means.T, aweights=np.sqrt(self._counts)))  # among the settings
        self._choose_variates(factors, is_exact)

    def _apart(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points' means, and each run's deviation from its own point's."""
        means = np.add.reduceat(rows, np.cumsum(self._counts) - self._counts) / self._counts[:, None]
        return means, rows - np.repeat(means, self._counts, axis=0)

    def _choose_a_scale(self, every: np.ndarray, is_own: np.ndarray) -> None:
        y, columns = every[:, is_own], self._columns
        errors, least = columns.errors[is_own], min(columns.observed[c].min() for c in np.flatnonzero(is_own))
        if y.min() < 0 or np.mean(errors**2) >= np.sum(self._apart(y)[1] ** 2) / self.df / y.shape[1]:
            return
        shift = 1.0 if self._rounding[is_own].all() else 0.0 if min(y.min(), least) > 0 else 0.05 * y.mean()
        self._shifts[is_own] = shifts = shift + max(-least, 0) + 2 * errors
        y, is_repeated = y + shifts, np.repeat(self._counts > 1, self._counts)

        def log_likelihood(power: float) -> float:
            variances = np.sum(self._apart(boxcox(y, power))[1] ** 2, axis=0) / self.df
            slopes = (power - 1) * np.log(y[is_repeated]).mean(axis=0)
            floors = (self._rounding[is_own] + (_FINEST * y.mean()) ** 2) * np.exp(2 * slopes)
            return float(np.mean(slopes - np.log(variances + floors) / 2)) - _POWER_MARGIN * (1 - power)

        self._powers[is_own] = max(_POWERS, key=log_likelihood)

    def _scaled(self, values: np.ndarray, which: Sequence[int] | slice = slice(None)) -> np.ndarray:
        powers, shifted = self._powers[which], values + self._shifts[which]
        return np.where(powers == 1, values, boxcox(np.maximum(shifted, 1e-60), powers))

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(values + self._shifts, 1e-60) ** (self._powers - 1))

    def rows(self, runs: np.ndarray) -> np.ndarray:
        """On their scales, and with the columns for scatter. `row` is that of the observations."""
        scaled = self._scaled(runs)
        return np.column_stack([scaled, np.abs(scaled - self._centres)[:, self._scattered]])

    @property
    def covariance(self) -> np.ndarray:
        """Of `row`. Values in the same place of their lists are taken to be of one run."""
        of_runs = self.run_covariance / np.maximum.outer(self.counts, self.counts)
        return np.asarray(of_runs + np.diag(self.errors**2 / self.counts))

    def _choose_variates(self, factors: int, is_exact: bool) -> None:
        noise = self.covariance
        units = np.sqrt(np.diag(noise))
        spread, noise = (each / np.outer(units, units) for each in (self.spread, noise))
        most = _MOST_COMPONENTS if is_exact else min(max(self.df // _DF_A_COMPONENT, 2), _MOST_COMPONENTS)
        components = linalg.eigh(spread + noise)[1][:, -most:]
        size = components.shape[1]
        spread, noise = (components.T @ each @ components for each in (spread, noise))
        signals, variates = linalg.eigh(spread, noise + 1e-9 * np.eye(size))
        weights = (components @ variates / units[:, None])[:, ::-1]
        of_runs = np.einsum("cr,cd,dr->r", weights, self.run_covariance, weights)
        by_chance = of_runs * np.average(1 / self._counts, weights=np.sqrt(self._counts))
        is_kept = signals[::-1] > _SIGNAL * by_chance + 0.1
        is_kept[:factors], is_kept[factors + _SPARE :] = True, False
        self._weights, of_runs = weights[:, is_kept], of_runs[is_kept]
        self.observed, self.other = self.row @ self._weights, self.errors**2 / self.counts @ self._weights**2
        # Variates that were chosen for their low noise in these runs have more in a new one.
        self.inflation = 1 / (1 - (size - 1) / max(self.df, 2 * size)) ** 2
        self.of_a_run = np.maximum(1 - self.other, 0) / np.maximum(of_runs, 1e-12) * self.inflation

    def of(self, runs: np.ndarray) -> np.ndarray:
        """Runs by summaries."""
        return np.asarray(self.rows(runs) @ self._weights)
