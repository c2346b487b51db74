"""Looking into whatever holds a simulator's results: a mapping, a record, a frame or any object."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

NOTHING = object()


def items_of(value: Any) -> Collection[tuple[Any, Any]] | None:
    """Of something that holds values by name."""
    if isinstance(value, dict | Mapping):
        return value.items()
    if isinstance(value, type):
        return None
    if hasattr(value, "_asdict"):
        return value._asdict().items()
    if dataclasses.is_dataclass(value):
        return [(field.name, getattr(value, field.name, None)) for field in dataclasses.fields(value)]
    if hasattr(type(value), "model_fields"):
        return list(value)
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return list((value.iloc[0] if len(value) == 1 else value).items())
    return list(value.items()) if hasattr(value, "iloc") else None


def attributes_of(holder: Any) -> list[tuple[str, Any]]:
    return [
        (name, value) for name, value in getattr(holder, "__dict__", {}).items() if not name.startswith("_")
    ]


def at(holder: Any, path: str) -> Any:
    """What a dotted path leads to: by key, attribute or position. A key may have dots itself."""
    if holder is None or isinstance(holder, str | int | float):
        return NOTHING
    items, parts = items_of(holder), path.split(".")
    for length in range(len(parts), 0, -1):
        key, rest = ".".join(parts[:length]), ".".join(parts[length:])
        value = next((each for name, each in items or () if str(name) == key), NOTHING)
        if value is NOTHING and isinstance(holder, list | tuple) and key.isdecimal():
            value = holder[int(key)] if int(key) < len(holder) else NOTHING
        elif value is NOTHING and isinstance(holder, list) and length == len(parts):  # a field of each row
            column = [at(row, key) for row in holder]
            value = NOTHING if any(each is NOTHING for each in column) else column
        elif value is NOTHING and not isinstance(holder, Mapping) and not hasattr(holder, "iloc"):
            value = getattr(holder, key, NOTHING)
        if value is not NOTHING and not callable(value):
            return at(value, rest) if rest else value
    return NOTHING
