"""The scale on which a metamodel is fitted, and how a sentence names the two."""

import numpy as np

from ...stats.estimators import Undefined
from ...stats.scales import Scale
from ..data import Data
from ..warnings import Warnings


def fitted_scale(transform: str, X: np.ndarray, data: Data, warnings: Warnings) -> Scale:
    try:
        return Scale.fitted("none" if transform == "auto" else transform, X, data.design)
    except Undefined as error:
        warnings.add(
            "transform-undefined", f"{data.output}: no {transform} transformation was made, since {error}."
        )
        return Scale()


def label(kind: str, transform: str) -> str:
    """A metamodel as a sentence names it."""
    name = {"terms": "own-terms", "kriging": "Kriging"}.get(kind, kind)
    return f"{name} metamodel" + {
        "log": " of the log",
        "box-cox": " of the Box-Cox transform",
        "rank": " of the ranks",
    }.get(transform, "")
