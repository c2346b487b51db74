"""What the experiment asks of each family of metamodels about where to simulate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from .... import wording
from ....analysis.metamodels.protocol import Metamodel
from ....driver.point import Point
from ....record.public import Role
from ....study.plan import Plan
from ....values import Setting
from ..design import Design
from ..fits import Fits

Family = TypeVar("Family", bound=Metamodel)


@dataclass(frozen=True)
class Request:
    """Bring old points to `counts`, add new points at `settings`, then give every design point `least`."""

    decision: str
    reason: str
    settings: list[Setting]
    role: Role = "design"
    counts: dict[Point, int] = field(default_factory=dict)
    least: int = 0

    @classmethod
    def for_checks(cls, settings: list[Setting]) -> "Request":
        where = wording.count(len(settings), "point")
        reason = f"Simulating {where} off the design, to see how well the metamodel predicts."
        return cls("check", reason, settings, "check")


class Planner(ABC, Generic[Family]):
    """One serves a whole experiment, so it may keep count of what it has asked for."""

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

    def __init__(self, design: Design) -> None:
        self.design, self.plan = design, design.plan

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
