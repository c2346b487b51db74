"""Pseudo-replicates: a long run is cut, after its warm-up, into subruns that are nearly independent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import wording
from ..errors import InputError
from ..stats import warm_up
from ..values import Setting
from .warnings import Warnings

# benchmarks/steady_state.py calibrates these.
_COUNTS = (20, 10)  # of subruns: the most that are long enough
_PARTS = 8  # of a subrun, since so few subruns could not show their own correlation
_MOST_CORRELATION = 0.4  # the correlation between neighbouring parts, which leaves about 0.1 between subruns
_LEAST_WARM_UP, _SAFETY, _LATEST_START = 1 / 16, 2, 0.25
_TREND = 0.9  # the correlation of the level with the place in the run


class Cut(NamedTuple):
    """`share` of the run is warm-up."""

    share: float
    subruns: int
    is_short: bool
    drifts: bool


def cut_of(values: np.ndarray, times: np.ndarray | None) -> Cut:
    """With `times`, each value weighs as long as it holds."""

    def batches(share: float, count: int) -> np.ndarray:
        if times is None:
            return warm_up.by_count(values[int(share * len(values)) :], count)
        first = np.searchsorted(times, times[0] + share * (times[-1] - times[0]))
        return warm_up.by_time(values[first:], times[first:], count)

    whole = batches(0, warm_up.BATCHES)
    shows = warm_up.truncation(whole) / warm_up.BATCHES
    share = min(max(_SAFETY * shows, _LEAST_WARM_UP), 0.5)
    fitting = [n for n in _COUNTS if warm_up.lag_one(batches(share, n * _PARTS)[None]) < _MOST_CORRELATION]
    drifts = not fitting and abs(np.corrcoef(whole, np.arange(len(whole)))[0, 1]) > _TREND
    is_late = shows > _LATEST_START and warm_up.lag_one(whole[None]) > _MOST_CORRELATION
    return Cut(share, max(fitting, default=_COUNTS[-1]), not fitting or is_late, bool(drifts))


class Subruns:
    """`labels` has each row's subrun, numbered within its setting, or -1 for the warm-up.

    `runs` are the rows of each run in order, and `settings` each run's. Runs on common random numbers are all
    cut `alike`, so that their subruns pair.
    """

    def __init__(
        self,
        runs: Sequence[np.ndarray],
        settings: Sequence[Setting],
        columns: Sequence[np.ndarray],
        times: np.ndarray | None,
        *,
        alike: bool,
    ) -> None:
        self._settings = settings
        self._cuts = [self._cut(*each, columns, times) for each in zip(runs, settings, strict=True)]
        if alike:
            shared = _most_careful(self._cuts)
            self._cuts = [cut._replace(share=shared.share, subruns=shared.subruns) for cut in self._cuts]
        self.labels = np.full(len(columns[0]), -1)
        taken: dict[tuple[object, ...], int] = {}
        for rows, setting, cut in zip(runs, settings, self._cuts, strict=True):
            at = np.arange(len(rows)) if times is None else times[rows] - times[rows[0]]
            along = (at / max(len(rows) if times is None else at[-1], 1e-300) - cut.share) / (1 - cut.share)
            first = taken.get(key := tuple(setting.values()), 0)
            subruns = np.minimum((along * cut.subruns).astype(int), cut.subruns - 1)
            self.labels[rows], taken[key] = np.where(along >= 0, first + subruns, -1), first + cut.subruns

    @staticmethod
    def _cut(
        rows: np.ndarray, setting: Setting, columns: Sequence[np.ndarray], times: np.ndarray | None
    ) -> Cut:
        cuts, fewest = [], 2 * _COUNTS[-1] * _PARTS
        for column in columns:
            if len(known := rows[~np.isnan(column[rows])]) < fewest:
                raise InputError(
                    f"--steady-state: a run{_where([setting])} has {wording.count(len(known), 'value')}, and "
                    f"it takes {fewest} to find a warm-up. Give a row for each observation of a long run."
                )
            cuts.append(cut_of(column[known], None if times is None else times[known]))
        return _most_careful(cuts)

    def told(self) -> str:
        def span(values: Sequence[str]) -> str:
            return values[0] if values[0] == values[-1] else f"{values[0]} to {values[-1]}"

        shares = span([f"{each:.0%}" for each in sorted(cut.share for cut in self._cuts)])
        counts = span([str(each) for each in sorted(cut.subruns for cut in self._cuts)])
        return (
            f"The first {shares} of each run was left out as warm-up, and the rest cut into {counts} subruns."
        )

    def warn(self, warnings: Warnings) -> None:
        pairs = list(zip(self._settings, self._cuts, strict=True))
        if drifting := [setting for setting, cut in pairs if cut.drifts]:
            warnings.add(
                "no-steady-state",
                f"The level keeps moving one way through the run{_where(drifting)}, so its mean there is not "
                "that of a steady state. If more arrives than can be served, there is none.",
            )
        if short := [setting for setting, cut in pairs if cut.is_short and not cut.drifts]:
            warnings.add(
                "run-too-short",
                f"The run{_where(short)} is too short for its subruns to be independent, so the intervals "
                "may be far too narrow. Make it at least four times as long.",
            )


def _most_careful(cuts: Sequence[Cut]) -> Cut:
    shares, counts, short, drifts = zip(*cuts, strict=True)
    return Cut(max(shares), min(counts), any(short), any(drifts))


def _where(settings: Sequence[Setting]) -> str:
    places = list(dict.fromkeys(f"({wording.setting(each)})" for each in settings if each))
    return f" at {wording.some(places)}" if places else ""
