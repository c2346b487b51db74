"""A store's replicates as CSV. Reading is safe beside a running study."""

import contextlib
import csv
import json
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from ...adapters import series
from ...adapters.runner import unpack
from ...errors import InputError, suggest
from ...record.public import Failure
from ...record.record import Record
from ...responses.measures import Measures, WarmUp, after
from ...responses.pilot import WARM_UP
from ...responses.responses import Responses
from ...responses.spool import Spool
from ...study.model import Output
from ...study.space import Space
from ...study.statistics import define
from ...tables.reading import guarded
from ...values import LARGEST, Setting, Value, frozen
from . import database
from .reader import saved_record


class _Chosen(NamedTuple):
    """`used` is None where all its replicates are written."""

    factors: Setting
    role: str
    used: int | None
    warm_up: WarmUp = 0


class _Replicate(NamedTuple):
    position: int
    seed: int
    numbers: dict[str, float]
    series: dict[str, series.Series | None]
    failure: Failure | None


def export(folder: Path, out: TextIO, *, everything: bool = False, observations: str | None = None) -> int:
    """Write the replicates that the result uses, or each of their `observations` of one series.

    Gives how many failed ones were left out.
    """
    with database.reading(folder) as connection:
        store = _Reading(connection, folder, saved_record(connection, folder), everything)
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows(store.observations(observations) if observations else store.rows())
        return store.failed


class _Reading:
    def __init__(
        self, connection: sqlite3.Connection, folder: Path, record: Record, everything: bool
    ) -> None:
        self.failed = 0
        self._connection, self._folder, self._confidence = connection, folder, record.public["confidence"]
        private = record.private
        space, keys = Space.restored(private["space"]), private.get("outputs", {})
        outputs = {name: Output.model_validate(keys.get(name, {})) for name in private["aims"]}
        definitions = define(
            outputs, space, steady="warm_ups" in private, formulas=private.get("formulas", ())
        )
        # An objective that is a factor has its column already.
        definitions = {name: each for name, each in definitions.items() if name not in space.names}
        self._measures = Measures(definitions, private.get("optional", ()))
        self._factors, self._layouts = space.names, database.layouts(connection)
        self._chosen = self._points(record, everything)

    def _points(self, record: Record, everything: bool) -> dict[int, _Chosen]:
        """A study that did not end by itself has no final choice of replicates, so all count."""
        public, private = record.public, record.private
        ended = public["status"] != "running" and not everything
        warm_ups = private.get("warm_ups") or [0.0] * len(public["points"])
        chosen = {
            number: _Chosen(
                p["factors"], p["role"], p["replicates"] + p["failed"] if ended else None, warm_up
            )
            for number, p, warm_up in zip(private["point_ids"], public["points"], warm_ups, strict=True)
        }
        latest = max(chosen, default=-1)
        for number, key in (
            () if ended else self._connection.execute("SELECT id, key FROM points ORDER BY id").fetchall()
        ):
            purpose, _, setting, *length = json.loads(key)
            is_usable = (
                setting.keys() == set(self._factors) and not length and not purpose.startswith(WARM_UP)
            )
            if is_usable and (everything or number > latest):
                role = "search" if "goal" in private else "design"
                chosen.setdefault(number, _Chosen(setting, role, None, warm_ups[0] if warm_ups else 0))
        return chosen

    def _replicates(self, number: int, wanted: set[str]) -> Iterator[_Replicate]:
        def wants_series(layout: int) -> bool:
            if layout >= len(self._layouts):  # it arrived while this was being written
                self._layouts = database.layouts(self._connection)
            return not wanted.isdisjoint(self._layouts[layout][2])

        used = self._chosen[number].used
        for position, seed, layout, raw, failure, packed in database.replicates(
            self._connection, self._folder, number, wants_series
        ):
            if used is not None and position >= used:
                break
            numbers = dict(zip(self._layouts[layout][0], unpack(raw), strict=True))
            yield _Replicate(
                position,
                seed,
                numbers,
                series.unpack(packed) if packed else {},
                json.loads(failure) if failure else None,
            )

    def _cells(self, point: _Chosen) -> list[Value]:
        values = (point.factors[name] for name in self._factors)
        return [each if isinstance(each, int | float) else guarded(str(frozen(each))) for each in values]

    def rows(self) -> Iterator[list[Value]]:
        """A statistic of all the runs is given as each run's pseudo-value."""
        declared = self._measures.names
        others = [
            name
            for name in dict.fromkeys(n for layout in self._layouts for n in layout[0])
            if name not in declared
        ]
        roles = ["role"] if any(each.role != "design" for each in self._chosen.values()) else []
        taken = {*self._factors, "replicate", "seed", *roles}
        roles = [] if "role" in (*self._factors, *declared) else roles
        renamed = [f"output.{name}" if name in taken else name for name in others]
        yield [*map(guarded, (*self._factors, "replicate", "seed", *declared, *renamed, *roles))]
        for number, point in self._chosen.items():
            cells, worked = self._cells(point), []
            with contextlib.closing(Spool()) as spool:
                responses = Responses(self._measures, point.factors, spool, self._confidence)
                for each in self._replicates(number, set(self._measures.sources)):
                    run = self._measures.of(each.numbers, each.series, each.failure, point.warm_up)
                    self.failed += run.row is None
                    if run.row is not None:
                        responses.add(run)
                        worked.append(
                            (
                                each.position + 1,
                                each.seed,
                                *(each.numbers.get(name, math.nan) for name in others),
                            )
                        )
                values = responses.values(len(worked))
            for (replicate, seed, *rest), own in zip(worked, values, strict=True):
                shown = [value if abs(value) < LARGEST else "" for value in (*own.tolist(), *rest)]
                yield [*cells, replicate, seed, *shown, *[point.role][: len(roles)]]

    def observations(self, name: str) -> Iterator[list[Value]]:
        """After any warm-up."""
        known = list(dict.fromkeys(each for layout in self._layouts for each in layout[2]))
        if name not in known:
            raise InputError(f"--series: the store has no series '{name}'. {suggest(name, known)}")
        yield [*map(guarded, (*self._factors, "replicate", "seed", "time" if name != "time" else "at", name))]
        for number, point in self._chosen.items():
            cells = self._cells(point)
            amount = point.warm_up if isinstance(point.warm_up, int | float) else point.warm_up.get(name, 0)
            for each in self._replicates(number, {name}):
                self.failed += each.failure is not None
                if (found := each.series.get(name)) is not None and each.failure is None:
                    values, times, _ = after(found, amount, stamps=True)
                    for time, value in zip(
                        range(len(values)) if times is None else times.tolist(), values.tolist(), strict=True
                    ):
                        yield [*cells, each.position + 1, each.seed, time, value]
