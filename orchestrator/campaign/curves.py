"""The curves of a study's points, and their differences from the first point's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..analysis import bands
from ..analysis.data import Data
from ..analysis.findings import Findings
from ..analysis.precision import Precision
from ..driver.point import Point
from ..responses import curves
from ..study.plan import Plan
from ..study.quantities import Target
from ..study.statistics import Statistic
from ..values import frozen
from .estimates import level


def is_curve(plan: Plan, output: str) -> bool:
    return isinstance(definition := plan.definitions[output], Statistic) and definition.curve


class _Curves:
    """One output's, read at the same times at every point."""

    def __init__(self, plan: Plan, output: str, points: Sequence[Point]) -> None:
        j = plan.outputs.index(output)
        self._logs = [(point.responses.logs[j], point.used) for point in points]
        self.times, self.some_ended_early = curves.common_times(self._logs)
        self.confidence = level(plan, len(points))
        if plan.study.stop.simultaneous:
            self.confidence = 1 - (1 - self.confidence) / (len(self.times) + 1)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (curves.at_times(log, runs, self.times) for log, runs in self._logs)


def precision(plan: Plan, points: Sequence[Point], data: Data, target: Target) -> Precision:
    """Of the band where it is widest. A percentage is of the curve's largest magnitude."""
    found = _Curves(plan, data.output, points)
    halves, sizes = np.zeros((2, len(points)))
    for i, runs in enumerate(found if not data.deterministic else ()):
        _, mean, half = bands.band(runs, found.confidence, live=data.live)
        halves[i], sizes[i] = np.nan_to_num(half).max(initial=0), np.abs(mean).max(initial=0)
    plain = Precision.of_means(data, target, plan.study.stop.max_replicates)
    none_lost = np.zeros(len(points), bool)
    return replace(plain, half_widths=halves, targets=target.at(sizes), given_up=none_lost, is_of_curves=True)


def add(findings: Findings, plan: Plan, shown: Sequence[Point]) -> None:
    """After the points and their differences. A search's own points have none, nor a calibration's."""
    entries = {
        point: entry
        for point, entry in zip(shown, findings.points, strict=True)
        if point.worked and point.role != "search"
    }
    differences = {(frozen(each["factors"]), frozen(each["against"])): each for each in findings.differences}
    live, compares_all = not plan.study.has_fixed_counts, plan.study.design.compare == "all"
    for name in (name for name in plan.outputs if entries and is_curve(plan, name) and not plan.observed):
        found, earlier = _Curves(plan, name, list(entries)), dict[Point, np.ndarray]()
        for (point, entry), runs in zip(entries.items(), found, strict=True):
            curve = bands.curve(found.times, runs, found.confidence, live=live)
            if plan.study.simulator.deterministic:
                curve["low"] = curve["high"] = [*curve["mean"]]
            entry.setdefault("curves", {})[name] = curve
            for base, its_runs in earlier.items():
                if other := differences.get((frozen(point.factors), frozen(base.factors))):
                    other.setdefault("curves", {})[name] = bands.difference(
                        found.times, runs, its_runs, found.confidence, paired=plan.paired, live=live
                    )
            if point is shown[0] or compares_all:
                earlier[point] = runs
        if found.some_ended_early:
            findings.warnings.add(
                "uneven-curves",
                f"The series of {name} differ in length, "
                f"so a run that ended early keeps its last value from then on.",
            )
