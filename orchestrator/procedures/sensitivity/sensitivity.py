"""Adds settings, runs at each, or direct estimates, until every index is as precise as was asked."""

import math
from dataclasses import dataclass

import numpy as np

from ...analysis.findings import Findings
from ...analysis.precision import normal_quantile
from ...campaign import Campaign, Decision, Ending, scattered
from ...campaign.forecast import Cost
from ...campaign.scattered import Sampler, UnitSequence
from ...record.public import BatchDetails, Interval, OutputProgress, SensitivityEntry
from ...record.reasons import sensitivity as why
from ...record.reasons.common import Reason
from ...safe_points import safe_point
from ...stats import expansion, sobol
from ...stats.expansion import ChaosBasis, Expansion
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..procedure import Procedure
from .design import RandomDesign

# benchmarks/sensitivity.py calibrates these.
_FIRST, _FEWEST, _FEWEST_A_FACTOR = 48, 150, 10  # settings: for a first look, and before a look may end it
_REPEATED = 3  # one setting in so many is run again, to tell noise from misfit
_FEWEST_REPEATS = 8
_GROWTH = (1.25, 2)
_MOST_FITTED, _MOST_FITTED_CELLS = 8192, 400_000  # settings, and times the factors: a fit then takes seconds
# With noise above this share of the signal, so many settings get more runs each.
_NOISY, _SHAPE_SHOWN = 0.12, 300
_FEWEST_ROWS, _ROW_SPREAD = 200, 2.5  # of direct estimates; a row's deviation, in variances of the residuals
_DIRECT_SHARE = 3  # direct estimates take at most this many times the fit's runs, while the fit can grow
_FLAT, _FLAT_RUNS = 0.02, 2000  # a mean whose variance is under this share of the noise, after so many runs
# Direct estimates take a fit with fewer terms: weak ones swing wildly in corners that few rows reach.
_FIRM = 3
_CHUNK = 2048  # settings predicted at a time


@dataclass(frozen=True)
class _Found:
    """`noise` is of one run, and `mean_half` is the half-width of the mean over all settings."""

    fit: Expansion
    indices: sobol.Indices
    noise: float
    mean_half: float
    is_flat: bool


