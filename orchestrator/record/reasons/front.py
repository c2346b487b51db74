"""The reasons of a study of several objectives."""

from dataclasses import dataclass

from .common import Reason, Shortfall


@dataclass(frozen=True)
class Exploring(Reason):
    """`hope` is the share by which the hypervolume might yet grow; None before there is a model."""

    hope: float | None


@dataclass(frozen=True)
class MeasuringTheFront(Reason):
    settings: int


@dataclass(frozen=True)
class FrontFound(Reason):
    settings: int


@dataclass(frozen=True)
class FrontSelected(Reason):
    settings: int
    among: int
    confidence: float


@dataclass(frozen=True)
class FrontCutShort(Reason):
    """`key` and `value` are of the limit that ended it."""

    key: str
    value: str
    settings: int
    shortfall: Shortfall | None


@dataclass(frozen=True)
class NothingFeasible(Reason):
    limits: str
