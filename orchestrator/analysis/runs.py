"""Rows that are the steps, agents or modules of runs, reduced to a value for each run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import wording
from ..errors import InputError
from ..stats.reductions import Take, reduce_runs
from ..tables import roles
from ..tables.amounts import times
from ..tables.cells import factor_values
from ..tables.layouts import ToolLayout
from ..tables.table import Table, folded
from .dependence import numbered, repeats

# Rows to a time, from which they are taken for the agents of a step and not for events that coincide.
_CROWDED = 1.5
_TAKEN = {"first": "first value", "last": "last value", "min": "least value", "max": "greatest value"}


@dataclass(frozen=True)
class RowOptions:
    """What the user said of the rows and their runs."""

    run: str | None = None
    time: str | None = None
    take: Take | None = None
    steady_state: bool = False
    replicate: str | None = None
    paired: bool | None = None  # None leaves it to the table's seeds
    missing: Sequence[float | str] = ()
    takes: Mapping[str, tuple[str, Take]] = field(default_factory=dict)  # further reductions, by name
    pooled: Collection[str] = ()  # the columns whose every row is needed

    @property
    def names_runs(self) -> bool:
        return bool(self.run or self.time or self.take or self.takes)


def _starts(*keys: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before it in any key."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def _ranked(table: Table, name: str) -> np.ndarray:
    """Each row's label as a number, or -1. Labels that are numbers keep their order."""
    labels, places = numbered(factor_values(table, name, levels=()))
    known = [label for label in labels if label is not None]
    rank = {label: i for i, label in enumerate(known if str in map(type, known) else sorted(known))}
    return np.array([rank.get(label, -1) for label in labels], int)[places]


