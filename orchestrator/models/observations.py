"""What a metamodel is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..space.space import Space
from ..stats.sample import Sample
from ..study.quantities import Target


@dataclass(frozen=True)
class Observations:
    """One output at the settings `values`. `plain` is `sample` without control variates.

    `target` is the error that matters, if that is known. `hidden` is how far each average may be off through
    events that no run has shown.
    """

    space: Space
    values: np.ndarray
    sample: Sample
    plain: Sample
    confidence: float
    target: Target | None = None
    is_exact: bool = False
    is_chance: bool = False
    hidden: np.ndarray | None = None
    all_at_once: float | None = None  # the confidence with which all predictions must hold together

    @cached_property
    def coded(self) -> np.ndarray:
        return self.space.code(self.values)

    @cached_property
    def size(self) -> float:
        """Of the largest average, beside which a small error is round-off."""
        return float(np.abs(self.sample.means).max()) or 1.0
