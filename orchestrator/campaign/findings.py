"""What the result of any live study has, whatever its question."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import wording
from ..analysis import magnitudes
from ..analysis.diagnostics import warn_of_codes
from ..analysis.findings import Findings
from ..driver.driver import Driver
from ..driver.point import Point
from ..record.public import PointEntry
from ..study.plan import Plan
from . import curves, savings
from .campaign import Campaign
from .checks import kept_state, warnings
from .checks.failed_runs import Claim, nearest_tipping
from .estimates import data_at, having, means, own_values, tiny_points


def add_points(findings: Findings, campaign: Campaign, driver: Driver, points: list[Point]) -> None:
    """With their estimates, and the warnings that those earn."""
    plan = campaign.plan
    entries = {point: _entry(point) for point in points}
    findings.points, findings.batches = list(entries.values()), campaign.batches
    findings.private["point_ids"] = [point.number for point in points]
    _add_the_study(findings, plan, has_derived_outputs=not driver.measures.are_plain)
    for name in plan.outputs:
        for point, found in means(plan, name, points).items():
            entries[point]["outputs"][name] = found
        if tiny := tiny_points(plan, name, having(plan, name, points)):
            where = wording.settings(point.factors for point in tiny)
            findings.warnings.add("too-small", magnitudes.warning(name, where))
            for point in tiny:
                entries[point]["outputs"][name] |= {"sd": math.nan, "low": math.nan, "high": math.nan}
    warnings.add(findings, plan, driver, points)
    if plan.controls and plan.study.sampling.controls:
        savings.warn(findings, points)
    campaign.warm_ups.describe(findings, points)
    for name in () if findings.is_brief else plan.outputs:
        if known := having(plan, name, points):
            data = savings.of_runs(data_at(plan, name, known))
            warn_of_codes(data, findings.warnings)
            findings.add_spreads(data, own_values(plan, data, known))


def _entry(point: Point) -> PointEntry:
    entry = PointEntry(
        factors=point.factors, role=point.role, replicates=point.worked, failed=point.failed, outputs={}
    )
    if imputed := sum(position < point.used for position in point.imputed):
        entry["imputed"] = imputed
    if point.stage:
        entry["stage"] = point.stage
    return entry


def _add_the_study(findings: Findings, plan: Plan, *, has_derived_outputs: bool) -> None:
    study, private = plan.study, findings.private
    private["deterministic"] = study.simulator.deterministic
    private["budget"] = study.stop.max_replicates
    private["precision_of"] = study.stop.precision_of
    if plan.optional:
        private["optional"] = sorted(plan.optional)
    if has_derived_outputs:
        private["outputs"] = {
            name: each.model_dump(exclude_defaults=True) for name, each in study.outputs.items()
        }
    if plan.formulas:
        private["formulas"] = list(plan.formulas)
    if plan.rules:
        private["rules"] = plan.rules.texts
    if study.stop.simultaneous:
        private["simultaneous"] = True
    if study.has_fixed_counts:
        private["fixed_counts"] = True


def add_slow_checks(findings: Findings, plan: Plan, points: list[Point], claims: Iterator[Claim]) -> None:
    """After the answer. `claims` are looked at only if runs have failed."""
    kept_state.warn(findings.warnings, plan, points)
    curves.add(findings, plan, points)
    if any(point.failed for point in points) and (tipping := nearest_tipping(claims)):
        warnings.add_tipping(findings, tipping)


def clear_differences(findings: Findings, plan: Plan, shown: Sequence[Point]) -> Iterator[Claim]:
    for name in plan.outputs:
        points = having(plan, name, shown, min(2, plan.pilot))
        if len(points) > 1 and any(name in entry["outputs"] for entry in findings.differences):
            data = data_at(plan, name, points)
            found = data.differences()
            for i in np.flatnonzero((found.low > 0) | (found.high < 0)).tolist():
                earlier, later = (points[each[i]].factors for each in data.pairs)
                where = wording.setting(later)
                if data.compares_all:
                    where += f" from {wording.setting(earlier)}"
                reverse = f"the difference in {name} at {where} would change sign"
                yield Claim(data, points, data.contrasts(i, i + 1)[0], found.estimate[i], reverse)
