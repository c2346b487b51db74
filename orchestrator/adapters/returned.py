"""What a simulator returned, as named numbers and series.

What is nested is named by its path, as in `wait.mean`.
"""

import contextlib
import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import SimorchError
from ..record.public import Failure
from ..values import LARGEST, as_number
from .series import NoSeries, Series, TooLong, as_series, looks_like_one

# Of nested results that no output names. More would be a log of the run and not its results.
_MOST_NESTED, _DEEPEST = 100, 4
_SPARE_VALUES = 20_000  # of series that no output names: a run keeps this many, in case they are wanted later
_NOTHING = object()
FATAL = ("protocol", "too-long")


class BadRun(SimorchError):
    """A run that failed in a way that needs no traceback. The kinds in FATAL end the study at once."""

    def __init__(self, error: str, kind: str = "error") -> None:
        super().__init__(error)
        self.kind = kind


class Finished(NamedTuple):
    """An instance of a model class after its run, with what its method returned and what it was given."""

    model: Any
    returned: Any
    arguments: Mapping[str, Any]
    is_of_a_run: bool  # and not of its last step


class _History(NamedTuple):
    """A Mesa reporter: its last value is the output, and its series is there too."""

    values: list[Any]


class Outputs(NamedTuple):
    """`spare` is what looks like a series and is not declared, as it was returned."""

    numbers: dict[str, float]
    series: dict[str, Series]
    spare: dict[str, Any]

    def failure(self, declared: Sequence[str], optional: Collection[str]) -> Failure | None:
        return unusable(
            self.numbers | dict.fromkeys(self.series, 0.0) if self.series else self.numbers,
            declared,
            optional,
        )

    def with_spare(self) -> dict[str, Series]:
        """The declared series, and the others as far as they are short."""
        found, room = dict(self.series), _SPARE_VALUES
        for name, value in self.spare.items():
            if name not in found and len(value) <= room:
                with contextlib.suppress(NoSeries):
                    if (
                        not isinstance(value, list)
                        or not value
                        or as_number(value[0]) is not None
                        or isinstance(value[0], tuple | list)
                    ):
                        found[name] = each = as_series(value)
                        room -= len(each.values)
        return found


def read(returned: Any, declared: Sequence[str]) -> Outputs:
    """Every number and series. A declared output that is there but is neither is a BadRun."""
    if type(returned) is Outputs:
        return returned
    roots: tuple[Any, ...] = (returned,)
    if type(returned) is Finished:
        roots, items = (
            (returned.returned, returned.model, {"self": returned.model}),
            _of_a_model(returned, declared),
        )
    else:
        items = _top_items(returned, declared)
    outputs, nested = Outputs({}, {}, {}), []
    for key, value in items:
        if (number := value if type(value) is float else as_number(value)) is not None:
            outputs.numbers[str(key)] = number
        elif key in declared:
            _add_declared(outputs, key, value)
        elif type(value) is _History:  # in its place, so that reporters come before attributes
            _flatten(str(key), value, outputs, 1)
        else:
            nested.append((str(key), value))
    for key, value in nested:
        _flatten(key, value, outputs, 1)
    for name in declared:
        for root in roots if name not in outputs.numbers and name not in outputs.series else ():
            if (value := _at(root, name)) is not _NOTHING:
                _add_declared(outputs, name, value)
                break
    return outputs


def _add_declared(outputs: Outputs, name: str, value: Any) -> None:
    if type(value) is _History:
        _add_declared(outputs, name, value.values[-1] if value.values else None)
        with contextlib.suppress(NoSeries):
            outputs.series.setdefault(name, as_series(value.values))
    elif value is None or type(value).__name__ == "NAType" or (type(value) is str and not value.strip()):
        outputs.numbers[name] = math.nan
    elif (number := as_number(value)) is not None:
        outputs.numbers[name] = number
    elif looks_like_one(value):
        try:
            outputs.series[name] = as_series(value)
        except NoSeries as error:
            raise BadRun(
                f"the output '{name}' is {error}", "too-long" if isinstance(error, TooLong) else "shape"
            ) from None
    else:
        parts = [f"; name a part, such as '{name}.{key}'" for key, _ in _items(value) or ()]
        raise BadRun(f"the output '{name}' is {_shape(value)}, not a number{''.join(parts[:1])}")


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
        return list((value.iloc[0] if len(value) == 1 else value).items())
    return list(value.items()) if hasattr(value, "iloc") else None


