"""What the experiment asks of each family of metamodels about where to simulate."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from .....analysis.metamodels.protocol import Metamodel
from .....campaign import Decision, Request
from .....record.reasons.experiment import CheckPoints
from .....study.plan import Plan
from .....values import Setting
from ..design import ReplicatedDesign
from ..fits import Fits

Family = TypeVar("Family", bound=Metamodel)


class Planner(ABC, Generic[Family]):
    """`rounds` counts the sets of check points that it has asked for."""

    @staticmethod
    @abstractmethod
    def first_points(plan: Plan, rng: np.random.Generator) -> np.ndarray:
        """The coded design, where the study names none."""

    @staticmethod
    def topped_up(plan: Plan, settings: list[Setting]) -> list[Setting]:
        """A first design that constraints have cut or bent, with what the study's metamodel needs besides."""
        return settings

    @staticmethod
    @abstractmethod
    def check_support(plan: Plan, settings: list[Setting]) -> None:
        """Raises InputError if the study's metamodel cannot be fitted to this first design."""

    def __init__(self, design: ReplicatedDesign) -> None:
        self.design, self.plan, self.rounds = design, design.plan, 0

    def checks_at(self, settings: list[Setting]) -> Request:
        decision = Decision("check", CheckPoints(len(settings)))
        return Request([(each, self.plan.pilot) for each in settings], decision, "check")

    @abstractmethod
    def request(self, models: list[Family], fits: Fits) -> Request | None:
        """What these judged metamodels want simulated next. It is always carried out.

        While `fits.awaits_check_points` no verdict can fall, so check points must be asked for at the latest
        when the precision is met.
        """

    def can_support(self, kind: str) -> bool:
        """Whether `augment` can make the design serve this kind."""
        return True

    def augment(self, kind: str) -> None:
        """Make the design serve this kind, with which `kind = "auto"` replaces a rejected one."""
        self.design.promote_checks()

    def tries_again(self) -> bool:
        """Whether a rejected metamodel should be refitted with its check points, and checked anew."""
        return False

    def at_end_of_budget(self) -> None:
        """A last chance to rearrange the points. Nothing more can be simulated."""
