"""Which of a search's methods get the budget, and the finalists that they leave."""

import math
from collections.abc import Callable

import numpy as np

from ... import wording
from ...campaign import Campaign, Point
from ...safe_points import safe_point
from ...study.statistics import statistics_in
from ...values import Setting
from .climb import Climb
from .confirmation import Confirmation
from .evidence import Evidence, Observation, Tell, stand
from .race import Race
from .survey import Survey

_FAIR = 70  # runs for each numeric factor and one more, from which local designs pay
_FIRST_CLIMB, _SURVEYING, _SURVEYING_LEVELS = 0.35, 0.3, 0.6  # shares of its budget
_A_CLIMB = 30  # runs for each numeric factor and one more, without which no climb is begun
_IDLE_STEPS = 5  # in a row that simulate nothing new, as can happen without noise
_WIDE = 0.25  # of the survey's half-ranges: in a larger region Kriging does better than a quadratic
_LEAVING = 0.8  # standard deviations by which Kriging must favour a setting over the one in hand
_SURELY = 3  # standard errors inside the limits, since the luckiest of many is picked
_BACK_OFF = 1.6  # times the margin inside the limits, for a second try


def is_fair(evidence: Evidence) -> bool:
    """Whether the budget pays for local designs."""
    plan = evidence.plan
    # One run that is 0 or 1 does not make an output a chance.
    is_chance = any(each.is_chance for c in plan.limits for each in statistics_in(plan.definitions[c.output]))
    rare = max(evidence.least_count() / 3, evidence.runs_for_events(0.3) * is_chance)
    each = 0.4 if evidence.is_exact else max(1, rare)
    return bool(evidence.budget >= _FAIR * (evidence.domain.numeric.sum() + 1) * each)


