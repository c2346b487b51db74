"""How a search ended, and truly why."""

import numpy as np

from ... import wording
from ...analysis.estimating import is_exact
from ...analysis.findings import Findings
from ...campaign import Campaign, Ending, Point
from ...campaign.estimates import data_at, means, means_at, shortfall_at
from ...record.public import Crossing, Optimum
from ...record.reasons import search as why
from ...stats.moments import ALL_EQUAL_REPLICATES
from ...values import Setting
from . import crashes
from .confirmation import Confirmation
from .evidence import Evidence
from .window import Window

_FAR = 1e4  # steps from the start on an infinite range: an answer so far off is suspect
_APART = 0.12  # in codes: nearer settings are no alternatives
_NAMED = 3  # settings at most, in a sentence


def _beyond(window: Window, setting: Setting) -> list[str]:
    """The factors that are in the outer half of this window, toward an infinite end."""
    codes, axes = window.space.encode([setting])[0], window.plan.space.axes
    return [
        a.name
        for a, x in zip(axes, codes, strict=True)
        if abs(a.high if x > 0 else a.low) > 1e30 and abs(x) > 0.5
    ]


def ending(
    campaign: Campaign,
    evidence: Evidence,
    found: Confirmation,
    start: Setting,
    crossing: Crossing | None,
    *,
    is_settled: bool,
) -> Ending:
    ended = _ending(campaign, evidence, found, start, is_settled)
    remarks = [why.Headroom(evidence.goal.output, crossing)] if crossing else []
    if ended.status != "converged" and campaign.clock.binds and campaign.is_stored:
        return Ending(ended.status, why.CanGoOn(ended.reason), tuple(remarks))
    return Ending(ended.status, ended.reason, tuple(remarks))


def _ending(
    campaign: Campaign, evidence: Evidence, found: Confirmation, start: Setting, is_settled: bool
) -> Ending:
    best, (key, limit), plan = found.best, campaign.clock.limit, campaign.plan
    runaways = _beyond(Window.widest(plan, start), best.factors)
    far = runaways or _beyond(Window.around(plan, start, 2 * _FAR), best.factors)
    answer = best.factors, best.worked, found.keeps_start, evidence.goal.output, far, key
    if runaways:
        return Ending("invalid", why.Unbounded(*answer))
    if unshown := found.unshown(best):
        if found.will_do(best):
            return Ending("invalid" if is_settled else "budget", why.NeverShowable(*answer, unshown[0].limit))
        others = [
            point.factors for point, is_shown in _seemingly_feasible(campaign, evidence, best) if is_shown
        ]
        hope = best.factors if found.errors_inside(best) >= 0 else next(iter(others), None)
        reason = why.NotShownFeasible(*answer, unshown, hope, is_settled=is_settled)
        return Ending("invalid" if is_settled and hope is None else "budget", reason)
    shortfall, passed_over = shortfall_at(plan, best), _passed_over(campaign, evidence, best)
    if not is_settled:
        return Ending("budget", why.Unsettled(*answer, limit, passed_over, shortfall))
    if shortfall or best.worked < plan.floor:
        return Ending("budget", why.NotConfirmed(*answer, shortfall or "replicates"))
    is_compared = found.start is not None and found.start_may_do
    if is_compared and (gain := found.gain()) and not (gain["low"] or 0) > 0:
        return Ending(
            "budget", why.NotConfirmed(*answer, "feasible start" if gain["mean"] <= 0 else "clear gain")
        )
    pairs = min(found.start.worked, best.worked) if found.start and is_compared else ALL_EQUAL_REPLICATES
    is_noisy = not evidence.is_exact and not is_exact(plan.definitions[evidence.goal.output])
    few_pairs = pairs if is_noisy and pairs < ALL_EQUAL_REPLICATES else None  # a rare loss may hide from them
    return Ending("converged", why.Confirmed(*answer, passed_over, few_pairs))


