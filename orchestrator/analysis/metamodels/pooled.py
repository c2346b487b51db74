"""A regression on pooled runs, with what a result says of any polynomial."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...models.regression import RegressionSurrogate
from ...record.private import SavedPolynomial
from ...record.public import MetamodelFigures
from ...stats.estimators import Fit
from ...stats.regression import Estimates, Regression
from ...stats.sample import Sample
from ..data import Data
from ..warnings import Warnings
from . import polynomial_figures
from .polynomial import Polynomial


class PooledPolynomial(Polynomial):
    def __init__(self, data: Data, surrogate: RegressionSurrogate) -> None:
        self.data, self.surrogate, self.warnings = data, surrogate, Warnings()
        self.kind, self.basis, self.scale = surrogate.kind, surrogate.basis, surrogate.scale
        self.everywhere = self.X = surrogate.X
        self.predicted, noise = surrogate.fit.fitted, surrogate.noise
        estimator = "gls" if noise.correlation else "wls" if noise.differs else "ols"
        fit = Fit(surrogate.fit.coefficients, surrogate.fit.W)
        self.regression = Regression(estimator, "pooled", fit, surrogate.root, noise.local_df(surrogate.df))
        self.warn_of_terms_left_out()

    @cached_property
    def scaled(self) -> Sample:  # type: ignore[override]
        sample = self.data.sample
        at = self.predicted[sample.points]
        return sample.with_values(self.scale.forward(at) + self.scale.slope(at) * (sample.values - at))

    @property
    def weights(self) -> np.ndarray:
        return self.surrogate.fit.W

    def coefficients(self, combinations: np.ndarray | None = None) -> Estimates:
        found = self.regression.estimates(self.data.confidence, guard=True, combinations=combinations)
        unknown = np.full(len(found.se), np.nan)
        return replace(found, se=unknown, low=unknown, high=unknown) if self.data.has_open_ends else found

    def figures(self, warnings: Warnings, *, brief: bool) -> MetamodelFigures:
        """The papers' tests need replicates at every point."""
        return polynomial_figures.figures(self, warnings, brief=True)

    def saved(self) -> SavedPolynomial:
        return self.surrogate.saved()
