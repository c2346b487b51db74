"""What every procedure answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..analysis.findings import Findings
from ..campaign import Campaign, Ending, Point
from ..campaign.checks.failed_runs import Claim
from ..campaign.findings import clear_differences
from ..campaign.forecast import Cost, survey
from ..campaign.time_left import Expected
from ..stats.sample import Sample
from ..study.plan import Plan
from ..values import Setting


class Procedure(ABC):
    """It decides from its campaign's runs alone, never by a clock or by what it did in another process."""

    takes_controls: ClassVar[bool] = (
        False  # whether its answer can rest on values adjusted by control variates
    )

    # Before anything runs

    @staticmethod
    @abstractmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The points that it starts with. Raises InputError for the mistakes that they reveal."""

    @staticmethod
    def probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """The few points at which `check` tries the simulator: the design's ends and its middle."""
        return [first[i] for i in sorted({round(x) for x in np.linspace(0, len(first) - 1, 3)})]

    @staticmethod
    def further_probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """More points that would sharpen the forecast. `check` tries as many as it has time for, in order."""
        probes = Procedure.probes(plan, first)
        return [] if plan.study.questions else [each for each in survey(plan, first) if each not in probes]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        """What the study will take, from a sample of each output at the probes."""
        return Cost.at_most(plan)

    # The study itself

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        self.campaign, self.plan, self.study = campaign, campaign.plan, campaign.plan.study
        self.first, self.confidence = first, self.study.stop.confidence

    @abstractmethod
    def run(self) -> Ending: ...

    @abstractmethod
    def describe(self, findings: Findings) -> None:
        """Add what is known beyond the points' means.

        It is called at any moment, even before the first run and in the middle of a request, and must
        change nothing.
        """

    def shown(self) -> list[Point]:
        """The points of the result, in its order."""
        return self.campaign.points

    def answered(self) -> list[Point]:
        """Those whose estimates are the answer."""
        return self.shown()

    def claims(self, findings: Findings) -> Iterator[Claim]:
        """What its answer rests on, for failed runs to be held against."""
        return clear_differences(findings, self.plan, self.shown())

    def expected(self) -> Expected | None:
        """The runs of the whole study, for the time left."""
        return self.campaign.expected
