"""What a simulator returned, as named numbers and series.

What is nested is named by its path, as in `wait.mean`.
"""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..values import as_number
from .holders import NOTHING, at, attributes_of, items_of
from .outputs import BadRun, Outputs
from .series import NoSeries, as_series, looks_like_one

# Of nested results that no output names. More would be a log of the run and not its results.
_MOST_NESTED, _DEEPEST = 100, 4


class History(NamedTuple):
    """A Mesa reporter: its last value is the output, and its series is there too."""

    values: list[Any]

    @property
    def last(self) -> Any:
        return self.values[-1] if self.values else None


def read(returned: Any, declared: Sequence[str]) -> Outputs:
    """Every number and series. A declared output that is there but is neither is a BadRun."""
    if type(returned) is Outputs:
        return returned
    return gather(top_items(returned, declared), (returned,), declared)


def top_items(returned: Any, declared: Sequence[str]) -> Iterable[tuple[Any, Any]]:
    """Its values by name. A bare number or series takes the name of a lone output."""
    first = next(iter(returned), None) if type(returned) is dict else None
    if type(first) is str and first not in ("time", "value"):  # the usual case, quickly
        return returned.items()
    lone = declared[0] if len(declared) == 1 else "value"
    if as_number(returned) is not None:
        return [(lone, returned)]
    if looks_like_one(returned) and not (
        _is_small(returned) and any(str(key) in declared for key, _ in items_of(returned) or ())
    ):
        return [(lone, returned)]
    if (items := items_of(returned)) is not None:
        return items
    if items := attributes_of(returned):
        return items
    raise BadRun(f"the simulator returned {_shape(returned)}, not a number or a mapping of names to numbers")


def gather(items: Iterable[tuple[Any, Any]], roots: Sequence[Any], declared: Sequence[str]) -> Outputs:
    """A declared output that is not among the `items` is looked for by its path, from each of the `roots`."""
    outputs, nested = Outputs({}, {}, {}), []
    for key, value in items:
        if (number := value if type(value) is float else as_number(value)) is not None:
            outputs.numbers[str(key)] = number
        elif key in declared:
            _add_declared(outputs, key, value)
        elif type(value) is History:  # in its place, so that reporters come before attributes
            _flatten(str(key), value, outputs, 1)
        else:
            nested.append((str(key), value))
    for key, value in nested:
        _flatten(key, value, outputs, 1)
    for name in declared:
        for root in roots if name not in outputs.numbers and name not in outputs.series else ():
            if (value := at(root, name)) is not NOTHING:
                _add_declared(outputs, name, value)
                break
    return outputs


def _add_declared(outputs: Outputs, name: str, value: Any) -> None:
    if type(value) is History:
        _add_declared(outputs, name, value.last)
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
            raise BadRun(f"the output '{name}' is {error}", error.kind) from None
    else:
        parts = [f"; name a part, such as '{name}.{key}'" for key, _ in items_of(value) or ()]
        raise BadRun(f"the output '{name}' is {_shape(value)}, not a number{''.join(parts[:1])}")


def _flatten(path: str, value: Any, outputs: Outputs, depth: int) -> None:
    """A name that is taken keeps its meaning."""
    if type(value) is History:
        outputs.spare.setdefault(path, value.values)
        value = value.last
    with contextlib.suppress(Exception):  # it may be any object, and the study does not need it
        if (number := as_number(value)) is not None:
            outputs.numbers.setdefault(path, number)
        elif looks_like_one(value):
            outputs.spare.setdefault(path, value)
        elif depth < _DEEPEST and _is_small(value):
            for key, each in items_of(value) or ():
                if isinstance(key, str):
                    _flatten(f"{path}.{key}", each, outputs, depth + 1)


def _is_small(value: Any) -> bool:
    """A record's fields are always few enough."""
    if hasattr(value, "iloc"):
        return value.shape[-1] <= _MOST_NESTED
    return not isinstance(value, Mapping) or len(value) <= _MOST_NESTED


def _shape(value: Any) -> str:
    if value is None:
        return "None"
    if isinstance(value, str):
        return f"the text {value[:40]!r}"
    return f"an array of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"
