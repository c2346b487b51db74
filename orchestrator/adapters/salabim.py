"""salabim seeds `random` and NumPy with a constant whenever an Environment is made without a seed."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any

from .sources import Sources, imports

_NAME = "salabim"


def is_imported_by(sources: Sources) -> bool:
    return any(
        name.split(".")[0] == _NAME for _, text in sources.modules.values() for name in imports(text, "")
    )


def is_left_unseeded_by(sources: Sources) -> bool:
    return is_imported_by(sources) and not any(b"random_seed" in text for _, text in sources.modules.values())


def environment_class(*, is_expected: bool) -> Any:
    """None if the model has no salabim. One that `is_expected` may be imported only in the first run."""
    if is_expected:
        with contextlib.suppress(ImportError):  # the model's own import reports that
            importlib.import_module(_NAME)
    return getattr(sys.modules.get(_NAME), "Environment", None)


@contextlib.contextmanager
def default_seed(environment: Any, seed: int) -> Iterator[None]:
    """Has `Environment()` start from this seed. One that the model passes is left alone."""
    scope = environment.__init__.__globals__
    plain = scope.get("_random_seed")
    scope["_random_seed"] = lambda given, **keywords: plain(seed if given is None else given, **keywords)
    try:
        yield
    finally:
        scope["_random_seed"] = plain
