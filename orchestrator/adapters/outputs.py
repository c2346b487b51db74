"""What one run gave, and the ways in which that can fail it."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence, Sized
from typing import Any, NamedTuple

from ..errors import SimorchError
from ..record.public import Failure
from ..values import LARGEST, TOO_LARGE, as_number
from .series import Series, as_series

FATAL = ("protocol", "too-long")
_SPARE_VALUES = 20_000  # of series that no output names: a run keeps this many, in case they are wanted later


class BadRun(SimorchError):
    """A run that failed in a way that needs no traceback. The kinds in FATAL end the study at once."""

    def __init__(self, error: str, kind: str = "error") -> None:
        super().__init__(error)
        self.kind = kind


class Outputs(NamedTuple):
    """`spare` is what looks like a series and is not declared, as it was returned."""

    numbers: dict[str, float]
    series: dict[str, Series]
    spare: dict[str, Sized]

    def failure(self, declared: Sequence[str], optional: Collection[str]) -> Failure | None:
        present = self.numbers | dict.fromkeys(self.series, 0.0) if self.series else self.numbers
        return unusable(present, declared, optional)

    def with_spare(self) -> dict[str, Series]:
        """The declared series, and the others as far as they are short."""
        found, room = dict(self.series), _SPARE_VALUES
        for name, value in self.spare.items():
            with contextlib.suppress(Exception):  # it may be any object, and the study does not need it
                if name not in found and len(value) <= room and not _lists_objects(value):
                    found[name] = each = as_series(value)
                    room -= len(each.values)
        return found


def _lists_objects(value: Any) -> bool:
    """Its first entry tells, which saves converting a model's agents or patients in every run."""
    if not isinstance(value, list) or not value:
        return False
    return as_number(value[0]) is None and not isinstance(value[0], tuple | list)


def unusable(
    numbers: Mapping[str, float], declared: Sequence[str], optional: Collection[str]
) -> Failure | None:
    """The failure, when an output that is needed is absent, not finite or too large, or when all are."""
    for name in declared:  # this is on every run's path
        if name not in numbers or not -LARGEST < numbers[name] < LARGEST:
            break
    else:
        return None
    lacking = [name for name in declared if not abs(numbers.get(name, math.nan)) < LARGEST]
    if len(lacking) < len(declared):
        lacking = [name for name in lacking if name not in optional]
    if not lacking:
        return None
    if (name := lacking[0]) not in numbers:
        return {"kind": "missing", "error": f"the simulator did not return '{name}'"}
    if math.isfinite(numbers[name]):
        return {"kind": "too-large", "error": f"the output '{name}' is {numbers[name]:.3g}, {TOO_LARGE}"}
    return {"kind": "not-finite", "error": f"the output '{name}' is {numbers[name]}"}