def _top_items(returned: Any, declared: Sequence[str]) -> Iterable[tuple[Any, Any]]:
    if (
        type(returned) is dict
        and returned
        and type(key := next(iter(returned))) is str
        and key not in ("time", "value")
    ):
        return returned.items()
    lone = declared[0] if len(declared) == 1 else "value"
    if as_number(returned) is not None:
        return [(lone, returned)]
    is_keyed = hasattr(returned, "items") and len(returned) <= _MOST_NESTED
    if looks_like_one(returned) and not (
        is_keyed and any(str(key) in declared for key, _ in returned.items())
    ):
        return [(lone, returned)]
    if (items := _items(returned)) is not None:
        return items
    if items := _attributes(returned):
        return items
    raise BadRun(f"the simulator returned {_shape(returned)}, not a number or a mapping of names to numbers")


def _attributes(holder: Any) -> list[tuple[str, Any]]:
    return [
        (name, value) for name, value in getattr(holder, "__dict__", {}).items() if not name.startswith("_")
    ]


def _of_a_model(finished: Finished, declared: Sequence[str]) -> Iterable[tuple[Any, Any]]:
    """What its method returned, its Mesa reporters, and its attributes: in that order where names meet."""
    model, returned, given, is_of_a_run = finished
    attributes = dict(_attributes(model))
    found: dict[Any, Any] = {}
    for holder in attributes.values():
        if isinstance(reporters := getattr(holder, "model_vars", None), dict):
            found |= {name: _History(values) for name, values in reporters.items()}
    if returned is not None:
        own = [name for name in declared if name not in found and _at(model, name) is _NOTHING]
        own = [name for name in own if not name.startswith("self.")]
        if is_of_a_run and len(declared) == 1 and not isinstance(returned, bool):
            _refuse_two_meanings(declared[0], as_number(returned), as_number(attributes.get(declared[0])))
        if (
            as_number(returned) is not None
            or looks_like_one(returned)
            or _items(returned)
            or _attributes(returned)
        ):
            found = dict(top := list(_top_items(returned, own))) | found | dict(top)
    for name, value in attributes.items():
        is_setting = name in given and (
            value is given[name] or as_number(value) == as_number(given[name]) is not None
        )
        if name in declared or not is_setting:
            found.setdefault(name, value)
    return found.items()


def _refuse_two_meanings(name: str, returned: float | None, attribute: float | None) -> None:
    if returned is not None and attribute is not None and abs(returned - attribute) > 0:
        raise BadRun(
            f"'{name}' could be what run() returns ({returned:.4g}) or the attribute ({attribute:.4g}). "
            f"Write "
            f'{name} = {{ of = "returned" }} for the first, or {{ of = "self.{name}" }}',
            "shape",
        )


def _flatten(path: str, value: Any, outputs: Outputs, depth: int) -> None:
    """A name that is taken keeps its meaning."""
    if type(value) is _History:
        outputs.spare.setdefault(path, value.values)
        value = value.values[-1] if value.values else None
    if (number := as_number(value)) is not None:
        outputs.numbers.setdefault(path, number)
    elif looks_like_one(value):
        outputs.spare.setdefault(path, value)
    elif (
        depth < _DEEPEST
        and len(getattr(value, "columns", value if hasattr(value, "items") else ())) <= _MOST_NESTED
    ):
        for key, each in _items(value) or ():
            if isinstance(key, str):
                _flatten(f"{path}.{key}", each, outputs, depth + 1)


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
        elif value is _NOTHING and isinstance(holder, list) and length == len(parts):  # a field of each row
            column = [_at(row, key) for row in holder]
            value = _NOTHING if any(each is _NOTHING for each in column) else column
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
    return {"kind": "not-finite", "error": f"the output '{name}' is {numbers[name]}"}
