"""The steps of an experiment on replicated points."""

from dataclasses import replace

import numpy as np

from ....analysis import aliasing
from ....analysis.findings import Findings
from ....analysis.precision import Precision
from ....campaign import Campaign, Decision, Ending, OutOfBudget, Point, Request, first_design
from ....campaign.forecast import CLOSE, OPEN, Cost
from ....campaign.one_at_a_time import Tracker
from ....campaign.time_left import Expected
from ....record.reasons import experiment as why
from ....stats.sample import Sample
from ....study import textbook
from ....study.plan import Plan
from ....values import Setting
from ..strategy import OutputFit, Strategy
from . import allocation, completion, conclusion, forecast
from .design import ReplicatedDesign
from .fits import Fits, judged_outputs
from .planners.choice import Planners, planner_for
from .remedies import Remedies


class Replicated(Strategy):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        settings = Replicated.first_settings(plan)
        first_design.check_pilot(plan, settings, least=min(2, plan.pilot))
        return settings

    @staticmethod
    def first_settings(plan: Plan) -> list[Setting]:
        """Whatever the budget."""
        planner = planner_for(plan.kind)
        settings = first_design.asked_for(plan, planner.first_points)
        if plan.study.design.compare == "all":
            textbook.check_comparison("design.compare", plan.kind, len(settings))
        if plan.kind != "none":
            if plan.rules and plan.listed is None:
                settings = planner.topped_up(plan, settings)
            planner.check_support(plan, settings)
        return settings

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return forecast.runs(plan, len(first), samples)

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        plan, options = self.plan, self.plan.study.metamodel
        if plan.listed is None:
            about = [plan.study.design.shape, plan.kind, options.terms, options.validation]
            self.first = campaign.remembered(about, lambda: first)
        self._design = ReplicatedDesign(campaign, self.first)
        self._planners = Planners(self._design)
        self._remedies = Remedies(self._design, self._planners)
        self._rule = allocation.rule_of(plan)
        self._trackers: dict[Point, Tracker] = {}
        self._stage = 0  # of the two-stage rule
        self._latest: tuple[object, Fits] | None = None
        self._foreseen = 0  # the decisions that `expected` has allowed for

    @property
    def points(self) -> list[Point]:
        return self._design.all

    def start(self) -> None:
        self._design.start()

    def refit_and_validate(self) -> dict[str, OutputFit[Precision]]:
        return self._fits.outputs

    @property
    def _fits(self) -> Fits:
        design, forms = self._design, self._remedies.forms
        key = (
            self.campaign.used,
            len(design.points),
            design.is_checked,
            design.is_covered,
            design.is_complete,
        )
        if self._latest and self._latest[0] != key:
            self._latest = None  # it holds a copy of the replicates, and the refit makes another
        if self._latest is None or self._latest[1].forms != forms:
            self._latest = (
                key,
                Fits(design, forms, self._remedies.replaceable, self._latest and self._latest[1]),
            )
        return self._latest[1]

    # Choosing a step

    def for_a_metamodel(self) -> Request | None:
        request = self._remedies.choose(self._fits) or self._planners.request(self._fits)
        return request and replace(request, state={**request.state, "left": self._remedies.left})

    def for_the_fewest(self) -> Request | None:
        fits = self._fits
        if not fits.too_few:
            return None
        is_rare = all(point.worked >= fits.floor for point in fits.too_few) and self._rule != "equal"
        decision = Decision("replicate", why.TooFewReplicates(len(fits.too_few), is_rare))
        return Request(self._design.runs_for(fits.too_few), decision)

    def for_precision(self) -> Request | None:
        fits = self._fits
        if fits.is_precise:
            return None
        held_up = (
            list(filter(completion.is_held_up, fits.outputs.values()))
            if self.plan.completes_its_design
            else []
        )
        if held_up:
            # The replicates that a verdict takes at the points so far may be enough for the precision too.
            by_tolerance = self.plan.study.metamodel.validation == "tolerance"
            request = self.for_a_verdict() if by_tolerance else None
            if request := request or completion.request(self._design, held_up[0]):
                return request
            if completion.is_beyond_replicates(held_up[0]):
                return None
        precisions = [fit.precision for fit in fits.outputs.values() if fit.precision]
        worst = max(precisions, key=lambda each: each.ratios.max())
        decision = Decision("replicate", why.Allocating(worst.shortfall(), self._rule))
        by_ones = self._rule == "one-at-a-time" and worst.weights is None and fits.has_running_moments
        if by_ones and not self.plan.in_rounds and any(each.lacks_precision() for each in self._tracked()):
            return Request([], decision, state={"one at a time": allocation.batch_size(self._design)})
        if self.plan.in_rounds:
            counts = allocation.for_a_round(precisions, self._rule, self.plan.parallel)
        else:
            counts = allocation.next_counts(precisions, self._rule, self._stage, fits.floor)
        return Request(self._runs_for(counts), decision, state={"stage": self._stage + 1})

    def for_a_verdict(self) -> Request | None:
        fits = self._fits
        if not (undecided := fits.that_are("undecided")) or conclusion.is_hopeless(self.plan, fits):
            return None
        wanted = []
        for fit in undecided:
            assert fit.verdict
            if fit.verdict.lacks_points:
                runs = [(each, self.plan.pilot) for each in self._design.further_checks()]
                decision = Decision("check", why.CheckPoints(len(runs), fit.judgement))
                return Request(runs, decision, "check", state={"is covered": not runs})
            wanted.append(allocation.next_counts_to_decide(fit.data.sample, fit.verdict, self._rule))
        decision = Decision("replicate", why.Undecided(undecided[-1].judgement))
        counts = np.max(wanted, axis=0)
        if self.plan.in_rounds:
            counts = allocation.with_a_margin(undecided[0].data.sample.counts, counts, self.plan.parallel)
        return Request(self._runs_for(counts), decision)

    def _runs_for(self, counts: np.ndarray) -> list[tuple[Setting, int]]:
        return self._design.runs_for(dict(zip(self._design.all, counts, strict=True)))

    def _tracked(self) -> list[Tracker]:
        for point in self._design.all:
            if point not in self._trackers:
                self._trackers[point] = Tracker(point, self.plan)
        return [self._trackers[point] for point in self._design.all]

    def carry_out(self, request: Request) -> None:
        design, state = self._design, request.state
        self._remedies.left = state.get("left", self._remedies.left)
        self._stage = state.get("stage", self._stage)
        design.is_covered = state.get("is covered", design.is_covered)
        if "round" in state:
            self._planners.of(state["round"]).rounds += 1
        if "promote" in state:
            design.promote_checks()
        elif "swap" in state:
            design.swap([design.all[i] for i in state["swap"]])
        elif "remedy" in state:
            self._remedies.replace(*state["remedy"])
        elif "one at a time" in state:
            if not self.campaign.one_at_a_time(self._tracked(), state["one at a time"]):
                raise OutOfBudget
        else:
            design.simulate(request)
            design.fill(design.points, state.get("least", 0))
        design.make_estimable()

    def expected(self) -> Expected | None:
        """A forecast takes as long as an allocation, so it is made only when somebody asks."""
        campaign = self.campaign
        if self._foreseen < len(campaign.batches) and self._latest:
            fits, self._foreseen = self._latest[1], len(campaign.batches)
            lack = conclusion.lacking(self.plan, fits, fits.points)
            is_open = lack.is_open or bool(fits.that_are("rejected") or fits.that_are("undecided"))
            campaign.expected = Expected(
                campaign.used + lack.more, is_open, OPEN if is_open else CLOSE, forecast.driver_of(fits)
            )
        return campaign.expected

    # The result

    def ending(self, *, finished: bool) -> Ending:
        if not finished:
            self._remedies.at_end_of_budget(self._fits)
            self._planners.at_end_of_budget(self._fits)
        return conclusion.ending(self.plan, self._fits, self._design.all, finished=finished)

    def _mend(self) -> str:
        """For a metamodel that nothing has judged."""
        count, points = self.plan.study.stop.replicates, len(self._design.points)
        if count and count <= points and self.plan.paired and self.plan.study.metamodel.validation == "rao":
            return f"Raise stop.replicates to at least {points + 1}."
        return "Add points, or set metamodel.check_points."

    def describe(self, findings: Findings) -> None:
        findings.warnings.extend(self._fits.warnings)
        for name, fit in self._fits.outputs.items():
            if fit.model and fit.verdict:
                findings.add_metamodel(fit.model, fit.verdict)
                if fit.state == "unjudged" and name in judged_outputs(self.plan):
                    findings.warnings.add(
                        "unvalidated",
                        f"{name}: the metamodel is not validated: {fit.verdict.reason}. {self._mend()}",
                    )
            elif self.plan.kind == "none" and fit.points[0] is self._design.points[0]:
                findings.add_differences(fit.data)
        if fits := list(self._fits.outputs.values()):
            models = [fit.model.linear for fit in fits if fit.model and fit.model.linear]
            data = max((fit.data for fit in fits), key=lambda each: each.size)
            aliasing.describe(findings, data, models, [each.factor for each in self.plan.generators])
