"""The Kriging family: a Gaussian process through one output's noisy averages."""

import numpy as np

from ...adapters.seeds import derived_seed
from ...limits import MAX_KRIGING_POINTS
from ...models.fitter import Fitter, polynomials
from ...models.kriging import KrigingSurrogate
from ...record.private import SavedUniversalKriging
from ...record.public import MetamodelFigures
from ...space.region import Region
from ...stats.estimators import Undefined
from ...study.model import MetamodelSection
from ..data import Data
from ..warnings import Warnings
from .transforms import fitted_scale

_IMPORTANCE_SAMPLES = 1024  # enough to rank the factors


class Kriging:
    """A `Metamodel`."""

    kind, estimator, linear = "kriging", "kriging", None

    def __init__(self, data: Data, surrogate: KrigingSurrogate) -> None:
        self.data, self.surrogate, self.scale, self.warnings = data, surrogate, surrogate.scale, Warnings()
        self.predicted = self.scale.back(surrogate.centres(data.values))

    @classmethod
    def fitted(cls, data: Data, kind: str, transform: str, options: MetamodelSection) -> "Kriging":
        """To the design points. With `transform = "auto"` it takes the log where that fits clearly better."""
        if not 2 <= data.size <= MAX_KRIGING_POINTS:
            raise Undefined(
                f"it has {data.size:,} distinct points, and Kriging takes from 2 to {MAX_KRIGING_POINTS:,}"
            )
        seen, warnings = data.observations(), Warnings()
        scale = fitted_scale(transform, np.column_stack([np.ones(data.size), seen.coded]), data, warnings)
        bases = polynomials(data.space, with_a_constant=True)
        fitter = Fitter(
            seen, bases, "auto" if transform == "auto" else "log" if scale.is_positive else "none"
        )
        model = cls(data, fitter.kriging(None if transform == "auto" else scale))
        model.warnings.extend(warnings)
        return model

    @property
    def parameters(self) -> int:
        return self.data.size

    def influence(self, rows: np.ndarray) -> np.ndarray:
        weights = self.surrogate.influence(self.data.values[rows])
        return np.asarray(weights / self.scale.slope(self.predicted[rows])[:, None])

    def unmodelled(self, misfit: np.ndarray, se: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """Its own intervals know of misfit, unless check points say otherwise."""
        return np.asarray(np.maximum(lower, 0))

    def figures(self, warnings: Warnings, *, brief: bool) -> MetamodelFigures:
        solved, axes = self.surrogate.solved, self.data.space.axes
        firsts = np.cumsum([0, *(len(axis.levels) or 1 for axis in axes[:-1])])
        return {
            "coefficients": {},
            "tests": {},
            "kernel": {
                "family": "matern",
                "trend": float(self.surrogate.weights[len(solved.z)]),
                "sd": solved.kernel.variance**0.5,
                "lengths": dict(
                    zip(self.data.space.names, solved.kernel.lengths[firsts].tolist(), strict=True)
                ),
            },
            "importance": self._importance(),
        }

    def _importance(self) -> dict[str, float]:
        """Each factor's total Sobol index over its range, by Jansen's estimator; largest first.

        In a region, only the moves that stay inside it count.
        """
        space = self.data.space
        rng = np.random.Generator(np.random.PCG64(derived_seed(self.data.seed, "importance")))
        a, b = (space.natural(space.sample(_IMPORTANCE_SAMPLES, rng)) for _ in range(2))
        base = self.scale.back(self.surrogate.centres(a))
        shares = {}
        for j, axis in enumerate(space.axes):
            other, allowed = np.where(np.arange(len(space.axes)) == j, b, a), np.ones(len(a), bool)
            if isinstance(space, Region):
                other, allowed = space.along(other, [j])
            moves = (self.scale.back(self.surrogate.centres(other)) - base)[allowed]
            varies = axis.size > 1 and allowed.any() and base.std() > 1e-12 * np.abs(base).max()
            shares[axis.name] = min(1.0, float(np.mean(moves**2) / (2 * base.var()))) if varies else 0.0
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def saved(self) -> SavedUniversalKriging:
        return self.surrogate.saved()
