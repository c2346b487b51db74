"""Turns `max_time` into a number of replicates, which a search can plan for."""

import json

from ... import wording
from ...driver.driver import Driver
from ...study.plan import Plan

_USABLE = 0.93  # of max_time: the rest is for runs that are slower than the ones before
_LOOKS_APART = 1.15  # times the replicates used


class Clock:
    """The store keeps each answer, since a clock gives another each time and a resumed search must replay."""

    def __init__(self, plan: Plan, driver: Driver, least: int) -> None:
        self._stop, self._driver, self._least = plan.study.stop, driver, least
        self._due = self._looks = 0
        self._last, self._since = (0, 0.0), (0, 0.0)  # runs, and seconds in the simulator; and on the clock

    @property
    def binds(self) -> bool:
        return self._driver.budget < self._stop.max_replicates

    @property
    def limit(self) -> tuple[str, str]:
        """The study key that sets the budget, and its value in words."""
        if self._stop.max_time is not None and self.binds:
            return "max_time", wording.duration(self._stop.max_time)
        return "max_replicates", f"{self._stop.max_replicates:,}"

    def look(self) -> None:
        """Set the driver's budget by how long the runs take, as often as that may have changed."""
        driver, stop = self._driver, self._stop
        if stop.max_time is not None and driver.used >= self._due:
            self._due, self._looks = int(_LOOKS_APART * driver.used) + 1, self._looks + 1
            key = json.dumps(["pace", stop.max_time, stop.max_replicates, self._looks, driver.used])
            driver.budget = int(driver.store.remember(key, self._affordable))

    def _affordable(self) -> int:
        driver, stop = self._driver, self._stop
        (runs, seconds), self._last = self._last, (driver.runs, driver.run_seconds)
        if driver.runs == runs or stop.max_time is None:
            return driver.budget
        each = (driver.run_seconds - seconds) / (driver.runs - runs) / driver.workers
        if driver.runs - self._since[0] >= self._least and self._since[0]:  # with idle workers and own work
            each = max(each, (driver.seconds - self._since[1]) / (driver.runs - self._since[0]))
        elif not self._since[0]:  # the first run may be slow for its imports
            self._since = driver.runs, driver.seconds
        more = max(_USABLE * stop.max_time - driver.seconds, 0) / max(each, 1e-9)
        return int(min(max(driver.used + more, self._least), stop.max_replicates))
