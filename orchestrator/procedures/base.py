"""What every procedure shares: its record of decisions, its view of the replicates, and its findings."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Unpack

import numpy as np

from .. import wording
from ..adapters.seeds import derived_seed
from ..analysis import magnitudes
from ..analysis.data import Data
from ..analysis.diagnostics import Locate, warn_of_codes
from ..analysis.findings import Findings
from ..analysis.precision import Precision
from ..campaign import curves, runners_up, savings
from ..campaign.checks import kept_state, warnings
from ..campaign.checks.failed_runs import Claim, nearest_tipping
from ..campaign.checks.idle_factors import IdleFactors
from ..campaign.endings import Ending, named
from ..campaign.estimates import data_at, having, own_values, refuse_tiny_outputs, tiny_points
from ..campaign.forecast import Cost
from ..campaign.steady_state import SteadyState
from ..campaign.time_left import Expected, Pace, time_left
from ..driver.driver import Driver
from ..driver.point import Point
from ..record.private import SavedSource, TimeLeft
from ..record.public import Batch, BatchDetails, Mean, Origin, PointEntry
from ..record.record import Progress
from ..stats.sample import Sample
from ..study.plan import Plan
from ..values import Setting

_FIRST_DECISIONS = 1  # after which every setting of a first design has its runs
_PROBES = 3  # points that `check` tries: the design's ends and its middle
# A single point that is short of its precision grows by a factor between these: the last steps do not crawl,
# and an early, rough variance is not trusted far.
_GROWTH = (1.05, 2)


def generator(plan: Plan, purpose: str) -> np.random.Generator:
    """For a procedure's own random choices."""
    return np.random.Generator(np.random.PCG64(derived_seed(plan.study.seed, purpose)))


def remembered(plan: Plan, driver: Driver, about: object, make: Callable[[], list[Setting]]) -> list[Setting]:
    """A design that depends on nothing but the factors, their rules, the seed and `about`."""
    key = json.dumps([plan.space.saved(), plan.study.seed, about, *plan.rules.texts], sort_keys=True)
    return list(driver.store.remember(key, make))


