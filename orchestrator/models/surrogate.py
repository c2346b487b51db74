"""What a fitted metamodel answers, whether it is a regression or Kriging."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..record.private import SavedMetamodel
from ..stats.scales import Scale
from .noise import Noise

# The predictions' variances at some settings, and their covariances with the one at a position
Covariances = tuple[np.ndarray, Callable[[int], np.ndarray]]


class Surrogate(ABC):
    """It never changes once it is fitted. Settings are given as `Space.values` does.

    It is fitted on its `scale`, where a prediction's half-width is `multiplier` standard errors.
    """

    kind: str
    scale: Scale
    noise: Noise
    multiplier: float

    @abstractmethod
    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On its scale: the predictions, and their standard errors."""

    @abstractmethod
    def covariance(self, values: np.ndarray) -> Covariances:
        """Of the predictions' errors, on its scale."""

    @abstractmethod
    def saved(self) -> SavedMetamodel:
        """For its reader in `record/surfaces/`."""

    def interval(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the output's units: the predictions, their lows and their highs."""
        centres, se = self.predict(values)
        back, half = self.scale.back, self.multiplier * se
        return back(centres), back(centres - half), back(centres + half)

    def run_variance(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Of one more run at each setting, on its scale, given the predictions in the output's units."""
        return np.asarray(self.noise.of_a_run(values) * self.scale.slope(means) ** 2)
