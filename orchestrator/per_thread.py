"""What a thread is doing now, for code that cannot be handed it: a hook, or the depths of a computation."""

import threading
from typing import Generic, TypeVar

T = TypeVar("T")


class PerThread(threading.local, Generic[T]):
    """Not a `ContextVar`, which a greenlet would not see: salabim runs a model's processes in those."""

    value: T | None = None
