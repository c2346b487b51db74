"""How far a surrogate's intervals are from what a question needs, all over the region."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..designs import spread
from ..models.surrogate import Surrogate
from ..space.space import Space

# From settings and the predictions there, to the half-widths that would settle the question. It is infinite
# where nothing is asked.
Score = Callable[[np.ndarray, np.ndarray], np.ndarray]

_STARTS = 12  # from which the widest interval is sought


class Doubt:
    """`ratios` are the half-widths over the allowed ones, at `nodes`: the given codes and their peaks."""

    def __init__(
        self, model: Surrogate, score: Score, space: Space, nodes: np.ndarray, rng: np.random.Generator | None
    ) -> None:
        """Without `rng`, no peaks are sought."""
        self.model, self._score, self.space = model, score, space
        found = self.at(nodes)
        self.peaks = nodes[:0]
        if rng is not None:
            starts = nodes[np.argsort(-found[1] / found[2], kind="stable")[:_STARTS]]
            self.peaks = spread.peaks(space, starts, self.ratios_at, rng)
        self.nodes = np.vstack([nodes, self.peaks])
        self.means, self.half_widths, self.allowed = (
            np.hstack([found, self.at(self.peaks)]) if len(self.peaks) else found
        )
        self.ratios = self.half_widths / self.allowed

    def at(self, coded: np.ndarray) -> np.ndarray:
        """The predictions, the longer sides of their intervals, and what those may be."""
        values = self.space.natural(coded)
        means, low, high = self.model.interval(values)
        return np.array(
            [means, np.maximum(high - means, means - low), np.maximum(self._score(values, means), 1e-100)]
        )

    def ratios_at(self, coded: np.ndarray) -> np.ndarray:
        _, half_widths, allowed = self.at(coded)
        return np.asarray(half_widths / allowed)

    @cached_property
    def worst(self) -> int:
        return int(np.argmax(self.ratios))

    @property
    def ratio(self) -> float:
        return float(self.ratios[self.worst])
