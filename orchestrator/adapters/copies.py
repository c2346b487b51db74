"""Copies of settings, so that a model that edits what it is given cannot reach the next run."""

import collections
import contextlib
import copy
from collections.abc import Mapping
from typing import Any

_CONTAINERS = {
    *(list, dict, set, bytearray),
    *(collections.deque, collections.defaultdict, collections.OrderedDict, collections.Counter),
}
_MOST_CELLS = 2_000_000  # of an array or a frame: a larger one is data, and would cost milliseconds a run


def is_worth_copying(value: Any) -> bool:
    """Python's containers, arrays and frames are. Another object may be costly, or meant to be shared."""
    if type(value) is tuple:
        return any(map(is_worth_copying, value))
    kind = type(value)
    if kind.__module__.startswith(("numpy", "pandas")) and hasattr(kind, "__setitem__"):
        return getattr(value, "size", _MOST_CELLS + 1) <= _MOST_CELLS
    return kind in _CONTAINERS


def copied(value: Any) -> Any:
    """As deep as can be: a lock, a module or an open file within it stays shared."""
    with contextlib.suppress(TypeError):
        return copy.deepcopy(value)
    if isinstance(value, Mapping):
        own = copy.copy(value) if type(value) in _CONTAINERS else {}
        for key, each in value.items():
            own[key] = copied(each)  # type: ignore[index]
        return own
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    with contextlib.suppress(TypeError):
        return copy.copy(value)
    return value
