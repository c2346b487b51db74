"""Rows that sum up other rows, where no label settles it: their values must show it."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ..stats.groups import by_point
from ..stats.summaries import Summaries, explained, is_telling
from ..tables import roles
from ..tables.labels import FEWEST_AVERAGED, Label, add_neighbours
from ..tables.table import Table, folded

_CERTAIN = 1e-5  # the chance that real runs look so, below which rows are left out with no other sign
_LIKELY = 1e-3  # below this they are kept, with a warning
_MOST = 6  # summary rows in a row: a mean, an sd, an interval's ends and the extremes
_MARKED = 0.7  # of the rows at most: three runs with six summaries are two thirds
_LABELLED = 0.01  # a doubtful label is evidence too, so less is asked of the values
_PROBED = 12  # settings: a table that sums up its settings does so in the first ones too
_TRIED = 5  # statistics that real runs could match by chance, near enough, for the bound on that chance


def _blanks(table: Table, points: np.ndarray, named: Collection[str]) -> np.ndarray:
    """The few rows that lack a setting or a run's number, or that fill a column without a name."""
    marked = points < 0
    runs = roles.run_columns(table)
    for name, cells in zip(table.header, table.columns, strict=True):
        if (name in runs and folded(name) not in named) or not name:
            blank = {cell for cell in set(map(str, cells)) if not any(map(str.isdigit, cell))}
            if blank:
                odd = np.fromiter(map(blank.__contains__, map(str, cells)), bool, len(cells))
                few = [each for each in ([odd] if name else [odd, ~odd]) if each.sum() < len(each) * _MARKED]
                marked = marked | (min(few, key=np.sum) if few else False)
    return marked


def marked(
    table: Table, points: np.ndarray, values: np.ndarray, labels: Sequence[Label], named: Collection[str]
) -> np.ndarray:
    """The rows that stand out by a gap or a doubtful label, and equal a statistic of the runs around them.

    `values` is rows by outputs. A label's rows are summaries all or none.
    """
    gaps = _blanks(table, points, named) & ~np.isnan(values).all(axis=1)
    found, is_run = np.zeros(len(points), bool), ~gaps
    # A level has replicates next to each other, or many rows; a summary has neither.
    most = len(points) / FEWEST_AVERAGED
    labels = [each for each in labels if 1 not in np.diff(each.rows) and len(each.rows) <= most]
    for own, _ in labels:
        is_run[own] = False
    if is_run.all():
        return found
    runs = np.flatnonzero(is_run)
    stretch = np.cumsum(np.diff(runs, prepend=-1) > 1)
    settings = {int(points[runs[own[0]]]): runs[own] for own in by_point(points[runs])}
    known: dict[tuple[str, int], list[Summaries]] = {}

    def statistics(row: int) -> dict[str, float]:
        at = int(np.searchsorted(runs, row))
        blocks = {("setting", int(points[row])): settings.get(int(points[row]), runs[:0]), ("all", 0): runs}
        for near in stretch[max(at - 1, 0) : at + 1]:
            blocks["stretch", int(near)] = runs[slice(*np.searchsorted(stretch, [near, near + 1]))]
        matched: dict[str, float] = {}
        for key, rows in blocks.items():
            if key not in known:
                known[key] = [Summaries(column) for column in values[rows].T]
            for name, chance in explained(values[row], known[key]).items():
                matched[name] = min(chance, matched.get(name, 1))
            pairs = [(each, at) for each, at in zip(known[key], values[row], strict=True) if not np.isnan(at)]
            if len(pairs) > 1 and all(is_telling(each.matches(value)) for each, value in pairs):
                matched["a total of one output and a mean of another"] = 1.0
        return matched

    beside = np.zeros(len(points), bool)
    for row in np.flatnonzero(gaps).tolist():
        matched = statistics(row)
        found[row], beside[row] = is_telling(matched), bool(matched)
    in_blocks = np.count_nonzero(np.diff(points[runs]) == 0) >= len(runs) / 2
    for own, is_plain in labels:
        if statistics(own[0]) and all(each := [statistics(row) for row in own]):
            beside[own] = True
            # Where settings have blocks of replicates, a lone "Mean" is no level. Elsewhere it may be one.
            is_odd = is_plain and in_blocks and all(map(is_telling, each))
            found[own] |= is_odd or math.prod(min(matched.values()) for matched in each) < _LABELLED
    add_neighbours(found, beside)
    return found


def _at_an_end(rows: np.ndarray, values: np.ndarray, count: int) -> float | None:
    """If the last `count` rows match statistics of the others, the chance of real runs doing so."""
    outputs = [Summaries(column) for column in values[rows[:-count]].T]
    chance = 1.0
    for row in rows[-count:]:
        if not (matched := explained(values[row], outputs)):
            return None
        chance *= min(1.0, *(each * (1 if name == "mean" else _TRIED) for name, each in matched.items()))
    return chance


def _novelty(runs: np.ndarray, earlier: Sequence[np.ndarray]) -> float:
    """The share of these runs' spread that no earlier setting explains.

    Under common seeds, one coincidence repeats itself at every setting.
    """
    share = 1.0
    for other in earlier:
        n = min(len(runs), len(other))
        a, b = (np.nan_to_num(each[:n] - each[:n].mean(axis=0)) for each in (runs, other))
        sizes = (a * a).sum(axis=0) * (b * b).sum(axis=0)
        share = min(share, 1 - float(np.max((a * b).sum(axis=0) ** 2 / np.where(sizes, sizes, 1))))
    return math.sqrt(max(share, 0))


def unmarked(points: np.ndarray, values: np.ndarray, is_numbered: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rows at an end of each setting that are its summaries beyond doubt, and those that may be.

    Where every row has a run's number of its own (`is_numbered`), none is beyond doubt.
    """
    none = np.zeros(0, int)
    settings = [rows for rows in by_point(points) if len(rows) > FEWEST_AVERAGED]
    best, found, is_everywhere = 1.0, none, False
    for step, count in [*((1, count) for count in range(1, _MOST + 1)), (-1, 1), (-1, 2)]:
        able = [rows[::step] for rows in settings if len(rows) >= FEWEST_AVERAGED + count]
        evidence = 0.0  # the log of the chance
        matched: list[np.ndarray] = []
        earlier: list[np.ndarray] = []
        for i, rows in enumerate(able):
            if i == _PROBED and len(matched) < _PROBED / 2:
                break
            if (chance := _at_an_end(rows, values, count)) is not None:
                matched.append(rows[-count:])
                if i < _PROBED:
                    novelty = _novelty(runs := values[rows[:-count]], earlier)
                    evidence += math.log(chance / novelty) if 0 < chance < novelty else 0
                    earlier.append(runs)
        everywhere = len(matched) == len(settings)
        # Any of the settings might have matched, so some of them doing so is less of a wonder.
        ways = math.comb(min(len(able), _PROBED), len(earlier)) * (1 if count == step == 1 else _MOST)
        chance = min(math.exp(evidence) * ways, 1)
        if matched and (chance < best or (chance < _CERTAIN and everywhere and step == 1)):
            best, found, is_everywhere = chance, np.sort(np.concatenate(matched)), everywhere
    if best < _CERTAIN and is_everywhere and not is_numbered:
        return found, none
    return none, found if best < (_CERTAIN if is_numbered else _LIKELY) else none
