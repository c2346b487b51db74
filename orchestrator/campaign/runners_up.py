"""What a search or a selection was held to, and how much worse than its answer the other settings are."""

from collections.abc import Sequence
from itertools import zip_longest

from ..analysis import contrasts
from ..analysis.findings import Findings
from ..driver.point import Point
from ..record.private import SavedGap, SavedGoal
from ..record.public import Optimum
from ..study.plan import Plan
from ..values import frozen
from .estimates import data_at, having

_MOST = 60  # settings whose gap is kept: twice the rows that the report has for them
_FEWEST_RUNS = 4  # at a setting of a search, for it to count as a rival


def add(findings: Findings, plan: Plan, points: Sequence[Point]) -> None:
    if (goal := findings.private.get("goal")) is None:
        return
    goal["limits"] = [each.saved() for each in plan.limits]
    if findings.is_brief or (best := findings.optimum) is None:
        return
    least = 1 if plan.study.simulator.deterministic else 2 if plan.study.select else _FEWEST_RUNS
    known = sorted(having(plan, goal["output"], points, least), key=lambda point: -point.worked)
    if plan.study.select:
        known = _nearest_first(findings, goal, best, known)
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


def _nearest_first(findings: Findings, goal: SavedGoal, best: Optimum, known: list[Point]) -> list[Point]:
    """By turns, the best of those that may meet the limits, and the nearest to the choice of the others."""
    entries = {frozen(entry["factors"]): entry for entry in findings.points}

    def score(point: Point) -> float:
        return goal["sign"] * entries[frozen(point.factors)]["outputs"][goal["output"]]["mean"]

    own = next((score(point) for point in known if point.factors == best["factors"]), 0.0)
    may_do, barred = list[Point](), list[Point]()
    for point in known:
        is_barred = entries[frozen(point.factors)].get("feasibility") in ("infeasible", "too-near")
        (barred if is_barred else may_do).append(point)
    turns = zip_longest(sorted(may_do, key=score), sorted(barred, key=lambda point: abs(score(point) - own)))
    return [point for turn in turns for point in turn if point is not None]


def _seeds(point: Point) -> str:
    return point.common_sequence or point.sequence
