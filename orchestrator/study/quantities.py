"""The small values of a study that have a spelling: targets and durations."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .. import wording

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNITS = {"": 1.0, "ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class Target:
    """A half-width or a tolerance: absolute, or relative to a magnitude."""

    amount: float
    relative: bool

    @classmethod
    def parse(cls, value: object) -> "Target":
        match = re.fullmatch(rf"\s*({NUMBER})\s*(%?)\s*", str(value))
        if not match or not 0 < float(match[1]) < math.inf:
            raise ValueError(f'{value!r} is not a positive number or percentage. Write 0.5 or "5%".')
        return cls(float(match[1]) / (100 if match[2] else 1), bool(match[2]))

    def at(self, magnitude: Any) -> Any:
        """The absolute size beside a mean, or beside each of an array of means."""
        return self.amount * abs(magnitude) if self.relative else self.amount + 0 * magnitude

    def __str__(self) -> str:
        return wording.percent(self.amount) if self.relative else wording.number(self.amount)


def seconds(value: object) -> float:
    """Seconds from a number or from text such as "30s", "10m" or "1h30m"."""
    text = str(value).lower().replace(" ", "")
    parts = re.findall(rf"({NUMBER})([a-z]*)", text)
    if parts and "".join(map("".join, parts)) == text and all(unit in _UNITS for _, unit in parts):
        total = sum(float(amount) * _UNITS[unit] for amount, unit in parts)
        if 0 < total < math.inf and (len(parts) == 1 or all(unit for _, unit in parts)):
            return total
    raise ValueError(f'{value!r} is not a positive duration. Write seconds, or "30s", "10m", "8h".')