class Procedure(ABC):
    """Decides from the used replicates alone, so that a second run replays the first from the store."""

    # Before anything runs

    @staticmethod
    @abstractmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The points that it starts with. Raises InputError for the mistakes that they reveal."""

    @staticmethod
    def probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """The few points at which `check` tries the simulator."""
        return [first[i] for i in sorted({round(x) for x in np.linspace(0, len(first) - 1, _PROBES)})]

    @staticmethod
    def survey(plan: Plan, first: list[Setting]) -> list[Setting]:
        """More points that would sharpen the forecast. `check` tries as many as it has time for, in order."""
        return []

    @staticmethod
    @abstractmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """What the study will take, from a sample of each output at the probes and the survey."""

    # The study itself

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        self.plan, self.driver, self.study = plan, driver, plan.study
        self.confidence = plan.study.stop.confidence
        self.batches: list[Batch] = []
        self.steady_state = SteadyState(plan, driver)
        self._idle = IdleFactors(plan, driver)
        # `decided` sets it. A procedure that knows better sets it afterwards.
        self.expected: Expected | None = Expected(0, is_open=True)
        self._pace = Pace()

    def handed_over(self) -> "Procedure":
        """The procedure to run: this one, unless its first runs show that another must take its place."""
        return self

    @abstractmethod
    def run(self) -> Ending: ...

    @abstractmethod
    def describe(self, findings: Findings) -> None:
        """Add what is known beyond the points' means. It may be called at any moment, and changes nothing."""

    def claims(self, findings: Findings) -> Iterator[Claim]:
        """What its answer rests on, for failed runs to be held against: here, the clear differences."""
        for name in self.plan.outputs:
            points = having(self.plan, name, self.shown(), min(2, self.plan.pilot))
            if len(points) > 1 and any(name in entry["outputs"] for entry in findings.differences):
                data = data_at(self.plan, name, points)
                found = data.differences()
                for i in np.flatnonzero((found.low > 0) | (found.high < 0)).tolist():
                    where = wording.setting(points[i + 1].factors)
                    reverse = f"the difference in {name} at {where} would change sign"
                    yield Claim(data, points, data.contrasts(i + 1, i + 2)[0], found.estimate[i], reverse)

    def shown(self) -> list[Point]:
        """The points of the result, in its order."""
        return [point for point in self.driver.points if point.used]

    # What procedures call

    def decided(self, decision: str, reason: str, **details: Unpack[BatchDetails]) -> None:
        """Put a decision in the result's `batches` and in the log."""
        if len(self.batches) == _FIRST_DECISIONS and not self.study.optimize:  # a search may start far off
            refuse_tiny_outputs(self.plan, self.shown())
        worked = sum(point.worked for point in self.driver.points)
        added = worked - (self.batches[-1]["replicates"] if self.batches else 0)
        batch: Batch = {
            "replicates": worked,
            "added": added,
            "decision": decision,
            "reason": reason,
            **details,
        }
        self.batches.append(batch)
        self.expected = Expected.after(self.driver.used, details)
        self.driver.log("batch", number=len(self.batches), **batch)

    def replicate_until_precise(self, point: Point, confidence: float | None = None) -> None:
        """Or until the budget ends."""
        while True:
            growth = max((float(each.growth[0]) for each in self.precisions_at(point, confidence)), default=1)
            if not growth > 1:
                break
            self.expected = Expected(self.driver.used + point.used * (growth - 1))
            if not self.driver.grow({point: math.ceil(point.used * np.clip(growth, *_GROWTH))}):
                break

    def precisions_at(self, point: Point, confidence: float | None = None) -> list[Precision]:
        plan, budget = self.plan, self.study.stop.max_replicates
        return [
            Precision.of_means(data_at(plan, name, [point], confidence=confidence), aim.precision, budget)
            for name, aim in plan.aims.items()
            if aim.precision and point.worked
        ]

    def means(
        self, output: str, points: Sequence[Point], confidence: float | None = None
    ) -> dict[Point, Mean]:
        """At those of the points that have the output."""
        if not (known := having(self.plan, output, points)):
            return {}
        data = data_at(self.plan, output, known, confidence=confidence)
        found = dict(zip(known, savings.means(data), strict=True))
        for point, count in zip(known, data.sample.counts.tolist(), strict=True):
            if count < point.worked:
                found[point]["replicates"] = count
        return found

    def means_at(self, point: Point, confidence: float | None = None) -> dict[str, Mean]:
        return {
            name: each
            for name in self.plan.outputs
            for each in self.means(name, [point], confidence).values()
        }

    def locator(self, data: Data, points: Sequence[Point]) -> Locate:
        def locate(row: int) -> Origin:
            point, position = points[data.sample.points[row]], int(data.sample.columns[row])
            return {"replicate": position + 1, "seed": self.driver.seeds(point, position)[0]}

        return locate

    # What the run calls

    def probe_factors(self) -> None:
        """Once it has ended: a few more runs for any factor that may never have reached the model."""
        if not self.steady_state.needs_pilots:
            self._idle.probe(self.shown())

    def judged(self, ending: Ending) -> Ending:
        """Precise estimates from runs that are too short are no answer."""
        refuse_tiny_outputs(self.plan, self.shown())
        if ending.status == "converged" and self.steady_state.too_short:
            return Ending("invalid", f"For runs of this length: {ending.reason}")
        if ending.status == "converged" and (pilots := sum(p.used for p in self.driver.points if p.courses)):
            return Ending(ending.status, f"{ending.reason} Finding the warm-ups took {pilots:,} more.")
        return ending

    def is_final(self, ending: Ending) -> bool:
        """Whether another command would end the same, and not go further."""
        return ending.status == "converged" or self.driver.budget == self.study.stop.max_replicates

    def progress(self) -> Progress:
        driver = self.driver
        return Progress(
            used=driver.used,
            failed=sum(point.failed for point in driver.points),
            budget=self.study.stop.max_replicates,
            points=len({tuple(point.factors.values()) for point in driver.points if point.ordered}),
            seconds=driver.seconds,
            batches=len(self.batches),
            latest=self.batches[-1] if self.batches else None,
            left=self.time_left(),
            replaying=driver.store.stored if driver.is_replaying else 0,
        )

    def time_left(self) -> TimeLeft | None:
        driver, stop = self.driver, self.study.stop
        if (pace := self._pace.at(driver.seconds, driver.runs)) is None:
            return None
        done, ordered = sum(p.ready for p in driver.points), sum(p.ordered for p in driver.points)
        allowed = stop.max_time and stop.max_time - driver.seconds
        return time_left(pace, self.expected, done, ordered, stop.max_replicates, allowed)

    def findings(self, source: SavedSource, *, brief: bool) -> Findings:
        plan, points = self.plan, self.shown()
        findings = savings.RunFindings(plan.space, plan.aims, self.confidence, source, brief=brief)
        by_point = {
            p: PointEntry(factors=p.factors, role=p.role, replicates=p.worked, failed=p.failed, outputs={})
            for p in points
        }
        for name in plan.outputs:
            for point, found in self.means(name, points).items():
                by_point[point]["outputs"][name] = found
        findings.points, findings.batches = list(by_point.values()), self.batches
        findings.private["point_ids"] = [point.number for point in points]
        findings.private["deterministic"] = self.study.simulator.deterministic
        findings.private["budget"] = self.study.stop.max_replicates
        findings.private["precision_of"] = self.study.stop.precision_of
        if optional := sorted(plan.optional):
            findings.private["optional"] = optional
        self._idle.warn(findings.warnings, points)
        if not self.driver.measures.are_plain:
            findings.private["outputs"] = {
                name: each.model_dump(exclude_defaults=True) for name, each in self.study.outputs.items()
            }
        if plan.formulas:
            findings.private["formulas"] = list(plan.formulas)
        if plan.rules:
            findings.private["rules"] = plan.rules.texts
        if self.study.stop.simultaneous:
            findings.private["simultaneous"] = True
        for point, entry in by_point.items():
            if imputed := sum(position < point.used for position in point.imputed):
                entry["imputed"] = imputed
        for name in plan.outputs:
            if tiny := tiny_points(plan, name, having(plan, name, points)):
                findings.warnings.add("too-small", magnitudes.warning(name, named(p.factors for p in tiny)))
                for point in tiny:
                    by_point[point]["outputs"][name] |= {"sd": math.nan, "low": math.nan, "high": math.nan}
        warnings.add(findings, plan, self.driver, points)
        if plan.controls:
            savings.warn(findings, points)
        self.steady_state.describe(findings, points)
        for name in () if brief else plan.outputs:
            if known := having(plan, name, points):
                data = savings.of_runs(data_at(plan, name, known))
                warn_of_codes(data, findings.warnings)
                findings.add_spreads(data, own_values(plan, data, known))
        self.describe(findings)
        runners_up.add(findings, plan, points, brief=brief)
        if not brief:
            kept_state.warn(findings.warnings, plan, points)
            curves.add(findings, plan, points)
            if any(point.failed for point in points) and (tipping := nearest_tipping(self.claims(findings))):
                warnings.add_tipping(findings, tipping)
        return findings