def gauging(evidence: Evidence, confirmation: Confirmation) -> int:
    """The replicates that measure the limits afresh at a climb's end."""
    can_adjust = evidence.plan.limits and not evidence.domain.discrete.all() and is_fair(evidence)
    return max(confirmation.reserve // 4, 1) if can_adjust else 0


class Exploration:
    """`left` gives the replicates that may still be spent."""

    def __init__(
        self,
        evidence: Evidence,
        campaign: Campaign,
        confirmation: Confirmation,
        left: Callable[[], int],
        tell: Tell,
        rng: np.random.Generator,
    ) -> None:
        self._evidence, self._domain, self._campaign = evidence, evidence.domain, campaign
        self._confirmation, self._budget, self._left, self._tell = confirmation, left(), left, tell
        self._survey, self._rng = Survey(evidence, left, tell, confirmation.margins, rng), rng
        self._hills: list[Climb] = []
        self._climb: Climb | None = None  # the one whose centre is the best; None where the survey's best is

    @property
    def hill(self) -> int:
        return self._hills.index(self._climb) + 1 if self._climb else max(len(self._hills), 1)

    @property
    def is_settled(self) -> bool:
        return self._climb is not None and self._climb.is_settled

    @property
    def can_climb(self) -> bool:
        k = int(self._domain.numeric.sum())
        return k > 0 and self._left() >= _A_CLIMB * (k + 1) * self._evidence.least_count()

    def run(self, *, start_works: bool) -> None:
        domain, survey = self._domain, self._survey
        if not is_fair(self._evidence):
            survey.run(domain.start, self._left(), whole=True)
        elif start_works and domain.numeric.all():
            first = self._begin(domain.start)
            self._go(first, _FIRST_CLIMB * self._budget, patient=False)
            if first.is_settled or first.has_faded or first.is_lost or first.is_stalled:
                self._look_far(first)
        else:
            survey.run(domain.start, int(_SURVEYING_LEVELS * self._budget))
        takes_over = self._climb is None and is_fair(self._evidence) and self.can_climb
        if takes_over and (place := survey.best()) is not None:
            self._begin(place, "Local designs take over at the survey's best setting")
        if domain.numeric.any():
            self.go_on()

    def go_on(self) -> None:
        if self._climb is not None:
            self._go(self._climb, math.inf, patient=True)
        elif self._left() > 0:
            self._survey.run(None, self._left(), whole=True)

    def foresaw(self, place: np.ndarray) -> bool:
        """Without noise, a better point beside a climb's end is no surprise."""
        return self._evidence.is_exact and self._climb is not None and self._climb.region.is_near(place, 5)

    def again(self, setting: Setting) -> None:
        """Climb from a setting that fresh seeds preferred to what the models had found."""
        count = max((climb.first_count for climb in self._hills), default=2)
        climb = self._begin(
            self._domain.place_of(setting), "Fresh seeds gainsay the models, so a climb begins anew"
        )
        climb.count = climb.first_count = 1 if self._evidence.is_exact else 4 * count
        climb.region.resize(1 if self._evidence.is_exact else 3)
        self._go(climb, math.inf, patient=True)

    def _begin(self, place: np.ndarray, reason: str = "") -> Climb:
        margins = self._confirmation.margins
        self._climb = climb = Climb(
            self._evidence, place, self._budget, self._left, self._tell, margins, self._rng
        )
        climb.improvement = max((each.improvement for each in self._hills), default=0.0)
        self._hills.append(climb)
        if reason:
            self._tell("restart", f"{reason}: {wording.setting(climb.region.setting(place))}.", None)
        return climb

    def _go(self, climb: Climb, allowance: float, *, patient: bool) -> None:
        """Only a `patient` climb stays on a plateau, in case more replicates show a slope."""
        until, idle = self._campaign.used + allowance, 0
        while not (climb.is_settled or climb.is_stalled) and self._campaign.used < until:
            safe_point()
            before = self._campaign.used
            if (climb.is_lost and not patient) or not climb.advance():
                return
            idle = idle + 1 if self._campaign.used == before else 0
            climb.is_settled |= idle >= _IDLE_STEPS

    def _is_wide(self, climb: Climb) -> bool:
        sizes = climb.region.widths / self._survey.box.half_ranges[self._domain.numeric]
        return not self._evidence.is_exact and bool(np.median(sizes) > _WIDE)

    def _look_far(self, climb: Climb) -> None:
        survey, centre = self._survey, climb.region.centre
        share = _SURVEYING / (1 if climb.is_settled or climb.is_lost or self._domain.bounded.all() else 2)
        survey.run(centre, int(share * self._budget), tolerance=climb.tolerance(surveying=True))
        place, small = survey.best(), climb.tolerance(surveying=True)
        is_better = place is not None and (climb.is_lost or survey.favours(place, centre, _LEAVING, small))
        place = centre if place is None else place
        if is_better and self._is_wide(climb):
            self._climb = None
            self._tell("look-far", "The survey does better than the local designs, and goes on.", None)
            survey.run(None, self._left())
        elif not climb.region.is_near(place) and survey.favours(place, centre, -climb.is_settled):
            rival = self._begin(place, "The survey has found what may be a better hill")
            self._go(rival, self._left() // 3, patient=False)
            self._keep_the_better(climb, rival)
        else:
            self._tell("look-far", "The survey has found no better hill.", stand(climb.here))

    def _keep_the_better(self, earlier: Climb, rival: Climb) -> None:
        duel = Race(self._evidence, self._left, self._tell, lambda sd: 0 * sd)
        settings = [each.region.setting(each.region.centre) for each in (rival, earlier)]
        duel.enter(settings, self._left() // 4, favoured=False, presumed=2)
        if not rival.models.fits or (leader := duel.leader) is None or leader.point.factors != settings[0]:
            self._climb = earlier
        kept = "new" if self._climb is rival else "earlier"
        self._tell("compare-hills", f"On fresh seeds, the {kept} hill is the better one.", stand(duel.leader))

    def finalists(self) -> list[Setting]:
        """The models' favourite; then the other hills, and the best that was seen, surely feasible or not."""
        domain, climb = self._domain, self._climb if self._climb and self._climb.models.fits else None
        for each in self._hills:
            self._survey.box.reach(each.region.centre)
        surveyed = self._survey.best()
        if climb is None:
            leaves = surveyed is not None and (
                self._survey.is_safer(surveyed, domain.start)
                or self._survey.favours(surveyed, domain.start, _LEAVING)
            )
            places = [surveyed if leaves else domain.start]
        elif surveyed is not None and self._outdoes(surveyed, climb):
            places = [surveyed]
        else:
            places = [self._gauged(climb)]
        places += [surveyed, *(each.region.centre for each in self._hills)]
        places += [seen.place for seen in (self._best_seen(1), self._best_seen(_SURELY)) if seen]
        first, *others = (place for place in places if place is not None)
        if climb and not (self._evidence.is_exact or domain.plan.limits or domain.is_coarse):
            # Near the centre the models know more than a race could learn.
            others = [
                place
                for place in others
                if np.abs(climb.region.coded(place) - climb.region.coded(first)).max() > 0.3
            ]
        widths = climb.region.all_widths if climb else domain.first_widths / 10
        return [domain.setting(place, widths) for place in (first, *others)]

    def _outdoes(self, place: np.ndarray, climb: Climb) -> bool:
        """Kriging has seen all the runs. That counts where noise is what holds a climb back."""
        if climb.is_settled or self._domain.plan.limits or not climb.has_faded:
            return False
        return self._is_wide(climb) or self._survey.favours(place, climb.region.centre, 2 * _LEAVING)

    def _best_seen(self, errors: float) -> Observation | None:
        noise = self._climb.models.sd if self._climb else self._survey.sd
        return self._evidence.best_seen(noise, errors)

    def _gauged(self, climb: Climb) -> np.ndarray:
        """The climb's centre, moved to where a fresh measure of the limits puts them."""
        confirmation, centre = self._confirmation, climb.region.centre
        spare = 0 if climb.is_settled else max(self._left(), 0)
        count = min(
            gauging(self._evidence, confirmation) + spare, self._campaign.remaining - confirmation.reserve
        )
        if not gauging(self._evidence, confirmation) or count < 1:
            return centre
        setting, count = climb.region.setting(centre), 1 if self._evidence.is_exact else count
        return climb.adjusted(self._evidence.read([setting], self._evidence.new_block(), count)[0].point, 1.0)

    def further_inside(self, point: Point) -> Setting | None:
        """Than this point, where the limits were not shown to hold. None if no model can tell where."""
        domain, climb = self._domain, self._climb
        if climb and climb.models.fits and climb.region.is_near(domain.place_of(point.factors)):
            return climb.region.setting(climb.adjusted(point, _BACK_OFF))
        place = self._survey.best(2 * _BACK_OFF)
        return None if place is None else domain.setting(place, domain.first_widths / 10)

    def safest(self) -> Setting | None:
        """The best that was seen to be far inside the limits, or else the one that Kriging is surest of."""
        seen = self._best_seen(_SURELY + 1) or self._best_seen(_SURELY) or self._survey.safest()
        return None if seen is None else seen.point.factors
