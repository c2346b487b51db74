"""A limit on an output, and how an estimate stands to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NotRequired, TypedDict, TypeVar

import numpy as np

Numbers = TypeVar("Numbers", float, np.ndarray)
Estimate = Mapping[str, Any]  # with `low` and `high`, as a result has it


class SavedLimit(TypedDict):
    output: str
    bound: float
    text: str
    sign: NotRequired[int]


@dataclass(frozen=True)
class Limit:
    """`sign` is 1 where `bound` is the most that is allowed, and -1 where it is the least.

    `text` is as the user wrote it, where that is more than an output against a number.
    """

    output: str
    sign: int
    bound: float
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text or f"{self.output} {'<=' if self.sign > 0 else '>='} {self.bound:g}"

    def saved(self) -> SavedLimit:
        return {"output": self.output, "bound": self.bound, "text": str(self), "sign": self.sign}

    def excess(self, value: Numbers) -> Numbers:
        """How far beyond the limit it is. The limit holds where this is at most 0."""
        return self.sign * (value - self.bound)

    def ends(self, found: Estimate | None) -> tuple[float | None, float | None]:
        """The best and the worst end of its interval; None where there is none."""
        ends = (found["low"], found["high"]) if found else (None, None)
        best, worst = (None if end is None or math.isnan(end) else end for end in ends[:: self.sign])
        return best, worst

    def is_shown(self, found: Estimate | None) -> bool:
        """Whether the whole interval meets it."""
        worst = self.ends(found)[1]
        return worst is not None and self.excess(worst) <= 0

    def is_broken(self, found: Estimate | None) -> bool:
        """Whether the whole interval is beyond it."""
        best = self.ends(found)[0]
        return best is not None and self.excess(best) > 0
