"""The whole search: climb, look far afield, climb again where that may pay, and confirm."""

from typing import Any

import numpy as np

from ... import wording
from ...analysis.findings import Findings
from ...driver.driver import Driver
from ...study.plan import Plan
from ...study.values import Setting
from ..base import Ending, Procedure, generator
from .climb import Climb
from .confirmation import Confirmation
from .terrain import Reading, Terrain

_RESTARTS = 3
_TIME_FOR_CLIMBING = 0.85


class Search(Procedure):
    def __init__(self, plan: Plan, driver: Driver, first: list[Setting]) -> None:
        super().__init__(plan, driver)
        assert plan.study.optimize is not None
        self._goal = plan.study.optimize
        self._terrain = Terrain(plan, driver, first[0])
        self._confirmation = Confirmation(self, self._terrain)
        self._budget = self.study.stop.max_replicates - self._confirmation.reserve
        self._rng = generator(plan, "search")
        self._best = self._climb(self._terrain.start)
        self._hill = 1

    def _left(self) -> int:
        limit = self.study.stop.max_time
        if limit is not None and self.driver.seconds > _TIME_FOR_CLIMBING * limit:
            return min(self._budget - self.driver.used, 0 if self._best.here else self._budget)
        return self._budget - self.driver.used

    def _climb(self, start: np.ndarray) -> Climb:
        margins = self._confirmation.margins
        return Climb(self._terrain, start, self._budget, self._left, self._tell, margins, self._rng)

    def _tell(self, decision: str, reason: str, here: Reading | None, **details: Any) -> None:
        if here is not None and here.values is not None:
            estimate = self._goal.sign * float(here.means[0])
            details = {"centre": here.point.factors, "estimate": estimate, "hill": self._hill, **details}
        self.record(decision, reason, **details)

    def run(self) -> Ending:
        self._find_footing()
        self._go(self._best, self._budget // 2, patient=False)
        for _ in range(_RESTARTS):
            best = self._best
            if not (best.is_settled or best.has_faded or best.is_lost) or self._left() < 0.35 * self._budget:
                break
            if not self._try_another_hill() and not best.is_lost:
                break
        self._go(self._best, self._budget, patient=True)
        return self._confirmation.run(self._best)

    def _go(self, climb: Climb, allowance: int, *, patient: bool) -> None:
        """Only a `patient` climb stays on a plateau, in case more replicates show a slope."""
        until, idle = self.driver.used + allowance, 0
        while not climb.is_settled and self.driver.used < until and idle < 20:
            self.driver.check_interrupt()
            before = self.driver.used
            if (climb.is_lost and not patient) or not climb.advance():
                return
            idle = idle + 1 if self.driver.used == before else 0

    def _find_footing(self) -> None:
        """Start elsewhere if the simulator fails at the start."""
        terrain, climb = self._terrain, self._best
        count, block = climb.count, terrain.new_block()
        tried = terrain.read([terrain.start], terrain.first_widths, block, 1)
        if tried[0].values is None:
            tried = terrain.read([terrain.start], terrain.first_widths, block, min(2 * count, self._left()))
        for share in (0.15, 0.4, 1.0):
            if any(reading.point.worked for reading in tried[:1]) or any(r.values is not None for r in tried):
                break
            places = [terrain.start + share * (p - terrain.start) for p in self._far_places(terrain.start, 8)]
            tried += terrain.read(places[: self._left() // count], terrain.first_widths, block, count)
        worked = [reading for reading in tried if reading.values is not None]
        if not worked and not tried[0].point.worked:
            self.driver.failures.halt(
                tried[0].point, f"all {self.driver.used:,} runs, at the start and around it"
            )
        if not tried[0].point.worked:
            best = min(worked, key=lambda reading: reading.means[0])
            self._best = self._climb(best.place)
            self._tell(
                "restart", "The simulator fails at the start, so the search begins where it works.", best
            )

    def _far_places(self, centre: np.ndarray, count: int) -> list[np.ndarray]:
        """A Latin hypercube over the ranges; an infinite one is cut off well beyond the ground covered."""
        t, k = self._terrain, len(centre)
        reach = 10 * t.first_widths + 2 * np.abs(centre - t.start)
        low = np.where(t.bounded, t.low, np.maximum(t.low, centre - reach))
        high = np.where(t.bounded, t.high, np.minimum(t.high, centre + reach))
        unit = (np.argsort(self._rng.random((count, k)), axis=0) + self._rng.random((count, k))) / count
        return list(low + unit * (high - low))

    def _try_another_hill(self) -> bool:
        """Probe far away. A probe that is better, or lies beyond a valley, is worth a climb of its own."""
        terrain, best = self._terrain, self._best
        centre, widths, count = best.region.centre, terrain.first_widths, min(best.count, 3)
        share = 0.15 if best.is_settled or best.is_lost else 0.05
        size = min(10 + 10 * len(centre), int(share * self._budget / count))
        if size < 4 or not best.models.fits:
            return False
        block = terrain.new_block()
        here = terrain.read([centre], best.region.widths, block, count)[0]
        probes = terrain.read(self._far_places(centre, size), widths, block, count)
        if here.values is None:
            return False
        probes = sorted((p for p in probes if p.values is not None), key=lambda p: -self._lead(p, here)[0])
        for probe in probes[:5]:
            lead, error = self._lead(probe, here)
            why = "is better than the centre"
            if lead <= error:
                between = [centre + share * (probe.place - centre) for share in (0.35, 0.7)]
                if self._left() < 2 * count:
                    break
                dips = [
                    self._lead(r, probe)
                    for r in terrain.read(between, widths, block, count)
                    if r.values is not None
                ]
                if not any(dip < -3 * max(error, own) - 1e-9 * abs(lead) for dip, own in dips):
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

    def _lead(self, reading: Reading, base: Reading) -> tuple[float, float]:
        """By how much it is better, broken constraints counted, and the standard error of that."""
        changes, errors = self._terrain.difference(reading, base)
        prices = (
            self._best.problem().prices if self.plan.constraints and self._best.models.fits else np.zeros(0)
        )
        broken = [np.maximum(each.means[1:] - 2 * errors[1:], 0)[: len(prices)] for each in (base, reading)]
        noise = self._best.models.noise[0] * (2 / max(base.point.used, 1)) ** 0.5
        return float(prices @ (broken[0] - broken[1]) - changes[0]), max(float(errors[0]), noise)

    def _keep_the_better(self, rival: Climb) -> None:
        count = 1 if self.study.simulator.deterministic else min(30, self._left() // 10)
        if count < 1 or self._left() < 2 or not rival.models.fits:
            return
        block = self._terrain.new_block()
        old, new = (
            self._terrain.read([c.region.centre], c.region.widths, block, count)[0]
            for c in (self._best, rival)
        )
        if new.values is not None and (
            old.values is None or (lead := self._lead(new, old))[0] > 0.5 * lead[1]
        ):
            rival.improvement = max(rival.improvement, self._best.improvement)
            self._best = rival
        kept = "new" if self._best is rival else "earlier"
        reason = f"On {wording.count(count, 'fresh replicate')} each, the {kept} hill is the better one."
        self._tell("compare-hills", reason, new if self._best is rival else old)

    def describe(self, findings: Findings) -> None:
        findings.state["goal"] = {"kind": "search", "output": self._goal.output, "sign": self._goal.sign}
        self._confirmation.describe(findings, self._best)