class Sensitivity(Procedure):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        design = RandomDesign(plan)
        return design.settings(design.points(_FIRST))

    @staticmethod
    def further_probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """Its cost depends on how the means vary beside the noise."""
        probes = Procedure.probes(plan, first)
        return [each for each in first if each not in probes]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        assert plan.study.sensitivity is not None
        is_exact = plan.study.simulator.deterministic
        reach = normal_quantile(plan.study.stop.confidence) / plan.study.sensitivity.precision
        runs = float(_fewest(plan) * scattered.fewest_runs(plan))
        for sample in () if is_exact else samples:
            noise = float(np.nan_to_num(sample.variances).mean())
            signal = max(float(sample.means.var()), _FLAT * noise)
            runs = max(runs, 2 * reach**2 * noise / signal if signal else 0)
        return Cost(
            math.ceil(min(runs * (1 + (not is_exact) / _REPEATED), 1e18)),
            "If the mean is smooth in the factors, the study should need about",
        )

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        plan = campaign.plan
        assert plan.study.sensitivity is not None
        self._precision, self._k = plan.study.sensitivity.precision, len(plan.space.axes)
        self._design, self._sampler = RandomDesign(plan), Sampler(campaign)
        self._fitted = UnitSequence(self._sampler, self._design.units)
        self._repeats = UnitSequence(self._sampler, self._design.again)
        self._crossed = UnitSequence(self._sampler, self._design.crossed)
        self._count, self._rows = _FIRST, 0
        self._found: dict[str, _Found] = {}

    def run(self) -> Ending:
        sampler = self._sampler
        sampler.start(self._design.units(0, 1)[0])
        while True:
            if not self.study.simulator.deterministic:
                self._repeats.reach(self._count // _REPEATED)
            self._fitted.reach(self._count)
            self._crossed.reach(self._rows * self._design.row)
            self._look()
            worst = max(self._found, key=self._excess, default=None)
            is_done = (
                worst is not None and self._excess(worst) <= 1 and len(self._fitted) >= _fewest(self.plan)
            )
            if worst is None or is_done or sampler.is_spent or not (step := self._grow(worst)):
                break
            self.campaign.record(Decision(*step, self._progress()))
        ending = self._finished() if is_done else self._cut_short(worst)
        return self.campaign.end(ending, **self._progress())

    def _look(self) -> None:
        fitted, n = self._fitted, len(self._fitted)
        again = (fitted if self.study.simulator.deterministic else self._repeats).values[:n]
        is_even = self.study.simulator.deterministic or self._repeats.runs == fitted.runs
        if n < _FIRST or len(again) < _FEWEST_REPEATS or not is_even:
            return
        basis, level = (
            ChaosBasis(self._design.marginals, self._design.points(n)),
            self.study.stop.level(2 * self._k),
        )
        for j, name in enumerate(self.plan.outputs):
            safe_point()
            y = fitted.values[:, 0, j].copy()
            gaps = again[:, 0, j] - y[: len(again)]
            y[: len(again)] += gaps / 2
            fit = expansion.fit(basis, y, self._found[name].fit.terms if name in self._found else ())
            found = sobol.indices(fit, self._k, gaps, level)
            if len(self._crossed) >= _FEWEST_ROWS * self._design.row:
                firm = expansion.fit(basis, y, fit.terms, _FIRM)
                direct = sobol.indices(firm, self._k, gaps, level, self._residuals(firm, j))
                found = min(found, direct, key=lambda each: each.half_width)
            noise = fitted.variance_within(j) if fitted.runs > 1 else found.noise
            z = normal_quantile(self.confidence)
            is_long = n * fitted.runs >= (_fewest(self.plan) if np.ptp(y) and not noise else _FLAT_RUNS)
            is_flat = is_long and found.variance + z * found.misfit_se <= _FLAT * noise
            half = z * float(np.linalg.norm(fit.influence[0]))
            self._found[name] = _Found(fit, found, noise, half, is_flat)

    def _residuals(self, fit: Expansion, j: int) -> np.ndarray:
        count = len(self._crossed) // self._design.row * self._design.row
        unit = self._design.crossed_points(count)
        parts = [
            fit.predict(ChaosBasis(self._design.marginals, unit[i : i + _CHUNK]))
            for i in range(0, count, _CHUNK)
        ]
        return np.asarray(self._crossed.values[:count, 0, j] - np.concatenate(parts)).reshape(
            -1, self._design.row
        )

    def _excess(self, name: str) -> float:
        """How many times as wide as was asked its widest interval is."""
        found = self._found[name]
        return (
            0.0 if found.is_flat else max(found.indices.half_width / self._precision, self._mean_excess(name))
        )

    def _mean_excess(self, name: str) -> float:
        found, precision = self._found[name], self.plan.aims[name].precision
        if precision is None:
            return 0.0
        return found.mean_half / max(float(precision.at(found.fit.coefficients[0])), 1e-300)

    def _grow(self, name: str) -> tuple[str, Reason] | None:
        """Plan more of whatever narrows this output's intervals most. None if nothing can grow."""
        found, n, row = self._found[name].indices, self._count, self._design.row
        growth = float(np.clip(min(self._excess(name), _GROWTH[1]) ** 2, *_GROWTH))
        most = _most(self.plan)
        most_rows = (scattered.most_settings(self.plan) - most - most // _REPEATED) // row
        lack = self._shortfall(name)
        if n < _fewest(self.plan):
            self._count = _fewest(self.plan)
            return "add-points", why.TooFewSettings()
        is_noisy = found.noise > max(found.misfit, _NOISY * found.variance * (n < most))
        runs = round(growth * self._sampler.runs)
        if is_noisy and n >= _SHAPE_SHOWN and (runs > self._sampler.runs or n == most):
            self._sampler.runs = max(runs, self._sampler.runs + 1)
            return "replicate", why.HiddenByNoise(lack, self._sampler.runs)
        is_misfit = found.misfit - 2 * found.misfit_se > self._precision * found.variance
        if (is_misfit or n == most) and found.misfit_error > found.fit_error and self._rows < most_rows:
            spread = _ROW_SPREAD * (found.misfit + found.noise) / (found.variance or 1)
            needed = (normal_quantile(self.confidence) * spread / self._precision) ** 2
            rows = min(math.ceil(growth * self._rows or max(needed, _FEWEST_ROWS)), most_rows)
            if found.variance and (n == most or rows * row <= _DIRECT_SHARE * n):
                self._rows = rows
                return "add-points", why.MissedByPolynomials(lack, found.misfit / found.variance)
        self._count = min(math.ceil(growth * n), most)
        return ("add-points", lack) if self._count > n else None

    def _shortfall(self, name: str) -> Reason:
        found, asked = self._found[name], self.plan.aims[name].precision
        if asked and self._mean_excess(name) > max(1, found.indices.half_width / self._precision):
            return why.MeanImprecise(name, found.mean_half, asked)
        return why.IndicesImprecise(name, found.indices.half_width)

    def _progress(self) -> BatchDetails:
        outputs = {
            name: OutputProgress(half_width=found.indices.half_width, target=self._precision)
            for name, found in self._found.items()
        }
        return {"points": len(self._fitted), "outputs": outputs}

    def _finished(self) -> Ending:
        if flat := [name for name, found in self._found.items() if found.is_flat]:
            return Ending("invalid", why.NoVariation(flat))
        return Ending("converged", why.IndicesPrecise(self._precision))

    def _cut_short(self, worst: str | None) -> Ending:
        budget = self.study.stop.max_replicates
        if worst is None or len(self._fitted) < _fewest(self.plan):
            return Ending("budget", why.TooFewSettings(budget))
        spent = budget if self._sampler.is_spent else None
        return Ending("budget", why.SensitivityCutShort(self._shortfall(worst), spent))

    def describe(self, findings: Findings) -> None:
        findings.answers["sensitivity"] = {name: self._entry(found) for name, found in self._found.items()}
        again = self._repeats.values[: len(self._fitted)]
        scattered.warn_if_unseeded(findings.warnings, self.plan, self._fitted.values, again)

    def _entry(self, found: _Found) -> SensitivityEntry:
        indices, names, mean = found.indices, self.plan.space.names, float(found.fit.coefficients[0])
        rows = np.column_stack([indices.estimate, indices.low, indices.high]).tolist()
        each = [Interval(estimate=estimate, low=low, high=high) for estimate, low, high in rows]
        return {
            "first": dict(zip(names, each[: self._k], strict=True)),
            "total": dict(zip(names, each[self._k :], strict=True)),
            "noise": found.noise / ((found.noise + indices.variance) or 1),
            "mean": {"estimate": mean, "low": mean - found.mean_half, "high": mean + found.mean_half},
            "variance": indices.variance,
        }


def _fewest(plan: Plan) -> int:
    return min(
        max(_FEWEST, _FEWEST_A_FACTOR * len(plan.space.axes), plan.study.stop.min_replicates), _most(plan)
    )


def _most(plan: Plan) -> int:
    return min(_MOST_FITTED, _MOST_FITTED_CELLS // len(plan.space.axes))
