"""The record of a study or an analysis, and of its progress while it runs."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from .private import PrivateDict, TimeLeft
from .public import Batch, CostDriver, ResultDict

Json = TypeVar("Json")


@dataclass(frozen=True)
class Record:
    public: ResultDict
    private: PrivateDict

    @classmethod
    def of(cls, public: ResultDict, private: PrivateDict) -> "Record":
        """A copy that is just what a store would give back."""
        return cls(strict(public), strict(private))


@dataclass(frozen=True)
class Outlook:
    """The ranges of a running study's replicates in all, and of the seconds that are left."""

    runs: tuple[float, float]
    seconds: tuple[float, float]
    driver: CostDriver | None


@dataclass(frozen=True)
class Progress:
    """Cheap enough to make several times a second. `used` counts the `failed` replicates too."""

    used: int
    failed: int
    budget: int
    points: int
    seconds: float
    batches: int
    latest: Batch | None
    left: TimeLeft | None  # None until a few runs have shown the pace
    replaying: int = 0  # the stored replicates, while it goes over those
    outlook: Outlook | None = None


def strict(value: Json) -> Json:
    """A copy that strict JSON can hold."""
    return cast(Json, _strict(value))


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return _strict(value.tolist()) if hasattr(value, "tolist") else value
