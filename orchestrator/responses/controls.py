"""The tallies of one point's draws, as control variates for its outputs."""

import math

import numpy as np

from ..adapters import tallies
from ..stats import controls

_MOST_COLUMNS = 400  # of the table of runs by controls, which bounds its memory
# An output that is the same in nearly all runs is a rare event, and the rules for those need its own values.
_FEWEST_EXCEPTIONS = 8


class Controls:
    """A run that was made without them has none to its name, and so counts as it is."""

    def __init__(self) -> None:
        self.first_failure = math.inf
        self._sums, self._keys = bytearray(), bytearray()
        self._ends = [0]
        self._known: tuple[int, dict[int, np.ndarray | None]] = (0, {})

    def add(self, draws: bytes | None, *, failed: bool = False) -> None:
        if failed:
            self.first_failure = min(self.first_failure, len(self._ends) - 1)
        sums, keys = tallies.unpack(draws or b"")
        self._sums += sums
        self._keys += keys
        self._ends.append(len(self._keys) // 4)

    def saw_draws(self, runs: int) -> bool:
        return self._ends[runs] > 0

    def adjusted(self, column: int, values: np.ndarray) -> np.ndarray | None:
        """The pseudo-values of a column's first runs, or None where it is better left as it is."""
        if self._known[0] != len(values):
            self._known = len(values), {}
        if column not in self._known[1]:
            self._known[1][column] = (
                controls.adjusted(values, self._table(len(values))) if self._suit(values) else None
            )
        return self._known[1][column]

    def _suit(self, values: np.ndarray) -> bool:
        """Runs may fail, or lack an output, for what they drew, and the others' draws are then off centre.

        A chance over whole runs keeps its exact interval.
        """
        runs = len(values)
        return (
            controls.FEWEST_RUNS <= runs <= self.first_failure
            and self.saw_draws(runs)
            and not np.isnan(values).any()
            and not ((values == 0) | (values == 1)).all()
            and int(np.count_nonzero(values != np.median(values))) >= _FEWEST_EXCEPTIONS
        )

    def _table(self, runs: int) -> np.ndarray:
        end, lengths = self._ends[runs], np.diff(self._ends[: runs + 1])
        sums, keys = np.frombuffer(self._sums[: 8 * end], "<f8"), np.frombuffer(self._keys[: 4 * end], "<u4")
        names, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_part = names & tallies.PART > 0
        usable = np.flatnonzero(~is_part | (counts == np.count_nonzero(lengths)))
        kept = usable[np.lexsort((is_part[usable], -counts[usable]))[:_MOST_COLUMNS]]
        columns = np.full(len(names), len(kept))
        columns[kept] = np.arange(len(kept))
        table = np.zeros((runs, len(kept) + 1))
        table[np.repeat(np.arange(runs), lengths), columns[places]] = sums
        return table[:, :-1]
