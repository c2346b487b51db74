"""A polynomial in the factors, fitted to all the runs by generalized least squares."""

from functools import cached_property

import numpy as np

from ..designs.basis import Basis
from ..record.private import SavedPolynomial
from ..stats import pooled
from ..stats.regression import root_of
from ..stats.scales import Scale
from .noise import Noise
from .observations import Observations
from .surrogate import Covariances, Surrogate

# Of the error that matters. It is added to each average's, lest a quiet point be fitted at the others' cost.
_NEGLIGIBLE = 0.1
_MOST_FACTORS = 8  # among more, Kriging takes several times a quadratic's runs
_GUARDED_ROWS = 64  # at which the predictions' skewness is taken


class RegressionSurrogate(Surrogate):
    """Its intervals take its form to be right. A log is of the mean, as in a generalized linear model.

    `squares` is its weighted sum of squared residuals. Raises Undefined where it cannot be fitted.
    """

    def __init__(self, seen: Observations, noise: Noise, basis: Basis, transform: str) -> None:
        self.kind, self.scale, self.noise, self.basis = basis.kind, Scale(transform), noise, basis
        self.X, self._runs = basis.matrix(seen.values), len(seen.sample.values)
        sizes = np.maximum(np.abs(noise.rough_means), 1e-3 * seen.size)
        matters = seen.target.at(sizes) if seen.target else 1e-3 * np.sqrt(noise.variances.mean())
        self.fit = pooled.solve(
            self.X, seen.sample.means, noise.root((_NEGLIGIBLE * matters) ** 2), log=transform == "log"
        )
        self.squares, self.contrasts = self.fit.squares, len(self.X) - len(basis.terms)
        self.df = max(noise.df + (self.contrasts if noise.correlation is None else 0), 1)

    @property
    def is_a_makeshift(self) -> bool:
        """A mean that needs a log, or bends where the noise differs too, is seldom exactly a polynomial."""
        return self.scale.is_positive or (self.kind != "linear" and self.noise.differs)

    @property
    def is_stretched(self) -> bool:
        """Whether it is a makeshift that is taken to misfit. A quadratic of the mean itself never is."""
        if len(self.basis.space.axes) > _MOST_FACTORS:
            return self.scale.is_positive and self.kind == "quadratic" and self.noise.differs
        return self.is_a_makeshift and (self.scale.is_positive or self.kind != "quadratic")

    @cached_property
    def root(self) -> np.ndarray:
        """Of the coefficients' covariance, W V W'. The residuals help to estimate the level of V."""
        noise, W = self.noise, self.fit.W
        spread = W * noise.root() if noise.correlation is None else W @ noise.root()
        level = (noise.df + self.squares) / max(noise.df + self.contrasts, 1)
        return root_of(max(level, noise.df / self.df) * spread @ spread.T)

    @cached_property
    def multiplier(self) -> float:  # type: ignore[override]
        return self.noise.multiplier(
            self.X[:: -(-len(self.X) // _GUARDED_ROWS)] @ self.fit.W, self.df, self.X.shape[1]
        )

    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        X = self.basis.matrix(values)
        return X @ self.fit.coefficients, np.linalg.norm(X @ self.root, axis=1)

    def covariance(self, values: np.ndarray) -> Covariances:
        root = self.basis.matrix(values) @ self.root
        return np.einsum("ij,ij->i", root, root), lambda j: root @ root[j]

    def saved(self) -> SavedPolynomial:
        return {
            "kind": "polynomial",
            "version": 1,
            "basis": self.basis.saved(),
            "scale": self.scale.saved(),
            "fits": [{"coefficients": self.fit.coefficients.tolist(), "root": self.root.tolist()}],
            "with_power": None,
            "intervals": "pooled",
            "df": self.df,
            "multiplier": self.multiplier,
        }
