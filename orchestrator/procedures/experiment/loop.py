"""The adaptive experiment as one loop."""

from collections.abc import Iterator

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...analysis.metamodels.protocol import label_of
from ...campaign import first_design
from ...campaign.checks.failed_runs import Claim
from ...campaign.endings import Ending
from ...campaign.forecast import Cost
from ...campaign.time_left import Expected
from ...designs import adaptive
from ...driver.driver import Driver
from ...driver.point import Point
from ...record.private import TimeLeft
from ...record.public import OutputProgress
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..base import Procedure, remembered
from . import allocation, conclusion, effects, one_at_a_time
from .design import Design, OutOfBudget
from .fits import Fits, judged_outputs
from .one_at_a_time import OneAtATime
from .planners.choice import Planners, planner_for
from .planners.protocol import Request
from .remedies import Remedies, Remedy
from .stopping_rules import stopping_rule


class Experiment(Procedure):
    def run(self) -> Ending:
        try:
            self._design.start()
            while True:
                self.driver.safe_point()
                self._design.make_estimable()
                fits = self._refit_and_validate()
                if remedy := self._remedies.choose(fits):
                    self._remedy(fits, remedy)
                elif request := self._planners.request(fits):
                    self._simulate_points(fits, request)
                elif fits.too_few:
                    self._allocate_the_fewest(fits)
                elif not fits.is_precise:
                    self._allocate_for_precision(fits)
                elif fits.that_are("undecided") and not conclusion.is_hopeless(self.plan, fits):
                    self._allocate_for_a_verdict(fits)
                else:
                    return self._stop(finished=True)
                del fits  # it holds a copy of the replicates, and the refit makes another
        except OutOfBudget:
            self._remedies.at_end_of_budget(self._refit_and_validate())
            self._planners.at_end_of_budget(self._refit_and_validate())
            return self._stop(finished=False)

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver, first)
        if plan.listed is None:
            options = self.study.metamodel
            about = [self.study.design.shape, plan.kind, options.terms, options.validation]
            first = remembered(plan, driver, about, lambda: first)
        self._note = first_design.note(plan, first)
        self._design = Design(plan, driver, first, self.steady_state)
        self._planners = Planners(self._design)
        self._remedies = Remedies(self._design, self._planners)
        self._rule = allocation.rule_of(plan)
        self._one_at_a_time = OneAtATime(plan, driver)
        self._stage = 0  # of the two-stage rule
        self._latest: tuple[object, Fits] | None = None
        self._is_foreseen = True  # whether `expected` is of the latest decision

    # The steps

    def _refit_and_validate(self) -> Fits:
        """Snapshots ask too, so the fits are kept until something changes."""
        design, forms = self._design, self._remedies.forms
        key = (self.driver.used, len(design.points), design.is_checked, design.is_covered, forms)
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            self._latest = key, Fits(design, forms, self._remedies.replaceable)
        return self._latest[1]

    def _remedy(self, fits: Fits, remedy: Remedy) -> None:
        self._tell(fits, remedy.decision, remedy.reason)
        self._remedies.apply(remedy)

    def _simulate_points(self, fits: Fits, request: Request) -> None:
        self._tell(fits, request.decision, request.reason)
        if request.counts:
            self._design.grow(request.counts)
        self._design.add(request.settings, request.role)
        self._design.fill(self._design.points, request.least)

    def _allocate_the_fewest(self, fits: Fits) -> None:
        points = wording.count(len(fits.too_few), "point")
        why = f"Bringing {points} up to the fewest replicates that can be believed."
        if all(point.worked >= fits.floor for point in fits.too_few) and self._rule != "equal":
            why = (
                "Some replicates are all equal or skewed so far, "
                "which may only mean that a rare event has not happened yet."
            )
        self._tell(fits, "replicate", why)
        self._design.grow(fits.too_few)

    def _allocate_for_precision(self, fits: Fits) -> None:
        precisions = [fit.precision for fit in fits.outputs.values() if fit.precision]
        worst = max(precisions, key=lambda each: each.ratios.max())
        self._tell(fits, "replicate", f"{worst.shortfall()}. Adding replicates ({self._rule}).")
        by_ones = (
            self._rule == "one-at-a-time" and worst.weights is None and one_at_a_time.applies(self.plan, fits)
        )
        if by_ones and self._one_at_a_time.batch(self._design.all, allocation.batch_size(self._design)):
            return
        self._stage += 1
        self._grow_to(allocation.next_counts(precisions, self._rule, self._stage - 1, fits.floor))

    def _allocate_for_a_verdict(self, fits: Fits) -> None:
        wanted = []
        for fit in fits.that_are("undecided"):
            assert fit.verdict and fit.model
            if fit.verdict.lacks_points:
                valid = f"{fit.data.output}: the {label_of(fit.model)} is within the tolerance at every point"
                self._tell(
                    fits, "check", f"{valid}, but {fit.verdict.reason}. Adding check points between them."
                )
                self._design.spread_checks()
                return
            wanted.append(allocation.next_counts_to_decide(fit.data.sample, fit.verdict, self._rule))
            why = (
                f"{fit.data.output}: the {label_of(fit.model)} is neither shown valid nor rejected: "
                f"{fit.verdict.reason}."
            )
        self._tell(fits, "replicate", f"{why} Adding replicates where they settle that.")
        self._grow_to(np.max(wanted, axis=0))

    def _stop(self, *, finished: bool) -> Ending:
        fits = self._refit_and_validate()
        ending = conclusion.ending(self.plan, fits, self._design.all, finished=finished)
        self._tell(fits, *ending)
        return ending

    def _grow_to(self, counts: np.ndarray) -> None:
        self._design.grow(dict(zip(self._design.all, counts, strict=True)))

    def _tell(self, fits: Fits, decision: str, reason: str) -> None:
        outputs: dict[str, OutputProgress] = {}
        for name, fit in fits.outputs.items():
            outputs[name] = fit.precision.worst() if fit.precision else {}
            if fit.model and fit.verdict:
                outputs[name] |= {"metamodel": label_of(fit.model), "verdict": fit.verdict.state}
        self.decided(decision, reason, points=len(fits.points), outputs=outputs)
        self._is_foreseen = False

    def time_left(self) -> TimeLeft | None:
        """A forecast takes as long as an allocation, so it is made only when somebody asks."""
        if not self._is_foreseen and self._latest:
            fits = self._latest[1]
            _, more, unknown = conclusion.lacking(self.plan, fits, fits.points)
            is_open = unknown or not more or bool(fits.that_are("rejected") or fits.that_are("undecided"))
            self.expected, self._is_foreseen = Expected(self.driver.used + more, is_open), True
        return super().time_left()

    # What every procedure answers

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        settings = Experiment.first_settings(plan)
        first_design.check_pilot(plan, settings, least=min(2, plan.pilot))
        return settings

    @staticmethod
    def first_settings(plan: Plan) -> list[Setting]:
        """Whatever the budget."""
        planner = planner_for(plan.kind)
        settings = first_design.asked_for(plan, planner.first_points)
        if plan.kind != "none":
            if plan.rules and plan.listed is None:
                settings = planner.topped_up(plan, settings)
            planner.check_support(plan, settings)
        return settings

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        points, checks = len(first), plan.study.metamodel.check_points
        if plan.kind != "none" and plan.listed is None:
            points += adaptive.default_checks(plan.space) if checks is None else checks
        counts = np.full(samples[0].n, float(plan.floor))
        for aim, sample in zip(plan.aims.values(), samples, strict=True):
            if aim.precision and sample.replicated and not plan.study.simulator.deterministic:
                counts = np.maximum(counts, stopping_rule(plan).forecast(plan, sample, aim.precision, points))
        return Cost.of(plan, points, counts)

    def shown(self) -> list[Point]:
        return self._design.all

    def claims(self, findings: Findings) -> Iterator[Claim]:
        yield from super().claims(findings)
        for fit in self._refit_and_validate().outputs.values():
            if fit.model:
                yield from effects.claims(fit.model, fit.points)

    def describe(self, findings: Findings) -> None:
        fits = self._refit_and_validate()
        findings.warnings.extend(fits.warnings)
        if self._note:
            findings.warnings.add("design-moved", self._note)
        for name, fit in fits.outputs.items():
            if fit.model and fit.verdict:
                findings.add_metamodel(fit.model, fit.verdict)
                if fit.state == "unjudged" and name in judged_outputs(self.plan):
                    findings.warnings.add(
                        "unvalidated",
                        f"{name}: the metamodel is not validated, since {fit.verdict.reason}. "
                        "Add points, or set metamodel.check_points.",
                    )
            elif self.plan.kind == "none" and fit.points[0] is self._design.points[0]:
                findings.add_differences(fit.data)
            findings.add_diagnostics(fit.data, fit.model, self.locator(fit.data, fit.points))
