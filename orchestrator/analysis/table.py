"""The analysis of data that already exists."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import wording
from ..designs.basis import Basis
from ..errors import InputError
from ..results.result import Result
from ..stats import validation as papers
from ..stats.estimators import Undefined
from ..study.loading import validated
from ..study.model import Metamodel, Output, Stop
from ..study.plan import Aim
from . import describing, ladder, validity
from .data import Data
from .findings import Findings
from .ladder import Model
from .observed import Observed
from .polynomial import Polynomial, label
from .validity import Verdict


def analyze(
    table: Any,
    factors: Sequence[str] | Mapping[str, Mapping[str, Any]] = (),
    outputs: Sequence[str] = (),
    *,
    replicate: str | None = None,
    seeds: str = "independent",
    metamodel: str | None = None,
    terms: Sequence[str] | None = None,
    estimator: str = "ols",
    intervals: str = "auto",
    transform: str = "auto",
    validation: str | None = None,
    alpha: float = 0.2,
    tolerance: float | str | None = None,
    confidence: float = 0.95,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Analyze a row per replicate: a CSV, TSV or xlsx file, a DataFrame, a dict of columns or a list of rows.

    `factors` names columns; as a mapping it can also give each one's `low` and `high` (the values coded
    as -1 and 1), `scale` or `levels`. With `seeds="common"`, rows with the same `replicate` share their
    random numbers. The other options mean what they do in a study; docs/analysis.md has the defaults.
    """
    began = time.monotonic()
    options = validated(
        Metamodel,
        {
            "kind": metamodel,
            "terms": _names(terms) or None,
            "estimator": estimator,
            "intervals": intervals,
            "alpha": alpha,
        }
        | {"validation": validation or "tolerance"},
    )
    aim = Aim.of(validated(Output, {"tolerance": tolerance, "transform": transform}))
    confidence = validated(Stop, {"confidence": confidence}).confidence
    if seeds not in ("common", "independent"):
        raise InputError(f'seeds: {seeds!r} is not "common" or "independent".')
    if validation == "tolerance" and tolerance is None:
        raise InputError('validation: "tolerance" needs one. Give tolerance, such as "10%".')
    declared = dict(factors) if isinstance(factors, Mapping) else {name: {} for name in _names(factors)}
    observed = Observed(
        table, declared, _names(outputs), replicate, seeds == "common", sheet=sheet, encoding=encoding
    )
    kind = "terms" if options.terms else options.kind or "auto"
    if all(axis.size == 1 for axis in observed.space.axes):
        if kind not in ("auto", "none"):
            raise InputError("metamodel: it needs factors that vary. Name some, or ask for none.")
        kind = "none"
    findings = Findings(observed.space, dict.fromkeys(observed.outputs, aim), confidence)
    findings.notes.extend(observed.notes)
    findings.body["points"] = points = observed.points()
    findings.state["source"] = {"name": observed.source}
    verdicts = []
    for name in observed.outputs:
        data, positions, locate = observed.data(name, confidence)
        for position, found in zip(positions, describing.means(data), strict=True):
            points[position]["outputs"][name] = found
        if not np.ptp(data.sample.values):
            findings.notes.add(
                "constant-output",
                f"{name} is {wording.number(data.sample.values[0])} in every row, so no factor affects it.",
            )
        elif data.sample.replicated and not data.sample.squares.any():
            findings.notes.add(
                "seed-ignored",
                f"{name}: the replicates of each point are all the same, so the intervals have no width. "
                "Were their seeds different?",
            )
        model = None
        if kind == "none" and positions[0] == 0:
            findings.add_differences(data)
        elif kind != "none":
            model, verdict = _choose(
                data, kind, aim, options, validation, options.alpha / len(observed.outputs)
            )
            findings.add_metamodel(model, verdict)
            verdicts.append(f"{name}: {findings.body['metamodels'][name]['verdict']}")
            if verdict.state == "rejected":
                findings.notes.add(
                    "invalid-metamodel", f"{name}: the {model.label} is rejected. {_mend(model, aim)}"
                )
        findings.add_diagnostics(data, model, locate)
    reason = " ".join([observed.account, *verdicts])
    return findings.result("analyzed", reason, {"runs": 0, "seconds": time.monotonic() - began})


def _names(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _mend(model: Model, aim: Aim) -> str:
    advice = (
        "Try a richer metamodel, own terms or Kriging, or a smaller range."
        if model.kind != "kriging"
        else "Add points where it is off."
    )
    return advice + (
        ""
        if aim.tolerance
        else " A test rejects even a harmless misfit; give a tolerance to judge by its size."
    )


def _choose(
    data: Data, kind: str, aim: Aim, options: Metamodel, rule: str | None, alpha: float
) -> tuple[Model, Verdict]:
    """The simplest metamodel that is valid; failing that, the one that best predicts points left out."""
    tried: list[tuple[Model, Verdict]] = []
    for rung in ladder.rungs(data.space, kind, aim.transform, options):
        if tried and (
            (rung[1] == "log" != aim.transform and data.design.means.min() <= 0)
            or len(Basis(data.space, rung[0]).terms) > data.size
        ):
            continue
        try:
            model = ladder.fit(data, rung, options)
        except Undefined as error:
            if tried:
                continue
            raise InputError(
                f"{data.output}: the data cannot support the {label(rung[0], 'none')}: {error}. "
                "Choose a simpler metamodel or none, drop a factor, or add points."
            ) from None
        tried.append((model, _judge(model, aim, rule, alpha)))
        if tried[-1][1].valid:
            return tried[-1]
    if (
        kind == "auto"
        and aim.tolerance
        and options.estimator == "ols"
        and all(v.state == "rejected" for _, v in tried)
    ):
        with contextlib.suppress(Undefined):
            model = ladder.fit(data, ("kriging", aim.transform), options)
            if (verdict := _judge(model, aim, rule, alpha)).state != "rejected":
                return model, verdict
    errors = [_left_out_error(model) for model, _ in tried]
    if not np.isfinite(min(errors)) or (tried[0][1].state == "rejected" and not np.isfinite(errors[-1])):
        return next((each for each in tried if each[1].state != "rejected"), tried[-1])
    return next(
        each
        for each, error in zip(tried, errors, strict=True)
        if error <= 1.1 * min(errors) + 1e-20 * data.grand_mean**2
    )


def _left_out_error(model: Model) -> float:
    if not isinstance(model, Polynomial):
        return 0.0
    left_out = model.scale.back(papers.left_out_predictions(model.X, model.scaled))
    return float(np.nan_to_num(np.mean((left_out - model.data.design.means) ** 2), nan=np.inf))


def _judge(model: Model, aim: Aim, rule: str | None, alpha: float) -> Verdict:
    data = model.data
    terms = len(model.basis.terms) if isinstance(model, Polynomial) else data.size
    if not validity.can_show_misfit(data, terms):
        return Verdict("unjudged", "it can pass through every point, and no other point checks it")
    if aim.tolerance and rule in (None, "tolerance"):
        return validity.by_tolerance(model, data.sizes(aim.tolerance, of_grand_mean=False))
    if not isinstance(model, Polynomial):
        return Verdict("unjudged", "Kriging is judged by a tolerance, and none was given")
    if rule is None and data.sample.counts.max() == 1:
        return Verdict("unjudged", "no point is replicated, so no test can tell misfit from noise")
    return validity.by_test(
        model,
        rule or ("cross-validation" if data.design.counts.min() > 2 or data.design.paired else "lack-of-fit"),
        alpha,
    )
