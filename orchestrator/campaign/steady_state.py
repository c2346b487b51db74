"""The warm-up and the run length of each point, from pilot runs that double in length until they settle.

Congested settings need longer runs, so each gets its own. The pilots' seeds are their own too: runs that were
chosen for looking settled would bias the estimate.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import wording
from ..analysis.findings import Findings
from ..analysis.precision import normal_quantile
from ..driver.driver import Driver
from ..driver.point import Point
from ..errors import Halt, InputError
from ..limits import MAX_SERIES
from ..record.private import SavedWarmUp
from ..record.public import Role, SteadyStateEntry
from ..responses.pilot import WARM_UP, Course
from ..stats import warm_up
from ..stats.warm_up import BATCHES
from ..study.plan import Plan
from ..study.statistics import Statistic
from ..values import Setting, frozen

# benchmarks/steady_state.py calibrates these.
_PILOTS = 8
_LATEST_START = 0.25  # of a run, by which its start must have stopped showing
_MOST_MEMORY = 0.2  # the correlation between neighbouring twentieths of a run
# The warm-up is twice what showed, and four times as much is kept.
_SAFETY, _LEAST_WARM_UP, _KEPT = 2, 1 / 8, 4
# Where the precision takes less than this share of the fewest runs, they keep only this share of their
# length.
_EASY, _SHORT = 0.4, 1 / 3
# A length that cannot be doubled gets more pilots before it is called too short, and is judged only by what
# would bias it.
_MORE_PILOTS, _MOST_FIXED_MEMORY = 32, 0.5
_FEWEST_OBSERVATIONS = 4 * BATCHES
_MOST_OBSERVATIONS = 1_000_000  # that a pilot run may reach: a few seconds of a fast model, and 8 MB
_MOST_DOUBLINGS = 20
_NO_LONGER = 1.1  # times the span before: what chance adds where the length has no effect
# A level that grows by this factor at three doublings in a row, to this length, grows with the run. A stable
# queue's grows by the root of two at most.
_DRIFT, _DRIFT_DOUBLINGS, _DRIFT_OBSERVATIONS = 1.65, 3, 30_000


@dataclass(frozen=True)
class _Look:
    """At one series in the pilots of one setting."""

    mean: np.ndarray
    start: float
    end: float
    observations: float
    is_timed: bool
    shows_until: float  # as a share of the run
    memory: float
    variance: float  # of the mean of one whole run
    outline: np.ndarray

    @classmethod
    def at(cls, courses: Sequence[Course]) -> "_Look":
        observed = [each for each in courses if each.observations] or [courses[0]]
        runs = np.array([each.batches for each in observed])
        start, end, observations = np.mean([each[1:4] for each in courses], axis=0).tolist()
        mean = runs.mean(axis=0)
        return cls(
            mean,
            start,
            end,
            observations,
            courses[0].is_timed,
            warm_up.truncation(mean) / BATCHES,
            warm_up.batch_correlation(runs),
            warm_up.variance_of_mean(runs),
            np.mean([each.outline for each in observed], axis=0),
        )

    @property
    def rise(self) -> float:
        """Of its second half over where it began."""
        return abs(float(self.mean[BATCHES // 2 :].mean() - self.mean[0]))

    def share_at(self, place: float) -> float:
        return (place - self.start) / (self.end - self.start) if self.end > self.start else 1.0

    def place(self, share: float) -> float:
        at = self.start + share * (self.end - self.start)
        return at if self.is_timed else math.ceil(at)


@dataclass
class _Pilot:
    """`share` of a run of this `length` is warm-up, once that is known."""

    setting: Setting
    length: float | None
    looks: dict[str, _Look] = field(default_factory=dict)
    shorter: dict[str, _Look] = field(default_factory=dict)  # the looks before the latest doubling
    rises: list[float] = field(default_factory=list)
    share: float | None = None
    is_too_short: bool = False

    @property
    def has_a_chance(self) -> bool:
        """Of passing. Half of the pilots are enough to show that a length is far too short."""
        looks = self.looks.values()
        is_long = max(each.observations for each in looks) >= _FEWEST_OBSERVATIONS
        return is_long and max(each.memory for each in looks) < 1.5 * _MOST_MEMORY


class WarmUps:
    """Makes a procedure's points. Without [steady_state] they are plain ones."""

    def __init__(self, plan: Plan, driver: Driver, fill: Callable[[Sequence[Point], int], bool]) -> None:
        self._plan, self._driver, self._fill, self._table = plan, driver, fill, plan.study.steady_state
        self._pilots: dict[object, _Pilot] = {}
        self._entries: dict[Point, SteadyStateEntry] = {}
        self._given = self._table.warmup if self._table and not isinstance(self._table.warmup, str) else None

    @property
    def needs_pilots(self) -> bool:
        study = self._plan.study
        if self._table is None or study.own_design or study.simulator.deterministic:
            return False
        return not study.optimize or self._given is None or self._table.length is not None

    @property
    def usual_cost(self) -> int:
        """The runs that finding one more setting's warm-up should take: half as many again as so far."""
        runs = sum(point.used for point in self._driver.points if point.courses is not None)
        return int(1.5 * runs / max(len(self._pilots), 1))

    @property
    def too_short(self) -> list[Setting]:
        return [each.setting for each in self._pilots.values() if each.is_too_short]

    def points(self, settings: Sequence[Setting], role: Role, seeds: str | None) -> list[Point]:
        """Raises Halt if one of them never settles, or if the budget ends first.

        A search tries too many settings to give each its pilots, so they take the longest warm-up so far.
        """
        if not self.needs_pilots:
            return [self._driver.point(each, role, seeds or self._plan.purpose(each)) for each in settings]
        if role == "search" and self._pilots:
            longest = max(self._pilots.values(), key=lambda each: (each.length or 0, each.share or 0))
            return [self._point(replace(longest, setting=each), role, seeds) for each in settings]
        first = self._plan.first_length
        if first and self._table and self._table.max_length:
            first = max(type(first)(min(first, self._table.max_length)), min(first, 1))
        new = [_Pilot(each, first) for each in settings if frozen(each) not in self._pilots]
        self._pilots |= {frozen(each.setting): each for each in new}
        for doubling in range(_MOST_DOUBLINGS + 1):
            if not (new := [each for each in new if each.share is None]):
                break
            if self._plan.first_length:
                self._run(new, _PILOTS // 2)
                self._run([each for each in new if each.has_a_chance], _PILOTS)
            else:
                self._run(new, _MORE_PILOTS if doubling else _PILOTS)
            for pilot in new:
                self._judge(pilot, doubling)
        return [self._point(self._pilots[frozen(setting)], role, seeds) for setting in settings]

    def _length(self, length: float | None) -> Setting | None:
        return {self._table.length: length} if self._table and self._table.length and length else None

    def _run(self, pilots: list[_Pilot], count: int) -> None:
        driver = self._driver
        points = [
            driver.point(
                each.setting,
                "design",
                f"{WARM_UP} {each.length}",
                length=self._length(each.length),
                warm_up=0,
            )
            for each in pilots
        ]
        if not self._fill(points, count):
            raise Halt(
                "budget",
                f"The budget (max_replicates = {self._plan.study.stop.max_replicates:,}) ran out before the "
                "warm-up was found. Raise it, and run again to go on from here.",
            )
        for pilot, point in zip(pilots, points, strict=True):
            runs = [
                each
                for r, each in sorted((point.courses or {}).items())
                if r < point.used and r not in point.failures
            ]
            sources = dict.fromkeys(source for run in runs for source in run)
            if not sources:
                raise InputError(
                    "steady_state: no output is a series, so there is no warm-up to leave out. "
                    "Have the simulator return each observation, such as every customer's wait."
                )
            pilot.looks = {
                source: _Look.at([run[source] for run in runs if source in run]) for source in sources
            }
            self._check_growth(pilot)

    def _check_growth(self, pilot: _Pilot) -> None:
        spans = [(pilot.shorter[name], look) for name, look in pilot.looks.items() if name in pilot.shorter]
        is_same = all(
            now.end <= _NO_LONGER * then.end and then.observations >= BATCHES for then, now in spans
        )
        if self._table and self._table.length and spans and is_same:
            raise InputError(
                f"steady_state.length: doubling '{self._table.length}' does not make the series longer. "
                "Name the argument that sets a run's length."
            )

    def _judge(self, pilot: _Pilot, doubling: int) -> None:
        """Settle its warm-up, or double its length."""
        looks = list(pilot.looks.values())
        shows, memory = max(each.shows_until for each in looks), max(each.memory for each in looks)
        if self._given is not None:
            shows = max(each.share_at(self._given) for each in looks)
        if pilot.length is None:
            is_settled = (shows <= _LATEST_START or self._given is not None) and memory < _MOST_FIXED_MEMORY
            if is_settled or doubling:
                pilot.share = min(max(_SAFETY * shows, _LATEST_START), 0.5)
                pilot.is_too_short = not is_settled
            return
        observations = max(each.observations for each in looks)
        if observations >= _FEWEST_OBSERVATIONS and shows <= _LATEST_START and memory < _MOST_MEMORY:
            pilot.share = max(_SAFETY * shows, _LEAST_WARM_UP) if self._given is None else max(shows, 0)
            return
        pilot.rises.append(max(looks, key=lambda each: each.memory).rise)
        recent, most = pilot.rises[-_DRIFT_DOUBLINGS - 1 :], self._table.max_length if self._table else None
        drifts = len(recent) > _DRIFT_DOUBLINGS and all(b > _DRIFT * a for a, b in itertools.pairwise(recent))
        if most is None:
            is_over = observations > _MOST_OBSERVATIONS / 2 or (
                drifts and observations >= _DRIFT_OBSERVATIONS
            )
        else:
            is_over = 2 * pilot.length > most or observations * (_KEPT + 1) > MAX_SERIES
        if is_over and observations < _FEWEST_OBSERVATIONS:
            raise InputError(
                f"steady_state.max_length: it leaves the pilot runs {observations:,.0f} observations, and "
                f"finding a warm-up takes {_FEWEST_OBSERVATIONS}. Raise it."
            )
        if is_over or doubling == _MOST_DOUBLINGS:
            pilot.is_too_short = True
            raise Halt("invalid", self._unsettled(pilot, drifts))
        pilot.length, pilot.shorter = 2 * pilot.length, pilot.looks

    def _unsettled(self, pilot: _Pilot, drifts: bool = False) -> str:
        name, look = max(pilot.looks.items(), key=lambda item: item[1].memory)
        where = f" at {wording.setting(pilot.setting)}" if pilot.setting else ""
        how = (
            "it keeps growing with the run's length"
            if drifts
            else "its level still depends on where in the run it is taken"
        )
        return (
            f"{name} does not settle{where}: "
            f"in runs of {wording.roughly(look.observations)} observations {how}. "
            "If more arrives there than can be served, it has no steady state: change that setting, "
            "or remove "
            "[steady_state] and study a run of fixed length. If it only settles slowly, "
            "raise steady_state.max_length."
        )

    def _point(self, pilot: _Pilot, role: Role, seeds: str | None) -> Point:
        assert pilot.share is not None
        amounts = {
            name: look.place(pilot.share) if self._given is None else self._given
            for name, look in pilot.looks.items()
        }
        first, length = next(iter(pilot.looks.values())), pilot.length
        if length is not None:
            kept = max(_SHORT, pilot.share) if self._is_easy(pilot) else max(1, _KEPT * pilot.share)
            exact = length * (pilot.share + kept)
            length = math.ceil(exact) if isinstance(length, int) else exact
        purpose = seeds or self._plan.purpose(pilot.setting)
        point = self._driver.point(pilot.setting, role, purpose, length=self._length(length), warm_up=amounts)
        self._entries[point] = {"warmup": next(iter(amounts.values())), "length": length or first.end}
        return point

    def _is_easy(self, pilot: _Pilot) -> bool:
        """Whether the fewest runs would give far more than the precision needs, were they kept long."""
        plan = self._plan
        for name, aim in plan.aims.items():
            of = plan.definitions[name]
            if aim.precision is None:
                continue
            if not isinstance(of, Statistic) or of.kind != "mean" or of.curve:
                return False
            if of.take not in (None, "mean", "time-average") or of.source not in pilot.looks:
                return False
            look = pilot.looks[of.source]
            target = aim.precision.at(float(look.mean[BATCHES // 4 :].mean()))
            if (
                normal_quantile(plan.study.stop.confidence) ** 2 * look.variance
                > _EASY * plan.floor * target**2
            ):
                return False
        return any(aim.precision for aim in plan.aims.values())

    def describe(self, findings: Findings, shown: Sequence[Point]) -> None:
        if self._table is None:
            return
        findings.private["warm_ups"] = [point.warm_up for point in shown]
        for point, entry in zip(shown, findings.points, strict=True):
            if point in self._entries:
                entry["steady_state"] = self._entries[point]
        findings.private["courses"] = [
            self._course(each, name) for each in self._pilots.values() for name in each.looks
        ]
        for pilot in self._pilots.values():
            if pilot.is_too_short and pilot.share is None:
                # It is the reason.
                findings.warnings.add("no-steady-state", self._unsettled(pilot), leads=False)
        self._warn_of_whole_runs(findings)
        if short := [
            each.setting for each in self._pilots.values() if each.is_too_short and each.share is not None
        ]:
            where = f" at {wording.settings(short)}" if short[0] else ""
            findings.warnings.add(
                "run-too-short",
                f"The runs are too short to have settled{where}, "
                f"so the estimates there may be far from the steady "
                "state, if there is one. Make them longer, or name the argument that sets their length in "
                "steady_state.length, and simorch will.",
            )

    def _warn_of_whole_runs(self, findings: Findings) -> None:
        cut = {source for pilot in self._pilots.values() for source in pilot.looks}
        are_uneven = len({entry["length"] for entry in self._entries.values()}) > 1
        uneven = (
            ", and of runs whose length differs between points"
            if are_uneven and self._plan.first_length
            else ""
        )
        for name in self._plan.outputs if cut else ():
            if whole := [source for source in self._plan.sources([name]) if source not in cut]:
                findings.warnings.add(
                    "whole-run",
                    f"{whole[0]} is a single number, so it is of the whole run with its warm-up{uneven}. "
                    "Return it as a series to have its steady state.",
                    leads=name not in self._plan.optional,
                )

    def _course(self, pilot: _Pilot, name: str) -> SavedWarmUp:
        look = pilot.looks[name]
        warmup = (
            None if pilot.share is None else look.place(pilot.share) if self._given is None else self._given
        )
        at, mean = look.outline[:, np.append(True, np.diff(look.outline).any(axis=0))]
        return {
            "factors": pilot.setting,
            "source": name,
            "is_timed": look.is_timed,
            "start": look.start,
            "at": (look.start + at).tolist(),
            "mean": mean.tolist(),
            "warmup": warmup,
        }
