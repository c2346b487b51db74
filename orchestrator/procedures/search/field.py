"""The entrants of a race: which of them leads, and which could still beat it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...campaign import Point
from ...stats.moments import t_quantile
from .evidence import Evidence, Observation

_INSIDE, _OUTSIDE = 1.5, 2.5  # standard errors that count as within a limit, and as clearly beyond it
# Standard errors by which the models' favourite must be beaten, since they saw far more runs: in general, and
# among few whole numbers, which they model less well.
_AHEAD = (2.0, 1.0)
_HOPE = 0.01  # the least chance of being the better setting that keeps a rival in
_SMALL_GAIN = (0.002, 0.02)  # of the spread of the entrants' means, and of one run's standard deviation
_NEW_ANCHOR = 1.3  # times the runs of the old one, since a new one has every entrant weighed again

Key = tuple[float, ...]  # a setting's values


@dataclass(frozen=True)
class Entrant:
    """`room` is how far inside each limit it must be for a confirmation to show that it is."""

    seen: Observation
    means: np.ndarray
    errors: np.ndarray
    room: np.ndarray

    @property
    def count(self) -> int:
        return self.seen.point.used

    @property
    def excess(self) -> np.ndarray:
        return np.asarray(self.means[1:] + np.maximum(self.room, _INSIDE * self.errors[1:]))


def wary_errors(values: np.ndarray) -> np.ndarray:
    """Standard errors of the columns' means, raised for few runs so that normal chances may be used."""
    df = max(len(values) - 1, 1)
    return np.asarray(values.std(axis=0) / df**0.5 * t_quantile(df, 0.95) / 1.96)


def _chance_below(means: np.ndarray, errors: np.ndarray, *, or_at: bool) -> np.ndarray:
    exactly = means <= 0 if or_at else means < 0
    return np.where(errors > 1e-9 * np.abs(means), ndtr(-means / (errors + 1e-300)), exactly)


