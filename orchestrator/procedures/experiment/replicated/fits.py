"""Refit and validate: each output's metamodel, precision and verdict after a batch."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....analysis import sufficiency, validity
from ....analysis.data import Data
from ....analysis.metamodels import candidates
from ....analysis.metamodels.protocol import Candidate, Metamodel
from ....analysis.precision import Precision
from ....analysis.validity import State, Verdict
from ....analysis.warnings import Warnings
from ....campaign import Point, curves
from ....campaign.estimates import data_at, having
from ....stats.estimators import Undefined
from ....stats.moments import ALL_EQUAL_REPLICATES
from ....study.plan import Plan
from ..stopping_rules import stopping_rule
from ..strategy import OutputFit
from . import allocation
from .design import ReplicatedDesign


def judged_outputs(plan: Plan) -> list[str]:
    """Those whose metamodel must be valid for the study to converge."""
    if plan.kind == "none":
        return []
    aimed = [name for name, aim in plan.aims.items() if aim.tolerance]
    return aimed or ([] if plan.study.metamodel.validation == "tolerance" else list(plan.outputs))


def wants_check_points(design: ReplicatedDesign, *, by_tolerance: bool) -> bool:
    """A rule of validity that is a test has none unless the study asks for some."""
    plan = design.plan
    if not judged_outputs(plan) or len(design.points) >= plan.space.size:
        return False
    if (count := plan.study.metamodel.check_points) is not None:
        return count > 0
    return plan.listed is None and by_tolerance and not plan.study.has_fixed_counts


def _has_a_quadratic(forms: Mapping[str, Candidate | None]) -> bool:
    return any(form and form.kind == "quadratic" for form in forms.values())


class Fits:
    """Where an experiment stands.

    `forms` has the metamodel to fit to each output, and `replaceable` the outputs that have another to try.
    `earlier` fits are to the same replicates, so an output whose form is unchanged need not be fitted again.
    """

    def __init__(
        self,
        design: ReplicatedDesign,
        forms: Mapping[str, Candidate | None],
        replaceable: Collection[str],
        earlier: "Fits | None" = None,
    ) -> None:
        self._design, self._plan = design, design.plan
        self.points, self.floor = design.usable, allocation.floor(design)
        self.warnings = Warnings()
        self.outputs: dict[str, OutputFit[Precision]] = {}
        is_default = self._plan.has_default_design and self._plan.study.metamodel.is_plain_least_squares
        self.forms, has_a_quadratic = forms, _has_a_quadratic(forms)
        if earlier and _has_a_quadratic(earlier.forms) != has_a_quadratic:
            earlier = None  # that changes what every coefficient means
        for name, form in forms.items():
            if earlier and name in earlier.outputs and earlier.forms[name] == form:
                self.outputs[name] = replace(earlier.outputs[name], verdict=None)
                continue
            points = having(self._plan, name, self.points, min(2, self._plan.pilot))
            if size := sum(point.role == "design" for point in points):
                data = data_at(self._plan, name, points, size)
                data = replace(data, is_of_default_design=is_default, has_a_quadratic=has_a_quadratic)
                self.outputs[name] = self._refit(points, data, form)
        for name, fit in self.outputs.items():
            if fit.model is not None:
                fit.verdict = self._validate(fit.model, has_successor=name in replaceable)

    def that_are(self, state: State) -> list[OutputFit[Precision]]:
        return [fit for fit in self.outputs.values() if fit.state == state]

    @property
    def judged_models(self) -> list[Metamodel]:
        fits = (self.outputs.get(name) for name in judged_outputs(self._plan))
        return [fit.model for fit in fits if fit and fit.model]

    @property
    def is_precise(self) -> bool:
        return all(fit.is_precise for fit in self.outputs.values())

    @property
    def has_running_moments(self) -> bool:
        """Whether those give every half-width, as the one-at-a-time rule needs. Else it goes by batches."""
        plan = self._plan
        return not plan.study.stop.simultaneous and all(
            not fit.precision.is_rough
            and all(
                point.responses.is_a_mean_of_runs(plan.outputs.index(name), point.used)
                for point in fit.points
            )
            for name, fit in self.outputs.items()
            if fit.precision
        )

    @property
    def awaits_check_points(self) -> bool:
        """A test that does not exist for these data gives way to the tolerance, with a warning."""
        by_tolerance = self._plan.study.metamodel.validation == "tolerance" or bool(self.warnings.items)
        return not self._design.is_checked and wants_check_points(self._design, by_tolerance=by_tolerance)

    @cached_property
    def too_few(self) -> dict[Point, int]:
        """The points that have too few replicates to be believed, and the counts that they should get."""
        plan, points = self._plan, self.points
        counts = np.array([point.worked for point in points], int)
        unvarying = np.zeros(len(points), bool)
        wanted = np.full(len(points), self.floor)
        for name, fit in self.outputs.items():
            if fit.data.deterministic or len(fit.points) < len(points):
                continue
            if fit.precision and (effects := fit.precision.weights) is not None:
                unvarying |= (effects[fit.precision.errors.se == 0] != 0).any(axis=0)
            if plan.aims[name].tolerance:
                unvarying |= fit.data.sample.squares == 0
            if fit.precision:
                wanted = np.maximum(wanted, sufficiency.for_rare_events(fit.data))
                if self.is_precise:
                    ratios = fit.precision.ratios if fit.precision.weights is None else None
                    wanted = np.maximum(wanted, sufficiency.for_tails(fit.data, ratios))
                    if ratios is not None:
                        wanted = np.maximum(wanted, sufficiency.for_skew(fit.data, ratios))
            if fit.precision and plan.kind == "none" and len(points) > 1:
                unvarying[np.array(fit.data.pairs)[:, fit.data.differences().se == 0]] = True
        wanted = np.maximum(wanted, unvarying * np.minimum(2 * counts, ALL_EQUAL_REPLICATES))
        if allocation.rule_of(plan) == "equal" and points:
            wanted[:] = max(wanted.max(), counts.max())
        return {point: int(n) for point, n in zip(points, wanted, strict=True) if n > point.worked}

    def _refit(self, points: list[Point], data: Data, form: Candidate | None) -> OutputFit[Precision]:
        plan, fit = self._plan, OutputFit[Precision](points, data)
        if form is not None:
            with contextlib.suppress(Undefined):
                fit.model = candidates.fit(data, form, plan.study.metamodel)
        if (target := plan.aims[data.output].precision) is not None:
            fit.precision = stopping_rule(plan).precision(plan, data, fit.model, target)
            if curves.is_curve(plan, data.output) and fit.precision and fit.precision.weights is None:
                fit.precision = curves.precision(plan, points, data, target)
        return fit

    def _validate(self, model: Metamodel, *, has_successor: bool) -> Verdict:
        plan, data = self._plan, model.data
        options, tolerance = plan.study.metamodel, plan.aims[data.output].tolerance
        judged = judged_outputs(plan)
        if data.output not in judged:
            return Verdict("unjudged", "this output has no precision or tolerance to judge it by")
        if options.validation != "tolerance":
            # A test repeated after every batch would reject far more often than its level.
            if not plan.study.has_fixed_counts and (not self.is_precise or self.too_few):
                return Verdict("undecided", "it is tested once the precision is met")
            if plan.study.has_fixed_counts and not self._design.is_complete:
                return Verdict("undecided", "it is tested once the replicates are made")
            verdict = validity.by_test(model, options.validation, options.alpha / len(judged))
            if verdict.state != "unjudged" or tolerance is None:
                return verdict
            self.warnings.add(
                "validation-changed", f"{data.output}: {verdict.reason}. Its tolerance was used instead."
            )
        assert tolerance is not None
        pending = Verdict("undecided", "it has not been tried on check points")
        if not validity.can_show_misfit(model):
            unjudged = Verdict("unjudged", "it passes through every point, and none checks it")
            return pending if self.awaits_check_points else unjudged
        sizes = data.sizes(tolerance, of_grand_mean=stopping_rule(plan).of_grand_mean)
        verdict = validity.by_tolerance(model, sizes, has_successor=has_successor)
        if self.awaits_check_points and verdict.state != "rejected":
            return pending
        if not verdict.valid or plan.listed is not None:
            return verdict
        may_add = options.check_points is None and not self._design.is_covered
        return validity.at_check_points(model, verdict, may_add=may_add, has_successor=has_successor)
