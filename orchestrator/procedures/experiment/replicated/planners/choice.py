"""Which planner serves which family of metamodels."""

from dataclasses import replace
from typing import Any

from .....analysis.metamodels import candidates
from .....analysis.metamodels.kriging import Kriging
from .....analysis.metamodels.polynomial import Polynomial
from .....campaign import Request
from ..design import ReplicatedDesign
from ..fits import Fits
from .kriging import KrigingPlanner
from .polynomial import PolynomialPlanner
from .protocol import Planner

PLANNERS: dict[object, type[Planner[Any]]] = {Polynomial: PolynomialPlanner, Kriging.fitted: KrigingPlanner}


def planner_for(kind: str) -> type[Planner[Any]]:
    """The kinds "auto" and "none" start from a polynomial's design."""
    return PLANNERS[candidates.FAMILIES.get(kind, Polynomial)]


class Planners:
    """One experiment's. Where outputs have different families, the most flexible one chooses the points."""

    def __init__(self, design: ReplicatedDesign) -> None:
        self._planners = {planner: planner(design) for planner in PLANNERS.values()}

    def of(self, kind: str) -> Planner[Any]:
        return self._planners[planner_for(kind)]

    def _leader(self, fits: Fits) -> Planner[Any] | None:
        kinds = [model.kind for model in fits.judged_models]
        return self.of(candidates.richest(kinds)) if kinds else None

    def request(self, fits: Fits) -> Request | None:
        if (leader := self._leader(fits)) is None:
            return None
        models = [model for model in fits.judged_models if self.of(model.kind) is leader]
        request = leader.request(models, fits)
        if request and request.role == "check":
            return replace(request, state={"round": models[0].kind})
        return request

    def at_end_of_budget(self, fits: Fits) -> None:
        if leader := self._leader(fits):
            leader.at_end_of_budget()
