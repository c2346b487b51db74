"""What the experiment's loop asks of the way in which it spends its runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ...analysis.data import Data
from ...analysis.findings import Findings
from ...analysis.metamodels.protocol import Metamodel, label_of
from ...analysis.validity import State, Verdict
from ...campaign import Campaign, Ending, Point, Request
from ...campaign.forecast import Cost
from ...campaign.time_left import Expected
from ...record.public import OutputProgress
from ...record.reasons.common import Shortfall
from ...record.reasons.experiment import Judgement
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting


class Measured(Protocol):
    """How far an output's estimates are from their precision."""

    @property
    def ratio(self) -> float: ...

    def worst(self) -> OutputProgress: ...

    def shortfall(self) -> Shortfall: ...


P = TypeVar("P", bound=Measured)


@dataclass
class OutputFit(Generic[P]):
    """It has no model where none was asked for, or while too few points have replicates."""

    points: list[Point]  # those that have the output
    data: Data
    model: Metamodel | None = None
    precision: P | None = None
    verdict: Verdict | None = None

    @property
    def is_precise(self) -> bool:
        return self.precision is None or self.precision.ratio <= 1

    @property
    def state(self) -> State | None:
        return self.verdict.state if self.verdict else None

    @property
    def judgement(self) -> Judgement:
        assert self.model and self.verdict
        return Judgement(
            self.data.output, label_of(self.model), self.state == "rejected", self.verdict.reason
        )

    def progress(self) -> OutputProgress:
        found = self.precision.worst() if self.precision else {}
        if self.model and self.verdict:
            found |= {"metamodel": label_of(self.model), "verdict": self.verdict.state}
        return found


class Strategy(ABC):
    """Each step that asks for runs gives None if it needs none. Whatever simulates may raise OutOfBudget."""

    @staticmethod
    @abstractmethod
    def first_design(plan: Plan) -> list[Setting]: ...

    @staticmethod
    @abstractmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost: ...

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        self.campaign, self.plan, self.first = campaign, campaign.plan, first

    @property
    @abstractmethod
    def points(self) -> list[Point]: ...

    @abstractmethod
    def start(self) -> None:
        """Simulate the pilot."""

    @abstractmethod
    def refit_and_validate(self) -> Mapping[str, OutputFit]:
        """By output. Snapshots ask too, so the fits are kept until something changes."""

    @abstractmethod
    def for_a_metamodel(self) -> Request | None:
        """What it takes to fit one, to try it, or to replace one that is rejected."""

    @abstractmethod
    def for_the_fewest(self) -> Request | None:
        """The runs without which no interval can be believed."""

    @abstractmethod
    def for_precision(self) -> Request | None: ...

    @abstractmethod
    def for_a_verdict(self) -> Request | None:
        """For a metamodel that is neither shown valid nor rejected."""

    @abstractmethod
    def carry_out(self, request: Request) -> None:
        """It takes no fit, since the request may come from the journal."""

    @abstractmethod
    def ending(self, *, finished: bool) -> Ending:
        """`finished` is False where the budget forbade the next step."""

    @abstractmethod
    def expected(self) -> Expected | None:
        """The runs of the whole study, by the latest fits."""

    @abstractmethod
    def describe(self, findings: Findings) -> None: ...
