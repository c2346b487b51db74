"""What control variates and common seeds save, and what stays that of the runs themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple

import numpy as np

from .. import wording
from ..analysis import entries, sufficiency
from ..analysis.data import Data
from ..analysis.diagnostics import Locate
from ..analysis.findings import Findings
from ..analysis.metamodels.pooled import PooledPolynomial
from ..analysis.metamodels.protocol import Metamodel
from ..analysis.precision import Precision, normal_quantile
from ..driver.point import Point
from ..record.public import Mean
from ..record.reasons.common import Reason
from ..record.reasons.experiment import SeedsSaved
from ..stats import allocation
from ..stats.controls import sharpens_differences
from ..stats.sample import Sample
from ..study.plan import Plan

PASSED_OVER = "controls-unused"
_CLEAR_LOSS = 1.1  # times the runs of independent seeds: less may be chance, and is not worth a new study


@dataclass(frozen=True, kw_only=True)
class Controlled(Data):
    """Its sample is adjusted at some points, and that of `plain` is not."""

    plain: Data


def controlled(plan: Plan, plain: Data, sample: Sample) -> Data:
    """The data with this adjusted sample, but for where that would cost more replicates than it saves."""
    rule, data = plan.study.stop.precision_of, _with_sample(plain, sample)
    if (slower := _is_slower(plan, data)).any():
        sample = sample.with_values(np.where(slower[sample.points], plain.sample.values, sample.values))
    if rule == "effects" and not sharpens_differences(plain.sample, sample):
        return plain
    # The saving grows with the runs, so a full step toward the count that seems needed would overshoot. A
    # `hidden` that is given, even as zeros, has allocation go part of the way.
    return replace(data, sample=sample, hidden=plain.blind() if rule == "means" else plain.hidden)


def _with_sample(plain: Data, sample: Sample) -> Controlled:
    same = {each.name: getattr(plain, each.name) for each in fields(plain)}
    return replace(Controlled(**same, plain=plain), sample=sample)


def _is_slower(plan: Plan, data: Controlled) -> np.ndarray:
    """What controls leave is often skewed, and may take more runs to believe than the plain values need."""
    counts, stop = data.sample.counts, plan.study.stop
    if (target := plan.aims[data.output].precision) is None:
        return np.zeros(len(counts), bool)
    if stop.precision_of != "means":
        # All points or none, since the luck of a plain point does not cancel against an adjusted one's.
        return np.full(len(counts), sufficiency.for_tails(data, None).max() > counts.max())
    with_them, without = (
        Precision.of_means(each, target, stop.max_replicates) for each in (data, data.plain)
    )
    ratios = with_them.ratios
    wanted = np.maximum(sufficiency.for_tails(data, ratios), sufficiency.for_skew(data, ratios))
    return np.asarray(wanted > counts * without.growth)


def of_runs(data: Data) -> Data:
    return data.plain if isinstance(data, Controlled) else data


class RunFindings(Findings):
    """Its diagnostics are of the runs themselves, since an outlier is a run to look into."""

    def add_diagnostics(self, data: Data, model: Metamodel | None, locate: Locate) -> None:
        super().add_diagnostics(of_runs(data), model, locate)


def means(data: Data) -> list[Mean]:
    found = entries.means(data)
    if isinstance(data, Controlled):
        before, after = data.plain.sample.squares, data.sample.squares
        for i, plain in enumerate(entries.means(data.plain)):
            found[i]["sd"] = plain["sd"]
            if before[i] != after[i]:
                found[i]["saving"] = float(before[i] / np.maximum(after[i], 1e-300))
    return found


def warn(findings: Findings, points: Sequence[Point]) -> None:
    """Of what kept a study that has controls from using them."""
    own = {point: point.responses.controls for point in points if point.worked}
    if own and not any(each and each.saw_draws(point.used) for point, each in own.items()):
        findings.warnings.add(
            PASSED_OVER,
            "No control variates are used, since no draw with a known mean was seen. Draws go unseen in "
            "compiled code, in a copy of a generator, in a generator that the model makes itself, and in "
            "stored runs that were made without controls.",
        )
    elif failing := [point for point, each in own.items() if each and each.first_failure < point.used]:
        findings.warnings.add(
            PASSED_OVER,
            f"No control variates are used at {wording.count(len(failing), 'point')} where runs failed, "
            "since the draws of the runs that worked may be off centre.",
        )


class _Need(NamedTuple):
    """The runs that one output's precision takes, and the estimate that takes most under common seeds."""

    output: str
    common: float
    independent: float
    of: Literal["means", "differences", "coefficients", "predictions"]
    term: str = ""


