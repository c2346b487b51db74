"""The plain values that every layer passes around: settings of factors, and numbers."""

import datetime
import json
import math
from collections.abc import Mapping
from typing import Any

Value = bool | int | float | str | list[Any] | Mapping[str, Any]
Setting = dict[str, Value]

# Beyond these, the fourth powers that intervals need overflow or underflow.
LARGEST, SMALLEST = 1e60, 1e-60
USABLE_VALUE = f"finite value under {LARGEST:g}"
TOO_LARGE = (
    f"over the {LARGEST:g} that simorch can compute with. Divide it by a constant, or take its logarithm"
)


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


class _List(list[Value]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))

    def __str__(self) -> str:
        return json.dumps(self, ensure_ascii=False)


class _Table(dict[str, Value]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __str__(self) -> str:
        return json.dumps(self, ensure_ascii=False)


class _Spelled(str):
    """A date, a time or an infinity. JSON has none, so it is text to all but the simulator."""

    meaning: object


FROZEN = frozenset({_List, _Table, _Spelled})


def frozen(value: Any) -> Value:
    """A level as something that can be a key, and that JSON can hold. Raises ValueError if it is none."""
    if type(value) in FROZEN:
        return value
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, datetime.date | datetime.time) or (isinstance(value, float) and math.isinf(value)):
        spelled = _Spelled(value)
        spelled.meaning = value
        return spelled
    if isinstance(value, list | tuple):
        return _List(map(frozen, value))
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return _Table({key: frozen(each) for key, each in value.items()})
    if not isinstance(value, str | int | float) or value != value:
        raise ValueError(
            f"{value!r} cannot be a factor's value. Use text, a number, true, false, "
            f"or a list or table of those."
        )
    return value


def thawed(value: Value) -> Any:
    """A level as the simulator gets it: a plain copy of its own."""
    if isinstance(value, _List):
        return list(map(thawed, value))
    if isinstance(value, _Table):
        return {key: thawed(each) for key, each in value.items()}
    return value.meaning if isinstance(value, _Spelled) else value
