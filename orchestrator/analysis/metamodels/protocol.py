"""What the rest of simorch needs of a metamodel, whatever its family."""

from typing import NamedTuple, Protocol

import numpy as np

from ...record.labels import label
from ...record.private import SavedMetamodel
from ...record.public import MetamodelFigures
from ...stats.scales import Scale
from ..data import Data
from ..warnings import Warnings
from .linear import LinearModel


class Candidate(NamedTuple):
    """A metamodel to try, as a study names it."""

    kind: str
    transform: str


class Metamodel(Protocol):
    """One output's metamodel, fitted to the design points of `data`.

    A family is a class that is called with the data, the kind, the transform and the study's [metamodel]
    table. It raises Undefined where the design is too small for it.
    """

    data: Data
    kind: str
    scale: Scale
    warnings: Warnings  # wherever a method had to give way
    predicted: np.ndarray  # at every point of `data`, check points too, in the output's units

    @property
    def estimator(self) -> str: ...

    @property
    def parameters(self) -> int:
        """Through how many points it can pass exactly."""

    @property
    def linear(self) -> LinearModel | None:
        """The regression behind it, if any. Effects, the papers' tests and some diagnostics need one."""

    def influence(self, rows: np.ndarray) -> np.ndarray:
        """How the predictions at these points answer to the design's averages, to first order."""

    def unmodelled(self, misfit: np.ndarray, se: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """How much of each point's misfit the predictions' own intervals leave out.

        `se` is the misfit's standard error, and `lower` a lower confidence bound on its size.
        """

    def figures(self, warnings: Warnings, *, brief: bool) -> MetamodelFigures:
        """Its own part of the result. `brief` leaves out what is slow."""

    def saved(self) -> SavedMetamodel:
        """What its class in `record/surfaces.py` needs in order to predict."""


def label_of(model: Metamodel) -> str:
    return label(model.kind, model.scale.name)
