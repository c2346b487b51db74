"""The metamodels that `kind = "auto"` tries, simplest first."""

from ..designs.basis import POLYNOMIALS, term_count
from ..study.limits import MAX_TERMS
from ..study.model import Metamodel
from ..study.space import Space
from .data import Data
from .kriged import Kriged
from .polynomial import Polynomial

Rung = tuple[str, str]  # a kind and a transform
Model = Polynomial | Kriged


def rungs(space: Space, kind: str, transform: str, options: Metamodel) -> list[Rung]:
    """The polynomials; a transformation comes before more terms, since it needs no new points."""
    if kind != "auto":
        return [(kind, transform)]
    kinds = {
        term_count(space, kind): kind for kind in reversed(POLYNOMIALS)
    }  # of equal ones, the simplest name
    transforms = ["none", "log"] if transform == "auto" and options.estimator != "rank" else [transform]
    return [(kinds[size], each) for size in sorted(kinds) if size <= MAX_TERMS for each in transforms]


def fit(data: Data, rung: Rung, options: Metamodel) -> Model:
    """Raises Undefined if the design is too small for it."""
    kind, transform = rung
    return Kriged(data, transform) if kind == "kriging" else Polynomial(data, kind, transform, options)
