"""What must be settled before predictions count as precise: their own intervals, and a polynomial's form."""

import numpy as np

from ....acquisition.doubt import Doubt, Score
from ....analysis.data import Data
from ....campaign.pooled import Nodes
from ....models.fitter import Fitter
from ....models.surrogate import Surrogate
from ....record.public import OutputProgress
from ....record.reasons.common import Shortfall
from ....space.space import Space

_SLACK = 1.3  # times the precision: what a richer model's interval may be, where it only checks a polynomial
_AT_THE_CENTRE = 1.5  # times the precision: the interval there, while nothing hints at curvature


class PredictionPrecision:
    """By the worst of its `doubts`, the metamodel's own first, each with the most that its ratio counts."""

    def __init__(self, doubts: dict[Doubt, float], data: Data) -> None:
        ratios = {doubt: min(doubt.ratio, most) for doubt, most in doubts.items()}
        doubt, self._data = max(ratios, key=ratios.__getitem__), data
        self._ratio, self._place = ratios[doubt], doubt.nodes[[doubt.worst]]
        self._target = float(next(iter(doubts)).at(self._place)[2, 0])

    @property
    def ratio(self) -> float:
        return max(self._ratio, 2.0) if self._data.has_open_ends else self._ratio

    def worst(self) -> OutputProgress:
        return {"half_width": self._ratio * self._target, "target": self._target}

    def shortfall(self) -> Shortfall:
        data, half_width = self._data, self._ratio * self._target
        return Shortfall(
            data.output, half_width, self._target, data.space.decode(self._place)[0], is_predicted=True
        )


def beside(
    richer: Surrogate, polynomial: Surrogate, score: Score, space: Space, nodes: np.ndarray, terms: int = 1
) -> Doubt:
    """Of a richer model: it must be so precise that the polynomial's mean squared error is in bounds.

    With many more `terms` it differs somewhere by chance alone, so the squared gap counts per term.
    """

    def room(values: np.ndarray, means: np.ndarray) -> np.ndarray:
        allowed, gaps = _SLACK * score(values, means), polynomial.interval(values)[0] - means
        left = allowed**2 - (richer.multiplier * gaps) ** 2 / terms
        return np.asarray(np.sqrt(np.maximum(left, allowed**2 / 4)))

    return Doubt(richer, room, space, nodes, None)


def at_the_centre(fitter: Fitter, score: Score, nodes: Nodes) -> Doubt | None:
    """A plane is precise from runs at the corners, long before curvature could show.

    So the centre gets runs of its own, and more of them the more it seems to differ.
    """
    if (curved := fitter.with_curvature) is None:
        return None
    space, every = fitter.seen.space, np.vstack(nodes)
    offsets = (every - nodes.inner.mean(axis=0))[:, ~space.categorical]
    centre = every[[np.argmin(np.sum(offsets**2, axis=1))]]
    slack = _AT_THE_CENTRE / max(fitter.regression.squares - curved.squares, 1) ** 0.5

    def room(values: np.ndarray, means: np.ndarray) -> np.ndarray:
        is_there = np.isclose(space.code(values), centre).all(axis=1)
        return np.asarray(score(values, means) * np.where(is_there, slack, np.inf))

    return Doubt(curved, room, space, centre, None)
