"""One setting of the factors, with its replicates in order."""

import math
from array import array
from typing import Any

import numpy as np

from ..record.public import Failure, Role
from ..values import Setting

_KEPT_WHOLE = 10  # replicates whose undeclared outputs are kept too, to tell whether a factor moves any


class Point:
    """Replicates `0..used-1` count toward the result; those up to `ready` have arrived.

    Procedures decide from the used ones alone. That is why the number of workers, and the order in
    which replicates arrive, cannot change a result.
    """

    def __init__(
        self, number: int, factors: Setting, role: Role, width: int, sequences: tuple[str, str]
    ) -> None:
        self.number, self.factors, self.role = number, factors, role
        self.sequence, self.common_sequence = sequences  # where its seeds come from
        self.used = self.failed = self.ready = self.ordered = 0
        self.certain = 0  # how many will be used, whatever the replicates still to come say
        self.failures: dict[int, Failure] = {}
        self.layouts: dict[int, int] = {}  # each layout, and the first replicate that had it
        self.varies_from = math.inf  # the first replicate in which any output at all differs
        self._width = width
        self._values = array("d")
        self._early: dict[int, tuple[Any, ...]] = {}
        self._first: bytes | None = None
        self.first_runs: list[tuple[int, bytes]] = []  # the layout and all the outputs of each

    @property
    def worked(self) -> int:
        return self.used - self.failed

    def has(self, position: int) -> bool:
        return position < self.ready or position in self._early

    def deliver(
        self, position: int, row: list[float] | None, failure: Failure | None, layout: int, raw: bytes
    ) -> None:
        self._early[position] = (row, failure, layout, raw)
        while self.ready in self._early:
            row, failure, layout, raw = self._early.pop(self.ready)
            self._values.extend(row or [math.nan] * self._width)
            self.layouts.setdefault(layout, self.ready)
            if self.ready < _KEPT_WHOLE:
                self.first_runs.append((layout, raw))
            if failure is not None:
                self.failures[self.ready] = failure
            elif self._first is None:
                self._first = raw
            elif self.ready < self.varies_from and raw != self._first:
                self.varies_from = self.ready
            self.ready += 1

    def row(self, position: int) -> "array[float]":
        return self._values[position * self._width : (position + 1) * self._width]

    def values(self, start: int = 0) -> np.ndarray:
        """The used replicates by the declared outputs. NaN stands for a failure, or a lacking output."""
        return np.frombuffer(self._values[start * self._width : self.used * self._width]).reshape(
            -1, self._width
        )
