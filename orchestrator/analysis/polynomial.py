"""A regression metamodel fitted to one output, with a plain reason wherever a method had to give way."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..adapters.seeds import derived_seed
from ..designs.basis import Basis
from ..stats.estimators import Undefined, aliases
from ..stats.regression import Estimates, Regression, default_intervals, regress
from ..stats.scales import Scale
from ..study.model import Metamodel
from .data import Data, Notes


class Polynomial:
    """Raises Undefined if the design cannot estimate the terms. `kind` may be "terms"."""

    def __init__(self, data: Data, kind: str, transform: str, options: Metamodel) -> None:
        self.data, self.kind, self.notes = data, kind, Notes()
        ranked = options.estimator == "rank"
        self.basis = Basis(data.space, kind, options.terms or ()).anchor(
            data.values[: data.size], by_rank=ranked
        )
        if trouble := self.basis.aliasing(data.values[: data.size]):
            raise Undefined(trouble)
        self.everywhere = self.basis.matrix(data.values)
        self.X = self.everywhere[: data.size]
        self.scale = fitted_scale("rank" if ranked else transform, self.X, data, self.notes)
        self.scaled = self.scale.applied(data.design)
        self.regression = self._regress(options.estimator, options.intervals)
        self.predicted = self.scale.back(self.everywhere @ self.regression.fit.coefficients)

    @property
    def label(self) -> str:
        return label(self.kind, self.scale.name)

    def _regress(self, estimator: str, intervals: str) -> Regression:
        name, sample = self.data.output, self.scaled
        entropy = derived_seed(self.data.seed, "bootstrap")
        default = default_intervals(estimator, sample)
        chosen = default if intervals == "auto" else intervals
        try:
            regression = regress(self.X, sample, estimator, chosen, entropy)
        except Undefined as error:
            try:
                regression = regress(self.X, sample, estimator, default, entropy)
                self.notes.add(
                    "intervals-changed",
                    f"{name}: {chosen} intervals do not exist here, since {error}. "
                    f"These are {default} intervals.",
                )
            except Undefined as deeper:
                regression = regress(self.X, sample, "ols", default_intervals("ols", sample), entropy)
                code = "singular-covariance" if "singular" in str(deeper) else "estimator-changed"
                self.notes.add(
                    code,
                    f"{name}: {estimator.upper()} does not exist here, since {deeper}. OLS was used instead.",
                )
        if regression.intervals == "t" and regression.estimator in ("ewls", "egls"):
            self.notes.add(
                "asymptotic-intervals",
                f"{name}: t intervals treat the estimated weights as exact, "
                "and are too narrow unless replicates "
                'far outnumber points. Use intervals = "auto".',
            )
        if regression.intervals == "classic" and sample.paired and sample.counts.max() > 1:
            self.notes.add(
                "classic-under-crn",
                f"{name}: classic intervals ignore common random numbers, and may be far off. "
                'Use intervals = "t".',
            )
        return regression

    def coefficients(self, combinations: np.ndarray | None = None) -> Estimates:
        return self.regression.estimates(
            self.data.confidence, guard=self.data.live, combinations=combinations
        )

    @property
    def weights(self) -> np.ndarray:
        """How the coefficients answer to the design's averages, to first order."""
        return self.regression.fit.weights * self.scale.slope(self.data.design.means)

    def influence(self, rows: np.ndarray) -> np.ndarray:
        """How the predictions at these points answer to the design's averages, to first order."""
        return self.everywhere[rows] / self.scale.slope(self.predicted[rows])[:, None] @ self.weights

    def _with_power(self) -> dict[str, Any] | None:
        """The fit with a change of Box-Cox's power as one more coefficient, since that is estimated too."""
        if self.scale.name != "box-cox" or len(self.X) <= self.X.shape[1]:
            return None
        X = np.column_stack([self.X, self.scale.by_power(self.predicted[: len(self.X)])])
        if aliases(X):
            return None
        return _saved(regress(X, self.scaled, "ols", default_intervals("ols", self.scaled), []))

    def state(self) -> dict[str, Any]:
        """What `results.surface` needs to predict."""
        regression = self.regression
        errors = regression.errors(self.X[:: -(-len(self.X) // 200)])
        known = errors.se > 0
        multipliers = errors.half_width(self.data.confidence, guard=self.data.live)[known] / errors.se[known]
        fits = [regression] + ([regression.unbiased] if regression.unbiased else [])
        return {
            "basis": self.basis.to_json(),
            "scale": asdict(self.scale),
            "fits": list(map(_saved, fits)),
            "with_power": self._with_power(),
            "intervals": regression.intervals,
            "df": regression.df,
            "multiplier": float(multipliers.max(initial=0)),
        }


def _saved(regression: Regression) -> dict[str, Any]:
    return {"coefficients": regression.fit.coefficients.tolist(), "root": regression.root.tolist()}


def fitted_scale(transform: str, X: np.ndarray, data: Data, notes: Notes) -> Scale:
    try:
        return Scale.fitted("none" if transform == "auto" else transform, X, data.design)
    except Undefined as error:
        notes.add(
            "transform-undefined", f"{data.output}: no {transform} transformation was made, since {error}."
        )
        return Scale()


def label(kind: str, transform: str) -> str:
    """A metamodel as a sentence names it."""
    name = {"terms": "own-terms", "kriging": "Kriging"}.get(kind, kind)
    return f"{name} metamodel" + {
        "log": " of the log",
        "box-cox": " of the Box-Cox transform",
        "rank": " of the ranks",
    }.get(transform, "")
