"""One point's runs, and its estimate of each output from the first so many of them."""

import math
from array import array
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..stats import chances, influence, quantiles
from ..study.statistics import Definition, Formula, Statistic, statistics_in
from ..values import LARGEST, Setting
from .controls import Controls
from .measures import Measures, Run, keeps_log
from .spool import Spool, SpooledSeries


class Estimate(NamedTuple):
    """A pseudo-value for each run, or NaN. `ends` is its interval, if that is not the one of their mean.

    `hidden` is how far a formula could be moved by events that no run has shown.
    """

    values: np.ndarray
    ends: tuple[float, float] | None = None
    hidden: float = 0.0


class Responses:
    """`live` says that the number of runs is decided by looking at them."""

    def __init__(
        self,
        measures: Measures,
        factors: Setting,
        spool: Spool,
        confidence: float,
        *,
        live: bool = True,
        controls: bool = False,
    ) -> None:
        self.measures, self._factors, self._confidence, self._live = measures, factors, confidence, live
        self.controls = Controls() if controls else None
        self.width = len(measures.columns)
        self.logs = {
            j: SpooledSeries(spool, timed=each.curve)
            for j, each in enumerate(measures.columns)
            if each and keeps_log(each)
        }
        self._rows, self._counts = array("d"), array("d")  # the counts stay empty while all are one
        self._gaps: list[tuple[int, str, int]] = []
        self._known: tuple[int, dict[tuple[object, float], Estimate]] = (0, {})

    def add_row(self, row: list[float], draws: bytes | None = None) -> None:
        """A run of plain numbers that worked."""
        self._rows.extend(row)
        if self.controls:
            self.controls.add(draws)
        if self._counts:
            self._counts.extend([1.0] * self.width)

    def add(self, run: Run, draws: bytes | None = None) -> None:
        if self.controls:
            self.controls.add(draws, failed=run.failure is not None)
        position = len(self._rows) // self.width
        if run.counts or self._counts:
            self._counts.extend([1.0] * (len(self._rows) - len(self._counts)))
            self._counts.extend(run.counts or [1.0] * self.width)
        self._rows.extend(run.row or [math.nan] * self.width)
        self._gaps += [(position, source, count) for source, count in run.gaps.items()]
        for j, log in self.logs.items():
            log.append(run.logs.get(j))

    def row(self, position: int) -> "array[float]":
        return self._rows[position * self.width : (position + 1) * self.width]

    def column(self, j: int, runs: int) -> np.ndarray:
        """Each run's own value: of a series, its mean or its share."""
        return np.frombuffer(self._rows[j : runs * self.width : self.width])

    def counts(self, j: int, runs: int) -> np.ndarray | None:
        """The observations behind each run's value; None if every run has one."""
        counts = np.frombuffer(self._counts[j : runs * self.width : self.width])
        return counts if (counts[~np.isnan(counts)] != 1).any() else None

    def gaps(self, runs: int) -> Counter[str]:
        """By source, the observations that were NaN."""
        found: Counter[str] = Counter()
        for position, source, count in self._gaps:
            if position < runs:
                found[source] += count
        return found

    def is_a_mean_of_runs(self, j: int, runs: int) -> bool:
        """Whether the pseudo-values are the runs' own values, which later runs do not change."""
        statistic = self.measures.columns[j]
        is_mean = statistic is not None and statistic.kind != "quantile" and self.counts(j, runs) is None
        return is_mean and self.controlled(j, runs) is None

    def controlled(self, j: int, runs: int) -> np.ndarray | None:
        """The output's pseudo-values with control variates, where it has any.

        An interval that is not that of a mean, as of a quantile or of a curve, could not follow them.
        """
        if self.controls is None or any(
            each.curve or each.kind == "quantile" for each in statistics_in(self.measures.definitions[j])
        ):
            return None
        found = self.estimate(j, runs)
        return None if found.hidden else self.controls.adjusted(j, found.values)

    def values(self, runs: int) -> np.ndarray:
        """The runs by the outputs."""
        if self.measures.are_plain and not self._counts:
            return np.frombuffer(self._rows[: runs * self.width]).reshape(-1, self.width)
        return np.column_stack([self.estimate(j, runs).values for j in range(len(self.measures.names))])

    def estimate(self, j: int, runs: int, confidence: float | None = None) -> Estimate:
        """Of the output at this place, without control variates."""
        if self.measures.are_plain and not self._counts:
            return Estimate(self.column(j, runs))
        return self._estimate(self.measures.definitions[j], runs, confidence or self._confidence)

    def _estimate(self, definition: Definition, runs: int, confidence: float) -> Estimate:
        if isinstance(definition, Statistic) and definition.kind != "quantile":
            j = self.measures.columns.index(definition)
            values, counts = self.column(j, runs), self.counts(j, runs)
            if counts is None:
                return Estimate(values)
            usual = counts[~np.isnan(counts) & ~np.isnan(values)].mean()
            return Estimate(influence.of_ratio(values, np.nan_to_num(counts, nan=usual)))
        if self._known[0] != runs:
            self._known = runs, {}
        if (key := (id(definition), confidence)) not in self._known[1]:
            make = self._formula if isinstance(definition, Formula) else self._quantile
            self._known[1][key] = make(definition, runs, confidence)  # type: ignore[arg-type]
        return self._known[1][key]

    def _quantile(self, statistic: Statistic, runs: int, confidence: float) -> Estimate:
        j = self.measures.columns.index(statistic)
        values, counts = self.column(j, runs), self.counts(j, runs)
        worked = ~np.isnan(values)
        if counts is not None and np.isnan(counts).any():
            raise InputError(
                f"outputs.{self.measures.names[: j + 1][-1]}: on_failure cannot stand for the observations "
                f"that a failed run of {statistic.source} would have had. Use a chance, or a take."
            )
        if not worked.any() or (counts is not None and not counts[worked].any()):
            return Estimate(np.full(runs, np.nan))
        if counts is None:
            found = quantiles.of_values(values, statistic.level, confidence, live=self._live)
        else:
            chunks, counts = partial(self.logs[j].chunks, runs), np.where(worked, counts, 0)
            found = quantiles.of_logs(chunks, counts, worked, statistic.level, confidence, live=self._live)
        return Estimate(found.pseudo_values, (found.low, found.high))

    def _formula(self, formula: Formula, runs: int, confidence: float) -> Estimate:
        own = next((j for j, each in enumerate(self.measures.columns) if each is None), 0)
        worked, parts, is_open = ~np.isnan(self.column(own, runs)), [], False
        reaches = np.zeros(len(formula.parts))
        for i, part in enumerate(formula.parts.values()):
            if isinstance(part, str):
                parts.append(np.where(worked, np.array(self._factors[part], float), np.nan))
            else:
                found = self._estimate(part, runs, confidence)
                parts.append(found.values)
                is_open |= found.ends is not None and math.isinf(found.ends[1] - found.ends[0])
                reaches[i] = found.hidden if isinstance(part, Formula) else _unseen(found.values, confidence)

        def function(rows: np.ndarray) -> np.ndarray:
            values = np.zeros((len(rows), formula.width))
            values[:, list(formula.parts)] = rows
            return formula.expression(values)

        values, hidden = influence.of_function(function, parts, worked), 0.0
        if (np.abs(values) >= LARGEST).any():  # its variance would overflow
            values = np.full(runs, np.nan)
        if reaches.any() and not np.isnan(values).all():
            centres = np.array([np.nanmean(each) for each in parts])
            moved = function(np.vstack([centres, centres + np.diag(reaches)]))
            hidden = float(np.abs(np.nan_to_num(moved[1:] - moved[0], nan=np.inf, posinf=np.inf)).sum())
        return Estimate(values, (-math.inf, math.inf) if is_open else None, hidden)


def _unseen(values: np.ndarray, confidence: float) -> float:
    """How far up a chance may lie whose runs were all 0, or how far down if all 1."""
    known = values[~np.isnan(values)]
    if not len(known) or known[0] not in (0, 1) or np.ptp(known):
        return 0.0
    return float(chances.unseen(np.array(len(known)), confidence)) * (1 - 2 * float(known[0]))
