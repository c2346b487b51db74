"""Places within a long computation at which it can show its progress, and be stopped."""

import contextlib
import threading
from collections.abc import Callable, Iterator


class _Current(threading.local):
    action: Callable[[], None] | None = None


_current = _Current()


def safe_point() -> None:
    """Call it in each turn of a loop that may take seconds. It may raise, so leave nothing half changed."""
    if _current.action is not None:
        _current.action()


@contextlib.contextmanager
def at_safe_points(action: Callable[[], None] | None) -> Iterator[None]:
    before, _current.action = _current.action, action
    try:
        yield
    finally:
        _current.action = before
