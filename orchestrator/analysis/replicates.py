"""From a table's rows to its replicates: summaries are left out, steps reduced, and doubts are told."""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError
from ..stats.groups import by_point
from ..study.statistics import OF_LENGTH
from ..tables import labels, layouts, roles
from ..tables.amounts import amounts, settings, times
from ..tables.table import Table, counted, folded, is_blank
from ..values import USABLE_VALUE, Value
from . import dependence, seeds, summary_rows
from .diagnostics import warn_of_codes_among
from .runs import RowOptions, RowsByRun
from .subruns import Subruns
from .warnings import Warnings

_SUBRUN = "subrun of a long run"  # a column's name
_SEEDS = "seeds of a run"  # and another's
_UNIQUE = 0.01  # of the rows may repeat a run's number, as slips, in a table that numbers its runs


def _levels_of(table: Table, name: str) -> Sequence[Any] | None:
    """None for numbers, or amounts in known units; else no levels, which makes a factor categorical."""
    with contextlib.suppress(InputError):
        if all(type(value) in (int, float) for value in settings(replace(table, notes=[]), name, None)):
            return None
    return []


class TableReplicates:
    """`table`, `points` and `values` have a row for each. `points` counts into `settings`, or is -1.

    `pairing` is the column that tells which share their random numbers, where one is known. `added` has the
    levels of the factors that were not named, but by which the file's own tool tells scenarios apart.
    """

    def __init__(
        self,
        table: Table,
        levels: Mapping[str, Sequence[Any] | None],
        outputs: Sequence[str],
        asked: RowOptions,
        warnings: Warnings,
        parts: Collection[str],
    ) -> None:
        """`parts` are the columns that the user has given another part, such as the replicate's."""
        self._warnings, self._outputs, self._asked = warnings, outputs, asked
        table, self._layout = layouts.recognize(table, list(levels), outputs)
        self.table, added = layouts.unnamed_settings(table, self._layout, list(levels), (*outputs, *parts))
        self.added = {name: _levels_of(self.table, name) for name in added}
        self._levels = levels = {**levels, **self.added}
        for name in added:
            warnings.add(
                "table-read",
                f"The runs differ in '{name}', so it was made a factor: different scenarios are no "
                f"replicates of each other. If it only numbers the runs, name it with --replicate.",
            )
        self._named = {folded(name) for name in (*levels, *outputs)}
        self.is_paired = bool(asked.paired)
        self.pairing = asked.replicate or next(filter(self.table.has, ("replicate", "seed")), None)
        self.logs: dict[str, list[np.ndarray]] = {}  # of the pooled columns, each run's values
        self.told, self.noun, self.summaries, self.copies = "", "row", 0, 0
        self._left_out: list[int] = []  # the numbers of summary rows
        self._read_without_summaries()
        for note in self.table.notes:
            warnings.add("table-read", note)
        self._tell_of_codes()
        self._gather()

    def _read_without_summaries(self) -> None:
        categorical = [name for name, own in self._levels.items() if own is not None]
        sure, doubtful = labels.labelled(self.table, self._levels, categorical)
        if sure.any():
            self._leave_out(sure)
            places = np.cumsum(~sure) - 1
            doubtful = [each._replace(rows=places[each.rows]) for each in doubtful]
        self._read()
        found = summary_rows.marked(self.table, self.points, self._matrix(), doubtful, self._named)
        if any(rows.size for rows in self._coded.values()):  # the summaries may have taken codes for values
            with contextlib.suppress(InputError):
                written = np.array([amounts(replace(self.table, notes=[]), n)[0] for n in self._outputs]).T
                found |= summary_rows.marked(self.table, self.points, written, doubtful, self._named)
        if found.any():
            self._leave_out(found)
            self._read()  # a label may have made a factor look like text

    def _leave_out(self, is_summary: np.ndarray) -> None:
        self._left_out += [self.table.rows[i] for i in np.flatnonzero(is_summary).tolist()]
        self.table = self.table.only(np.flatnonzero(~is_summary).tolist())

    def _read(self) -> None:
        table = self.table
        columns = [settings(table, name, own) for name, own in self._levels.items()]
        keys, places = dependence.numbered(zip(*columns, strict=True) if columns else [()] * len(table.rows))
        whole = np.array([None not in key for key in keys], bool)
        self.settings: list[tuple[Value, ...]] = [key for key in keys if None not in key]
        self.points = np.where(whole, np.cumsum(whole) - 1, -1)[places]
        read = {name: amounts(table, name, self._asked.missing) for name in self._outputs}
        self.values = {name: values for name, (values, _) in read.items()}
        self._coded = {name: np.flatnonzero(coded) for name, (_, coded) in read.items()}

    def _matrix(self) -> np.ndarray:
        return np.array(list(self.values.values())).T

    def _keep(self, rows: np.ndarray) -> None:
        self.table, self.points = self.table.only(rows.tolist()), self.points[rows]
        self.values = {name: values[rows] for name, values in self.values.items()}

    def _tell_of_codes(self) -> None:
        codes = " or ".join(map(wording.level, self._asked.missing))
        for name, rows in self._coded.items():
            if rows.size:
                self._warnings.add(
                    "rows-left-out",
                    f"{name}: left out {self.table.named(rows)} where it is {codes}, as --missing asks. "
                    "The estimates cover only the others, and are biased if these would have differed.",
                )
        if self._asked.missing and not any(rows.size for rows in self._coded.values()):
            self._warnings.add("table-read", f"--missing: no output is ever {codes}.")

    def _gather(self) -> None:
        """Make each row one run, or warn where it does not seem to be."""
        if self._asked.steady_state:
            self._cut_into_subruns()
        elif self._layout.name or self._asked.names_runs:
            self._reduce(self._asked)
            self._drop_copies()
            self._heed_seeds()
        else:
            self._drop_copies()
            self._inspect()
            self._heed_seeds()
        if self._left_out:
            self.summaries, listed = len(self._left_out), counted(sorted(self._left_out), "summary row")
            self._warnings.add(
                "rows-left-out", f"Left out {listed}: a mean, a total or the like of other rows is not a run."
            )

    def _seeds(self) -> seeds.SeedColumns:
        has_failed = np.isnan(self._matrix()).all(axis=1)  # and may well have been made again
        return seeds.SeedColumns(self.table, np.where(has_failed, -1, self.points), self._named)

    def _drop_copies(self) -> None:
        found = self._seeds()
        if (copies := found.copies(self._matrix())).size:
            self._warn_of_copies(found.name, self.table.named(copies, self.noun))
            self.copies, kept = len(copies), np.delete(np.arange(len(self.points)), copies)
            self.logs = {name: [logs[i] for i in kept] for name, logs in self.logs.items()}
            self._keep(kept)

    def _warn_of_copies(self, column: str, which: str) -> None:
        self._warnings.add(
            "repeated-seeds",
            f"Runs that repeat another's '{column}' and results count once. A run made again with the same "
            f"seed adds nothing, so these were left out: {which}. Give each run a seed of its own.",
        )

    def _heed_seeds(self) -> None:
        """Warn of seeds that still repeat at a setting, and pair the runs whose seeds the settings share."""
        found, paired = self._seeds(), self._asked.paired
        if not found.vary:
            return
        if found.repeats.size:
            if all(each["code"] != "dependent-rows" for each in self._warnings.items):
                self._warnings.add(
                    "repeated-seeds",
                    f"Runs with the same '{found.name}' and setting have other results, and were taken as "
                    f"independent. They are {self.table.named(found.repeats, self.noun)}. If a factor varies "
                    "that was not named, name it. If not, they share some of their random numbers, and the "
                    "intervals may be too narrow.",
                    leads=len(found.repeats) >= dependence.REPEATED * len(self.points),
                )
        elif found.are_shared and paired is False:
            self._warnings.add(
                "repeated-seeds",
                f"The settings share their '{found.name}', but were taken as independent, as --seeds asks. "
                "Effects and differences then have wrong intervals, mostly too wide. Leave out --seeds.",
                leads=False,
            )
        elif found.are_shared and not (paired and self._asked.replicate):
            self.table = self.table.with_column(_SEEDS, found.labels.tolist())
            self.is_paired, self.pairing = True, _SEEDS
            if paired is None:
                self._warnings.add(
                    "table-read",
                    f"The settings share their '{found.name}', so runs with the same one were paired, "
                    "as common random numbers. --seeds independent turns that off.",
                )

    def _cut_into_subruns(self) -> None:
        asked = self._asked
        for take in {asked.take, *(take for _, take in asked.takes.values())} & set(OF_LENGTH):
            raise InputError(f"--steady-state: a {take} depends on the subruns' length. Take a mean.")
        runs, time = by_point(self.points), None
        if self._layout.run or asked.run or asked.time or self.pairing or roles.run_columns(self.table):
            found = RowsByRun(self.table, self.points, self._layout, asked, self._named, self.pairing)
            if not found.is_trivial:
                runs, time = self._without_copies(found.each()), found.time
        if not runs:
            raise InputError(f"{self.table.source}: no row has every factor. Fill them in.")
        at = times(self.table, time) if time and asked.take == "time-average" else None
        own = [dict(zip(self._levels, self.settings[self.points[rows[0]]], strict=True)) for rows in runs]
        subruns = Subruns(runs, own, list(self.values.values()), at, alike=self.is_paired)
        self.table = self.table.with_column(_SUBRUN, subruns.labels.tolist())
        self._keep(np.flatnonzero(subruns.labels >= 0))
        self._layout, self.pairing = layouts.ToolLayout(), _SUBRUN
        self._reduce(replace(asked, run=_SUBRUN, time=time, take=asked.take or "mean"))
        self.told, self.noun = subruns.told(), "subrun"
        subruns.warn(self._warnings)

    def _without_copies(self, runs: list[np.ndarray]) -> list[np.ndarray]:
        """Of long runs, each given by its rows."""
        first, values = np.array([rows[0] for rows in runs]), self._matrix()
        found = seeds.SeedColumns(self.table.only(first.tolist()), self.points[first], self._named)
        copies = found.copies(np.array([np.nansum(values[rows], axis=0) for rows in runs]))
        if copies.size:
            self._warn_of_copies(found.name, f"the runs that start in {self.table.named(first[copies])}")
        return [runs[i] for i in np.delete(np.arange(len(runs)), copies)]

    def _reduce(self, asked: RowOptions) -> None:
        table, paired = self.table, self.is_paired
        runs = RowsByRun(table, self.points, self._layout, asked, self._named, self.pairing)
        within = [n for n in (runs.time, self._layout.part) if n and folded(n) in map(folded, self._levels)]
        if paired and self.pairing:
            runs.require_constant(self.pairing)
        elif paired:
            is_shared = runs.run and len({str(table.column(runs.run)[i]) for i in runs.rows}) < len(runs.rows)
            self.pairing = self._layout.replicate or (runs.run if is_shared else None)
        elif runs.run and within:
            self._warnings.add(
                "dependent-rows",
                f"'{within[0]}' is a factor, so the same runs appear at several settings, and effects and "
                f'differences have wrong intervals. Pair them: --seeds common --replicate "{runs.run}".',
            )
        if runs.lost.size:
            self._warnings.add("rows-left-out", f"Left out {table.named(runs.lost)} for a missing value.")
        reduced = {}
        for name, values in self.values.items():
            reduced[name], rows = runs.reduce(name, values)
            lacking = np.isnan(values[rows])
            if not runs.is_trivial and (gaps := np.setdiff1d(rows[lacking], self._coded[name])).size:
                self._warnings.add(
                    "rows-left-out",
                    f"{name}: passed over {table.named(gaps)}, where it has no {USABLE_VALUE}.",
                )
            if runs.take != "count":
                warn_of_codes_among(name, values[rows[~lacking]], self.points[rows[~lacking]], self._warnings)
        for name, (column, take) in asked.takes.items():
            reduced[name] = runs.reduce(column, self.values[column], take)[0]
        for name in () if runs.is_trivial else asked.pooled:
            self.logs[name] = [log[~np.isnan(log)] for log in (self.values[name][own] for own in runs.each())]
        self._keep(runs.rows)
        self.values = reduced
        if not runs.is_trivial and not asked.steady_state:
            self.told, self.noun = runs.told(), "run"
            if self.logs:
                self.told += " Outputs that are defined with no take are over all the rows."
            self._warnings.add("table-read", runs.details())

    def _warn_of_unnumbered(self, name: str) -> None:
        rows = np.flatnonzero(np.fromiter(map(is_blank, self.table.column(name)), bool) & (self.points >= 0))
        if rows.size:
            self._warnings.add(
                "table-read",
                f"Kept {self.table.named(rows)} with no '{name}'. If they are not runs, remove them; "
                "if they belong to the run above, fill in its number.",
            )

    def _inspect(self) -> None:
        replicate = self._asked.replicate
        ids = [name for name in roles.run_columns(self.table) if folded(name) not in self._named]
        ids += [replicate] if replicate and folded(replicate) not in map(folded, ids) else []
        share, varies = dependence.repeats(self.table, self.points, ids) if ids else (0, False)
        sure, likely = summary_rows.unmarked(self.points, self._matrix(), varies and share < _UNIQUE)
        if likely.size:
            self._warnings.add(
                "table-read",
                f"Kept {self.table.named(likely)} that may be summary rows: each equals a mean, a total or "
                "the like of the others at its setting. If they are not runs, remove them.",
            )
        if sure.size:
            self._left_out += [self.table.rows[i] for i in sure]
            self._keep(np.delete(np.arange(len(self.points)), sure))
        if varies and not self.is_paired:
            self._warn_of_unnumbered(ids[0])
        if varies and share >= dependence.REPEATED:
            found: str | None = f"rows at the same setting share their '{ids[0]}'"
        else:
            found = dependence.evidence(self.table, self.points, self.values, self._levels, ids, varies)
        if found:
            self._warnings.add(
                "dependent-rows",
                f"The rows do not look like independent runs: {found}. They were taken as such, so the "
                "intervals may be far too narrow. If they are steps or agents, name the run's column with "
                "--run (and see --time and --take); if a factor varies that was not named, name it.",
            )
        for name, values in self.values.items():
            rows = np.flatnonzero(~np.isnan(values) & (self.points >= 0))
            warn_of_codes_among(name, values[rows], self.points[rows], self._warnings)
