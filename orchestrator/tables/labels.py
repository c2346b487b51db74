"""Rows that are labelled as summaries of others: Mean, Total, Std. dev. and the like."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from . import roles, units
from .cells import is_absent, readings_of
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
_LONGEST = 40  # characters; more make a remark, not a label
_QUARTILES = ("25%", "50%", "75%")  # as pandas' describe() labels them


def _strength(cell: str) -> int:
    """2 for a plain label, 1 for a vague one, 0 for anything else."""
    if len(cell) > _LONGEST:
        return 0
    text = folded(cell)
    if re.search(r"±|\+/-", text):
        return 2
    words = " ".join(re.sub(r"[\W_]", " ", text).split())
    if re.search(rf"(?:^| )(?:{_PLAIN})(?: |$)", words):
        return 2
    vague = rf"(?:\d+ )?(?:{_VAGUE})(?: (?:bound|limit|value|runs))?(?: \d+)?"
    return int(text in _QUARTILES or re.fullmatch(vague, words) is not None)


def _texts(cells: Sequence[Any]) -> set[str]:
    """The distinct texts; none, and quickly, for a column of plain numbers."""
    try:
        joined = "".join(cells)
    except TypeError:
        joined = "".join(cells := [cell for cell in cells if isinstance(cell, str)])
    return set(cells) if joined.encode(errors="replace").translate(None, b"0123456789.,+-eE ") else set()


def _is_number(cell: Any) -> bool:
    return bool(readings_of(units.split(cell)[0] if isinstance(cell, str) else cell))


def labelled(
    table: Table, factors: Collection[str], categorical: Collection[str]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rows whose label settles it, and for each other label its rows, which their values must settle.

    A plain label settles it where no run could have it: in place of a run's number, or among numbers.
    """
    sure, beside = np.zeros((2, len(table.rows)), bool)
    doubtful = []
    runs = [name for name in roles.run_columns(table) if folded(name) not in map(folded, factors)]
    for name, cells in zip(table.header, table.columns, strict=True):
        texts = _texts(cells)
        words = {text for text in texts if text.strip() in _QUARTILES or not readings_of(text)}
        labels = {text: strength for text in words if (strength := _strength(text))}
        if not labels:
            continue
        rows: dict[str, list[int]] = {text: [] for text in labels}
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and cell in rows:
                rows[cell].append(i)
        if sum(map(len, rows.values())) == len(cells):
            continue
        others = [cell for cell in cells if not (isinstance(cell, str) and cell in rows)]
        filled = [cell for cell in {str(cell): cell for cell in others}.values() if not is_absent(cell)]
        is_factor = folded(name) in map(folded, factors)
        numeric = all(map(_is_number, filled)) and folded(name) not in map(folded, categorical)
        for text, own in sorted(rows.items()):
            # Beside a run's number, a word in a column of its own is a remark on that run.
            numbered = any(_is_number(c := table.column(run)[own[0]]) and not is_absent(c) for run in runs)
            repeats = is_factor and (numbered or 1 in np.diff(own))  # as a level's replicates do
            if name in runs or (labels[text] == 2 and numeric and not repeats and (filled or not numbered)):
                sure[own] = True
            elif (
                numeric and not repeats and (filled or not numbered) and not (is_factor and readings_of(text))
            ):
                beside[own] = True
            if not readings_of(text):
                doubtful.append(np.array(own))
    for step in (1, -1):  # a vague label counts next to a plain one
        for i in np.flatnonzero(beside)[::step]:
            sure[i] |= 0 <= i - step < len(sure) and sure[i - step]
    return sure, [own for own in doubtful if not sure[own].any()]
