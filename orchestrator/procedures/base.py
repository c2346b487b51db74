"""What every procedure shares: its record of decisions, its use of the budget, and its result."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..adapters.seeds import derived_seed
from ..analysis import describing
from ..analysis.data import Data
from ..analysis.diagnostics import Locate
from ..analysis.findings import Findings
from ..driver.driver import Driver
from ..driver.point import Point
from ..stats.sample import Sample
from ..study.plan import Plan
from ..study.values import Setting
from . import cautions

Ending = tuple[str, str]  # a status and its reason


def generator(plan: Plan, purpose: str) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(derived_seed(plan.study.seed, purpose)))


class Procedure(ABC):
    """Decides from the used replicates alone, so that a second run replays the first from the store."""

    def __init__(self, plan: Plan, driver: Driver) -> None:
        self.plan, self.driver, self.study = plan, driver, plan.study
        self.confidence = plan.study.stop.confidence
        self.batches: list[dict[str, Any]] = []

    @abstractmethod
    def run(self) -> Ending: ...

    @abstractmethod
    def describe(self, findings: Findings) -> None:
        """Add what is known beyond the points' means. It may be called at any moment, and changes nothing."""

    def shown(self) -> list[Point]:
        """The points of the result, in its order."""
        return [point for point in self.driver.points if point.used]

    def record(self, decision: str, reason: str, **details: Any) -> None:
        worked = sum(point.worked for point in self.driver.points)
        added = worked - (self.batches[-1]["replicates"] if self.batches else 0)
        batch = {"replicates": worked, "added": added, "decision": decision, "reason": reason, **details}
        self.batches.append(batch)
        self.driver.log("batch", number=len(self.batches), **batch)

    def remembered(self, about: Any, make: Callable[[], list[Setting]]) -> list[Setting]:
        """A design that depends on nothing but the factors, the seed and `about`."""
        key = json.dumps([self.plan.space.to_json(), self.study.seed, about], sort_keys=True)
        return list(self.driver.store.remember(key, make))

    def grow(self, wanted: Mapping[Point, int]) -> bool:
        """Move toward these counts, all alike as far as the budget goes. False if nothing could be added."""
        extra = {point: count - point.used for point, count in wanted.items() if count > point.used}
        total, remaining = sum(extra.values()), self.driver.remaining
        if total > remaining:
            extra = {point: more * remaining // total for point, more in extra.items()}
        self.driver.take({point: point.used + more for point, more in extra.items()})
        return any(extra.values())

    def fill(self, points: Sequence[Point], count: int) -> bool:
        """Give each point this many replicates that worked. False if the budget ends first."""
        while short := [point for point in points if point.worked < count]:
            if not self.grow({point: count + point.failed for point in short}):
                return False
        return True

    def data(self, output: str, points: Sequence[Point], size: int | None = None) -> Data:
        """Each of the points must have a replicate that worked."""
        j = self.plan.outputs.index(output)
        return Data(
            output,
            self.plan.space,
            [point.factors for point in points],
            len(points) if size is None else size,
            Sample.of([point.values()[:, j] for point in points], self.plan.paired),
            self.confidence,
            live=True,
            deterministic=self.study.simulator.deterministic,
            seed=self.study.seed,
        )

    def locator(self, data: Data, points: Sequence[Point]) -> Locate:
        def locate(row: int) -> dict[str, Any]:
            point, position = points[data.sample.points[row]], int(data.sample.columns[row])
            return {"replicate": position + 1, "seed": self.driver.seeds(point, position)[0]}

        return locate

    def findings(self, *, brief: bool) -> Findings:
        plan, points = self.plan, self.shown()
        findings = Findings(plan.space, plan.aims, self.confidence, brief=brief)
        entries: dict[Point, dict[str, Any]] = {
            p: {
                "factors": p.factors,
                "role": p.role,
                "replicates": p.worked,
                "failed": p.failed,
                "outputs": {},
            }
            for p in points
        }
        if known := [point for point in points if point.worked]:
            for name in plan.outputs:
                for point, found in zip(known, describing.means(self.data(name, known)), strict=True):
                    entries[point]["outputs"][name] = found
        findings.body |= {"points": list(entries.values()), "batches": self.batches}
        findings.state["point_ids"] = [point.number for point in points]
        cautions.add(findings, plan, self.driver, points)
        self.describe(findings)
        return findings
