"""One-at-a-time allocation: each replicate goes to the point whose interval is furthest from its target."""

import heapq
import math
from array import array
from collections.abc import Sequence

from ..analysis.precision import beyond_reach, normal_quantile
from ..driver.driver import Driver
from ..driver.point import Point
from ..stats.moments import Moments
from ..study.plan import Plan

_MARGIN = 1 + 1e-9  # so that round-off cannot leave a reported interval wider than its target
_AHEAD_POINTS = 256  # the neediest, among which runs are ordered ahead; more would only slow each step


class Tracker:
    """A point's worst half-width in targets after each of its replicates, those not yet used included."""

    def __init__(self, point: Point, plan: Plan) -> None:
        self.point = point
        self.ratios = array("d", [math.inf])
        self.least = 0  # a count before which no further replicates could meet an absolute target
        self._targets = [(j, a.precision, Moments()) for j, a in enumerate(plan.aims.values()) if a.precision]
        self._confidence, self._budget = plan.study.stop.confidence, plan.study.stop.max_replicates
        self._z = normal_quantile(self._confidence)

    def catch_up(self) -> None:
        point, ratios = self.point, self.ratios
        for position in range(len(ratios) - 1, point.ready):
            worst = ratios[-1] if position in point.failures else self._after(point.responses.row(position))
            ratios.append(worst)
        for _, target, moments in self._targets:
            if not target.relative:  # the sum of squares never shrinks
                self.least = max(self.least, int(self._z * moments.s2**0.5 / target.amount))

    def _after(self, row: "array[float]") -> float:
        worst = 0.0
        for j, target, moments in self._targets:
            moments.add(row[j])
            half, size = moments.half_width(self._confidence), target.amount
            if target.relative:
                mean, m = moments.mean, moments.count
                if m > 1 and abs(mean) < half:
                    sd = (moments.s2 / (m - 1)) ** 0.5
                    if beyond_reach(m, mean, sd, half, size, self._z, self._budget):
                        continue
                size *= abs(mean)
            if half > worst * size:
                worst = half / size if size else math.inf
        return worst * _MARGIN

    def lacks_precision(self) -> bool:
        self.catch_up()
        return self.ratios[self.point.used] > 1

    def open_until(self) -> int:
        """The count at which the point will stop, if that has arrived; else the first that has not."""
        ratios, point = self.ratios, self.point
        count = max(point.used, min(point.certain, len(ratios) - 1))
        while count < len(ratios) and ratios[count] > 1:
            count += 1
        return count


def replicate(driver: Driver, trackers: Sequence[Tracker], most: int) -> bool:
    """Use up to `most` replicates. False if none was."""
    heap = [(-each.ratios[each.point.used], i) for i, each in enumerate(trackers) if each.lacks_precision()]
    heapq.heapify(heap)
    began = driver.used
    while heap and driver.used - began < most:
        tracker = trackers[i := heap[0][1]]
        point = tracker.point
        while point.ready <= point.used:
            driver.order(point, point.used + 1)
            if driver.room_ahead()[0] > 0:
                _run_ahead(driver, [trackers[k] for _, k in heapq.nsmallest(_AHEAD_POINTS, heap)])
            driver.wait()
        if len(tracker.ratios) <= point.used + 1:
            tracker.catch_up()
        driver.use(point)
        if (ratio := tracker.ratios[point.used]) > 1:
            heapq.heapreplace(heap, (-ratio, i))
        else:
            heapq.heappop(heap)
    return driver.used > began


def _run_ahead(driver: Driver, trackers: list[Tracker]) -> None:
    """Order what will most likely be used next.

    It changes how soon replicates arrive, and nothing else.
    """
    heap = []
    for i, tracker in enumerate(trackers):
        point = tracker.point
        tracker.catch_up()
        point.certain = until = tracker.open_until()
        if until > point.ready:
            # The half-width falls with the root of the count, which gives the count that it needs.
            point.certain = max(until, tracker.least)
            needed = point.ready * min(tracker.ratios[-1], 1e6) ** 2
            heap.append((-needed / max(point.ordered, 1), i, needed))
    heapq.heapify(heap)
    room, spare = driver.room_ahead()
    step = max(1, room // (4 * len(heap) + 1))
    while heap and room > 0:
        _, i, needed = heapq.heappop(heap)
        point = trackers[i].point
        before, sure = point.ordered, max(0, point.certain - point.ordered)
        driver.order(point, before + min(step, room, sure + max(spare, 0)), ahead=True)
        if added := point.ordered - before:
            room, spare = room - added, spare - max(0, added - sure)
            heapq.heappush(heap, (-needed / point.ordered, i, needed))
