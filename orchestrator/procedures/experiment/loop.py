"""The adaptive experiment as one loop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.findings import Findings
from ...campaign import Campaign, Ending, OutOfBudget, Point, Request, first_design, savings
from ...campaign.checks.failed_runs import Claim
from ...campaign.forecast import Cost
from ...campaign.time_left import Expected
from ...record.public import BatchDetails
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..procedure import Procedure
from . import choice


class Experiment(Procedure):
    takes_controls = True

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        self._strategy = choice.strategy_for(campaign, first)
        super().__init__(self._strategy.campaign, first)

    def run(self) -> Ending:
        self._strategy = strategy = choice.within_the_time(self._strategy)
        self.campaign, self.plan = strategy.campaign, strategy.plan
        try:
            strategy.start()
            while isinstance(step := self.campaign.choose(self._next_step), Request):
                if step.decision:
                    strategy.carry_out(step)
                else:
                    self.campaign.collect()
        except OutOfBudget:
            step = strategy.ending(finished=False)
        return self.campaign.end(step, **self._progress())

    def _next_step(self) -> Request | Ending:
        strategy, progress = self._strategy, self._progress()
        request = strategy.for_a_metamodel() or strategy.for_the_fewest() or strategy.for_precision()
        if request is None and self.campaign.pending():
            return Request([])  # they may be all that is lacking
        if (request := request or strategy.for_a_verdict()) is None:
            return strategy.ending(finished=True)
        assert request.decision
        return replace(request, decision=replace(request.decision, details=progress))

    def _progress(self) -> BatchDetails:
        fits = self._strategy.refit_and_validate()
        points = sum(point.used > 0 for point in self.shown())
        return {"points": points, "outputs": {name: fit.progress() for name, fit in fits.items()}}

    # What every procedure answers

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        return choice.planned(plan).first_design(plan)

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return choice.planned(plan).forecast(plan, first, samples)

    def expected(self) -> Expected | None:
        return self._strategy.expected()

    def shown(self) -> list[Point]:
        return self._strategy.points

    def claims(self, findings: Findings) -> Iterator[Claim]:
        """The clear differences, and the clear effects."""
        yield from super().claims(findings)
        for fit in self._strategy.refit_and_validate().values():
            if fit.model and (linear := fit.model.linear):
                data, found = fit.data, linear.coefficients()
                weights = np.pad(linear.weights, ((0, 0), (0, data.sample.n - data.size)))
                for j, term in enumerate(linear.basis.names):
                    if j and (found.low[j] > 0 or found.high[j] < 0):
                        reverse = f"the effect of {term} on {data.output} would change sign"
                        yield Claim(data, fit.points, weights[j], found.estimate[j], reverse)

    def describe(self, findings: Findings) -> None:
        if note := first_design.note(self.plan, self._strategy.first):
            findings.warnings.add("design-moved", note)
        self._strategy.describe(findings)
        fits = self._strategy.refit_and_validate().values()
        for fit in fits:
            findings.add_diagnostics(fit.data, fit.model, self.campaign.locator(fit.data, fit.points))
        aimed = [(fit.data, fit.model, fit.precision) for fit in fits if fit.precision]
        savings.of_common_seeds(self.plan, aimed, findings, self.campaign.word)
