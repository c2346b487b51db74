"""A saved metamodel as a function of the factors, with a reader for each kind and version.

A released reader never changes what it computes. A metamodel that means something new gets a new version.
"""

from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ...space.space import Space
from ..private import SavedMetamodel
from .kriging_1 import KrigingSurface
from .kriging_2 import UniversalKrigingSurface
from .polynomial import PolynomialSurface
from .surface import Surface

__all__ = ["PolynomialSurface", "Surface", "form_of", "restored"]

_READERS: dict[tuple[str, int], Callable[[Space, Any], Surface]] = {
    ("polynomial", 1): PolynomialSurface,
    ("kriging", 1): KrigingSurface,
    ("kriging", 2): UniversalKrigingSurface,
}


def form_of(saved: SavedMetamodel) -> tuple[str, int]:
    """Its kind and version. The first two releases saved neither."""
    return saved.get("kind", "polynomial" if "basis" in saved else "kriging"), saved.get("version", 1)


def restored(space: Space, saved: SavedMetamodel) -> Surface:
    if (form := form_of(saved)) not in _READERS:
        raise InputError(
            f"The result has a metamodel from a newer simorch ({form[0]}, version {form[1]}). "
            "Upgrade simorch to predict from it."
        )
    return _READERS[form](space, saved)
