"""The reasons of a screening."""

from dataclasses import dataclass

from ...study.quantities import Target
from ..public import ScreeningEntry
from .common import Reason


class TooFewPairs(Reason):
    pass


@dataclass(frozen=True)
class OpenFactors(Reason):
    output: str
    factors: list[str]


@dataclass(frozen=True)
class EffectsImprecise(Reason):
    output: str
    half_width: float
    precision: Target


@dataclass(frozen=True)
class Unconfirmed(Reason):
    output: str


@dataclass(frozen=True)
class ScreeningCutShort(Reason):
    """By the budget, or without one by the most settings that a result can list."""

    lack: Reason
    budget: int | None


@dataclass(frozen=True)
class ThresholdOfZero(Reason):
    output: str
    threshold: Target


@dataclass(frozen=True)
class Screened(Reason):
    """With a `budget`, that ran out during the look for curvature and interactions."""

    outputs: dict[str, ScreeningEntry]
    budget: int | None
