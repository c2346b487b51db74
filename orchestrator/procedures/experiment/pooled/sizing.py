"""Which studies pool their runs: those that ask for predictions, and those that cannot pay for a pilot."""

import json

from ....designs import adaptive
from ....driver.driver import Driver
from ....study.plan import Plan
from ....values import Setting

_TIMED_RUNS = 2  # the first may be slow for its imports


def pilot_runs(plan: Plan, first: list[Setting]) -> int:
    """What an experiment on replicated points takes before it can judge a metamodel."""
    checks = plan.study.metamodel.check_points
    if checks is None:
        checks = adaptive.default_checks(plan.space)
    return plan.pilot * int(min(len(first) + checks, max(plan.space.size, len(first))))


def may_pool(plan: Plan) -> bool:
    """Whether a study that did not ask for predictions may get them."""
    study = plan.study
    return plan.kind != "none" and not (plan.against_pooling or study.steady_state)


def lacks_time(plan: Plan, driver: Driver, first: list[Setting]) -> bool:
    """Whether `max_time` would end within the pilot, by the cost of its first runs.

    The store keeps the answer, since a clock gives another each time.
    """
    limit, needed = plan.study.stop.max_time, pilot_runs(plan, first)
    point = driver.point(first[0], "design")

    def measure() -> bool:
        for count in range(1, min(_TIMED_RUNS, plan.pilot) + 1):
            runs, seconds = driver.runs, driver.run_seconds
            driver.take({point: count})
            if driver.runs == runs:  # it was stored, by a study that is under way
                return False
            if (
                needed * (driver.run_seconds - seconds) / (driver.runs - runs)
                <= (limit or 0) * driver.workers
            ):
                return False
        return True

    return bool(driver.store.remember(json.dumps(["lacks time", limit, needed]), measure))
