"""Which family fits each kind of metamodel, and the order in which `kind = "auto"` tries them."""

from collections.abc import Callable

from ...designs.basis import distinct_polynomials
from ...space.space import Space
from ...study.model import MetamodelSection
from ..data import Data
from .kriging import Kriging
from .polynomial import Polynomial
from .protocol import Candidate, Metamodel

# From the simplest to the most flexible. Where outputs differ, the later one's planner chooses the points.
FAMILIES: dict[str, Callable[[Data, str, str, MetamodelSection], Metamodel]] = {
    "linear": Polynomial,
    "interactions": Polynomial,
    "quadratic": Polynomial,
    "terms": Polynomial,
    "kriging": Kriging.fitted,
}
LAST_RESORT = "kriging"  # where `kind = "auto"` finds no valid polynomial


def fit(data: Data, candidate: Candidate, options: MetamodelSection) -> Metamodel:
    """Raises Undefined if the design is too small for it."""
    return FAMILIES[candidate.kind](data, candidate.kind, candidate.transform, options)


def simplest_first(space: Space, kind: str, transform: str, options: MetamodelSection) -> list[Candidate]:
    """For "auto", the polynomials. A transformation comes before more terms, since it needs no new points."""
    if kind != "auto":
        return [Candidate(kind, transform)]
    transforms = ["none", "log"] if transform == "auto" and options.estimator != "rank" else [transform]
    return [Candidate(kind, each) for kind in distinct_polynomials(space) for each in transforms]


def richest(kinds: list[str]) -> str:
    return max(kinds, key=list(FAMILIES).index)
