"""A search for the front: Kriging of each objective, with runs where it is hopeful of adding hypervolume.

Hope is a lower confidence bound, as in SMS-EGO (Ponweiser and others 2008). The model is the search's own.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, Point, Request, generator
from ...campaign.forecast import Cost
from ...errors import InputError
from ...record.reasons import front as why
from ...stats import pareto
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting, frozen
from ..procedure import Procedure
from ..search import crashes
from ..search.evidence import Evidence
from ..search.local_kriging import LocalKriging
from ..search.method import State
from ..search.search import Search
from ..search.window import Window, start_of
from . import measuring
from .measuring import Measured

_MOST_ENTRIES = {2: 20, 3: 40}  # by the objectives: more would be no table to read
_FEWEST_FRESH = 3  # runs at an entry
_RESERVE, _WITH_LIMITS = 0.3, 0.5  # of the budget, for the fresh runs
_MOST_FRESH = 5  # times min_replicates, at an entry whose limits must be shown
_FIRST, _SINGLE = (8, 4), (40, 10)  # a + b k settings: at the start, and that get one run each
_GROWTH, _GROWTH_IN_ROUNDS = 0.22, 1.0  # a round's share of the runs so far
_HOPE, _CAUTION = -1.5, 0.3  # standard errors: for the next runs, and for the answer
_BEYOND = 0.25  # of the front's extent: how far past its worst ends the hypervolume is counted
_SETTLED, _SLIGHT = 0.04, 0.0004  # of the hypervolume: that is left to hope for; that an entry must add
_LEAST_RUNS = 4  # times `_SINGLE`, before a noisy search has settled
_CANDIDATES = 250


class FrontSearch(Procedure):
    """Its state has the models' parameters, whether it has `settled`, and the latest `try` on fresh seeds."""

    probes = staticmethod(Search.probes)

    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        if (budget := plan.study.stop.max_replicates) < (least := 20):
            raise InputError(
                f"stop.max_replicates: {budget:,} cannot pay for a few settings and fresh runs at the best, "
                f"which take {least}. Raise it."
            )
        return [start_of(plan)]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return Cost.at_most(plan, "search")

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        self._evidence, self._window = Evidence(campaign), Window(self.plan, self.plan.space)
        self._state: State = {"logs": {}, "settled": False}
        self._n, self._k = len(self.plan.objectives), len(self.plan.space.axes)

    def run(self) -> Ending:
        campaign = self.campaign
        while isinstance(step := campaign.choose(self._next_step, outlasts_budget=True), Request):
            self._evidence.blocks.setdefault(step.seeds, {}).update(dict.fromkeys(campaign.submit(step)))
            self._state = dict(step.state)
            leave = min(campaign.ahead, sum(count for _, count in step.runs) // 2)
            campaign.collect(0 if "try" in step.state else leave)
        for point in (front := self._front(self._measured())):
            point.role = "check"  # until now, its failures were not to end the study
        campaign.judge_failures(front)
        return campaign.end(step)

    def _next_step(self) -> Request | Ending:
        campaign, state = self.campaign, copy.deepcopy(self._state)
        campaign.clock.look()
        if not campaign.points or (campaign.used == 1 and campaign.clock.binds):
            return Request([(self.first[0], 1)], None, "search", "search 1", state)
        # A larger budget explores further, if it also pays for new fresh runs.
        if (
            "try" in state
            and not state["settled"]
            and campaign.budget - state["try"]["until"] > self._reserve
        ):
            del state["try"]
        step = self._confirm(state) if "try" in state else self._explore(state) or self._try(state)
        return step if isinstance(step, Ending) else replace(step, state=state)

    @property
    def _reserve(self) -> int:
        """For the fresh runs."""
        if self._evidence.is_exact:
            return min(_MOST_ENTRIES[self._n], int(_RESERVE * self.campaign.budget))
        each = max(
            self.plan.floor * (_MOST_FRESH if self.plan.limits else 1), self._evidence.runs_for_precision()
        )
        share = _WITH_LIMITS if self.plan.limits else _RESERVE
        return min(int(share * self.campaign.budget), _MOST_ENTRIES[self._n] * each)

    def _entries(self, runs: int) -> int:
        """That so many fresh runs can measure. A limit takes more runs to show."""
        evidence = self._evidence
        each = max(
            _FEWEST_FRESH * (2 if self.plan.limits else 1), evidence.least_count(), evidence.fewest_to_show()
        )
        return int(np.clip(runs // (1 if evidence.is_exact else each), 2, _MOST_ENTRIES[self._n]))

    def _fit(self, state: State, runs: int) -> LocalKriging | None:
        return LocalKriging.of(
            self._evidence, self._window, state["logs"], max(runs // self._entries(runs), 1)
        )

    def _explore(self, state: State) -> Request | None:
        campaign, evidence, rng = self.campaign, self._evidence, self._rng()
        first, single = (a + b * self._k for a, b in (_FIRST, _SINGLE))
        count = 1 if evidence.is_exact else max(round(campaign.submitted / single), evidence.least_count())
        if state["settled"] or (room := (campaign.remaining - self._reserve) // count) < 1:
            return None
        growth = _GROWTH_IN_ROUNDS if self.plan.in_rounds else _GROWTH
        size = min(
            max(round(growth * min(campaign.submitted / count, single)), 4, self.plan.parallel // count), room
        )
        fit = (
            None
            if len(campaign.points) < min(first, self.plan.space.size) and campaign.used < 3 * first
            else self._fit(state, self._reserve)
        )
        if fit is None:
            size = min(first if self.plan.in_rounds else max(first // 3, 4), room)
            codes, reason = self._window.sample(size, rng), why.Exploring(None)
        else:
            codes, gap = self._hopeful(fit, size, rng)
            is_enough = campaign.used >= (1 if evidence.is_exact else _LEAST_RUNS) * single
            state["settled"], reason = bool(gap <= _SETTLED and is_enough), why.Exploring(gap)
        seen = {frozen(point.factors) for point in campaign.points} if evidence.is_exact else set()
        settings = {key: each for each in self._window.settings(codes) if (key := frozen(each)) not in seen}
        state["settled"] |= not settings
        if state["settled"]:
            return None
        count = 1 if evidence.is_exact else max(count * size // len(settings), 1)
        runs = [(each, count) for each in settings.values()]
        return Request(runs, Decision("kriging" if fit else "spread", reason), "search", evidence.new_seeds)

    def _rng(self) -> np.random.Generator:
        return generator(self.plan, f"search {self.campaign.used}")

    def _predicted_front(
        self, fit: LocalKriging, caution: tuple[float, float], rounds: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its codes and objectives, by random moves from the best so far. Else the nearest to feasible."""
        codes = np.vstack([fit.known, self._window.sample(_CANDIDATES, rng)])
        for left in reversed(range(rounds)):
            scores = fit.score(codes, caution=caution)
            beyond = np.maximum(scores[:, self._n :], 0).sum(axis=1)
            rows = np.flatnonzero(beyond <= beyond.min())
            rows = rng.permutation(rows[pareto.unbeaten(scores[rows, : self._n])])[: 2 * _CANDIDATES]
            codes, scores = codes[rows], scores[rows, : self._n]
            codes = np.vstack([codes, self._window.near(codes, _CANDIDATES, rng)]) if left else codes
        natural = [
            model.natural(each * model.unit) for model, each in zip(fit.models, scores.T, strict=False)
        ]
        return codes, np.column_stack(natural)

    def _hopeful(self, fit: LocalKriging, size: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Codes to run, and the share by which the hopeful front's hypervolume exceeds the likely one's."""
        likely, (codes, hopeful) = (
            self._predicted_front(fit, each, 4, rng) for each in ((0, 0), (_HOPE, _HOPE))
        )
        volume = _volume(likely[1], hopeful)
        # Of twice as many as cover the hopeful front, those that promise most beyond what is known
        rows = np.array(volume.best_few(hopeful, 2 * size))
        gains = volume.added(hopeful[rows], likely[1])
        rows = rows[np.argsort(-gains * rng.exponential(size=len(rows)), kind="stable")[:size]]
        return codes[rows], volume.of(hopeful) / max(volume.of(likely[1]), 1e-9) - 1

    def _try(self, state: State) -> Request:
        campaign = self.campaign
        if campaign.pending():
            return Request([], None, "search")
        campaign.fail_if_nothing_worked()
        runs = min(campaign.remaining, self._reserve) if state["settled"] else campaign.remaining
        if fit := self._fit(state, runs):
            codes, scores = self._predicted_front(fit, (_CAUTION, 1), 10, self._rng())
            settings = self._window.settings(
                codes[_volume(scores, scores).best_few(scores, self._entries(runs), _SLIGHT, 2)]
            )
        else:
            settings = [point.factors for point in campaign.points if point.worked]
        settings = list({frozen(each): each for each in settings}.values())[:runs]
        state["try"] = {"seeds": f"confirmation {campaign.used}", "until": campaign.budget}
        count = runs // max(len(settings), 1)
        count = min(count, self.plan.floor) if state["settled"] or self._evidence.is_exact else count
        decision = Decision("confirm", why.MeasuringTheFront(len(settings)))
        return Request([(each, count) for each in settings], decision, "search", state["try"]["seeds"])

    def _confirm(self, state: State) -> Request | Ending:
        found = self._measured()
        front, most = self._front(found), _MOST_FRESH * self.plan.floor
        counts = found.lacking(front)
        for point in front:
            if not found.is_feasible(point) and point.used < max(most, self._evidence.fewest_to_show()):
                counts[point] = max(counts.get(point, 0), 2 * point.used)
        share = min(self.campaign.remaining / max(sum(n - p.used for p, n in counts.items()), 1), 1)
        runs = [(p.factors, more) for p, n in counts.items() if (more := math.floor(share * (n - p.used)))]
        if runs and not self._evidence.is_exact:
            return Request(runs, None, "search", state["try"]["seeds"])
        shortfall, reason = found.shortfall(front), why.FrontFound(len(front))
        return measuring.ending(self.campaign, len(front), shortfall, reason, is_settled=state["settled"])

    def _measured(self) -> Measured:
        attempt = self._state.get("try")
        return Measured(
            self.campaign, list(self._evidence.blocks.get(attempt["seeds"], ())) if attempt else []
        )

    def _front(self, found: Measured) -> list[Point]:
        """Less those whose fresh runs crash, break a limit, or are beaten, and clearly in some objective."""
        points = [
            p
            for p in found.points
            if found.seems_feasible(p) and not crashes.are_likely_at(p, self._evidence)
        ]
        if not points:
            return []
        means, beaten = np.array(list(map(found.signed, points))), set()
        for i, j in np.argwhere(pareto.beats(means, means)).tolist():
            if j not in beaten and found.is_feasible(points[i]):
                gaps = found.differences(points[i], points[j])
                ends = [gaps[name]["low" if sign > 0 else "high"] for name, sign in self.plan.objectives]
                if any(
                    end is not None and sign * end > 0
                    for end, (_, sign) in zip(ends, self.plan.objectives, strict=True)
                ):
                    beaten.add(j)
        return [point for j, point in enumerate(points) if j not in beaten]

    def describe(self, findings: Findings) -> None:
        found = self._measured()
        measuring.describe(findings, self.plan, found.entries(self._front(found)))


def _volume(front: np.ndarray, hopeful: np.ndarray) -> pareto.Hypervolume:
    best, worst = np.minimum(front.min(axis=0), hopeful.min(axis=0)), front.max(axis=0)
    return pareto.Hypervolume(best, worst + _BEYOND * (worst - best) + 1e-9 * np.abs(worst) + 1e-60)
