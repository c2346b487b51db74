"""The reasons of a calibration. A `model_share` is the metamodel's variance over the noise's."""

from dataclasses import dataclass

from .common import Reason


@dataclass(frozen=True)
class Narrowing(Reason):
    in_play: int
    points: int
    model_share: float


@dataclass(frozen=True)
class Reproducing(Reason):
    runs: int


class Calibrated(Reason):
    pass


@dataclass(frozen=True)
class NoMatch(Reason):
    outputs: list[str]


@dataclass(frozen=True)
class NotCalibrated(Reason):
    """Without a share, it has no model yet."""

    budget: int
    model_share: float | None
