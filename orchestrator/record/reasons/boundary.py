"""The reasons of a study of where limits hold. Shares are of the region."""

from dataclasses import dataclass

from .common import Reason


@dataclass(frozen=True)
class Straddling(Reason):
    undecided: float


@dataclass(frozen=True)
class Mapped(Reason):
    """Any share beyond the `precision` is within an output's own precision of its limit."""

    undecided: float
    precision: float
    runs: int


@dataclass(frozen=True)
class StillUndecided(Reason):
    """Without a `budget`, it ran out of room for points. Without a share, it has no model yet."""

    budget: int | None
    undecided: float | None
    precision: float
