"""The whole search: explore, race the finalists, and confirm the winner."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...campaign import Campaign, Decision, Ending, generator
from ...campaign.checks.failed_runs import Claim
from ...campaign.estimates import refuse_extreme_quantiles
from ...campaign.forecast import Cost
from ...errors import InputError
from ...record.public import BatchDetails
from ...record.reasons.common import Stated
from ...record.reasons.search import CanGoOn, Settled
from ...safe_points import safe_point
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..procedure import Procedure
from . import edges, verdict
from .confirmation import Confirmation
from .domain import Domain, start_of
from .evidence import Evidence
from .exploration import Exploration, gauging, is_fair
from .race import Race

_LEAST = 10  # runs: a few settings to choose from, and the confirmation's fewest
_SMALL_SPACE, _RUNS_A_SETTING = 64, 15  # so few settings, with so many runs each, are simply selected from
_RACING = (0.04, 0.12, 0.3)  # of the budget: with continuous factors, coarse ones too, and those under limits
_LONGEST_RACE = (600, 200)  # runs, and more for each discrete factor, unless only the race can settle it
_FOOTHOLDS = 4  # replicates at a start whose first run fails
_CLIMBS_AGAIN = 3  # from settings that fresh seeds preferred, each with four times the replicates
_TRIES = 3  # of the confirmation, each further inside the limits
_TRIAL_RUNS = 30  # that show whether a setting beside failures is fit to be confirmed


class Search(Procedure):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The start."""
        budget, least = plan.study.stop.max_replicates, _LEAST // (1 + plan.study.simulator.deterministic)
        if budget < least:
            raise InputError(
                f"stop.max_replicates: {budget:,} cannot pay for a few settings and the confirmation of the "
                f"best, which take {least:,}. Raise it."
            )
        return [start_of(plan)]

    @staticmethod
    def probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """The start, and a point about a tenth of the way from it."""
        domain = Domain(plan, first[0])
        steps = np.maximum(domain.first_widths, domain.discrete * domain.least_widths(domain.start))
        ways = [np.where(domain.start + steps <= domain.high, 1, -1), (-1) ** np.arange(len(steps))]
        beside = [domain.setting(domain.start + way * steps, steps) for way in ways]
        return [first[0], *[setting for setting in beside if setting != first[0]][:1]]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return Cost.at_most(plan, "search")

    def __init__(self, campaign: Campaign, first: list[Setting]) -> None:
        super().__init__(campaign, first)
        plan = campaign.plan
        self._start, self._domain = first[0], Domain(plan, first[0])
        self._evidence = Evidence(self._domain, campaign)
        self._goal, self._rng = self._evidence.goal, generator(plan, "search")
        self._confirmation = Confirmation(campaign, self._evidence, self._start)
        self._race = Race(self._evidence, self._left_to_race, self._tell, self._confirmation.least_margins)
        self._exploration: Exploration | None = None  # None where the few settings are simply selected from
        self._racing = self._kept = 0  # replicates kept back for the race, and from it
        self._favoured: Setting | None = None
        self._clock = campaign.clock

    def _left(self) -> int:
        self._clock.look(is_exploring=True)
        kept = self._racing + self._confirmation.reserve + gauging(self._evidence, self._confirmation)
        return self.campaign.remaining - kept

    def _left_to_race(self) -> int:
        safe_point()
        self._clock.look()
        return self.campaign.remaining - self._kept

    def _tell(
        self, decision: str, reason: str, at: tuple[Setting, float] | None, **details: Unpack[BatchDetails]
    ) -> None:
        if at is not None:
            self._favoured, hill = at[0], self._exploration.hill if self._exploration else 1
            details = {"centre": at[0], "estimate": self._goal.sign * at[1], "hill": hill, **details}
        self.campaign.record(Decision(decision, Stated(reason), details))
        safe_point()

    def run(self) -> Ending:
        confirmation, start_works = self._confirmation, self._try_the_start()
        self._kept = confirmation.reserve
        if few := self._all_settings():
            self._race.enter(few, self._left_to_race(), favoured=False)
            self._race.run(self._left_to_race(), explore=False)
            self._confirm()
            settled = Settled("all settings", len(few)) if self._race.is_decided else None
        else:
            settled = self._explore(start_works)
        if not settled:
            confirmation.use_what_is_left()
        confirmation.make_precise()
        ending = verdict.ending(self._evidence, confirmation, self._race, self._clock, settled)
        if ending.status != "converged" and self._clock.binds and self._clock.note_the_end():
            ending = Ending(ending.status, CanGoOn(ending.reason))
        assert confirmation.best is not None
        self.campaign.record(Decision("confirm", ending.reason, {"centre": confirmation.best.factors}))
        return ending

    def _try_the_start(self) -> bool:
        evidence, block = self._evidence, self._evidence.new_block()
        seen = evidence.measure([(self._start, 1)], block)[0]
        if not seen.point.worked and not evidence.is_exact:
            seen = evidence.measure([(self._start, min(_FOOTHOLDS, self.campaign.remaining // 3))], block)[0]
        refuse_extreme_quantiles(self.plan, seen.point)
        self._clock.look()
        if self._clock.binds and seen.point.used == 1:  # a first run may be slow for its imports
            seen = evidence.measure([(self._start, 2)], block)[0]
            self._clock.look()
        if evidence.least_count() == 1:
            evidence.read([self._start], block, seen.point.used)
        return bool(seen.point.worked)

    def _all_settings(self) -> list[Setting]:
        """If they are few enough to be simply selected from. Levels alone give no model much to go on."""
        each = 1 if self._evidence.is_exact else max(_RUNS_A_SETTING, 2 * self._evidence.least_count())
        most = _SMALL_SPACE if self._domain.numeric.any() else 4 * _SMALL_SPACE
        return self._domain.all_settings(min(self._left_to_race() // each, most))

    def _explore(self, start_works: bool) -> Settled | None:
        """And race the finalists, and confirm the winner. Gives the reason if nothing is left to try."""
        domain, race, confirmation = self._domain, self._race, self._confirmation
        total = self.campaign.budget
        coarse = domain.is_coarse + (domain.is_countable and bool(self.plan.limits))
        self._racing = int(_RACING[coarse] * total) * (is_fair(self._evidence) or coarse == 2)
        self._racing = max(self._racing, self._evidence.is_exact)  # a run shows whether the favourite is best
        self._exploration = exploration = Exploration(
            self._evidence, self.campaign, confirmation, self._left, self._tell, self._rng
        )
        exploration.run(start_works=start_works)
        for turn in range(_CLIMBS_AGAIN + 1):
            self._race_between(exploration.finalists())
            may_go_on = exploration.can_climb and turn < _CLIMBS_AGAIN
            leader = None if race.is_led_by_favourite or domain.discrete.all() else race.leader
            is_gainsaid = leader is not None and not exploration.foresaw(leader.place)
            if leader is not None and is_gainsaid and may_go_on:
                exploration.again(leader.point.factors)
                continue
            if not turn and self._returns_what_the_race_left(exploration):
                continue
            self._confirm()
            if domain.is_countable or not (confirmation.is_gainsaid and exploration.can_climb and may_go_on):
                break
            race.bar(confirmation.rejected)
            exploration.again(self._start)
        if domain.is_countable:
            return Settled("neighbours") if race.is_decided and not confirmation.is_gainsaid else None
        is_gainsaid = (is_gainsaid and not self._evidence.is_exact) or confirmation.is_gainsaid
        return Settled("steps") if exploration.is_settled and not is_gainsaid else None

    def _returns_what_the_race_left(self, exploration: Exploration) -> bool:
        spare, total = self._left_to_race() - self._evidence.is_exact, self.campaign.budget
        if exploration.is_settled or self._domain.is_countable or spare < _RACING[0] * total + 2:
            return False
        self._racing = spare // 4 + self._evidence.is_exact
        exploration.go_on()
        return True

    def _race_between(self, finalists: list[Setting]) -> None:
        domain, before, self._favoured = self._domain, self.campaign.used, finalists[0]
        self._kept, allowance = self._confirmation.reserve, self._left_to_race()
        if not domain.is_countable:
            most = _LONGEST_RACE[0] + _LONGEST_RACE[1] * int(domain.discrete.sum())
            allowance = min(allowance, self._racing + max(self._left(), 0) // 2, most)
        self._race.enter(
            [*finalists, self._start], allowance, favoured=True, presumed=int(not domain.discrete.all())
        )
        self._race.run(allowance - (self.campaign.used - before), explore=bool(domain.discrete.any()))

    def _confirm(self) -> None:
        """Where a setting is not shown to be feasible, the next try is at a safer one."""
        self.campaign.fail_if_nothing_worked()
        leader, confirmation = self._race.leader, self._confirmation
        setting = self._clear_of_failures(leader.point.factors if leader else self._favoured or self._start)
        tries = _TRIES if self.plan.limits else 1
        while not confirmation.attempt(setting, is_last=tries == 1):
            tries = min(tries - 1, confirmation.tries_left())
            if not tries or (safer := self._safer(setting, is_last=tries == 1)) in (None, setting):
                break
            setting = safer or setting
            reason = f"The constraints are not shown to hold there. Trying {wording.setting(setting)}."
            self._tell("back-off", reason, None)
        confirmation.compare_with_start()

    def _clear_of_failures(self, setting: Setting) -> Setting:
        """The confirmation would end the study at a setting that fails too often."""
        evidence, widths = self._evidence, self._domain.first_widths
        for turn in range(_TRIES + 1):
            if (safer := edges.inside(evidence, setting, widths, 0.1)) != setting:
                reason = f"The simulator fails too often there. Trying {wording.setting(safer)}."
                self._tell("back-off", reason, None)
            elif turn:
                break
            setting, count = safer, min(_TRIAL_RUNS, self.campaign.remaining // 4)
            if count < 2 or not edges.around(evidence, self._domain.place_of(setting), widths):
                break
            evidence.measure([(setting, count)], evidence.new_block())
        return setting

    def _safer(self, setting: Setting, *, is_last: bool) -> Setting | None:
        """The last try goes where the runs have left least doubt."""
        exploration, race, failed = self._exploration, self._race, self._confirmation.latest_try
        usual = min(self._confirmation.reserve, self.campaign.remaining * 3 // 4)
        self._kept = max(usual, 2 * self._confirmation.least_try())
        race.bar(setting)
        self._evidence.learn_from(failed)
        can_move = not is_last and not self._domain.discrete.all()
        inside = exploration.further_inside(failed) if exploration and can_move else None
        if inside not in (None, setting):
            return inside
        race.run(min(self._left_to_race(), self._confirmation.reserve), explore=bool(exploration))
        if (leader := race.leader) is not None and race.has_feasible_leader:
            return leader.point.factors
        if exploration and (safest := exploration.safest()) not in (None, setting):
            return safest
        return leader.point.factors if leader is not None and (leader.means[1:] <= 0).all() else None

    def claims(self, findings: Findings) -> Iterator[Claim]:
        return self._confirmation.claims()

    def describe(self, findings: Findings) -> None:
        findings.private["goal"] = {"kind": "search", "output": self._goal.output, "sign": self._goal.sign}
        self._confirmation.describe(findings, self._favoured or self._best_seen())

    def _best_seen(self) -> Setting | None:
        seen = self._evidence.best_seen(np.zeros(1 + len(self.plan.limits)), 0)
        return seen.point.factors if seen else None
