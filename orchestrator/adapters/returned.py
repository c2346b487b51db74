"""What a simulator returned, as named numbers. What is nested is named by its path, as in `wait.mean`."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import SimorchError
from ..record.public import Failure
from ..values import LARGEST, as_number

# Of nested results that no output names. More would be a log of the run and not its results.
_MOST_NESTED, _DEEPEST = 100, 4
_NOTHING = object()


class BadRun(SimorchError):
    """A run that failed in a way that needs no traceback. The kind "protocol" ends the study at once."""

    def __init__(self, error: str, kind: str = "error") -> None:
        super().__init__(error)
        self.kind = kind


class Finished(NamedTuple):
    """An instance of a model class after its run, with what its method returned and what it was given."""

    model: Any
    returned: Any
    arguments: Mapping[str, Any]


class Outputs(NamedTuple):
    numbers: dict[str, float]


def read(returned: Any, declared: Sequence[str]) -> Outputs:
    """Every numeric output. A declared output that is there but is no number is a BadRun."""
    if type(returned) is Outputs:
        return returned
    roots: tuple[Any, ...] = (returned,)
    if type(returned) is Finished:
        roots, items = (returned.returned, returned.model), _of_a_model(returned, declared)
    else:
        items = _top_items(returned, declared)
    numbers, nested = {}, []
    for key, value in items:
        if (number := as_number(value)) is not None:
            numbers[str(key)] = number
        elif key in declared:
            numbers[key] = _declared(key, value)
        else:
            nested.append((str(key), value))
    for key, value in nested:
        _flatten(key, value, numbers, 1)
    for name in declared:
        for root in roots if name not in numbers else ():
            if (value := _at(root, name)) is not _NOTHING:
                numbers[name] = _declared(name, value)
                break
    return Outputs(numbers)


def _declared(name: str, value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    if (number := as_number(value)) is None:
        parts = [f"; name a part, such as '{name}.{key}'" for key, _ in _items(value) or ()]
        raise BadRun(f"the output '{name}' is {_shape(value)}, not a number{''.join(parts[:1])}")
    return number


def _items(value: Any) -> Collection[tuple[Any, Any]] | None:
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
        return list(value.iloc[0].items()) if len(value) == 1 else None
    return list(value.items()) if hasattr(value, "iloc") else None


def _top_items(returned: Any, declared: Sequence[str]) -> Iterable[tuple[Any, Any]]:
    if (items := _items(returned)) is not None:
        return items
    if as_number(returned) is not None:
        return [(declared[0] if len(declared) == 1 else "value", returned)]
    if hasattr(returned, "columns") and hasattr(returned, "iloc"):
        raise BadRun(f"the simulator returned a DataFrame of {len(returned)} rows, not of one")
    if items := _attributes(returned):
        return items
    raise BadRun(f"the simulator returned {_shape(returned)}, not a number or a mapping of names to numbers")


def _attributes(holder: Any) -> list[tuple[str, Any]]:
    return [
        (name, value) for name, value in getattr(holder, "__dict__", {}).items() if not name.startswith("_")
    ]


def _of_a_model(finished: Finished, declared: Sequence[str]) -> Iterable[tuple[Any, Any]]:
    """What its method returned, its Mesa reporters, and its attributes: in that order where names meet."""
    model, returned, given = finished
    attributes = dict(_attributes(model))
    found: dict[Any, Any] = {}
    for holder in attributes.values():
        if isinstance(reporters := getattr(holder, "model_vars", None), dict):
            found |= {name: values[-1] if values else None for name, values in reporters.items()}
    if returned is not None:
        own = [name for name in declared if name not in found and _at(model, name) is _NOTHING]
        if as_number(returned) is not None or _items(returned) is not None or _attributes(returned):
            found = dict(top := list(_top_items(returned, own))) | found | dict(top)
    for name, value in attributes.items():
        is_setting = name in given and (
            value is given[name] or as_number(value) == as_number(given[name]) is not None
        )
        if name in declared or not is_setting:
            found.setdefault(name, value)
    return found.items()


def _flatten(path: str, value: Any, numbers: dict[str, float], depth: int) -> None:
    """A name that is taken keeps its meaning."""
    if (number := as_number(value)) is not None:
        numbers.setdefault(path, number)
    elif depth < _DEEPEST and (not hasattr(value, "iloc") or len(value) <= _MOST_NESTED):
        items = _items(value) or ()
        for key, each in items if len(items) <= _MOST_NESTED else ():
            if isinstance(key, str):
                _flatten(f"{path}.{key}", each, numbers, depth + 1)


def _at(holder: Any, path: str) -> Any:
    """What a dotted path leads to: by key, attribute or position. A key may have dots itself."""
    if holder is None or isinstance(holder, str | int | float):
        return _NOTHING
    items, parts = _items(holder), path.split(".")
    for length in range(len(parts), 0, -1):
        key, rest = ".".join(parts[:length]), ".".join(parts[length:])
        value = next((each for name, each in items or () if str(name) == key), _NOTHING)
        if value is _NOTHING and isinstance(holder, list | tuple) and key.isdecimal():
            value = holder[int(key)] if int(key) < len(holder) else _NOTHING
        elif value is _NOTHING and not isinstance(holder, Mapping) and not hasattr(holder, "iloc"):
            value = getattr(holder, key, _NOTHING)
        if value is not _NOTHING and not callable(value):
            return _at(value, rest) if rest else value
    return _NOTHING


def _shape(value: Any) -> str:
    if value is None:
        return "None"
    if isinstance(value, str):
        return f"the text {value[:40]!r}"
    return f"an array of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"


def unusable(
    numbers: Mapping[str, float], declared: Sequence[str], optional: Collection[str]
) -> Failure | None:
    """The failure, when an output that is needed is absent or not finite, or when all are."""
    lacking = [name for name in declared if not abs(numbers.get(name, math.nan)) < LARGEST]
    if len(lacking) < len(declared):
        lacking = [name for name in lacking if name not in optional]
    if not lacking:
        return None
    if (name := lacking[0]) not in numbers:
        return {"kind": "missing", "error": f"the simulator did not return '{name}'"}
    return {"kind": "not-finite", "error": f"the output '{name}' is {numbers[name]}"}
