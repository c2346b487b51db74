"""The reasons of a sensitivity study."""

from dataclasses import dataclass

from ...study.quantities import Target
from .common import Reason


@dataclass(frozen=True)
class TooFewSettings(Reason):
    """With a `budget`, that ran out."""

    budget: int | None = None


@dataclass(frozen=True)
class IndicesImprecise(Reason):
    output: str
    half_width: float


@dataclass(frozen=True)
class MeanImprecise(Reason):
    output: str
    half_width: float
    precision: Target


@dataclass(frozen=True)
class HiddenByNoise(Reason):
    lack: Reason
    runs_each: int


@dataclass(frozen=True)
class MissedByPolynomials(Reason):
    lack: Reason
    share: float


@dataclass(frozen=True)
class SensitivityCutShort(Reason):
    """By the budget, or without one by the most settings that it can fit."""

    lack: Reason
    budget: int | None


@dataclass(frozen=True)
class NoVariation(Reason):
    outputs: list[str]


@dataclass(frozen=True)
class IndicesPrecise(Reason):
    precision: float
