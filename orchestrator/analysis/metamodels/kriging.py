"""The Kriging family: a Gaussian process through one output's noisy averages."""

import numpy as np

from ...adapters.seeds import derived_seed
from ...limits import MAX_KRIGING_POINTS
from ...record.private import SavedKriging
from ...record.public import MetamodelFigures
from ...space.region import Region
from ...stats.estimators import Undefined
from ...stats.kriging import LIKELIHOOD_POINTS, Process, fit_kernel
from ...stats.moments import t_quantile
from ...stats.noise import Noise
from ...stats.scales import Scale
from ...study.model import MetamodelSection
from ..data import Data
from ..warnings import Warnings
from .transforms import fitted_scale

CLEAR_OF_ZERO = 4  # standard errors: nearer than that, the delta method behind a log does not hold
_LOG_MARGIN = 2  # of log likelihood, so that chance alone seldom switches the scale
_IMPORTANCE_SAMPLES = 2048  # enough to rank the factors, and quick enough for every snapshot


class Kriging:
    """A `Metamodel`. With `transform = "auto"` it takes the log where that is clearly likelier."""

    estimator, linear = "kriging", None

    def __init__(self, data: Data, kind: str, transform: str, options: MetamodelSection) -> None:
        if not 2 <= data.size <= MAX_KRIGING_POINTS:
            raise Undefined(
                f"it has {data.size:,} distinct points, and Kriging takes from 2 to {MAX_KRIGING_POINTS:,}"
            )
        self.data, self.kind, self.warnings = data, kind, Warnings()
        self.categorical = data.space.categorical
        self.coded = data.space.code(data.values)
        x, sample = self.coded[: data.size], data.design
        scales = [fitted_scale(transform, np.column_stack([np.ones(len(x)), x]), data, self.warnings)]
        if transform == "auto" and self._may_take_log():
            scales.append(Scale("log"))
        best = -np.inf
        for scale in scales:
            y, slopes, noise = self._on(scale)
            V = noise.coupling.covariance(x, noise.variances, sample.counts)
            unknown_noise = not data.deterministic and sample.counts.max() == 1
            found = fit_kernel(x, y, V, self.categorical, nugget=unknown_noise)
            score = found.log_likelihood + np.log(slopes).mean() * (min(len(x), LIKELIHOOD_POINTS) - 1)
            if scale is scales[0] or score > best + _LOG_MARGIN:
                best, self.scale, self.noise = score, scale, noise
                self.process = Process(found.kernel, x, y, V + found.nugget * np.eye(len(x)))
        self._refine()
        self.predicted = self.scale.back(self.process.mean(self.coded))
        self.left_out, variances = self.process.left_out()
        self.surprise = self.left_out**2 / variances  # 1 on average, if the model knows its own error

    def _may_take_log(self) -> bool:
        sample = self.data.design
        return bool(np.all(sample.means > CLEAR_OF_ZERO * np.nan_to_num(sample.mean_errors().se)))

    def _on(self, scale: Scale) -> tuple[np.ndarray, np.ndarray, Noise]:
        """The averages on this scale, its slope at each, and their noise."""
        sample, x = self.data.design, self.coded[: self.data.size]
        scaled = scale.applied(sample)
        return scaled.means, scale.slope(sample.means), Noise(x, self.categorical, scaled)

    def _refine(self) -> None:
        """For a fit whose averages on its scale depend on the fit itself."""

    @property
    def parameters(self) -> int:
        return self.data.size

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

    def unmodelled(self, misfit: np.ndarray, se: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """Its own intervals know of misfit, unless check points say otherwise."""
        return np.asarray(np.maximum(lower, 0))

    def figures(self, warnings: Warnings, *, brief: bool) -> MetamodelFigures:
        kernel = self.process.kernel
        return {
            "coefficients": {},
            "tests": {},
            "kernel": {
                "family": kernel.family,
                "trend": self.process.trend,
                "sd": kernel.variance**0.5,
                "lengths": dict(zip(self.data.space.names, kernel.lengths.tolist(), strict=True)),
            },
            "importance": self._importance(),
        }

    def _importance(self) -> dict[str, float]:
        """Each factor's total Sobol index over its range, by Jansen's estimator; largest first.

        In a region, only the moves that stay inside it count.
        """
        space = self.data.space
        rng = np.random.Generator(np.random.PCG64(derived_seed(self.data.seed, "importance")))
        a, b = (space.from_unit(rng.random((_IMPORTANCE_SAMPLES, len(space.axes)))) for _ in range(2))
        base = self.scale.back(self.process.mean(a))
        shares = {}
        for j, axis in enumerate(space.axes):
            other, allowed = np.where(np.arange(len(space.axes)) == j, b, a), np.ones(len(a), bool)
            if isinstance(space, Region):
                values, allowed = space.along(space.natural(other), [j])
                other = space.code(values)
            moves = (self.scale.back(self.process.mean(other)) - base)[allowed]
            varies = axis.size > 1 and allowed.any() and base.std() > 1e-12 * np.abs(base).max()
            shares[axis.name] = min(1.0, float(np.mean(moves**2) / (2 * base.var()))) if varies else 0.0
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def saved(self) -> SavedKriging:
        """The noise is kept as its few parameters, not as a matrix."""
        process, noise = self.process, self.noise
        return {
            "kind": "kriging",
            "version": 1,
            "kernel": (process.kernel.family, process.kernel.variance, process.kernel.lengths.tolist()),
            "x": process.x.tolist(),
            "y": process.y.tolist(),
            "counts": noise.counts.tolist(),
            "variances": (np.diag(process.noise) * noise.counts).tolist(),
            "coupling": (noise.coupling.shared, noise.coupling.local, noise.coupling.length),
            "scale": self.scale.saved(),
            "multiplier": self.multiplier,
        }
