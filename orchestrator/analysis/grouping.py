"""A table's rows grouped into points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError, suggest
from ..limits import MAX_FACTORS, MAX_LEVELS
from ..record import replicates
from ..record.public import Origin, PointEntry
from ..responses.responses import Estimate
from ..space.space import Axis, Space
from ..stats.groups import by_point, places_within
from ..stats.sample import Sample
from ..study.loading import validated
from ..study.model import Factor
from ..study.plan import space_of
from ..study.statistics import statistics_in
from ..tables.cells import factor_values
from ..tables.reading import read_table
from ..tables.table import folded
from ..values import LARGEST, USABLE_VALUE
from . import estimating, magnitudes
from .data import Data
from .dependence import numbered, repeats
from .derived import Derived
from .diagnostics import Locate
from .replicates import TableReplicates
from .runs import RowOptions
from .warnings import Warnings


class GroupedRows:
    """A row that lacks a factor is left out; one that lacks an output is left out for that output alone."""

    def __init__(
        self,
        source: Any,
        factors: Mapping[str, Mapping[str, Any]],
        derived: Derived,
        asked: RowOptions,
        *,
        sheet: str | None,
        encoding: str | None,
    ) -> None:
        outputs, self._derived, replicate = derived.columns, derived, asked.replicate
        asked = replace(asked, takes=derived.takes, pooled=() if asked.take else derived.pooled)
        names = [*factors, *outputs, *filter(None, [replicate])]
        if not outputs:
            raise InputError(
                "outputs: name at least one column that was measured, as in --outputs wait,cost."
            )
        if len(factors) > MAX_FACTORS:
            raise InputError(f"factors: {len(factors):,} are over the limit of {MAX_FACTORS}.")
        for i, name in enumerate(names):
            if name in names[:i] or (name == "intercept" and name in factors):
                raise InputError(
                    f"'{name}' is named twice, or is a reserved name. Give each column one part."
                )
        if asked.run is not None and asked.run in (*outputs, asked.time):
            raise InputError(f"--run: '{asked.run}' is an output or the time too. Give each column one part.")
        wanted = list(dict.fromkeys([*names, *filter(None, [asked.run, asked.time])]))
        self.outputs, self.warnings = list(derived.definitions), Warnings()
        self._analyzed: dict[str, np.ndarray] = {}  # each output's value in each row, once `data` has had it
        table = read_table(source, wanted, sheet=sheet, encoding=encoding)
        levels = {name: keys.get("levels") for name, keys in factors.items()}
        found = TableReplicates(table, levels, outputs, asked, self.warnings, wanted)
        self._paired = paired = found.is_paired
        self.names_factors = bool(factors)
        factors = {**factors, **{n: {} if own is None else {"levels": own} for n, own in found.added.items()}}
        self._table = table = found.table
        self.are_subruns = asked.steady_state
        self._logs, self._needs_guard = found.logs, asked.steady_state
        self.source, self._values, self._point = table.source, found.values, found.points
        self._column = self._replicates(found.pairing) if paired else np.arange(len(table.rows))
        if not paired:
            self._warn_of_repeats(replicate)
        self._used = (
            (self._point >= 0) & (self._column >= 0) & ~np.all(np.isnan(list(self._values.values())), axis=0)
        )
        self._count_aloud(found)
        # Points in order of appearance, with a study's check points after its design.
        self._is_check = np.zeros(len(found.settings), bool)
        has_roles = table.has("role") and factors and "role" not in map(folded, names)
        if has_roles and set(roles := table.column("role")) <= {"design", "check"}:
            self._is_check[self._point[self._used & (np.array(roles) == "check")]] = True
        present = np.unique(self._point[self._used])
        self._order = present[np.argsort(self._is_check[present], kind="stable")]
        self._settings = [dict(zip(factors, found.settings[i], strict=True)) for i in self._order]
        own = dict(zip(present, by_point(np.where(self._used, self._point, -1)), strict=True))
        self._rows = [own[i] for i in self._order]  # those of each point that are used
        self.space = Space(tuple(self._axis(name, keys) for name, keys in factors.items()))
        derived.check_factors(self.space)

    def _replicates(self, name: str | None) -> np.ndarray:
        """Each row's column of common random numbers, or -1."""
        table = self._table
        if name is None:
            self.warnings.add(
                "paired-by-order",
                "No replicate column was named, so each point's first rows were taken to share a seed, "
                "then its second, and so on.",
            )
            return places_within(self._point)
        labels = factor_values(table, name, levels=())
        distinct, columns = numbered(labels)
        is_given = np.array([label is not None for label in distinct], bool)
        columns = np.where(is_given, np.cumsum(is_given) - 1, -1)[columns]
        rows = np.flatnonzero((columns >= 0) & (self._point >= 0))
        first = np.unique(self._point[rows] * len(distinct) + columns[rows], return_index=True)[1]
        if len(first) < len(rows):
            row = int(np.setdiff1d(rows, rows[first])[0])
            raise InputError(
                f"{table.place(row, name)}: replicate {labels[row]} appears twice at the same setting. "
                "Name every factor that varies, remove the repeat, or pair the rows by their seed. "
                "If the rows are steps or agents of a run, name its column with --run."
            )
        return columns

    def _warn_of_repeats(self, name: str | None) -> None:
        if name is None and not self._table.has("replicate"):
            return
        name = name or "replicate"
        if repeats(self._table, self._point, [name])[0] >= 1 / 2:
            self.warnings.add(
                "table-read",
                f"The column '{name}' repeats itself at the same setting. If a factor varies that was not "
                "named, its effect is being taken for noise.",
            )

    def _count_aloud(self, found: TableReplicates) -> None:
        table, used = self._table, self._used

        def named(rows: np.ndarray) -> str:
            return table.named(rows, found.noun, "from row " if found.told else "")

        for name, values in self._values.items():
            if not np.any(used & ~np.isnan(values)):
                mend = (
                    " If it holds formulas, open the workbook and save it." if ".xls" in table.source else ""
                )
                raise InputError(
                    f"{table.source}, column '{name}': no row has a number here and a value for every factor."
                    f" Those of {LARGEST:g} or more in size do not count.{mend}"
                )
            if (lacking := np.flatnonzero(used & np.isnan(values))).size:
                message = f"{name}: left out {named(lacking)}, where it has no {USABLE_VALUE}."
                self.warnings.add("rows-left-out", message)
        self.account = f"Used {wording.count(int(used.sum()), found.noun)}"
        if not used.all():
            self.warnings.add(
                "rows-left-out", f"Left out {named(np.flatnonzero(~used))} for a missing value."
            )
        self.account += "." if used.all() else f", and left out {int((~used).sum()):,}."
        if found.summaries:
            self.account += f" Left out {wording.count(found.summaries, 'summary row')}."
        if found.copies:
            self.account += f" Left out {wording.count(found.copies, 'repeat')} of a seed."
        if found.told:
            self.account += f" {found.told}"

    def _axis(self, name: str, keys: Mapping[str, Any]) -> Axis:
        """The factor as the data span it, but for what the user has declared."""
        seen = list(dict.fromkeys(setting[name] for setting in self._settings))
        axis = Axis.spanning(name, seen)
        if unknown := [key for key in keys if key not in Factor.model_fields]:
            raise InputError(
                f"factors.{name}: unknown key '{unknown[0]}'. {suggest(unknown[0], Factor.model_fields)}"
            )
        if "levels" in keys and not keys["levels"]:
            axis = Axis(name, levels=tuple(seen))
        elif keys:
            spanned = {} if axis.levels or "levels" in keys else {"low": axis.low, "high": axis.high}
            try:
                axis = space_of({name: validated(Factor, spanned | dict(keys))}).axes[0]
            except InputError as error:
                raise InputError(f"factors.{name}: {error}") from None
            points, rows = np.unique(self._point, return_index=True)
            first = rows[np.searchsorted(points, self._order)]
            at = {setting[name]: row for setting, row in zip(self._settings[::-1], first[::-1], strict=True)}
            accepted = {value: axis.accept(value, self._table.place(at[value], name)) for value in seen}
            for setting in self._settings:
                setting[name] = accepted[setting[name]]
        if len(axis.levels) > MAX_LEVELS:
            raise InputError(
                f"{self.source}, column '{name}': "
                f"{len(axis.levels):,} levels are over the limit of {MAX_LEVELS:,}. Is it a factor?"
            )
        if len(set(map(folded, axis.levels))) < len(axis.levels):
            self.warnings.add(
                "table-read",
                f"Some levels of {name} differ only in letter case or spacing, and were kept apart.",
            )
        if axis.size == 1:
            self.warnings.add(
                "constant-factor", f"{name} has one value throughout, so its effect cannot be estimated."
            )
        return replace(axis, integer=axis.integer and axis.size <= 2)

    def points(self) -> list[PointEntry]:
        return [
            {
                "factors": setting,
                "role": "check" if self._is_check[i] else "design",
                "replicates": len(rows),
                "failed": 0,
                "outputs": {},
            }
            for setting, i, rows in zip(self._settings, self._order, self._rows, strict=True)
        ]

    def analyzed(self) -> replicates.Replicates:
        """The runs, once `data` has been asked for each output."""
        blocks = []
        for rows, point in zip(self._rows, self.points(), strict=True):
            numbers = 1 + (self._column[rows] if self._paired else np.arange(len(rows)))
            values = np.column_stack([each[rows] for each in self._analyzed.values()])
            blocks.append(replicates.PointReplicates(point["factors"], point["role"], numbers, None, values))
        has_roles = bool(self._is_check.any())
        return replicates.Replicates(self.space.names, self.outputs, [], has_roles, blocks, has_seeds=False)

    def _estimates(self, name: str, confidence: float) -> tuple[np.ndarray, list[Estimate]]:
        """Each row's value or pseudo-value, and for a derived output each point's estimate."""
        if self._derived.is_a_column(name):
            return self._values[name], []
        values, estimates = np.full(len(self._used), np.nan), []
        for setting, rows in zip(self._settings, self._rows, strict=True):
            found = self._derived.estimate(
                name, setting, rows, self._values, self._logs, confidence, live=self._needs_guard
            )
            values[rows] = found.values
            estimates.append(found)
        return values, estimates

    def data(self, output: str, confidence: float) -> tuple[Data, list[int], Locate]:
        """One output's data, where its points are in `points()`, and how to find a value's row."""
        rank = np.empty(len(self._is_check), int)
        rank[self._order] = np.arange(len(self._order))
        values, estimates = self._estimates(output, confidence)
        self._analyzed[output] = values
        if not (rows := np.flatnonzero(self._used & ~np.isnan(values))).size:
            raise InputError(f"outputs.{output}: it has no {USABLE_VALUE}. Look for a division by zero.")
        if magnitudes.is_tiny(values[rows]):
            raise magnitudes.refusal(output, values[rows])
        definition = self._derived.definitions[output]
        positions, points = np.unique(rank[self._point[rows]], return_inverse=True)
        estimates = [estimates[i] for i in positions] if estimates else []
        columns = self._column[rows] if self._paired else places_within(points)
        sample = Sample(points, columns, values[rows], self._paired)
        size = int(np.sum(~self._is_check[self._order[positions]])) or len(positions)
        data = Data(
            output,
            self.space,
            [self._settings[i] for i in positions],
            size,
            sample,
            confidence,
            live=self._needs_guard,
            deterministic=estimating.is_exact(definition),
            statistic=estimating.statistic_of(definition),
            ends=estimating.ends_of(estimates),
            hidden=estimating.hidden_in(estimates),
            is_pooled=any(
                each.source in self._logs and each.wants_series for each in statistics_in(definition)
            ),
        )
        return data, positions.tolist(), lambda index: self._origin(rows[index])

    def _origin(self, index: int) -> Origin:
        table = self._table
        seeds = [table.columns[j] for j, name in enumerate(table.header) if folded(name) == "seed"]
        row, seed = int(table.rows[index]), str(seeds[0][index]).strip() if seeds else ""
        return {"row": row, "seed": int(seed)} if seed.isdecimal() else {"row": row}
