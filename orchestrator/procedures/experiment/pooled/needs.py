"""How many runs the even points need, to show a metamodel valid and its noise for what it is."""

import math
from collections.abc import Sequence

import numpy as np

from ....analysis.metamodels.protocol import label_of
from ....analysis.precision import normal_quantile
from ....analysis.standing import Standing
from ....campaign import Point
from ....stats import scatter
from ....stats.moments import ALL_EQUAL_REPLICATES
from ....stats.sample import Sample
from ....study.plan import Plan

POINTS_A_TERM = 3  # that a small budget must pay for, where each point needs several runs
_FEWEST_RUNS = 60  # fewer tell too little of the variance for a stop to rest on
# As for a single mean: an output that has always been the same whole number may count a rare event, and a
# skewed one needs runs by the square of its skewness.
_NEVER_VARIED, _SKEW_RUNS, _MOST_SKEW_RUNS = 1000, 25, 3000
_SURVEY_GROWTH = 0.2  # of the survey's runs in one batch, once a verdict may fall at any moment
_NEAR_A_VERDICT = 0.85  # the share of the region from which it may
_TO_GIVE_UP = 20  # runs at each even point, before Kriging is held unable to follow the response
_MOST_UNEVEN = 10  # the ratio of a survey point's runs to the usual point's
# For forecasts, as benchmarks/predictions.py finds them: the runs that a design takes beyond the best one's,
# and the variance of a survey point's average, in tolerances, at which a right form is shown valid.
_BEYOND_THE_BOUND, _SURVEY_NOISE = 1.1, 0.4


def is_open(standing: Standing, *, has_room: bool) -> bool:
    """Whether runs at even points could still change what is said of it."""
    return (
        (standing.lacks_points and has_room)
        or standing.verdict.state == "undecided"
        or (standing.may_be_too_rough and (has_room or not standing.data.deterministic))
    )


def is_lost(standing: Standing, *, has_room: bool) -> bool:
    """Whether no metamodel that is left to try can be valid."""
    if standing.verdict.state == "rejected":
        return not (standing.lacks_points and has_room)
    is_stuck = standing.is_short_of_points and not has_room and standing.runs_a_point >= _TO_GIVE_UP
    return standing.verdict.state == "undecided" and is_stuck


def has_a_series(point: Point) -> bool:
    """Whether some output is over a run's observations, and so a ratio."""
    responses = point.responses
    return any(responses.counts(j, point.used) is not None for j in range(responses.width))


def fewest_runs(standing: Standing) -> int:
    values = standing.data.sample.values
    if standing.data.deterministic:
        return 0
    if not standing.aim.tolerance:
        return _FEWEST_RUNS
    if not standing.data.sample.squares.any():
        return ALL_EQUAL_REPLICATES if (values % 1).any() else _NEVER_VARIED
    return max(_FEWEST_RUNS, min(int(_SKEW_RUNS * standing.noise.moments[0] ** 2), _MOST_SKEW_RUNS))


def survey_runs(standing: Standing, survey: int) -> int:
    runs = int(standing.data.sample.counts[standing.even[:survey]].sum())
    is_near = (standing.verdict.share or 0) > _NEAR_A_VERDICT and len(standing.even) >= survey
    return math.ceil(_SURVEY_GROWTH * runs) if is_near and not standing.lacks_points else 2**62


def reason(open_: Sequence[Standing]) -> str:
    if not open_:
        return "The runs are too few yet to show what the noise is like."
    first = open_[0]
    what = f"{first.data.output}: the {label_of(first.model)}"
    if first.lacks_points or first.is_short_of_points:
        return f"{what} is too far off. Adding even points for a closer one."
    if first.verdict.valid:
        return f"{what} may be off by more than the precision. Adding runs at even points to tell."
    return f"{what} is not yet shown valid: {first.verdict.reason}. Adding runs at even points."


def repeats(open_: Sequence[Standing], values: np.ndarray, counts: np.ndarray, size: int) -> list[int]:
    """Which of these points gets each further run: the one whose average is least sure, in tolerances."""
    noise = np.full(len(counts), 1e-100)
    for each in open_:
        means = each.model.scale.back(each.model.at(values)[0])
        if tolerance := each.aim.tolerance:
            noise = np.maximum(noise, each.model.run_variances(values) / each.allowed(tolerance, means) ** 2)
    noise = np.clip(noise / np.median(noise), 1 / _MOST_UNEVEN, _MOST_UNEVEN)
    most = np.ceil(np.maximum((counts.sum() + size) * noise / noise.sum() - counts, 0)).astype(int)
    points = np.repeat(np.arange(len(counts)), most)
    before = np.concatenate([count + np.arange(n) for count, n in zip(counts, most, strict=True)])
    return list(points[np.argsort(before / noise[points], kind="stable")][:size].tolist())


def forecast(plan: Plan, terms: int, samples: Sequence[Sample]) -> int:
    """For `check`. The best design for a polynomial takes as many runs for each term as one mean would."""
    survey = int(min(scatter.points_to_cover(len(plan.space.axes)), plan.space.size))
    if plan.study.simulator.deterministic:
        return max(survey, terms + 1)
    runs, z = float(max(_FEWEST_RUNS, 2 * terms)), normal_quantile(plan.study.stop.confidence)
    for aim, sample in zip(plan.aims.values(), samples, strict=True):
        if aim.tolerance and sample.replicated:
            means = np.maximum(np.abs(sample.means), 1e-50)
            even = survey * np.mean(sample.variances / aim.tolerance.at(means) ** 2) / _SURVEY_NOISE
            each = np.mean(sample.variances / aim.precision.at(means) ** 2) * z * z if aim.precision else 0
            runs = max(runs, _BEYOND_THE_BOUND * terms * each + even * 2 / 3, even)
    return math.ceil(min(runs, 1e18))
