"""Which studies pool their runs: those that ask for predictions, and those that cannot pay for a pilot."""

from ....designs import adaptive
from ....study.plan import Plan
from ....values import Setting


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
