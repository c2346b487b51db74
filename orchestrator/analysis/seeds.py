"""What a table's seeds show: runs that were made twice, and random numbers that the settings share."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..tables import roles
from ..tables.cells import is_absent
from ..tables.table import Table, folded
from .dependence import numbered

_SHARED = 0.5  # of the runs: seeds that were drawn at random meet too, but seldom


def _spelled(cell: Any) -> str:
    """As text, since a seed may have more digits than a float. Empty where there is none."""
    text = str(cell).strip().removesuffix(".0")
    return text if text.isdecimal() or not (is_absent(cell) or text == "None") else ""


class SeedColumns:
    """Of a table with a row for each run. Where several columns hold seeds, a run's seed is all of them.

    `labels` numbers the distinct seeds, and a run without one has a number of its own. `repeats` are the runs
    whose seed an earlier one at the setting has too.
    """

    def __init__(self, table: Table, points: np.ndarray, named: Collection[str]) -> None:
        names = [name for name in roles.seed_columns(table) if folded(name) not in named]
        self.name = "' and '".join(names)
        self.labels = self.repeats = self._originals = np.zeros(0, int)
        self.vary = self.are_shared = False
        if not names:
            return
        keys, places = numbered(zip(*(map(_spelled, table.column(name)) for name in names), strict=True))
        is_given = np.array([any(key) for key in keys], bool)[places] & (points >= 0)
        self.labels = np.where(is_given, places, len(keys) + np.arange(len(places)))
        rows = np.flatnonzero(is_given)
        pairs = points[rows] * len(keys) + places[rows]
        _, first, groups = np.unique(pairs, return_index=True, return_inverse=True)
        originals, distinct = rows[first][groups], rows[first]
        self.repeats, self._originals = rows[originals != rows], originals[originals != rows]
        self.vary = len(distinct) > len(np.unique(points[distinct]))  # or else it is a whole batch's seed
        is_shared = np.bincount(places[distinct])[places[distinct]] > 1
        self.are_shared = bool(is_shared.sum() >= _SHARED * np.count_nonzero(points >= 0))

    def copies(self, values: np.ndarray) -> np.ndarray:
        """The repeats, if each has its original's values. Where only some have, those may agree by chance.

        `values` is runs by outputs.
        """
        is_copy = np.array_equal(values[self.repeats], values[self._originals], equal_nan=True)
        if not self.vary and np.isin(values, (0, 1)).all():
            is_copy = False  # under a batch's one seed, runs that all missed an event agree too
        return self.repeats if is_copy else self.repeats[:0]
