"""A Kriging metamodel fitted to one output."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..adapters.seeds import derived_seed
from ..stats.estimators import Undefined
from ..stats.kriging import Kernel, Process, likeliest, squared_distances
from ..stats.moments import t_quantile
from ..stats.noise import Coupling, Noise, nearby_variances
from ..stats.scales import Scale
from ..study.limits import MAX_KRIGING_POINTS
from .data import Data, Notes
from .polynomial import fitted_scale, label


class Kriged:
    """With `transform = "auto"` the log is taken where that makes the averages clearly likelier."""

    kind = "kriging"

    def __init__(self, data: Data, transform: str) -> None:
        if not 2 <= data.size <= MAX_KRIGING_POINTS:
            raise Undefined(
                f"it has {data.size:,} distinct points, and Kriging takes from 2 to {MAX_KRIGING_POINTS:,}"
            )
        self.data, self.notes = data, Notes()
        self.categorical = np.array([bool(axis.levels) for axis in data.space.axes])
        self.coded = data.space.code(data.values)
        x, sample = self.coded[: data.size], data.design
        scales = [fitted_scale(transform, np.column_stack([np.ones(len(x)), x]), data, self.notes)]
        # The delta method behind a log needs means that are well clear of zero.
        if transform == "auto" and np.all(sample.means > 4 * np.nan_to_num(sample.mean_errors().se)):
            scales.append(Scale("log"))
        best = -np.inf
        for scale in scales:
            scaled = scale.applied(sample)
            noise = Noise(x, self.categorical, scaled)
            V = noise.coupling.covariance(x, noise.variances, sample.counts)
            unknown_noise = not data.deterministic and sample.counts.max() == 1
            found = likeliest(x, scaled.means, V, self.categorical, nugget=unknown_noise)
            score = found.log_likelihood + np.log(scale.slope(sample.means)).mean() * (min(len(x), 400) - 1)
            if scale is scales[0] or score > best + 2:
                best, self.scale, self.noise = score, scale, noise
                self.process = Process(found.kernel, x, scaled.means, V + found.nugget * np.eye(len(x)))
        self.predicted = self.scale.back(self.process.mean(self.coded))
        self.left_out, variances = self.process.left_out()
        self.surprise = self.left_out**2 / variances  # 1 on average, if the model knows its own error

    @property
    def label(self) -> str:
        return label(self.kind, self.scale.name)

    @property
    def multiplier(self) -> float:
        """Of a prediction's standard error.

        It allows for the fitted kernel's own error, which the formula ignores.
        """
        n, k = self.process.x.shape
        inflation = max(1.0, float(self.surprise.mean())) * (1 + (2 * k + 2) / n)
        return t_quantile(max(n - 1, 2), self.data.confidence) * inflation**0.5

    def influence(self, rows: np.ndarray) -> np.ndarray:
        weights = self.process.weights(self.coded[rows]) * self.scale.slope(self.data.design.means)
        return np.asarray(weights / self.scale.slope(self.predicted[rows])[:, None])

    def importance(self) -> dict[str, float]:
        """Each factor's total Sobol index over its range, by Jansen's estimator; largest first."""
        space = self.data.space
        rng = np.random.Generator(np.random.PCG64(derived_seed(self.data.seed, "importance")))
        a, b = (space.from_unit(rng.random((2048, len(space.axes)))) for _ in range(2))
        base = self.scale.back(self.process.mean(a))
        shares = {}
        for j, axis in enumerate(space.axes):
            moved = self.scale.back(self.process.mean(np.where(np.arange(len(space.axes)) == j, b, a)))
            varies = axis.size > 1 and base.std() > 1e-12 * np.abs(base).max()
            shares[axis.name] = (
                min(1.0, float(np.mean((moved - base) ** 2) / (2 * base.var()))) if varies else 0.0
            )
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def state(self) -> dict[str, Any]:
        """What `Restored` needs. The noise is kept as its few parameters, not as a matrix."""
        process, noise = self.process, self.noise
        return {
            "kernel": [process.kernel.family, process.kernel.variance, process.kernel.lengths.tolist()],
            "x": process.x.tolist(),
            "y": process.y.tolist(),
            "counts": noise.counts.tolist(),
            "variances": (np.diag(process.noise) * noise.counts).tolist(),
            "coupling": [noise.coupling.shared, noise.coupling.local, noise.coupling.reach],
            "scale": asdict(self.scale),
            "multiplier": self.multiplier,
        }


class Restored:
    """A saved Kriging model, for predicting."""

    def __init__(self, state: dict[str, Any], categorical: np.ndarray) -> None:
        family, variance, lengths = state["kernel"]
        x, y, counts, self._variances = (np.array(state[key]) for key in ("x", "y", "counts", "variances"))
        shared, local, reach = state["coupling"]
        coupling = Coupling(shared, local, reach, categorical)
        kernel = Kernel(family, variance, np.array(lengths), categorical)
        self._process = Process(kernel, x, y, coupling.covariance(x, self._variances, counts))
        self._common, self._df = coupling(x, x) / np.maximum.outer(counts, counts), counts - 1.0

    def predict(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predictions, and their mean squared errors.

        The process takes chance differences between the points' variances for a handle on the error that
        common random numbers share, and believes that error removed. Here it is put back.
        """
        process = self._process
        mean, variance = process.predict(at)
        if not self._common.any():
            return mean, variance
        plain = process.weights(at)
        scaled = plain * np.sqrt(self._variances)
        unit, believed = (np.einsum("ij,ij->i", w @ self._common, w) for w in (plain, scaled))
        squared = squared_distances(at, process.x, process.kernel.categorical)
        there = nearby_variances(squared, self._variances, self._df, at.shape[1])
        return mean, variance + np.maximum(there * unit - believed, 0)
