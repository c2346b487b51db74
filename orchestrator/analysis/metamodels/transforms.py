"""The scale on which a metamodel is fitted."""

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
