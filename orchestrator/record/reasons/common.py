"""The reasons that any study may give."""

from dataclasses import dataclass

from ...values import Setting


class Reason:
    """The name of an ending's class is its code in the record."""


@dataclass(frozen=True)
class Stated(Reason):
    """One that came as a sentence, as an error does."""

    text: str


class OutOfTime(Stated):
    pass


class Running(Reason):
    pass


@dataclass(frozen=True)
class WaitingForRuns(Reason):
    runs: int


@dataclass(frozen=True)
class Interrupted(Reason):
    signal: str
    has_a_store: bool


@dataclass(frozen=True)
class RunsTooShort(Reason):
    """The study met its criteria, but with runs that had not reached a steady state."""

    otherwise: Reason


@dataclass(frozen=True)
class WarmUpsFound(Reason):
    replicates: int


@dataclass(frozen=True)
class SizingUncertainty(Reason):
    """The noise still makes up `excess` of an interval that includes the inputs' uncertainty."""

    output: str
    excess: float


@dataclass(frozen=True)
class UncertaintySized(Reason):
    replicates: int
    is_cut_short: bool


@dataclass(frozen=True)
class Shortfall(Reason):
    """The estimate furthest from its precision: a mean, a difference, a coefficient or a prediction."""

    output: str
    half_width: float
    target: float
    setting: Setting | None = None
    is_a_difference: bool = False
    is_predicted: bool = False
    term: str = ""
    is_out_of_reach: bool = False  # a percentage of a mean that is too near zero
    against: Setting | None = None  # of a difference, where that is not always from the first scenario
    is_aliased: bool = False  # with a term that no run has shown
