"""What a point's fresh replicates say of the constraints on outputs."""

import math
from collections.abc import Collection

import numpy as np

from ...campaign import Point
from ...campaign.estimates import means_at
from ...record.reasons.search import Unshown
from ...study.limit import Limit
from .evidence import Evidence


class LimitChecks:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._plan, self._exact = evidence.plan, evidence.is_exact

    def _to_rule_out(self, point: Point, limit: Limit) -> int:
        """Where an output has been all 0 or all 1, the replicates that put its chance within the limit."""
        values = point.values()[:, self._plan.outputs.index(limit.output)]
        safe = float(limit.sign < 0)
        if self._exact or not 0 < limit.bound < 1 or set(values[~np.isnan(values)]) != {safe}:
            return 0
        return math.ceil(
            math.log((1 - self._plan.study.stop.confidence) / 2) / math.log1p(-abs(limit.bound - safe))
        )

    def unshown(self, point: Point, but: Collection[Limit] = ()) -> list[Unshown]:
        """The limits whose confidence interval is not wholly on the right side."""
        found, unshown = means_at(self._plan, point), []
        for limit in (each for each in self._plan.limits if each not in but):
            if point.worked < (needed := self._to_rule_out(point, limit)):
                unshown.append(Unshown(limit, found.get(limit.output), needed))
            elif not limit.is_shown(found.get(limit.output)):
                unshown.append(Unshown(limit, found.get(limit.output)))
        return unshown

    def is_feasible(self, point: Point) -> bool:
        return not self.unshown(point)

    def seems_feasible(self, point: Point, errors: float = 0) -> bool:
        """Whether its estimates are so many standard errors inside the limits."""
        if not point.worked or np.isnan(values := self._evidence.signed(point)).all(axis=0).any():
            return False
        highs = np.nanmean(values, axis=0) + errors * np.nanstd(values, axis=0) / point.worked**0.5
        return bool((highs[1:] <= 0).all())

    def beyond_showing(self, point: Point) -> list[Limit]:
        """Those like `stockouts <= 0`, which every run has met exactly: no interval will ever clear them."""
        found, exactly = means_at(self._plan, point), self._evidence.signed(point)[:, 1:]
        return [
            c
            for c, values in zip(self._plan.limits, exactly.T, strict=True)
            if c.output in found
            and found[c.output]["low"] != found[c.output]["high"]
            and not np.nan_to_num(values).any()
        ]

    def will_do(self, point: Point) -> bool:
        """Whether it is shown to be feasible, as far as any setting can be."""
        return not self.unshown(point, but=self.beyond_showing(point))

    def shortfall(self, point: Point) -> tuple[int, float]:
        """The limits that it does not show, and how far their intervals reach past them, by their bounds."""
        found, reach = means_at(self._plan, point), 0.0
        for limit in self._plan.limits:
            worst = limit.ends(found.get(limit.output))[1]
            reach += math.inf if worst is None else max(limit.excess(worst), 0) / (abs(limit.bound) or 1)
        return len(self.unshown(point)), reach
