"""The part of the ranges that a survey covers, and random places in it."""

import numpy as np

from ...space.hypercube import latin_hypercube
from ...values import Setting
from .domain import Domain

_REACH = 5  # first half-widths that it reaches to each side on an infinite range, as far as on a finite one
_ORDINARY = 100  # first half-widths: a range that spans more is a formality
_EDGE = 0.12  # of each range, which the first settings keep off: best ones are seldom in a corner


class Box:
    """Its sides are coded as -1 and 1, and a level as its position."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._low = self._high = domain.start
        self.reach(domain.start)

    def reach(self, place: np.ndarray) -> None:
        """Make the box hold this place with room around it. A range of any ordinary size is taken whole."""
        t = self._domain
        reach = np.maximum(_REACH * t.first_widths, np.abs(place - t.start))
        whole = t.bounded & (t.high / 2 - t.low / 2 <= _ORDINARY / 2 * t.first_widths)
        self._low = np.where(whole, t.low, np.maximum(t.low, np.minimum(self._low, place - reach)))
        self._high = np.where(whole, t.high, np.minimum(t.high, np.maximum(self._high, place + reach)))

    @property
    def half_ranges(self) -> np.ndarray:
        return np.where(self._domain.numeric, (self._high - self._low) / 2, 1)

    def coded(self, places: np.ndarray) -> np.ndarray:
        return np.where(self._domain.numeric, (places - self._low) / self.half_ranges - 1, places)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """Each level, and each whole number, gets an equal share."""
        edge = 0.499 * self._domain.discrete * (self._domain.least_widths(self._low) ** self._domain.integer)
        return np.asarray(self._low - edge + unit * (self._high - self._low + 2 * edge))

    def spread(self, count: int) -> np.ndarray:
        unit = latin_hypercube(count, len(self._low), self._rng)
        return self.from_unit(np.where(self._domain.discrete, unit, _EDGE + (1 - 2 * _EDGE) * unit))

    def near(self, parents: np.ndarray, count: int, smallest: float) -> np.ndarray:
        """Moves of every size, in all the factors or in a few."""
        rng, t, k = self._rng, self._domain, parents.shape[1]
        places = parents[rng.integers(len(parents), size=count)]
        sizes = np.exp(rng.uniform(np.log(smallest), np.log(0.8), (count, 1)))
        moved = rng.random((count, k)) < rng.choice((1.5 / k, 1), (count, 1))
        least = 0.6 * t.least_widths(parents[0]) * t.integer
        steps = rng.standard_normal((count, k)) * np.maximum(sizes * self.half_ranges, least) * moved
        drawn = self.from_unit(rng.random((count, k)))
        return np.where(t.numeric, places + steps, np.where(rng.random((count, k)) < 0.6 / k, drawn, places))

    def allowed(self, places: np.ndarray) -> np.ndarray:
        return self._domain.allowed_near(np.clip(places, self._low, self._high), self.half_ranges)

    def setting(self, place: np.ndarray) -> Setting:
        return self._domain.setting(place, self.half_ranges / 10)