def of_common_seeds(
    plan: Plan,
    aimed: Sequence[tuple[Data, Metamodel | None, object]],
    findings: Findings,
    word: Callable[[Reason], str],
) -> None:
    """Adds the saving in runs to the diagnostic of the output that sets the stop.

    `aimed` has the data, metamodel and precision of each output that has a precision. Another estimate, or
    another output, may set the stop under independent seeds.
    """
    if findings.is_brief or not plan.paired:
        return
    needs = [_need(plan, *each) for each in aimed if not each[0].deterministic]
    if not needs or len(known := [each for each in needs if each]) < len(needs):
        return
    worst, independent = max(known, key=lambda each: each.common), max(each.independent for each in known)
    entry = findings.diagnostics[worst.output].get("common-random-numbers")
    if entry is None or not entry["ok"]:
        return
    ratio = float(worst.common / independent)
    entry["runs_saved"], entry["ok"] = 1 - ratio, ratio < _CLEAR_LOSS
    entry["message"] = word(
        SeedsSaved(worst.output, worst.of, worst.term, entry["correlation"], ratio, not entry["ok"])
    )
    if not entry["ok"]:
        findings.warnings.add("crn-ineffective", entry["message"])


def _need(plan: Plan, data: Data, model: Metamodel | None, precision: object) -> _Need | None:
    """None where that cannot be told: for Kriging, and for controls that only independent seeds might use."""
    if plan.controls and plan.study.stop.precision_of == "effects" and not isinstance(data, Controlled):
        return None
    if isinstance(model, PooledPolynomial):
        return _pooled_need(plan, model, precision)
    if not isinstance(precision, Precision):
        return None
    if precision.weights is None:
        either = max(float(data.sample.counts @ precision.ratios**2), 1)
        return _Need(data.output, either, either, "means")
    if not data.design.replicated or not (precision.targets > 0).all() or precision.given_up.any():
        return None
    weights = (
        precision.weights[:, : data.size] * (normal_quantile(data.confidence) / precision.targets)[:, None]
    )
    is_free = plan.study.sampling.allocation in ("auto", "optimal")
    common, independent = (
        allocation.runs_needed(sample, weights, optimal=is_free)
        for sample in (data.design, data.design.unpaired())
    )
    least = plan.floor * data.size
    runs = max(common.max(), least), max(independent.max(), least)
    if precision.terms:
        return _Need(data.output, *runs, "coefficients", precision.terms[int(common.argmax())])
    return _Need(data.output, *runs, "differences")


def _pooled_need(plan: Plan, model: PooledPolynomial, precision: object) -> _Need | None:
    """Independent runs would go elsewhere, so they are shared out anew among the same points."""
    data, surrogate, target = model.data, model.surrogate, plan.aims[model.data.output].precision
    assert target
    effects = precision if isinstance(precision, Precision) else None
    slopes, noise = model.scale.slope(model.predicted), surrogate.noise
    sizes = np.maximum(np.abs(model.predicted), 0.1 * np.abs(model.predicted).mean())
    allowed = target.at(sizes) * slopes / normal_quantile(data.confidence)
    if (
        (effects and not (effects.targets > 0).all())
        or not (allowed > 0).all()
        or not (noise.variances > 0).all()
    ):
        return None
    places = rows = model.X / allowed[:, None]
    if effects:
        rows = np.eye(len(model.weights))[1:] * normal_quantile(data.confidence) / effects.targets[:, None]
    own = effects.ratios if effects else np.linalg.norm(rows @ surrogate.root, axis=1)
    common = data.sample.counts.sum() * own**2
    X = model.X / (np.sqrt(noise.variances * noise.counts) * slopes)[:, None]
    independent = allocation.pooled_runs_needed(X, places, rows)
    runs = max(common.max(), 1), max(independent.max(), 1)
    if effects:
        return _Need(data.output, *runs, "coefficients", effects.terms[int(common.argmax())])
    return _Need(data.output, *runs, "predictions")
