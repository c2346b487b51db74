"""Places within a long computation at which it can show its progress, and be stopped."""

import contextlib
from collections.abc import Callable, Iterator

from .per_thread import PerThread

_action = PerThread[Callable[[], None]]()


def safe_point() -> None:
    """Call it in each turn of a loop that may take seconds. It may raise, so leave nothing half changed."""
    if _action.value is not None:
        _action.value()


@contextlib.contextmanager
def at_safe_points(action: Callable[[], None] | None) -> Iterator[None]:
    before, _action.value = _action.value, action
    try:
        yield
    finally:
        _action.value = before
