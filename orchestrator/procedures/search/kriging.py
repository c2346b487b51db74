"""Bayesian optimization in a trust region, with a look at the whole ranges every few rounds.

That is the scheme of TREGO (Diouane and others 2023). A round's runs grow with those made so far, whatever
the budget, so that a larger budget simply goes on.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ... import wording
from ...campaign import Request
from ...record.public import BatchDetails
from ...space.space import Space
from ...stats.moments import ALL_EQUAL_REPLICATES
from ...values import Setting, Value
from .challengers import Challengers, Runs
from .local_kriging import FEWEST, LocalKriging
from .method import Method, State
from .window import Window

# Numbers of settings, as a + b k for k factors
_FIRST = (10, 6)  # in the first design, if that is at most a quarter of the runs
_SINGLE = (50, 10)  # that get one run each. From there on, the runs at a setting grow with those made
_INSIDE = (16, 8)  # that a region must keep as it shrinks. Repeats of the favourite say nothing of a shape
_FIRST_BLOCKS = 3  # of seeds in the first design, so that no one seed's luck sets the course
_INSET = 0.24  # of the first design from the ends of the ranges: optima are seldom in a corner
_GROWTH = 0.14  # a round's share of the runs so far
_ROUNDS, _ROUND_GROWTH = 5, 3  # where rounds are dear, as far as none is over so many times the runs so far
_GLOBAL_EVERY = 4  # rounds
_CALM = 3  # rounds in a row that promise nothing, before it has settled
_SMALL = 0.1  # a share that is too small to count: of the most promising gain, and of what a margin costs
_FLAT = 0.5  # of a run's standard deviation: the region widens where its edge is no worse by more
_LEAST_RUNS = 4  # times `_SINGLE`, before a noisy search has settled
_SIDES = np.array([[-1], [1]])


class KrigingSearch(Method):
    """The state has the `region`, the `best` setting, and the parameters of the `local` and `global` fits."""

    def _many(self, rule: tuple[int, int]) -> int:
        return rule[0] + rule[1] * len(self.start)

    def step(self, state: State, left: int, showing: int) -> Request | None:
        used, single, usual = self.campaign.used, self._many(_SINGLE), len(self.start) + FEWEST
        count = 1 if self.evidence.is_exact else max(round(used / single), self.evidence.least_count())
        if (room := left // count) < 1:
            return None
        state["round"] = turn = state.get("round", 0) + 1
        if self.plan.in_rounds:
            return self._round(state, left, showing)
        first = min(max((used // count + room) // 4, min(usual, room // 2)), self._many(_FIRST))
        if turn <= _FIRST_BLOCKS and (lacking := first + 1 - len(self.campaign.points)) > 0:
            size = min(lacking, max(-(-first // _FIRST_BLOCKS), usual), room)
            if request := self._spread(self.region(state), size, count, _INSET):
                return request
        size = min(max(round(_GROWTH * min(used / count, single)), FEWEST), room)
        if not turn % _GLOBAL_EVERY and (request := self._global(state, size, count, showing)):
            return request
        return self._local(state, size, count, showing)

    def _round(self, state: State, left: int, showing: int) -> Request | None:
        """Where rounds are dear: a first design and a few steps in the region, which share the runs."""
        single, least = self._many(_SINGLE), 1 if self.evidence.is_exact else self.evidence.least_count()
        most = max(_ROUND_GROWTH * self.campaign.submitted, single, self.campaign.ahead + self.plan.parallel)
        rounds = _ROUNDS - (1 if self.plan.limits else 0)  # showing a limit takes one more
        runs = min(max(-(-left // max(rounds + 1 - state["round"], 1)), self.plan.parallel), most, left)
        count = 1 if self.evidence.is_exact else max(-(-runs // single), least)
        size = min(max(-(-runs // count), FEWEST), left // count)
        if size and state["round"] == 1:
            return self._spread(self.region(state), size, count, _INSET)
        return self._local(state, size, count, showing) if size else None

    def _spread(self, window: Window, size: int, count: int, inset: float = 0) -> Request | None:
        runs = [(code, count) for code in window.sample(size, self.rng(), inset=inset)]
        return self._request(window, runs, "spread", "{} are spread over the ranges.", {})

    def _local(self, state: State, size: int, count: int, showing: int) -> Request | None:
        region, rng = self.region(state), self.rng()
        if (fit := LocalKriging.of(self.evidence, region, state.setdefault("local", {}), showing)) is None:
            return self._spread(region, size, count)
        found = Challengers(fit, best := fit.favourite(rng, 1, self.best(state)), rng)
        is_open = self._open_sides(fit, best)
        state |= {"best": region.setting(best) or self.start, "feasible": not found.aim}
        state["region"] = self._next_region(region, found, is_open).space.saved()
        self._judge(state, fit, found, is_on_an_edge=bool((is_open & (_SIDES * best > 0.9)).any()))
        if state["settled"]:
            return None
        level = self.evidence.goal.sign * fit.level(best)
        details = BatchDetails(centre=self.best(state), estimate=level, half_widths=region.half_widths())
        reason = "Kriging on the runs in the region placed {} where they best test its favourite."
        is_due = state["calm"] >= _CALM and self.campaign.used >= _LEAST_RUNS * self._many(_SINGLE)
        if is_due and size >= 4 and not self.evidence.is_exact:  # it lacks only seeds that two settings share
            runs = [*found.runs(size // 2, count), *found.duel(size * count // 4)]
        else:
            runs = found.runs(size, count)
        request = self._request(region, runs, "kriging", reason, details)
        state["settled"] = request is None
        return request

    def _whole(self, region: Window) -> Window:
        """The first window, widened to hold the region."""
        pairs = zip(Window.first(self.plan, self.start).space.axes, region.space.axes, strict=True)
        axes = tuple(replace(a, low=min(a.low, b.low), high=max(a.high, b.high)) for a, b in pairs)
        return Window(self.plan, Space(axes))

    def _global(self, state: State, size: int, count: int, showing: int) -> Request | None:
        """Runs outside the region. If they have already found something better, the region starts again."""
        rng, region = self.rng(), self.region(state)
        whole = self._whole(region)
        if whole.space == region.space or not (
            fit := LocalKriging.of(self.evidence, whole, state.setdefault("global", {}), showing)
        ):
            return None
        found = Challengers(fit, best := fit.favourite(rng, 1, self.best(state)), rng)
        is_outside = region.reach(region.space.code(whole.space.natural(np.vstack([best, found.codes])))) > 1
        means, covariance = fit.models[0].joint(np.vstack([best, whole.space.encode([self.best(state)])]))
        error = max(np.trace(covariance) - 2 * covariance[0, 1], 0) ** 0.5
        if is_outside[0] and not found.aim and (means[0] + error < means[1] or not state["feasible"]):
            state |= {"region": whole.space.saved(), "local": dict(state["global"]), "calm": 0}
            return None
        reason = "Kriging on the whole ranges placed {} outside the region, to look for a better optimum."
        return self._request(whole, found.runs(size, count, is_outside[1:]), "look-far", reason, {})

    def _request(
        self, window: Window, runs: Runs, name: str, reason: str, details: BatchDetails
    ) -> Request | None:
        counts = Counter[tuple[tuple[str, Value], ...]]()
        for code, count in runs:
            if (setting := window.setting(code)) is not None:
                counts[tuple(setting.items())] += count
        if self.evidence.is_exact:
            seen = {tuple(point.factors.items()) for point in self.campaign.points}
            counts = Counter(each for each in counts if each not in seen)
        reason = reason.format(wording.count(counts.total(), "run"))
        settings = [(dict(each), count) for each, count in counts.items()]
        return self.request(settings, name, reason, details) if settings else None

    def _open_sides(self, fit: LocalKriging, best: np.ndarray) -> np.ndarray:
        """Whether each factor's low and high edge (2, k) is as good as the favourite, and no bound."""
        k = len(best)
        ends = np.where(np.tile(np.eye(k), (2, 1)) * fit.window.free, np.repeat([-1, 1], k)[:, None], best)
        here, *there = fit.score(np.vstack([best, ends]), caution=(0, 0))
        noise = fit.models[0].noise(best[None], 1)[0, 0] ** 0.5 / fit.units[0]
        bars = np.append(here[0] + _FLAT * noise, np.maximum(here[1:], 0))
        if (here[1:-1] > 0).any():  # the goal can wait
            bars[0] = np.inf
        return np.asarray(
            (there <= bars + 1e-9).all(axis=1).reshape(2, k) & (fit.window.ends != self.widest.ends)
        )

    def _next_region(self, region: Window, found: Challengers, is_open: np.ndarray) -> Window:
        """Twice as wide as the serious challengers lie, within what it was; but wider on an open side."""
        contenders, toward = found.codes[found.gains >= _SMALL * found.gains[0]], _SIDES * found.best
        halves = np.maximum(2 * np.abs(contenders - found.best).max(axis=0), 0.5)
        wanted = np.where(
            is_open, np.maximum(1 + 2 * toward, 2), np.minimum(toward + halves, np.maximum(1, toward + 0.7))
        )
        rows = self.evidence.rows()
        known = region.space.code(np.unique(rows.values[rows.counts > 0], axis=0)) * region.free
        for kept in np.linspace(0, 1, 6):  # the share that stays of what it would give up
            low, high = _SIDES * (wanted + kept * np.maximum(1 - wanted, 0))
            is_inside = ((known >= low - 1e-9) & (known <= high + 1e-9)) | ~region.free
            if is_inside.all(axis=1).sum() >= self._many(_INSIDE):
                break
        return region.between(low, high, self.widest)

    def _judge(self, state: State, fit: LocalKriging, found: Challengers, *, is_on_an_edge: bool) -> None:
        """Whether a limit binds, and whether the most expected improvement has long been negligible."""
        best, model, lost = found.best, fit.models[found.aim], 0.0
        small = (
            self.negligible(fit.level(best), fit.sd[0])
            if not found.aim
            else _SMALL * abs(fit.level(best, found.aim))
        )
        if self.plan.limits:  # no more is worth knowing than a small part of what the margins cost
            goals, *limits = fit.score(np.vstack([best, found.codes]), 0, (0, 0)).T
            lost = goals[0] - goals[np.max(limits, axis=0) <= 0].min(initial=goals[0])
            is_near = fit.score(np.vstack([best, found.codes]), 4)[:, 1:-1].max(axis=1) > 0
            state["binds"] = bool(
                is_near[0] or (is_near & (np.max(limits, axis=0) <= 0) & (goals < goals[0])).any()
            )
        small = small / model.steepness(model.predict(best[None])[0])[0] + _SMALL * lost * model.unit
        state["calm"] = state.get("calm", 0) + 1 if found.promise() <= small and not is_on_an_edge else 0
        rows, single = self.evidence.rows(), self._many(_SINGLE)
        # A rare seed on which settings differ can show only where two of them share it.
        seeds = sum(
            np.sort(rows.counts[rows.blocks == block])[-2:-1].sum() for block in np.unique(rows.blocks)
        )
        is_enough = (
            self.campaign.used >= 2 * single
            if self.evidence.is_exact
            else seeds >= ALL_EQUAL_REPLICATES and self.campaign.used >= _LEAST_RUNS * single
        )
        state["settled"] = bool(state["calm"] >= _CALM and is_enough)

    def answer(self, state: State, showing: int) -> Setting | None:
        """From the whole ranges if the region has no room for the margins."""
        nearest = None
        for window, logs in (region := self.region(state), "local"), (self._whole(region), "global"):
            if (fit := LocalKriging.of(self.evidence, window, state.setdefault(logs, {}), showing)) is None:
                continue
            best, start = fit.favourite(self.rng(), 4, self.best(state)), window.space.encode([self.start])
            ours, theirs = fit.score(np.vstack([best, start]), 0, (0, 0))
            # A lead within its standard error would leave the choice to the fresh runs, and so bias them.
            # Under common seeds their luck mostly cancels in that choice.
            if not self.plan.paired:
                covariance = fit.models[0].joint(np.vstack([best, start]))[1]
                ours[0] += max(np.trace(covariance) - 2 * covariance[0, 1], 0) ** 0.5 / fit.units[0]
            if (
                window.reach(start)[0] <= 1
                and theirs[0] < ours[0]
                and (theirs[1:] <= 0).all()
                and not state.get("refuted")
            ):
                return self.start  # no margin is worth a setting that is no better than today's
            if (fit.score(best[None])[0, 1:] <= 0).all():
                return window.setting(best)
            nearest = nearest or window.setting(best)
        return nearest
