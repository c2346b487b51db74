"""The plain values that every layer passes around: settings of factors, and numbers."""

import math
from typing import Any

Value = bool | int | float | str
Setting = dict[str, Value]

LARGEST = 1e60  # beyond this, sums of fourth powers overflow, so a value counts as infinite


def as_number(value: Any) -> float | None:
    """None for anything but a single real number."""
    if type(value) is float:
        return value
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) != 0:
        return None
    if getattr(getattr(value, "dtype", None), "kind", "f") not in "fiub":
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None
