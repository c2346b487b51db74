"""What a search asks of the method that explores for it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...campaign import Campaign, Decision, Request, generator
from ...record.public import BatchDetails
from ...record.reasons.common import Stated
from ...space.space import Space
from ...values import Setting
from .evidence import Evidence
from .window import Window

State = dict[str, Any]  # JSON, which is all that a method keeps from one step to the next

_NEGLIGIBLE = (1e-3, 0.005, 0.03)  # a gain: this share of that so far, within these shares of a run's sd


class Method(ABC):
    """`showing` is the number of fresh runs that will have to show the limits at the answer."""

    def __init__(self, campaign: Campaign, evidence: Evidence, start: Setting) -> None:
        self.campaign, self.evidence, self.plan, self.start = campaign, evidence, campaign.plan, start
        self.widest = Window.widest(self.plan, start)

    @abstractmethod
    def step(self, state: State, left: int, showing: int) -> Request | None:
        """At most `left` runs, or None if that pays for nothing. It may update `state`.

        Its keys `settled` and `binds` say whether nothing is left to gain, and whether a limit is near.
        """

    @abstractmethod
    def answer(self, state: State, showing: int) -> Setting | None:
        """The best by all the runs so far; None if too few have worked."""

    def region(self, state: State) -> Window:
        """That it is working in."""
        saved = state.get("region")
        return Window(self.plan, Space.restored(saved)) if saved else Window.first(self.plan, self.start)

    def best(self, state: State) -> Setting:
        return self.plan.space.recognized(state.get("best", self.start))

    def rng(self) -> np.random.Generator:
        return generator(self.plan, f"search {self.campaign.used}")

    def negligible(self, level: float, sd: float) -> float:
        """A gain too small to go on for, given the goal's level and one run's standard deviation."""
        share, least, most = _NEGLIGIBLE
        gained = abs(float(np.nan_to_num(self.evidence.rows().means[0, 0] - level)))
        return float(np.clip(share * gained, least * sd, most * sd)) + 1e-6 * gained + 1e-12 * abs(level)

    def request(
        self, runs: list[tuple[Setting, int]], name: str, reason: str, details: BatchDetails | None = None
    ) -> Request:
        decision = Decision(name, Stated(reason), details or {})
        return Request(runs, decision, "search", self.evidence.new_seeds)
