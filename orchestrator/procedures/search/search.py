"""The whole search: climb, look far afield, climb again where that may pay, and confirm."""

import math
from collections.abc import Iterator
from typing import Unpack

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...driver.driver import Driver
from ...errors import InputError
from ...record.public import BatchDetails
from ...stats.sample import Sample
from ...study.plan import Plan
from ...values import Setting
from ..base import Ending, Procedure, generator
from ..failed_runs import Claim
from ..forecast import Cost
from .climb import Climb
from .confirmation import Confirmation
from .domain import Domain, Observation

_LEAST_DESIGN = 6  # runs beyond two a factor: a centre, a step, and the confirmation's fewest
_RESTARTS = 3  # other hills tried at most
_LEFT_FOR_A_RESTART = 0.35  # of the budget: less would not pay for probes, a climb and a comparison
_TIME_FOR_CLIMBING = 0.85  # of max_time; the rest is the confirmation's
_IDLE_STEPS = 20  # in a row that simulate nothing, after which a climb is taken to be stuck
# Where the start fails: this many places at each of these shares of the way across the ranges, nearest first.
_FOOTHOLDS, _FOOTHOLD_REACHES = 8, (0.15, 0.4, 1.0)
_FAR_WIDTHS = 10  # first half-widths that probes reach on an infinite range, as far as on a finite one
_PROBES, _PROBES_A_FACTOR, _PROBE_REPLICATES = 10, 10, 3  # many and rough: they only have to find a hill
_PROBE_SHARES = (0.05, 0.15)  # of the budget: while the climb still gains, and once it does not
_PROBES_FOLLOWED = 5  # the best ones, each of which costs two more places
_VALLEY_PLACES = (0.35, 0.7)  # shares of the way to a probe
_VALLEY_ERRORS = 3  # standard errors that make a dip a valley, since several are looked at
_DUEL_REPLICATES = 30  # at most, for each of two hills
_DUEL_ERRORS = 0.5  # the lead that a new hill needs: a small one, as either choice of near equals is harmless