class RowsByRun:
    """The rows with the same setting and the same `run` are one run, so its number may restart.

    `rows` holds each run's first row, and `lost` the rows that lack a setting, a run or a time.
    """

    def __init__(
        self,
        table: Table,
        points: np.ndarray,
        layout: ToolLayout,
        asked: RowOptions,
        named: Collection[str],
        replicate: str | None,
    ) -> None:
        self._table, self._layout = table, layout
        self.run = asked.run or layout.run or self._found_run(points, named) or replicate
        self.time = asked.time or layout.time
        self._part = layout.part or next(
            (n for n in roles.part_columns(table) if folded(n) not in named), None
        )
        clocks = [name for name in roles.clock_columns(table) if folded(name) not in named]
        is_guess = self.time is None and not layout.name and bool(clocks)
        if is_guess and asked.take in (None, "first", "last", "time-average"):
            self.time = clocks[0]
        if self.run is None and asked.time is None:
            raise InputError(
                f"{table.source}: this is {layout.name}, whose rows are parts of one run, and no column "
                f"tells runs apart. {layout.export} If it has such a column, name it with --run."
                if layout.export
                else f"--take: nothing tells which rows of {table.source} are one run. "
                "Name that column with --run."
            )
        if self.time is None and "time-average" in (asked.take, *(take for _, take in asked.takes.values())):
            raise InputError("--take: time-average needs each row's time. Name its column with --time.")
        at = times(table, self.time) if self.time else np.arange(len(points), dtype=float)
        labels = _ranked(table, self.run) if self.run else self._by_restarts(points, at)
        is_whole = (points >= 0) & (labels >= 0) & ~np.isnan(at)
        self.lost, order = np.flatnonzero(~is_whole), np.flatnonzero(is_whole)
        if not len(order):
            raise InputError(f"{table.source}: no row has a run, a time and every factor. Fill them in.")
        key = points * (labels.max() + 1) + labels
        order = order[np.argsort(key[order], kind="stable")]
        if np.any((np.diff(at[order]) < 0) & ~_starts(key[order])[1:]):  # most logs are in order already
            order = order[np.lexsort((at[order], key[order]))]
        self._order = order
        self._at, is_first = at[order], _starts(key[order])
        self._runs, self.rows = np.cumsum(is_first) - 1, order[is_first]
        self._is_step = _starts(self._runs, self._at)
        self._steps = np.cumsum(self._is_step) - 1
        self._is_crowded = len(order) >= _CROWDED * (self._steps[-1] + 1) or (
            layout.part is not None and not self._is_step.all()
        )
        # A clock that the runs do not share dates events, of which the last is no summary.
        if is_guess and asked.take is None and 2 * len(np.unique(self._at)) > self._steps[-1] + 1 > 1:
            self.time, self._is_crowded = None, False
        self.take: Take = asked.take or ("last" if self.time else "mean")
        self.is_trivial = len(self.rows) == len(order)
        self._remarks: list[str] = []
        if layout.run and not asked.run and not self.is_trivial:
            self._refuse_doubles()

    def _found_run(self, points: np.ndarray, named: Collection[str]) -> str | None:
        """Of the columns that could name runs, the one that tells most apart."""
        names = [name for name in roles.run_columns(self._table) if folded(name) not in named]
        return min(names, key=lambda name: repeats(self._table, points, [name])[0], default=None)

    def _by_restarts(self, points: np.ndarray, at: np.ndarray) -> np.ndarray:
        """A run ends where the time goes back to the start."""
        order = np.argsort(points, kind="stable")
        order = order[(points[order] >= 0) & ~np.isnan(at[order])]
        is_new, steps = _starts(points[order]), np.diff(at[order], prepend=0)
        is_start = is_new | (steps < 0)
        first, last = at[order][is_start], at[order][np.roll(is_start, -1)]
        is_tied = ~is_new & (steps == 0)
        if len(order) and (first.max() >= last.min() or (is_tied.any() and self._part is None)):
            raise InputError(
                f"{self._table.source}, column '{self.time}': it does not show where each run starts. "
                "Name the column that tells runs apart with --run."
            )
        labels = np.full(len(points), -1)
        labels[order] = np.cumsum(is_start)
        return labels

    def _refuse_doubles(self) -> None:
        """A known layout has one row for a run, time and agent, unless batches were joined."""
        parts = _ranked(self._table, self._part)[self._order] + 1 if self._part else 0 * self._runs
        keys = (self._steps if self.time else self._runs) * (parts.max() + 1) + parts
        order = np.argsort(keys, kind="stable")
        is_double = ~_starts(keys[order])
        if self.time:  # the step that ends a run is sometimes written twice
            is_double &= (self._is_end(last=False) | ~self._is_end(last=True))[order]
        # A list of results that were not spread into columns has several for a module.
        if is_double.any() and (self.time or self._part) and not self._table.has("name"):
            row = int(self._order[order[is_double]].min())
            raise InputError(
                f"{self._table.place(row, self.run or '')}: an earlier row has the same run, step and "
                "setting. If batches were joined, give each run a number of its own; "
                "else name every factor that varies."
            )

    def _is_end(self, last: bool) -> np.ndarray:
        """Whether each row is at its run's first, or last, time."""
        ends = reduce_runs(self._at, self._at, self._runs, len(self.rows), "last" if last else "first")
        return self._at == ends[self._runs]

    def require_constant(self, name: str) -> None:
        if name == self.run:
            return
        labels = _ranked(self._table, name)[self._order]
        if (changes := _starts(labels) & ~_starts(self._runs)).any():
            raise InputError(
                f"{self._table.place(int(self._order[changes.argmax()]), name)}: the replicate changes "
                "within a run. Name a column with --run that tells all runs at a setting apart."
            )

    def each(self) -> list[np.ndarray]:
        """The rows of each run, in order."""
        return np.split(self._order, np.flatnonzero(_starts(self._runs))[1:])

    def reduce(
        self, name: str, column: np.ndarray, take: Take | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each run's value, and the rows that those were to be made from."""
        values, at, runs, take = column[self._order], self._at, self._runs, take or self.take
        is_used = np.ones(len(values), bool)
        if take in ("first", "last"):
            is_used = self._is_end(last=take == "last")
            if self._is_sparse(values):
                held = np.where(np.isnan(values), np.nan, at)
                is_used = at == reduce_runs(held, at, runs, len(self.rows), take)[runs]
                self._remarks.append(
                    f"{name} is not in every row, so its {take} is that of the rows that have it."
                )
            values = np.where(is_used, values, np.nan)
        if self._is_crowded:
            size = int(self._steps[-1]) + 1
            low, high = (
                reduce_runs(column[self._order], at, self._steps, size, end) for end in ("min", "max")
            )
            who = f"the rows of a step ('{self._part}')" if self._part else "the rows of a step"
            within: Take = take if take in ("sum", "min", "max", "count") else "mean"
            if np.array_equal(low, high, equal_nan=True):
                within = "first"
                self._remarks.append(f"{name} is the same on {who}, and counts once.")
            else:
                self._remarks.append(f"{name} differs among {who}, so their {within} was taken first.")
            values = reduce_runs(values, at, self._steps, size, within)
            at, runs = at[self._is_step], runs[self._is_step]
            take = "sum" if within == "count" else take
        return reduce_runs(values, at, runs, len(self.rows), take), self._order[is_used]

    def _is_sparse(self, values: np.ndarray) -> bool:
        """Whether most runs record the output only now and then. Otherwise a gap at the end is a gap."""
        held = np.bincount(self._steps, ~np.isnan(values)) > 0
        runs = self._runs[self._is_step]
        stretches = np.bincount(runs, held & _starts(runs, held))
        return bool(np.mean(stretches > 1) > 1 / 2)

    def told(self) -> str:
        """What was done, in a sentence."""
        by = f"'{self.run}'" if self.run else f"where '{self.time}' starts anew"
        of = f" of {self._layout.name}" if self._layout.name else ""
        taken = _TAKEN.get(self.take, self.take)
        if self.take in ("first", "last", "time-average"):
            taken += f" by '{self.time}'" if self.time else " in the table's order"
        elif self._part and not self.time:
            taken += f" over '{self._part}'"
        return (
            f"{wording.count(len(self._order), 'row')}{of} "
            f"are {wording.count(len(self.rows), 'run')}, told apart by {by}; each run gave its {taken}."
        )

    def details(self) -> str:
        ends = self._at[np.roll(_starts(self._runs), -1)]
        lengths = []
        if self.time and ends.min() < ends.max():
            lengths = [f"The runs end at different times, from {ends.min():,.10g} to {ends.max():,.10g}."]
        return " ".join([self.told(), *self._remarks, *lengths, "--take chooses another value."])
