"""What control variates change in a result, and what stays that of the runs themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from .. import wording
from ..analysis import entries, sufficiency
from ..analysis.data import Data
from ..analysis.diagnostics import Locate
from ..analysis.findings import Findings
from ..analysis.metamodels.protocol import Metamodel
from ..analysis.precision import Precision
from ..driver.point import Point
from ..record.public import Mean
from ..stats.controls import sharpens_differences
from ..stats.sample import Sample
from ..study.plan import Plan

PASSED_OVER = "controls-unused"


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
