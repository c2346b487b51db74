"""Where an experiment stands after a batch: each output's metamodel, verdict and precision."""

import contextlib
from dataclasses import dataclass

from ..analysis import ladder, validity
from ..analysis.data import Data, Notes
from ..analysis.kriged import Kriged
from ..analysis.ladder import Model, Rung
from ..analysis.polynomial import Polynomial
from ..analysis.validity import Verdict
from ..stats.estimators import Undefined
from ..study.plan import Plan
from .precision import Precision


@dataclass
class Standing:
    """Of one output. It has no model where none was asked for, or while too few points have replicates."""

    data: Data
    model: Model | None = None
    precision: Precision | None = None
    verdict: Verdict | None = None

    @property
    def is_precise(self) -> bool:
        return self.precision is None or bool(self.precision.ratios.max() <= 1)

    def is_(self, state: str) -> bool:
        return self.verdict is not None and self.verdict.state == state


def judged_outputs(plan: Plan) -> list[str]:
    """Those whose metamodel must be valid for the study to converge."""
    if plan.kind == "none":
        return []
    aimed = [name for name, aim in plan.aims.items() if aim.tolerance]
    return aimed or ([] if plan.study.metamodel.validation == "tolerance" else list(plan.outputs))


def rungs_of(plan: Plan, name: str) -> list[Rung]:
    options, transform = plan.study.metamodel, plan.aims[name].transform
    rungs = ladder.rungs(plan.space, plan.kind, transform, options)
    plain = (options.estimator, options.intervals, options.validation) == ("ols", "auto", "tolerance")
    checked = options.check_points or (options.check_points is None and plan.listed is None)
    if plan.kind == "auto" and plain and checked and plan.study.stop.precision_of == "means":
        rungs.append(("kriging", transform))
    return rungs


def fitted(plan: Plan, data: Data, rung: Rung | None) -> Standing:
    standing, stop = Standing(data), plan.study.stop
    if rung is not None:
        with contextlib.suppress(Undefined):
            standing.model = ladder.fit(data, rung, plan.study.metamodel)
    if (target := plan.aims[data.output].precision) is not None:
        if stop.precision_of == "means":
            standing.precision = Precision.of_means(data, target, stop.max_replicates)
        elif isinstance(standing.model, Polynomial):
            standing.precision = Precision.of_effects(data, target, standing.model, stop.max_replicates)
        elif rung is None and data.sample.n > 1:
            standing.precision = Precision.of_effects(data, target, None, stop.max_replicates)
    return standing


def judge(plan: Plan, model: Model, notes: Notes, *, settled: bool, hasty: bool, unchecked: bool) -> Verdict:
    """`settled` says that the precision is met; `unchecked`, that check points are still to come."""
    data, options, judged = model.data, plan.study.metamodel, judged_outputs(plan)
    tolerance = plan.aims[data.output].tolerance
    if data.output not in judged:
        return Verdict("unjudged", "this output has no precision or tolerance to judge it by")
    if options.validation != "tolerance" and isinstance(model, Polynomial):
        if not settled:  # a test repeated after every batch would reject far more often than its level
            return Verdict("undecided", "it is tested once the precision is met")
        verdict = validity.by_test(model, options.validation, options.alpha / len(judged))
        if verdict.state != "unjudged" or tolerance is None:
            return verdict
        notes.add("validation-changed", f"{data.output}: {verdict.reason}. Its tolerance was used instead.")
    assert tolerance is not None
    terms = data.size if isinstance(model, Kriged) else len(model.basis.terms)
    pending = Verdict("undecided", "it has not been tried on check points")
    if not validity.can_show_misfit(data, terms):
        return (
            pending if unchecked else Verdict("unjudged", "it passes through every point, and none checks it")
        )
    of_grand_mean = plan.study.stop.precision_of == "effects"
    verdict = validity.by_tolerance(model, data.sizes(tolerance, of_grand_mean=of_grand_mean), hasty=hasty)
    return pending if unchecked and verdict.state != "rejected" else verdict
