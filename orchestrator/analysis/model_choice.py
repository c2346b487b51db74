"""Which metamodel a table gets, where no more points can be asked for."""

import contextlib

import numpy as np

from ..designs.basis import Basis
from ..errors import InputError
from ..record.labels import label
from ..stats import validation
from ..stats.estimators import Undefined
from ..study.model import MetamodelSection
from ..study.plan import Aim
from . import validity
from .data import Data
from .metamodels import candidates
from .metamodels.protocol import Candidate, Metamodel
from .validity import Verdict

_AS_GOOD = 1.1  # times the least left-out error: among those, the simplest is taken


def choose(
    data: Data, kind: str, aim: Aim, options: MetamodelSection, rule: str | None, alpha: float
) -> tuple[Metamodel, Verdict]:
    """The simplest metamodel that is valid; failing that, the one that best predicts points left out."""
    tried: list[tuple[Metamodel, Verdict]] = []
    for candidate in candidates.simplest_first(data.space, kind, aim.transform, options):
        if tried and (
            (candidate.transform == "log" != aim.transform and data.design.means.min() <= 0)
            or len(Basis(data.space, candidate.kind).terms) > data.size
        ):
            continue
        try:
            model = candidates.fit(data, candidate, options)
        except Undefined as error:
            if tried:
                continue
            raise InputError(
                f"{data.output}: the data cannot support the {label(candidate.kind, 'none')}: {error}. "
                "Choose a simpler metamodel or none, drop a factor, or add points."
            ) from None
        tried.append((model, _judge(model, aim, rule, alpha)))
        if tried[-1][1].valid:
            return tried[-1]
    all_rejected = all(verdict.state == "rejected" for _, verdict in tried)
    if kind == "auto" and aim.tolerance and options.estimator == "ols" and all_rejected:
        with contextlib.suppress(Undefined):
            model = candidates.fit(data, Candidate(candidates.LAST_RESORT, aim.transform), options)
            if (verdict := _judge(model, aim, rule, alpha)).state != "rejected":
                return model, verdict
    errors = [_left_out_error(model) for model, _ in tried]
    if not np.isfinite(min(errors)) or (tried[0][1].state == "rejected" and not np.isfinite(errors[-1])):
        return next((each for each in tried if each[1].state != "rejected"), tried[-1])
    bound = _AS_GOOD * min(errors) + 1e-20 * data.grand_mean**2
    return next(each for each, error in zip(tried, errors, strict=True) if error <= bound)


def _left_out_error(model: Metamodel) -> float:
    """Only regressions are ever compared."""
    if (linear := model.linear) is None:
        return 0.0
    left_out = model.scale.back(validation.left_out_predictions(linear.X, linear.scaled))
    return float(np.nan_to_num(np.mean((left_out - model.data.design.means) ** 2), nan=np.inf))


def _judge(model: Metamodel, aim: Aim, rule: str | None, alpha: float) -> Verdict:
    data = model.data
    if not validity.can_show_misfit(model):
        return Verdict("unjudged", "it can pass through every point, and no other point checks it")
    if aim.tolerance and rule in (None, "tolerance"):
        return validity.by_tolerance(model, data.sizes(aim.tolerance, of_grand_mean=False))
    if model.linear and rule is None and data.sample.counts.max() == 1:
        return Verdict("unjudged", "no point is replicated, so no test can tell misfit from noise")
    replicated = data.design.counts.min() > 2 or data.design.paired
    return validity.by_test(model, rule or ("cross-validation" if replicated else "lack-of-fit"), alpha)
