"""Hearing of every generator that is made or seeded, under whatever name and by whatever library.

Neither `random` nor NumPy has a hook for this, and wrapping their public names would miss a name that was
imported earlier. So each is tapped at the one place that all of its seeding passes through. A tap changes
no random number. If a library's version lacks that place it goes unheard, which a test shows.
"""

import contextlib
import functools
import gc
import operator
import random
import sys
import threading
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any, Protocol

from ..per_thread import PerThread

# These keep their generators in compiled code, so only the seed can be seen.
_SEEDED_BY_CALL = {
    "torch": ("manual_seed",),
    "jax.random": ("key", "PRNGKey"),
    "tensorflow.random": ("set_seed",),
}


class Listener(Protocol):
    """Each method is called straight from a tap, whose own caller is the code that seeds."""

    def python_seeding(self, generator: random.Random, seed_it: Callable[[], None]) -> None:
        """A `random.Random` is to be seeded, or to have its state set. The listener calls `seed_it`."""

    def numpy_making(self) -> None:
        """A bit generator is being made: `being_made` finds it."""

    def numpy_legacy_seeding(self, seed: Any) -> None:
        """`numpy.random.seed`, or a `RandomState`, is about to use this seed."""

    def library_seeding(self, seed: Any) -> None: ...


listening = PerThread[Listener]()


class Taps:
    """They are in place while some runner needs them, so that the user's process is left as it was."""

    _lock, _users, _undo = threading.Lock(), 0, contextlib.ExitStack()
    _untapped: dict[str, Callable[[Any, contextlib.ExitStack], None]] = {}
    _modules_seen = 0

    @classmethod
    def acquire(cls) -> None:
        with cls._lock:
            cls._users += 1
            if cls._users == 1:
                cls._untapped = {"random": _tap_python, "numpy.random": _tap_numpy}
                cls._untapped |= dict.fromkeys(_SEEDED_BY_CALL, _tap_library)
                cls._modules_seen = 0

    @classmethod
    def renew(cls) -> None:
        """Tap what has been imported since. A model may import NumPy in its first run, or never."""
        if len(sys.modules) != cls._modules_seen:
            with cls._lock:
                cls._modules_seen = len(sys.modules)
                for name in cls._untapped.keys() & sys.modules.keys():
                    cls._untapped.pop(name)(sys.modules[name], cls._undo)

    @classmethod
    def release(cls) -> None:
        with cls._lock:
            cls._users -= 1
            if not cls._users:
                cls._undo.close()


def _replace(holder: Any, name: str, value: Any, undo: contextlib.ExitStack) -> None:
    undo.callback(setattr, holder, name, getattr(holder, name))
    setattr(holder, name, value)


class _Method:
    def code(self, /, *arguments: Any, _tap: Callable[..., None], **keywords: Any) -> None:
        """It takes the place of a method that uses `super()`, so it needs the same closure."""
        __class__  # type: ignore[name-defined]  # noqa: B018
        _tap(self, arguments, keywords)


METHOD_CODE = _Method.code.__code__


def _tap_python(module: Any, undo: contextlib.ExitStack) -> None:
    """By the methods' code, since `random.seed` is bound to the method itself."""
    for method in (module.Random.seed, module.Random.setstate):
        if isinstance(method, FunctionType) and method.__code__.co_freevars == ("__class__",):
            plain = FunctionType(method.__code__, vars(module), None, method.__defaults__, method.__closure__)
            _replace(method, "__kwdefaults__", {"_tap": functools.partial(_seed_python, plain)}, undo)
            _replace(method, "__code__", METHOD_CODE, undo)


def _seed_python(plain: Callable[..., None], generator: random.Random, arguments: Any, keywords: Any) -> None:
    if (listener := listening.value) is None:
        plain(generator, *arguments, **keywords)
    else:
        listener.python_seeding(generator, functools.partial(plain, generator, *arguments, **keywords))


def _tap_numpy(module: Any, undo: contextlib.ExitStack) -> None:
    """Every bit generator first makes itself a lock, and a legacy seed is first tried as an index."""

    def lock(make: Callable[[], Any]) -> Any:
        if (listener := listening.value) is not None:
            listener.numpy_making()
        return make()

    def index(seed: Any) -> int:
        if (listener := listening.value) is not None:
            listener.numpy_legacy_seeding(seed)
        return operator.index(seed)

    for name in vars(module.bit_generator).keys() & {"Lock", "RLock"}:
        tapped = functools.partial(lock, getattr(module.bit_generator, name))
        _replace(module.bit_generator, name, tapped, undo)
    if hasattr(legacy := sys.modules.get("numpy.random._mt19937"), "operator"):
        _replace(legacy, "operator", SimpleNamespace(**vars(operator) | {"index": index}), undo)


def being_made() -> Any:
    """The bit generator that has no lock yet. It is among the youngest objects, so it is soon found."""
    kind = sys.modules["numpy.random"].BitGenerator
    for generation in range(3):
        for each in reversed(gc.get_objects(generation)):
            if issubclass(type(each), kind) and each.lock is None:
                return each
    return None


def _tap_library(module: Any, undo: contextlib.ExitStack) -> None:
    def tapped(plain: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(plain)
        def seeding(seed: Any, *arguments: Any, **keywords: Any) -> Any:
            if (listener := listening.value) is not None:
                listener.library_seeding(seed)
            return plain(seed, *arguments, **keywords)

        return seeding

    for name in vars(module).keys() & _SEEDED_BY_CALL.get(module.__name__, ()):
        _replace(module, name, tapped(getattr(module, name)), undo)