class Search(Procedure):
    @staticmethod
    def first_design(plan: Plan) -> list[Setting]:
        """The start."""
        study = plan.study
        least = (1 if study.simulator.deterministic else 2) * (2 * len(plan.space.axes) + _LEAST_DESIGN)
        if study.stop.max_replicates < least:
            raise InputError(
                f"stop.max_replicates: {study.stop.max_replicates:,} cannot pay for one local design and the "
                f"confirmation, which take {least:,}. Raise it."
            )
        starts = {axis: study.factors[axis.name].start for axis in plan.space.axes}
        return [{a.name: a.decode(0.0) if at is None else a.accept(at, "start") for a, at in starts.items()}]

    @staticmethod
    def probes(plan: Plan, first: list[Setting]) -> list[Setting]:
        """The start, and a point about a tenth of the way from it."""
        beside: Setting = {}
        for axis, x in zip(plan.space.axes, plan.space.values(first)[0].tolist(), strict=True):
            step = min((axis.high - axis.low) / 10, abs(x) / 10 or 1.0)
            step = math.ceil(step) if axis.integer else step
            beside[axis.name] = axis.accept(x + step if x + step <= axis.high else x - step, "check")
        return [first[0], beside]

    @staticmethod
    def forecast(plan: Plan, first: list[Setting], samples: list[Sample]) -> Cost:
        return Cost(plan.study.stop.max_replicates, "The search will use at most")

    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver, first)
        assert plan.study.optimize is not None
        self._goal = plan.study.optimize
        self._domain = Domain(plan, driver, first[0])
        self._confirmation = Confirmation(self, self._domain)
        self._budget = self.study.stop.max_replicates - self._confirmation.reserve
        self._rng = generator(plan, "search")
        self._best = self._climb(self._domain.start)
        self._hill = 1

    def _left(self) -> int:
        limit = self.study.stop.max_time
        if limit is not None and self.driver.seconds > _TIME_FOR_CLIMBING * limit:
            return min(self._budget - self.driver.used, 0 if self._best.here else self._budget)
        return self._budget - self.driver.used

    def _climb(self, start: np.ndarray) -> Climb:
        margins = self._confirmation.margins
        return Climb(self._domain, start, self._budget, self._left, self._tell, margins, self._rng)

    def _tell(
        self, decision: str, reason: str, here: Observation | None, **details: Unpack[BatchDetails]
    ) -> None:
        if here is not None and here.values is not None:
            estimate = self._goal.sign * float(here.means[0])
            details = {"centre": here.point.factors, "estimate": estimate, "hill": self._hill, **details}
        self.decided(decision, reason, **details)

    def run(self) -> Ending:
        self._find_a_start_that_works()
        self._go(self._best, self._budget // 2, patient=False)
        for _ in range(_RESTARTS):
            best = self._best
            if (
                not (best.is_settled or best.has_faded or best.is_lost)
                or self._left() < _LEFT_FOR_A_RESTART * self._budget
            ):
                break
            if not self._try_another_hill() and not best.is_lost:
                break
        self._go(self._best, self._budget, patient=True)
        return self._confirmation.run(self._best)

    def _go(self, climb: Climb, allowance: int, *, patient: bool) -> None:
        """Only a `patient` climb stays on a plateau, in case more replicates show a slope."""
        until, idle = self.driver.used + allowance, 0
        while not climb.is_settled and self.driver.used < until and idle < _IDLE_STEPS:
            self.driver.check_interrupt()
            before = self.driver.used
            if (climb.is_lost and not patient) or not climb.advance():
                return
            idle = idle + 1 if self.driver.used == before else 0

    def _find_a_start_that_works(self) -> None:
        """Start elsewhere if the simulator fails at the start."""
        domain, climb = self._domain, self._best
        count, block = climb.count, domain.new_block()
        tried = domain.read([domain.start], domain.first_widths, block, 1)
        if tried[0].values is None:
            tried = domain.read([domain.start], domain.first_widths, block, min(2 * count, self._left()))
        for share in _FOOTHOLD_REACHES:
            if any(observation.point.worked for observation in tried[:1]) or any(
                r.values is not None for r in tried
            ):
                break
            places = [
                domain.start + share * (p - domain.start) for p in self._far_places(domain.start, _FOOTHOLDS)
            ]
            tried += domain.read(places[: self._left() // count], domain.first_widths, block, count)
        worked = [observation for observation in tried if observation.values is not None]
        if not worked and not tried[0].point.worked:
            self.driver.failures.halt(
                tried[0].point, f"all {self.driver.used:,} runs, at the start and around it"
            )
        if not tried[0].point.worked:
            best = min(worked, key=lambda observation: observation.means[0])
            self._best = self._climb(best.place)
            self._tell(
                "restart", "The simulator fails at the start, so the search begins where it works.", best
            )

    def _far_places(self, centre: np.ndarray, count: int) -> list[np.ndarray]:
        """A Latin hypercube over the ranges; an infinite one is cut off well beyond the ground covered."""
        t, k = self._domain, len(centre)
        reach = _FAR_WIDTHS * t.first_widths + 2 * np.abs(centre - t.start)
        low = np.where(t.bounded, t.low, np.maximum(t.low, centre - reach))
        high = np.where(t.bounded, t.high, np.minimum(t.high, centre + reach))
        unit = (np.argsort(self._rng.random((count, k)), axis=0) + self._rng.random((count, k))) / count
        return list(low + unit * (high - low))

    def _try_another_hill(self) -> bool:
        """Probe far away. A probe that is better, or lies beyond a valley, is worth a climb of its own."""
        domain, best = self._domain, self._best
        centre, widths, count = best.region.centre, domain.first_widths, min(best.count, _PROBE_REPLICATES)
        share = _PROBE_SHARES[best.is_settled or best.is_lost]
        size = min(_PROBES + _PROBES_A_FACTOR * len(centre), int(share * self._budget / count))
        if size < 4 or not best.models.fits:
            return False
        block = domain.new_block()
        here = domain.read([centre], best.region.widths, block, count)[0]
        probes = domain.read(self._far_places(centre, size), widths, block, count)
        if here.values is None:
            return False
        probes = sorted((p for p in probes if p.values is not None), key=lambda p: -self._lead(p, here)[0])
        for probe in probes[:_PROBES_FOLLOWED]:
            lead, error = self._lead(probe, here)
            why = "is better than the centre"
            if lead <= error:
                between = [centre + share * (probe.place - centre) for share in _VALLEY_PLACES]
                if self._left() < 2 * count:
                    break
                dips = [
                    self._lead(r, probe)
                    for r in domain.read(between, widths, block, count)
                    if r.values is not None
                ]
                if not any(dip < -_VALLEY_ERRORS * max(error, own) - 1e-9 * abs(lead) for dip, own in dips):
                    continue
                why = "lies beyond a valley"
            self._hill += 1
            self._tell(
                "restart", f"Of {size} probes far afield, this one {why}: it may be on a better hill.", probe
            )
            rival = self._climb(probe.place)
            self._go(rival, self._left() // 3, patient=False)
            self._keep_the_better(rival)
            return True
        self._tell(
            "look-far", f"None of {size} probes far afield is better, or lies beyond a valley.", best.here
        )
        return False

    def _lead(self, observation: Observation, base: Observation) -> tuple[float, float]:
        """By how much it is better, broken constraints counted, and the standard error of that."""
        changes, errors = self._domain.difference(observation, base)
        prices = (
            self._best.problem().prices if self.plan.constraints and self._best.models.fits else np.zeros(0)
        )
        broken = [
            np.maximum(each.means[1:] - 2 * errors[1:], 0)[: len(prices)] for each in (base, observation)
        ]
        noise = self._best.models.noise[0] * (2 / max(base.point.used, 1)) ** 0.5
        return float(prices @ (broken[0] - broken[1]) - changes[0]), max(float(errors[0]), noise)

    def _keep_the_better(self, rival: Climb) -> None:
        count = 1 if self.study.simulator.deterministic else min(_DUEL_REPLICATES, self._left() // 10)
        if count < 1 or self._left() < 2 or not rival.models.fits:
            return
        block = self._domain.new_block()
        old, new = (
            self._domain.read([c.region.centre], c.region.widths, block, count)[0]
            for c in (self._best, rival)
        )
        if new.values is not None and (
            old.values is None or (lead := self._lead(new, old))[0] > _DUEL_ERRORS * lead[1]
        ):
            rival.improvement = max(rival.improvement, self._best.improvement)
            self._best = rival
        kept = "new" if self._best is rival else "earlier"
        reason = f"On {wording.count(count, 'fresh replicate')} each, the {kept} hill is the better one."
        self._tell("compare-hills", reason, new if self._best is rival else old)

    def probe_factors(self) -> None:
        """Its designs move each factor alone."""

    def claims(self, findings: Findings) -> Iterator[Claim]:
        return self._confirmation.claims()

    def describe(self, findings: Findings) -> None:
        findings.private["goal"] = {"kind": "search", "output": self._goal.output, "sign": self._goal.sign}
        self._confirmation.describe(findings, self._best)