def _seemingly_feasible(campaign: Campaign, evidence: Evidence, best: Point) -> list[tuple[Point, bool]]:
    """The other points whose means meet the limits, best first; and whether their intervals do."""
    rows, plan = evidence.rows(), campaign.plan
    rows = rows.at((rows.means[:, 1:] <= 0).all(axis=1) & (rows.counts > (not evidence.is_exact)))
    points = [
        point
        for point in rows.points[np.argsort(rows.means[:, 0], kind="stable")]
        if point.factors != best.factors
    ]
    levels = [(limit, means(plan, limit.output, points)) for limit in plan.limits]
    return [(point, all(limit.is_shown(found.get(point)) for limit, found in levels)) for point in points]


def _passed_over(campaign: Campaign, evidence: Evidence, best: Point) -> list[Setting]:
    """The better settings that the table shows as feasible or, if they are countable, as nearly so."""
    plan, goal = campaign.plan, evidence.goal
    if not plan.limits:
        return []
    others, rows = _seemingly_feasible(campaign, evidence, best), evidence.rows()
    found, named = means(plan, goal.output, [best])[best], []
    reach = 0.0 if found["low"] is None else found["mean"] - found["low"]
    for point, is_shown in others:
        same = rows.at((rows.values == plan.space.values([point.factors])).all(axis=1) & (rows.counts > 0))
        (level, *limits), runs = same.counts @ same.means / same.counts.sum(), same.counts.sum()
        is_near = plan.space.size < np.inf and runs >= plan.floor and max(limits) <= 0
        is_better = level + reach * (1 + best.worked / runs) ** 0.5 < goal.sign * found["mean"] - 1e-9 * abs(
            level
        )
        if is_better and (is_shown or is_near) and point.factors not in named:
            named.append(point.factors)
    return named[:_NAMED]


def runners_up(evidence: Evidence, tried: Point, start: Setting, count: int) -> list[Setting]:
    """Of the replicated settings apart from these two: the best that so many runs would show to be feasible,
    and of the better ones that they would not, the nearest."""
    rows, space = evidence.rows(), Window.first(evidence.plan, start).space
    values, groups = np.unique((rows := rows.at(rows.counts > 0)).values, axis=0, return_inverse=True)
    weights = (groups.ravel() == np.arange(len(values))[:, None]) * rows.counts
    levels, codes = weights @ rows.means / weights.sum(axis=1)[:, None], space.code(values)
    is_whole = np.array([axis.size < np.inf for axis in space.axes])
    gaps = np.abs(codes[:, None] - space.encode([tried.factors, start])) * (is_whole | ~is_whole.any())
    is_other = (gaps.max(axis=2) > _APART).all(axis=1)
    levels[:, 1:] += 3 * np.nanstd(evidence.signed(tried)[:, 1:], axis=0) / count**0.5
    beyond = np.max(levels[:, 1:] / (levels[:, 1:].std(axis=0) + 1e-300), axis=1, initial=0)
    is_other &= weights.sum(axis=1) > 1
    first = np.where(is_other & (beyond <= 0), levels[:, 0], np.inf)
    second = np.where(is_other & (beyond > 0) & (levels[:, 0] < first.min()), beyond, np.inf)
    found = [each.argmin() for each in (first, second) if each.min() < np.inf]
    return evidence.plan.space.settings(values[found])


def describe(
    findings: Findings, campaign: Campaign, evidence: Evidence, found: Confirmation, first: Setting
) -> None:
    best, start, plan = found.best, found.start, campaign.plan
    optimum: Optimum = {
        "factors": best.factors,
        "outputs": means_at(plan, best),
        "feasible": not found.unshown(best),
        "confirmed": True,
        "replicates": best.worked,
        "improvement": {"mean": 0.0, "low": 0.0, "high": 0.0} if best.factors == first else found.gain(),
    }
    if start is not None and start.worked:
        optimum["start"] = {"factors": start.factors, "outputs": means_at(plan, start)}
    findings.optimum = optimum
    if crashes.are_likely_at(best, evidence):
        findings.warnings.add(
            "fails-at-optimum",
            f"The simulator failed in {best.failed:,} of {wording.count(best.used, 'run')} at the best "
            "setting, which is more often than elsewhere. The estimates are of the other runs. Mend the "
            "cause, keep that region out with a constraint on the factors, or raise max_replicates so that "
            "the search can leave it.",
        )
    for name in optimum["outputs"]:
        data = data_at(plan, name, [best])
        findings.add_diagnostics(data, None, campaign.locator(data, [best]))
