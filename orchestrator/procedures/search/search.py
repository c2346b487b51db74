"""The whole search: a method explores, and fresh runs confirm its answer. Every request is in the journal."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, Request
from ...campaign.checks.failed_runs import Claim
from ...campaign.checks.idle_factors import IdleFactors
from ...campaign.estimates import refuse_extreme_quantiles
from ...campaign.forecast import Cost
from ...errors import InputError
from ...record.public import Crossing
from ...record.reasons.common import Stated
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..procedure import Procedure
from . import rsm, stages, verdict
from .confirmation import AT_START, FIRST_LOOK, Confirmation, Try
from .evidence import Evidence
from .kriging import KrigingSearch
from .local_kriging import LocalKriging
from .method import Method, State
from .window import Window, ranked, start_of

_FEWEST = 5  # runs of a confirmation: three at the optimum and two at the start, which give each an interval
# The share of the budget that is kept for the confirmation, and the most runs. Showing that a binding limit
# holds takes far more than measuring a mean, but gets half its share where there are so many runs a factor.
_RESERVE, _TO_SHOW, _RUNS_A_FACTOR = (0.08, 200), (0.6, 2000), 60
_TRIES = 4  # of the confirmation: each is one more chance for an infeasible setting to pass
_SPARE_SHARE = 25  # one part of the budget in so many, at most
_BOLDER = 3  # times the runs that its margins are for, among countable settings
_RUNNER_UP = (16, 16)  # gets one run for so many of a try's, and so many at most
_METHODS: dict[str, type[Method]] = {"auto": KrigingSearch, "rsm": rsm.ResponseSurface}


class Search(Procedure):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The start."""
        budget, least = (
            plan.study.stop.max_replicates,
            2 * _FEWEST // (1 + plan.study.simulator.deterministic),
        )
        if budget < least:
            raise InputError(
                f"stop.max_replicates: {budget:,} cannot pay for a few settings and the confirmation of the "
                f"best, which take {least:,}. Raise it."
            )
        start = start_of(plan)
        if plan.study.optimize and plan.study.optimize.method == "rsm":
            rsm.check(plan, start, _FEWEST)
        return [start]

    @staticmethod
    def probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """The start, and a point about a tenth of the way from it."""
        window = Window.around(plan, first[0], 1)
        here = window.space.encode(first)[0]
        away = np.where(window.space.categorical, here == 0, np.where(here > 0.5, -1, 1))
        turned = np.where(window.space.categorical, away, (-1) ** np.arange(len(here)))
        beside = window.settings(np.array([away, turned], float))
        return [first[0], *[setting for setting in beside if setting != first[0]][:1]]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return Cost.at_most(plan, "search")

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        self._start, self._evidence = first[0], Evidence(campaign)
        self._method = _METHODS[self._evidence.goal.method](campaign, self._evidence, self._start)
        self._state: State = {"method": {}, "ended": 0, "tries": 0}
        self._crossing: Crossing | None = None

    def run(self) -> Ending:
        campaign = self.campaign
        while isinstance(step := campaign.choose(self._next_step, outlasts_budget=True), Request):
            points = dict.fromkeys(campaign.submit(step))
            self._evidence.blocks.setdefault(step.seeds, {}).update(points)
            taken = [each["seeds"] for each in step.state["method"].get("stages", ())]
            for point in points:
                point.stage = len(taken) if step.seeds in taken else None
                point.role = "search"  # until it is the answer, its failures must not end the study
            self._state = dict(step.state)
            is_exploring = step.role == "search" and isinstance(self._method, KrigingSearch)
            leave = min(campaign.ahead, sum(count for _, count in step.runs) // 2)
            campaign.collect(leave if is_exploring else 0)
        assert (confirmation := self._confirmation(self._state))
        confirmation.best.role = "check"
        campaign.judge_failures([confirmation.best])
        campaign.record(Decision("confirm", step.reason, {"centre": confirmation.best.factors}))
        return step

    def _next_step(self) -> Request | Ending:
        campaign, state = self.campaign, copy.deepcopy(self._state)
        campaign.clock.look()
        # A first run may be slow for its imports, so the clock needs a second.
        if not campaign.points or (campaign.used == 1 and campaign.clock.binds):
            return Request([(self._start, 1)], None, "search", "search 1", state)
        refuse_extreme_quantiles(self.plan, campaign.points[0])
        step = self._confirm(state, found) if (found := self._confirmation(state)) else self._explore(state)
        return step if isinstance(step, Ending) else replace(step, state=state)

    def _confirmation(self, state: State) -> Confirmation | None:
        if attempt := state.get("try"):
            tried, *others = self._evidence.blocks[attempt["seeds"]]
            start = (point for point in others if point.factors == self._start)
            return Confirmation(self.campaign, self._evidence, attempt, tried, next(start, None))
        return None

    def _reserve(self, state: State) -> int:
        """The runs that are kept for the confirmation."""
        budget, evidence = self.campaign.budget, self._evidence
        if evidence.is_exact:
            return 2
        reserve = max(min(int(_RESERVE[0] * budget), _RESERVE[1]), _FEWEST, 4 * (evidence.least_count() - 1))
        if self.plan.limits and state["method"].get("binds", True):
            share = _TO_SHOW[0] * budget / (budget + _RUNS_A_FACTOR * len(self._start))
            reserve = max(reserve, min(int(share * budget), _TO_SHOW[1]))
        if (precise := evidence.runs_for_precision()) < _TO_SHOW[0] * budget:
            reserve = max(reserve, precise + AT_START * (precise > 0))
        reserve = max(reserve, evidence.fewest_to_show() + _FEWEST) + self.campaign.warm_ups.usual_cost
        if any(point.failed for point in self.campaign.points):
            reserve += min(reserve, AT_START)  # for another try
        return int(min(reserve, _TO_SHOW[0] * budget, 0.8 * (budget - state["ended"])))

    @property
    def _left(self) -> int:
        """The remaining runs, but for a few that may show a factor never to reach the model."""
        campaign = self.campaign
        spare = sum(IdleFactors(campaign).suspects(campaign.points).values())
        return campaign.remaining - (
            spare if _SPARE_SHARE * spare <= campaign.budget and spare <= campaign.remaining else 0
        )

    def _showing(self, size: int) -> int:
        """The runs that the margins of a try of this size are for, if another could follow it.

        Among countable settings the next safer one is dearer and is soon shown, so a bolder try pays.
        """
        return int((1 - FIRST_LOOK) * size) * (1 if self.plan.space.size == math.inf else _BOLDER)

    def _explore(self, state: State, tried: Confirmation | None = None, fault: str = "") -> Request | Ending:
        """Or try the method's answer, once it has settled or has had its share of the runs."""
        campaign, own, reserve = self.campaign, state["method"], self._reserve(state)
        if not own.get("settled") and campaign.remaining > reserve:
            request = self._method.step(own, campaign.remaining - reserve, self._showing(reserve))
            if request is not None:
                state.pop("try", None)
                return request
        if campaign.pending():
            return Request([], None, "search")
        campaign.fail_if_nothing_worked()
        runs = min(campaign.remaining, self._reserve(state)) if own.get("settled") else self._left
        runs -= min(campaign.warm_ups.usual_cost, runs // 2)
        size = max(runs - min(AT_START, max(runs // (9 if self.plan.limits else 3), 2)), 1)
        state["tries"] += 1
        is_last = state["tries"] >= _TRIES or campaign.remaining < max(reserve / 3, 2 * AT_START)
        showing = size // 2 if is_last else self._showing(size)
        state["tries"] = _TRIES if is_last and fault else state["tries"]
        setting = (not self._evidence.is_exact and self._method.answer(own, showing)) or self._best_seen()
        if tried and setting == tried.tried.factors:
            return self._go_on(state, tried)
        state["try"] = Try(seeds=f"confirmation {campaign.used}", size=size, until=campaign.budget)
        count = min(max(math.ceil(FIRST_LOOK * size), self.plan.floor, self._evidence.least_count()), size)
        reason = f"{fault} Fresh seeds measure {wording.setting(setting)}.".lstrip()
        decision = Decision("back-off" if fault else "select", Stated(reason))
        wanted = [(setting, count)]
        if self.plan.in_rounds:  # only a limit is worth a first look
            wanted = [(setting, max(count, size // 2) if self.plan.limits else size)]
            wanted += [(self._start, runs - size)] if setting != self._start and runs > size else []
        wanted = [(each, 1 if self._evidence.is_exact else count) for each, count in wanted]
        return Request(wanted, decision, "check", state["try"]["seeds"])

    def _best_seen(self) -> Setting:
        rows = self._evidence.rows()
        if not rows.counts.any():  # a formula has no value, which the confirmation will say
            return next(point.factors for point in rows.points if point.worked)
        return rows.points[ranked(lambda i: rows.means[i], np.flatnonzero(rows.counts))[0]].factors

    def _confirm(self, state: State, found: Confirmation) -> Request | Ending:
        least = max(_FEWEST, self._evidence.fewest_to_show(), 2 * self._evidence.least_count())
        if (fault := found.fault()) and state["tries"] < _TRIES and self.campaign.remaining >= least:
            state["method"] |= {"settled": False, "calm": 0, "refuted": True}
            return self._explore(state, found, fault)
        return self._go_on(state, found)

    def _go_on(self, state: State, found: Confirmation) -> Request | Ending:
        campaign, own, attempt = self.campaign, state["method"], found.attempt
        # A larger budget explores further, if it also pays for a confirmation as large as this one.
        may_gain = not own.get("settled") or (own.get("binds") and self._reserve(state) > 2 * attempt["size"])
        if may_gain and campaign.budget - attempt["until"] > attempt["size"]:
            state |= {"ended": campaign.used, "tries": 0, "method": own | {"settled": False, "calm": 0}}
            return self._explore(state)
        if len(self._evidence.blocks[attempt["seeds"]]) == 1 and (runs := self._runners_up(found)):
            return Request(runs, None, "search", attempt["seeds"])
        if runs := found.lacking(self._start, self._left, spends_all=not own.get("settled")):
            return Request(runs, None, "check", attempt["seeds"])
        # With whole numbers or levels too, a better combination of them may lie beyond the model's interval.
        is_continuous = all(axis.size in (1, math.inf) for axis in self.plan.space.axes)
        if own.get("binds", True) and self.plan.limits and is_continuous and not found.unshown(found.best):
            fit = LocalKriging.of(self._evidence, self._method.region(own), {}, attempt["size"])
            self._crossing = fit.crossing(found.best.factors, self._method.rng()) if fit else None
        return verdict.ending(
            campaign, self._evidence, found, self._start, self._crossing, is_settled=bool(own.get("settled"))
        )

    def _runners_up(self, found: Confirmation) -> list[tuple[Setting, int]]:
        """A few runs on the answer's seeds show what another would cost, if the try can spare them."""
        count = min(min(found.attempt["size"], self.campaign.remaining) // _RUNNER_UP[0], _RUNNER_UP[1])
        if count < 4 or not found.tried.worked:
            return []
        return [(each, count) for each in verdict.runners_up(self._evidence, found.tried, self._start, count)]

    def claims(self, findings: Findings) -> Iterator[Claim]:
        return found.claims() if (found := self._confirmation(self._state)) else iter(())

    def describe(self, findings: Findings) -> None:
        goal, favoured = self._evidence.goal, self._state["method"].get("best")
        findings.private["goal"] = {"kind": "search", "output": goal.output, "sign": goal.sign}
        found = self._confirmation(self._state)
        if found and found.best.worked:
            verdict.describe(findings, self.campaign, self._evidence, found, self._start)
        elif any(point.worked for point in self.campaign.points):
            setting = self.plan.space.recognized(favoured) if favoured else self._best_seen()
            findings.optimum = {
                "factors": setting,
                "outputs": {},
                "feasible": not self.plan.limits,
                "confirmed": False,
            }
            findings.warnings.add(
                "unconfirmed", "The best setting so far has not been measured on fresh seeds."
            )
        if findings.optimum and self._crossing:
            findings.optimum["crossing"] = self._crossing
        if findings.optimum and (saved := self._state["method"].get("stages")):
            findings.optimum["stages"] = stages.described(self.campaign, goal.output, saved, findings.points)
