"""Whether limits on outputs hold at some settings, by the intervals of their metamodels."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..study.limit import Limit
from .surfaces import Surface


class Calls:
    """`excess`, `best` and `worst` (limits, settings) are how far each estimate, and each end of its
    interval, is beyond its limit."""

    def __init__(self, limits: Sequence[Limit], surfaces: Mapping[str, Surface], values: np.ndarray) -> None:
        found = {name: surfaces[name].at(values) for name in dict.fromkeys(each.output for each in limits)}
        beyond = np.array([each.excess(np.array(found[each.output])) for each in limits])
        self.excess = beyond[:, 0]
        self.best = np.nan_to_num(beyond[:, 1:].min(axis=1), nan=-np.inf)
        self.worst = np.nan_to_num(beyond[:, 1:].max(axis=1), nan=np.inf)
        self.holds = np.asarray((self.worst <= 0).all(axis=0))
        self.fails = np.asarray((self.best > 0).any(axis=0))
        self.undecided = ~self.holds & ~self.fails
        self.likely_holds = np.asarray((self.excess <= 0).all(axis=0))

    @property
    def words(self) -> np.ndarray:
        return np.select([self.holds, self.fails], ["yes", "no"], "undecided")