class Field:
    """`margins` gives the entrants' `room`. The `presumed` meet the limits unless they clearly do not."""

    def __init__(self, evidence: Evidence, margins: Callable[[np.ndarray], np.ndarray]) -> None:
        self._evidence, self._margins, self._block = evidence, margins, evidence.new_block()
        self.tried: dict[Key, Entrant | None] = {}  # None where the simulator fails
        self.standing: dict[Key, Entrant] = {}
        self.favourite: Key | None = None
        self.presumed: list[Key] = []
        self.leader: Key = ()  # the best feasible one, or else the nearest to feasible
        self._barred: set[Key] = set()
        self._anchor: Observation | None = None  # the entrant with the most runs, or nearly
        self._changes: dict[tuple[Point, Point, int], tuple[float, float]] = {}

    def run(self, counts: dict[Key, int]) -> None:
        wanted = [(self._evidence.domain.setting_of(key), count) for key, count in counts.items()]
        found = dict(zip(counts, self._evidence.measure(wanted, self._block), strict=True))
        before = self._anchor
        for seen in (each for each in found.values() if each.values is not None):
            if self._anchor is None or len(seen.runs) >= _NEW_ANCHOR * len(self._anchor.runs):
                self._anchor = seen
        self._weigh(found, anew=self._anchor is not before)

    def bar(self, key: Key) -> None:
        """A confirmation has turned it down, and has left fewer runs for the next."""
        self._barred.add(key)
        self._weigh({}, anew=True)

    def _weigh(self, found: dict[Key, Observation], *, anew: bool) -> None:
        found = {key: each.seen for key, each in self.tried.items() if each and anew} | found
        self.tried |= {key: self._entrant(seen) for key, seen in found.items()}
        self.standing = {key: each for key, each in self.tried.items() if each and key not in self._barred}
        feasible = [key for key in self.standing if self.is_feasible(key)]
        self.leader = self._best_of(feasible) if feasible else self.nearest(list(self.standing))

    def _entrant(self, seen: Observation) -> Entrant | None:
        if seen.values is None:
            return None
        least, n = self._evidence.least_sd(), len(seen.runs)
        means, errors = seen.means, wary_errors(seen.runs)
        if (anchor := self._anchor) is not None and self._evidence.plan.paired and n < len(anchor.runs):
            # Common seeds tell how lucky its few runs were, from how the same ones went at the anchor.
            changes = seen.less(anchor)
            through = np.hypot(wary_errors(changes), wary_errors(anchor.runs))
            means = np.where(through < errors, anchor.means + changes.mean(axis=0), means)
            errors = np.minimum(through, errors)
        errors = np.maximum(errors, [0, *least / n**0.5])
        return Entrant(seen, means, errors, self._margins(np.maximum(seen.runs.std(axis=0)[1:], least)))

    def is_feasible(self, key: Key) -> bool:
        if (entrant := self.standing.get(key)) is None:
            return False
        if key in self.presumed:
            return bool((entrant.means[1:] <= _OUTSIDE * entrant.errors[1:]).all())
        return bool((entrant.excess <= 0).all())

    def nearest(self, keys: list[Key]) -> Key:
        """To feasible, with each limit in units of how far the entrants usually are from it."""
        if not keys:
            return ()
        usual = np.median([np.abs(each.excess) for each in self.standing.values()], axis=0) + 1e-300
        return min(keys, key=lambda key: np.sum(np.maximum(self.standing[key].excess, 0) / usual))

    def _best_of(self, keys: list[Key]) -> Key:
        standing, ahead = self.standing, _AHEAD[self._evidence.domain.is_countable]
        best = min(keys, key=lambda key: standing[key].means[0])
        best = next((key for key in (self.favourite, self.leader) if key is not None and key in keys), best)
        for key in sorted(keys, key=lambda key: -standing[key].count):
            change, error = self.change(key, best)
            is_proven = best == self.favourite or standing[key].count < standing[best].count
            if -change > ahead * is_proven * error:
                best = key
        return best

    def change(self, key: Key, base: Key) -> tuple[float, float]:
        """In the goal, on the seeds that both have had, with its standard error."""
        a, b = self.standing[key].seen, self.standing[base].seen
        if (pair := (a.point, b.point, min(len(a.runs), len(b.runs)))) not in self._changes:
            changes = a.less(b)
            error = max(wary_errors(changes)[0], self._evidence.errors(a, b, changes)[0])
            self._changes[pair] = float(changes[:, 0].mean()), float(error)
        return self._changes[pair]

    def against_leader(self, key: Key) -> tuple[np.ndarray, np.ndarray]:
        """Its change in the goal and its levels in the limits, room included; and their standard errors."""
        entrant, (change, error) = self.standing[key], self.change(key, self.leader)
        return np.array([change, *entrant.means[1:] + entrant.room]), np.array([error, *entrant.errors[1:]])

    def promise(self, means: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """What each such row may gain on the leader, or 0 where that is too little or too unlikely."""
        feasible = _chance_below(means[:, 1:], errors[:, 1:], or_at=True).prod(axis=1)
        if not self.is_feasible(self.leader):
            return np.where(feasible > _HOPE, feasible, 0)
        changes, errors, lead = means[:, 0], errors[:, 0], self.standing[self.leader]
        z, better = np.clip(changes / (errors + 1e-100), -30, 30), _chance_below(changes, errors, or_at=False)
        gain = feasible * (errors * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - changes * better)
        spread = np.median([abs(each.means[0] - lead.means[0]) for each in self.standing.values()])
        small = max(_SMALL_GAIN[0] * spread, _SMALL_GAIN[1] * lead.seen.runs[:, 0].std())
        return np.where((feasible * better > _HOPE) & (gain > small * (errors > 0)), gain, 0)

    def near_misses(self) -> list[Key]:
        """Those that beat the leader and may well be feasible, but lack the room to be shown so."""
        lead = self.standing[self.leader]
        return [
            key
            for key, each in self.tried.items()
            if each and not self.is_feasible(key) and (each.means[1:] <= each.errors[1:]).all()
            if each.means[0] + _AHEAD[0] * np.hypot(each.errors[0], lead.errors[0]) < lead.means[0]
        ]

    def rivals(self) -> list[Key]:
        """Those that more runs could still show to be the answer, the most promising first."""
        keys = [key for key in self.standing if key != self.leader or not self.is_feasible(key)]
        if not keys or self._evidence.is_exact:
            return []
        means, errors = map(np.array, zip(*map(self.against_leader, keys), strict=True))
        promise = self.promise(means, errors) / np.sqrt([self.standing[key].count for key in keys])
        return [keys[i] for i in np.argsort(-promise, kind="stable") if promise[i] > 0]
