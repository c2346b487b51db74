"""How long a running study has to go: the replicates that it expects, at the pace of its latest runs.

It is only ever shown. No procedure decides by it.
"""

from collections import deque
from typing import NamedTuple

from ..record.private import TimeLeft
from ..record.public import BatchDetails, CostDriver
from ..record.record import Outlook

_FEWEST_RUNS = 3  # between two looks at the clock, before there is a pace
_LOOKS_APART = 0.01  # of the time so far, which keeps the looks few however long the study


class Expected(NamedTuple):
    """The replicates of the whole study. `is_open` where a verdict may yet change that greatly.

    `spread` has the factors on what is left of them that give its range, if the procedure knows those.
    """

    replicates: float
    is_open: bool = False
    spread: tuple[float, float] | None = None
    driver: CostDriver | None = None

    @classmethod
    def after(cls, used: int, details: BatchDetails) -> "Expected | None":
        """Intervals narrow with the root of the replicates. None for a decision that tells of no interval."""
        outputs = details.get("outputs", {}).values()
        ratios = [
            min(half / target, 1e6)
            for each in outputs
            if (half := each.get("half_width")) is not None and half >= 0 and (target := each.get("target"))
        ]
        if not outputs:
            return None
        is_open = any(each.get("verdict") in ("rejected", "undecided") for each in outputs)
        return cls(used * max([1.0, *ratios]) ** 2, is_open or max(ratios, default=0) <= 1)


class Pace:
    """Seconds on the clock for each run, over the later half of the time since the first.

    So workers and refits count, and neither the start nor the replay of stored replicates does.
    """

    def __init__(self) -> None:
        self._looks: deque[tuple[float, int]] = deque()
        self._first = 0.0

    def at(self, seconds: float, runs: int) -> float | None:
        looks = self._looks
        if not runs:
            return None
        if not looks:
            self._first = seconds
        if not looks or (runs > looks[-1][1] and seconds - looks[-1][0] > _LOOKS_APART * seconds):
            looks.append((seconds, runs))
        middle = (self._first + seconds) / 2
        while len(looks) > 1 and looks[1][0] <= middle and runs - looks[1][1] >= _FEWEST_RUNS:
            looks.popleft()
        since, before = looks[0]
        return (seconds - since) / (runs - before) if runs - before >= _FEWEST_RUNS else None


def time_left(
    pace: float, expected: Expected | None, done: int, ordered: int, budget: int, allowed: float | None
) -> TimeLeft:
    """`done` and `ordered` count replicates, and `allowed` is the seconds that `max_time` leaves."""
    most = pace * max(budget - done, 0)
    most = most if allowed is None else min(most, max(allowed, 0))
    if expected is None:
        return {"kind": "at most", "seconds": most, "most": most}
    seconds = min(pace * max(max(expected.replicates, ordered) - done, 0), most)
    if not expected.is_open:
        return {"kind": "about", "seconds": seconds, "most": most}
    return {
        "kind": "perhaps" if expected.replicates > ordered else "at least",
        "seconds": seconds,
        "most": most,
    }


def outlook(
    pace: float, expected: Expected | None, done: int, ordered: int, left: TimeLeft
) -> Outlook | None:
    """Within the limits that `left` allows for. None where nothing is known beyond the runs on order."""
    if expected is None or expected.spread is None or expected.replicates <= done or pace <= 0:
        return None
    low, high = (
        min(max(factor * (expected.replicates - done), ordered - done), left["most"] / pace)
        for factor in expected.spread
    )
    return Outlook((done + low, done + high), (pace * low, pace * high), expected.driver)
