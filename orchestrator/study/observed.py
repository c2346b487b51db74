"""What was observed of the real system, for a calibration: in the study, or in a table."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError, suggest
from ..tables import cells
from ..tables.reading import read_table
from ..tables.table import Table, folded
from ..values import LARGEST, as_number
from .goals import Returns
from .keys import plain, read_paths
from .model import Study

_PLACE = "calibrate.observed"
_MOST_TIMES = 500  # of all the curves together, whose covariance is a square of that size


@dataclass(frozen=True)
class Observed:
    """Of one output. Each value is from another run of the real system, or has its place in `times`."""

    values: tuple[float, ...]
    times: tuple[float, ...] = ()


def read(study: Study, folder: Path, returns: Callable[[], Returns], notes: list[str]) -> dict[str, Observed]:
    """By output. `notes` gets what the user should know of how a table was read."""
    if study.calibrate is None:
        return {}
    given, known = study.calibrate.observed, returns()
    if isinstance(given, str | os.PathLike):
        given = folder / str(given).replace("\\", "/")
    if isinstance(given, Mapping) and not _is_of_curves(given := read_paths(given), study):
        found = {str(name): Observed(_numbers(name, each)) for name, each in given.items()}
    elif isinstance(given, Path | Mapping) or hasattr(given, "iloc"):
        table = read_table(given, ["time", *study.outputs, *sorted(known.names)])
        found = _from_table(table, study, known)
        notes += table.notes
    else:
        raise InputError(f'{_PLACE}: give values by output, as in {{ wait = 12.5 }}, or a file: "seen.csv".')
    _check(study, found, known)
    return found


def _is_of_curves(columns: Mapping[str, Any], study: Study) -> bool:
    return len(columns) > 1 and "time" not in study.outputs and np.iterable(columns.get("time"))


def _numbers(name: str, given: Any) -> tuple[float, ...]:
    values = list(
        map(plain, given if np.iterable(given) and not isinstance(given, str | Mapping) else [given])
    )
    for value in values:
        number = None if isinstance(value, str) else as_number(value)
        if number is None or not abs(number) < LARGEST:
            raise InputError(f"{_PLACE}.{name}: {value!r} is not a finite number. Give a number, or a list.")
    if not values:
        raise InputError(f"{_PLACE}.{name}: the list is empty. Give a value, or remove it.")
    return tuple(map(float, values))


def _from_table(table: Table, study: Study, known: Returns) -> dict[str, Observed]:
    """Where some columns name outputs that are declared, or known to be returned, the others are labels."""
    if not len(table.rows):
        raise InputError(f"{_PLACE}: {table.source} has no rows. Give it a row for each observation.")
    spelling = {folded(name): name for name in (*known.names, *study.outputs)}
    columns = {spelling.get(folded(name), name): name for name in table.header if name}
    clock = next((name for name in columns if folded(name) == "time" and name not in study.outputs), None)
    times = _times(table, columns.pop(clock)) if clock and len(columns) > 1 else None
    wanted = [name for name in columns if name in study.outputs or known.has(name)] or list(columns)
    if unused := [name for name in columns if name not in wanted]:
        table.notes.append(
            f"{table.source}: these columns name no output, and were ignored: {', '.join(unused)}. "
            "To use one, declare it in [outputs]."
        )
    found = {}
    for name in wanted:
        values = cells.numbers(table, columns[name], mend="Mend or empty that cell.")
        if (is_absent := np.isnan(values)).all():
            raise InputError(
                f"{_PLACE}: {table.source} has no value of '{name}'. Fill or remove that column."
            )
        at = () if times is None else tuple(times[~is_absent].tolist())
        found[name] = Observed(tuple(values[~is_absent].tolist()), at)
    return found


def _times(table: Table, name: str) -> np.ndarray:
    times = cells.numbers(table, name, mend="Give each time as a number, on the simulator's clock.")
    for row in np.flatnonzero(np.isnan(times))[:1].tolist():
        raise InputError(f"{table.place(row, name)}: the time is missing. Fill it in, or remove the row.")
    return times


def _check(study: Study, found: dict[str, Observed], known: Returns) -> None:
    assert study.calibrate is not None
    if not found:
        raise InputError(f"{_PLACE}: it is empty. Give values by output, as in {{ wait = 12.5 }}.")
    if (count := sum(len(set(each.times)) for each in found.values())) > _MOST_TIMES:
        raise InputError(
            f"{_PLACE}: the curves have {count:,} times, over the limit of {_MOST_TIMES}. Keep fewer rows."
        )
    for name in study.calibrate.error if isinstance(study.calibrate.error, dict) else ():
        if name not in found:
            raise InputError(f"calibrate.error: '{name}' was not observed. {suggest(name, found)}")
    for name, seen in found.items():
        if name in study.factors:
            raise InputError(
                f"{_PLACE}: '{name}' is a factor. If its value is known, move it to simulator.fixed."
            )
        if (output := study.outputs.get(name)) is None:
            known.refuse_unknown(name, _PLACE)
        elif output.curve and not seen.times:
            raise InputError(f"{_PLACE}: '{name}' is a curve. Give a table of it, with a time column.")
        elif seen.times and (keys := sorted(output.model_fields_set - {"of", "curve"})):
            raise InputError(
                f"outputs.{name}: it was observed over time, so it is a curve. Remove {keys[0]}."
            )
        if seen.times and study.simulator.external:
            raise InputError(
                f"{_PLACE}: a told run has one number for each output, and no curve. Make each time an "
                "output."
            )
        if study.simulator.deterministic and not study.calibrate.error_of(name).amount:
            raise InputError(
                "calibrate.error: without noise or error, no setting would match exactly. Say how far "
                f'{wording.printable(name)} may be off, as in error = "2%".'
            )
