"""Rows that are labelled as summaries of others: Mean, Total, Std. dev. and the like."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from . import roles
from .cells import amount_readings, is_absent, readings_of
from .table import Table, folded

_PLAIN = (
    r"means?|averages?|avg|(?:grand |sub ?)?totals?|sum|summary|sd|std|st ?d? ?dev(?:iation)?(?: ?[sp])?"
    r"|standard (?:deviation|error)|std ?err(?:or)?|sem|variance|ci(?: ?\d\d)?|half ?width|margin of error"
    r"|conf(?:idence)?(?: int(?:erval)?| level)?|mittelwert|durchschnitt|summe|gesamt(?:ergebnis)?"
    r"|standardabweichung|moyenne|somme|[ée]cart type|promedio|m[ée]dia|suma|totale|gemiddelde|totaal"
    r"|среднее|итого|平均值?|合计|合計"
)
# These also name levels and settings, so they need a second sign.
_VAGUE = (
    r"min(?:imum)?|max(?:imum)?|median|count|n|se|var|all|overall|range|interval|low(?:er)?|high|upper"
    r"|lcl|ucl|q[13]|p\d\d?|\d\d?(?:th)? percentile"
)
_FILLER = (
    r"\d+|of|all|the|over|per|runs?|replications?|replicates?|reps|overall|grand|sample|lower|upper|bound"
)
_LONGEST = 40  # characters; more make a remark, not a label
_QUARTILES = ("25%", "50%", "75%")  # as pandas' describe() labels them
_FEWEST = 2  # rows that a summary sums up
# Rows of which one more can pass for the mean by its value: "low", "high" and "average" are three scenarios.
FEWEST_AVERAGED = 3

# Plain: "Mean of 5 runs". Worded: "Total cost", but also "total failure". Vague: "Max".
Kind = Literal["plain", "worded", "vague"]


class Label(NamedTuple):
    rows: np.ndarray
    is_plain: bool


def kind_of(cell: str) -> Kind | None:
    if len(cell) > _LONGEST:
        return None
    text = folded(cell)
    words = " ".join(re.sub(r"[\W_]", " ", text).split())
    if re.search(rf"(?:^| )(?:{_PLAIN})(?: |$)", words):
        return "plain" if re.fullmatch(rf"(?:(?:{_PLAIN}|{_FILLER})(?: |$))+", words) else "worded"
    if re.search(r"±|\+/-", text):
        return "worded"
    vague = rf"(?:\d+ )?(?:{_VAGUE})(?: (?:bound|limit|value|runs))?(?: \d\d)?"
    return "vague" if text in _QUARTILES or re.fullmatch(vague, words) else None


def _texts(cells: Sequence[Any]) -> set[str]:
    """The distinct texts; none, and quickly, for a column of plain numbers."""
    try:
        joined = "".join(cells)
    except TypeError:
        joined = "".join(cells := [cell for cell in cells if isinstance(cell, str)])
    return set(cells) if joined.encode(errors="replace").translate(None, b"0123456789.,+-eE ") else set()


def _is_number(cell: Any) -> bool:
    return any(map(math.isfinite, amount_readings(cell).values()))


def add_neighbours(sure: np.ndarray, possible: np.ndarray) -> None:
    """A row that may be a summary is one if it lies next to one that is."""
    for step in (1, -1):
        for i in np.flatnonzero(possible)[::step]:
            sure[i] |= 0 <= i - step < len(sure) and sure[i - step]


def labelled(
    table: Table, factors: Collection[str], categorical: Collection[str]
) -> tuple[np.ndarray, list[Label]]:
    """The rows whose label settles it, and the other labels, which their rows' values must settle.

    A label settles it where no run could have it: in place of a run's number, or among numbers.
    """
    sure, beside = np.zeros((2, len(table.rows)), bool)
    doubtful = []
    runs = [name for name in roles.run_columns(table) if folded(name) not in map(folded, factors)]
    for name, cells in zip(table.header, table.columns, strict=True):
        kinds = {
            text: kind
            for text in _texts(cells)
            if (kind := kind_of(text)) and (text.strip() in _QUARTILES or not readings_of(text))
        }
        if not kinds:
            continue
        rows: dict[str, list[int]] = {text: [] for text in sorted(kinds)}
        others: dict[str, object] = {}
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and cell in rows:
                rows[cell].append(i)
            else:
                others[str(cell)] = cell
        unlabelled = len(cells) - sum(map(len, rows.values()))
        is_factor = folded(name) in map(folded, factors)
        is_empty = all(map(is_absent, others.values())) and not is_factor
        is_numeric = (
            all(map(amount_readings, others.values()))
            and any(map(_is_number, others.values()))
            and folded(name) not in map(folded, categorical)
        )
        for text, own in rows.items():
            if _FEWEST * len(own) > unlabelled:
                continue
            has_number = any(_is_number(table.column(run)[own[0]]) for run in runs)
            if is_factor and (has_number or 1 in np.diff(own)):  # as a level's replicates do
                is_out_of_place = False
            elif is_numeric:
                is_out_of_place = name in runs or not readings_of(text)
            else:  # beside a run's number, a word in a column of its own is a remark on that run
                is_out_of_place = kinds[text] != "worded" and (name in runs or (is_empty and not has_number))
            if is_out_of_place:
                (beside if kinds[text] == "vague" and not (is_numeric and name in runs) else sure)[own] = True
            if not readings_of(text):
                doubtful.append(Label(np.array(own), kinds[text] == "plain"))
    add_neighbours(sure, beside)
    return sure, [label for label in doubtful if not sure[label.rows].any()]
