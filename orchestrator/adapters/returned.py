"""What a simulator returned, as named numbers."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import SimorchError
from ..record.public import Failure
from ..values import LARGEST, as_number


class BadRun(SimorchError):
    """A run that failed in a way that needs no traceback."""


def named_numbers(returned: Any, declared: Sequence[str]) -> dict[str, float]:
    """Every numeric output. A declared output that is there but is no number is a BadRun."""
    numbers = {}
    for key, value in _items(returned, declared):
        number = as_number(value)
        if number is not None:
            numbers[str(key)] = number
        elif key in declared:
            raise BadRun(f"the output '{key}' is {_shape(value)}, not a number")
    return numbers


def _items(returned: Any, declared: Sequence[str]) -> Any:
    if isinstance(returned, dict | Mapping):
        return returned.items()
    if as_number(returned) is not None:
        return [(declared[0] if len(declared) == 1 else "value", returned)]
    if hasattr(returned, "_asdict"):
        return returned._asdict().items()
    if dataclasses.is_dataclass(returned):
        return [(field.name, getattr(returned, field.name)) for field in dataclasses.fields(returned)]
    if hasattr(returned, "columns") and hasattr(returned, "iloc"):
        if len(returned) != 1:
            raise BadRun(f"the simulator returned a DataFrame of {len(returned)} rows, not of one")
        return returned.iloc[0].items()
    if hasattr(returned, "iloc"):
        return returned.items()
    raise BadRun(f"the simulator returned {_shape(returned)}, not a number or a mapping of names to numbers")


def _shape(value: Any) -> str:
    if value is None:
        return "None"
    if isinstance(value, str):
        return f"the text {value[:40]!r}"
    return f"an array of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"


def unusable(numbers: Mapping[str, float], declared: Sequence[str]) -> Failure | None:
    """The failure, when a declared output is absent or not finite."""
    for name in declared:
        if name not in numbers:
            return {"kind": "missing", "error": f"the simulator did not return '{name}'"}
        if not abs(numbers[name]) < LARGEST:
            return {"kind": "not-finite", "error": f"the output '{name}' is {numbers[name]}"}
    return None
