"""What a search or a selection was held to, and how much worse than its answer the other settings are."""

from collections.abc import Sequence

from ..analysis import contrasts
from ..analysis.findings import Findings
from ..driver.point import Point
from ..record.private import SavedGap
from ..study.plan import Plan
from .estimates import data_at, having

_MOST = 60  # settings: the most simulated, which are those that stayed longest in contention
_FEWEST_RUNS = 4  # at a setting of a search, for it to count as a rival


def add(findings: Findings, plan: Plan, points: Sequence[Point], *, brief: bool) -> None:
    if (goal := findings.private.get("goal")) is None:
        return
    goal["limits"] = [
        {"output": each.output, "bound": each.bound, "text": str(each), "sign": each.sign}
        for each in plan.constraints
    ]
    if brief or (best := findings.optimum) is None:
        return
    least = 1 if plan.study.simulator.deterministic else 2 if plan.study.select else _FEWEST_RUNS
    known = sorted(having(plan, goal["output"], points, least), key=lambda point: -point.worked)
    chosen = [point for point in known if point.factors == best["factors"]]
    # A search has a point for each block of seeds. A gap is between two of one block, so that luck cancels.
    pairs: dict[object, tuple[Point, Point]] = {}
    for point in (point for point in known if point.factors != best["factors"]):
        beside = [each for each in chosen if not plan.paired or _seeds(each) == _seeds(point)]
        if beside and len(pairs) < _MOST:
            pairs.setdefault(tuple(point.factors.values()), (beside[0], point))
    picks = max(len(points) - 1 if plan.study.select else len(pairs), 1)
    others: list[SavedGap] = [
        {
            "factors": pair[1].factors,
            "gap": contrasts.gaps(data_at(plan, goal["output"], pair), 0, [1], picks)[0],
        }
        for pair in pairs.values()
    ]
    others.sort(key=lambda each: goal["sign"] * each["gap"]["mean"])
    findings.private["runners_up"] = {"factors": best["factors"], "others": others}


def _seeds(point: Point) -> str:
    return point.common_sequence or point.sequence
