"""Runs a procedure, with all that any study gets around it."""

from dataclasses import replace

from ..analysis.findings import Findings
from ..campaign import Campaign, Ending, Point, findings, runners_up, savings
from ..campaign.checks.idle_factors import IdleFactors
from ..campaign.estimates import refuse_tiny_outputs
from ..campaign.inheritance import Inheritance
from ..campaign.input_uncertainty import InputUncertainty
from ..campaign.time_left import Pace, outlook, time_left
from ..driver.driver import Driver
from ..procedures.choice import procedure_for
from ..record.private import SavedSource, TimeLeft
from ..record.reasons.common import RunsTooShort, WarmUpsFound
from ..record.record import Outlook, Progress
from ..study.plan import Plan
from ..values import Setting
from ..views.reasons import sentence


class Supervisor:
    def __init__(self, plan: Plan, driver: Driver, first: list[Setting], inheritance: Inheritance) -> None:
        self.inheritance = inheritance
        self._driver, self._stop, self._pace = driver, plan.study.stop, Pace()
        self._procedure = procedure_for(plan)(Campaign(plan, driver, sentence), first)
        self._idle = IdleFactors(self._procedure.campaign)
        self._uncertainty = InputUncertainty(self._procedure.campaign) if plan.widens_intervals else None

    def run(self) -> Ending:
        self.inheritance.take(self._procedure.campaign)
        ending = self._judged(self._procedure.run())
        if self._uncertainty and ending.status == "converged" and not self._procedure.study.has_fixed_counts:
            ending = self._uncertainty.settled(ending, self._procedure.answered())
        self._idle = IdleFactors(self._procedure.campaign)
        if not self._procedure.study.has_fixed_counts:  # which allow no further run
            self._idle.probe(self.shown())
        return ending

    def _judged(self, ending: Ending) -> Ending:
        """Precise estimates from runs that are too short are no answer."""
        campaign = self._procedure.campaign
        refuse_tiny_outputs(campaign.plan, self.shown())
        if ending.status != "converged":
            return ending
        if campaign.warm_ups.too_short:
            return replace(ending, status="invalid", reason=RunsTooShort(ending.reason))
        if pilots := sum(point.used for point in self._driver.points if point.courses):
            return replace(ending, remarks=(*ending.remarks, WarmUpsFound(pilots)))
        return ending

    def shown(self) -> list[Point]:
        return self._procedure.shown()

    def is_final(self, ending: Ending) -> bool:
        """Whether another command would end the same, and not go further."""
        return ending.status == "converged" or not self._procedure.campaign.clock.binds

    def foreseen(self) -> float:
        """The runs of the whole study, as far as that costs nothing to tell."""
        expected = self._procedure.campaign.expected
        return max(
            sum(point.ordered for point in self._driver.points), expected.replicates if expected else 0
        )

    def progress(self) -> Progress:
        driver, batches = self._driver, self._procedure.campaign.batches
        left, ranges = self._ahead()
        return Progress(
            used=driver.used,
            failed=sum(point.failed for point in driver.points),
            budget=driver.most,
            points=len({tuple(point.factors.values()) for point in driver.points if point.ordered}),
            seconds=driver.seconds,
            batches=len(batches),
            latest=batches[-1] if batches else None,
            left=left,
            replaying=driver.store.stored if driver.is_replaying else 0,
            outlook=ranges,
        )

    def time_left(self) -> TimeLeft | None:
        return self._ahead()[0]

    def _ahead(self) -> tuple[TimeLeft | None, Outlook | None]:
        driver, stop = self._driver, self._stop
        if (pace := self._pace.at(driver.seconds, driver.runs)) is None:
            return None, None
        done, ordered = sum(p.ready for p in driver.points), sum(p.ordered for p in driver.points)
        allowed = stop.max_time and stop.max_time - driver.seconds
        expected = self._procedure.expected()
        left = time_left(pace, expected, done, ordered, driver.most, allowed)
        return left, outlook(pace, expected, done, ordered, left)

    def findings(self, source: SavedSource, *, brief: bool) -> Findings:
        procedure, plan, points = self._procedure, self._procedure.plan, self.shown()
        found = savings.RunFindings(plan.space, plan.aims, procedure.confidence, source, brief=brief)
        self._idle.warn(found.warnings, points)
        findings.add_points(found, procedure.campaign, self._driver, points)
        procedure.describe(found)
        runners_up.add(found, plan, points)
        if plan.uncertain:
            found.private["uncertain"] = plan.uncertain.sizes
        if self._uncertainty:
            self._uncertainty.describe(found, points)
        if not brief:
            findings.add_slow_checks(found, plan, points, procedure.claims(found))
        return found
