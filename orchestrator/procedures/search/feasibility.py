"""What a point's fresh replicates say of the constraints on outputs."""

import math
from collections.abc import Collection

import numpy as np

from ... import wording
from ...driver.point import Point
from ...study.quantities import Constraint
from ..base import Procedure
from .evidence import Evidence


class Feasibility:
    def __init__(self, search: Procedure, evidence: Evidence) -> None:
        self._search, self._evidence = search, evidence
        self._plan, self._exact = search.plan, evidence.is_exact

    def _to_rule_out(self, point: Point, limit: Constraint) -> int:
        """Where an output has been all 0 or all 1, the replicates that put its chance within the limit."""
        values = point.values()[:, self._plan.outputs.index(limit.output)]
        safe = float(limit.sign < 0)
        if self._exact or not 0 < limit.bound < 1 or set(values[~np.isnan(values)]) != {safe}:
            return 0
        return math.ceil(math.log((1 - self._search.confidence) / 2) / math.log1p(-abs(limit.bound - safe)))

    def unshown(self, point: Point, but: Collection[Constraint] = ()) -> list[str]:
        """The constraints whose confidence interval is not wholly on the right side."""
        found, unshown = self._search.means_at(point), []
        for c in (c for c in self._plan.constraints if c not in but):
            each = found.get(c.output)
            end = (each["high"] if c.sign > 0 else each["low"]) if each else None
            if point.worked < self._to_rule_out(point, c):
                unshown.append(f"{c} (that takes {self._to_rule_out(point, c):,} without an event)")
            elif end is None or not c.sign * (end - c.bound) <= 0:
                seen = "is unknown"
                if each and end is not None and not math.isnan(end):
                    seen = f"is {wording.number(each['mean'], 3)}"
                    best = each["low"] if c.sign > 0 else each["high"]
                    is_broken = best is not None and c.sign * (best - c.bound) > 0
                    reach = (
                        f"at best {wording.number(best, 3)}"
                        if is_broken
                        else f"may be {wording.number(end, 3)}"
                    )
                    seen += f", and {reach}" * (end != each["mean"])
                unshown.append(f"{c} (it {seen})")
        return unshown

    def is_feasible(self, point: Point) -> bool:
        return not self.unshown(point)

    def seems_feasible(self, point: Point, errors: float = 0) -> bool:
        """Whether its estimates are so many standard errors inside the limits."""
        if not point.worked or np.isnan(values := self._evidence.signed(point)).all(axis=0).any():
            return False
        highs = np.nanmean(values, axis=0) + errors * np.nanstd(values, axis=0) / point.worked**0.5
        return bool((highs[1:] <= 0).all())

    def beyond_showing(self, point: Point) -> list[Constraint]:
        """Those like `stockouts <= 0`, which every run has met exactly: no interval will ever clear them."""
        found, exactly = self._search.means_at(point), self._evidence.signed(point)[:, 1:]
        return [
            c
            for c, values in zip(self._plan.constraints, exactly.T, strict=True)
            if c.output in found
            and found[c.output]["low"] != found[c.output]["high"]
            and not np.nan_to_num(values).any()
        ]

    def will_do(self, point: Point) -> bool:
        """Whether it is shown to be feasible, as far as any setting can be."""
        return not self.unshown(point, but=self.beyond_showing(point))

    def shortfall(self, point: Point) -> tuple[int, float]:
        """The limits that it does not show, and how far their intervals reach past them, by their bounds."""
        found, reach = self._search.means_at(point), 0.0
        for c in self._plan.constraints:
            end = found[c.output]["high" if c.sign > 0 else "low"] if c.output in found else None
            reach += math.inf if end is None else max(c.sign * (end - c.bound), 0) / (abs(c.bound) or 1)
        return len(self.unshown(point)), reach
