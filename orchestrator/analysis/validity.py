"""Whether a metamodel may be used: by its misfit against a tolerance, or by one of the papers' tests."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtr

from .. import wording
from ..record.round_off import among
from ..stats import scatter, validation
from ..stats.estimators import Undefined
from ..stats.sample import Errors
from ..values import Setting
from .data import BLOCK_ROWS, Data
from .metamodels.protocol import Metamodel

# A case still undecided when the half-width is this share of the tolerance is rejected. Without such an end,
# a misfit at the tolerance itself would take replicates for ever. benchmarks/verdicts.py calibrates the rule.
TIGHT = 0.25
# Where a richer metamodel is at hand, a probable misfit is enough once the half-width is this share: a wrong
# rejection then costs a few more terms, and waiting costs many replicates.
_TIGHT_ENOUGH_TO_MOVE_ON = 0.6
# A clear misfit of this share of the tolerance may be the foot of a hill. Then this share of the points
# that cover the region must have looked for it.
_TRACE, _SEARCHED = 0.1, 0.5

State = Literal["valid", "rejected", "undecided", "unjudged"]


def round_off(data: Data) -> float:
    return among(data.sample.means)


class Misfit:
    """Each point's average less its prediction, in the output's units, with confidence bounds."""

    def __init__(self, model: Metamodel) -> None:
        self._model, data = model, model.data
        self.estimate = data.sample.means - model.predicted
        blocks = np.array_split(np.arange(data.sample.n), -(-data.sample.n // BLOCK_ROWS))
        self.errors = Errors.joined([data.sample.errors(self.weights(rows)) for rows in blocks])
        self.estimate[np.abs(self.estimate) < round_off(data)] = 0
        self.half_width = self._half_width(data.confidence)
        # One point's lower bound is enough to reject, so that bound is corrected for their number.
        self.lower = np.abs(self.estimate) - self._half_width(1 - (1 - data.confidence) / data.sample.n)
        self.upper = np.abs(self.estimate) + self.half_width

    def _half_width(self, confidence: float) -> np.ndarray:
        data = self._model.data
        if data.deterministic or (not data.live and data.sample.counts.max() == 1):
            return np.zeros(data.sample.n)
        return np.nan_to_num(self.errors.half_width(confidence, guard=data.live), nan=np.inf)

    def weights(self, rows: np.ndarray) -> np.ndarray:
        """How these misfits answer to the averages."""
        data = self._model.data
        weights = np.zeros((len(rows), data.sample.n))
        weights[:, : data.size] = -self._model.influence(rows)
        weights[np.arange(len(rows)), rows] += 1
        weights[np.abs(weights) < 1e-12] = 0
        return weights


@dataclass(frozen=True)
class Verdict:
    """The `state` is unjudged where nothing could show a misfit.

    `ratio` is the largest upper bound of the misfit, in tolerances.
    """

    state: State
    reason: str
    ratio: float | None = None
    tolerances: np.ndarray | None = None
    misfit: Misfit | None = None
    is_clear: bool = True  # a rejection that more replicates would not reverse
    share: float | None = None  # of the region that is shown to be within the tolerance

    @property
    def lacks_points(self) -> bool:
        """Whether it is within the tolerance wherever it was tried, and that is too few places."""
        return self.state == "undecided" and self.share is not None

    @property
    def shows_misfit(self) -> bool:
        """Whether it is rejected, or undecided with a misfit that is surely not chance."""
        is_off = self.misfit is not None and bool((self.misfit.lower > 0).any())
        return self.state == "rejected" or (self.state == "undecided" and is_off)

    @property
    def valid(self) -> bool | None:
        return {"valid": True, "rejected": False}.get(self.state)


def can_show_misfit(model: Metamodel) -> bool:
    """Not so for a fit through all its points, unless these are all the settings that there are."""
    return model.data.sample.n > model.parameters or model.data.sample.n >= model.data.space.size


def over_region(at_points: Verdict, share: float, *, is_enough: bool) -> Verdict:
    """The verdict once the evidence is spread over the region. `is_enough` says whether it settles it."""
    shown = f"{math.floor(100 * share + 1e-9)}% of the region is shown to be within the tolerance"
    reason = f"{shown}, and {at_points.reason}" if at_points.valid else shown
    if not is_enough:
        reason = f"only {shown}" if share < scatter.SHARE else "it has not been tried all over the region"
    return replace(at_points, state="valid" if is_enough else "undecided", reason=reason, share=share)


def at_check_points(model: Metamodel, at_points: Verdict, *, may_add: bool, has_successor: bool) -> Verdict:
    """What a metamodel that is valid at every point has shown of the places between them.

    Misfits that are small leave no room for a large one nearby. Those near the tolerance do, and then it
    takes points all over the region. `may_add` says whether it can have them.
    """
    data, misfit, factors = model.data, at_points.misfit, len(model.data.space.axes)
    assert misfit and at_points.tolerances is not None
    if data.sample.n >= data.space.size:
        return over_region(at_points, 1.0, is_enough=True)
    if not (checks := data.sample.n - data.size):
        return at_points
    allowed = np.maximum(at_points.tolerances, round_off(data) + 1e-100)[data.size :]
    variances = (np.nan_to_num(misfit.errors.se[data.size :]) / allowed) ** 2
    found = scatter.MeanSquare.of(misfit.estimate[data.size :] / allowed, variances, checks, np.inf)
    share = max(
        scatter.share_within(found.upper(data.confidence)),
        scatter.share_covered(checks, factors),
        data.sample.n / data.space.size,
    )
    has_a_trace = bool(np.any(np.abs(misfit.estimate) - 2 * misfit.errors.se > _TRACE * at_points.tolerances))
    is_searched = not has_a_trace or checks >= _SEARCHED * scatter.points_to_cover(factors)
    is_enough = (share >= scatter.SHARE and is_searched) or not may_add
    if not is_enough and has_successor and scatter.share_within(found.lower(1)) < scatter.SHARE:
        return too_far_off(at_points, found, share)
    return over_region(at_points, share, is_enough=is_enough)


def too_far_off(at_points: Verdict, found: scatter.MeanSquare, share: float) -> Verdict:
    """`found` is in tolerances."""
    reason = (
        f"over the region it is typically off by {wording.percent(round(found.estimate**0.5, 2))} of the "
        "tolerance, so that too much of the region is likely to be beyond it"
    )
    return replace(at_points, state="rejected", reason=reason, is_clear=False, share=share)


def off_by(setting: Setting, predicted: float, mean: float, half_width: float, tolerance: float) -> str:
    size = abs(predicted - mean)
    off = wording.number(size)
    if 0 < half_width < np.inf:
        off = wording.plus_minus(size, size - half_width, size + half_width)
    return (
        f"at {wording.setting(setting)} it is off by {off} (it predicts {wording.number(predicted)} "
        f"for {wording.number(mean)}), against a tolerance of {wording.number(tolerance, 3)}"
    )


def by_tolerance(model: Metamodel, tolerances: np.ndarray, *, has_successor: bool = False) -> Verdict:
    """With a richer metamodel to go on to, what is only probably too far off is rejected too."""
    data, misfit = model.data, Misfit(model)
    allowed = np.maximum(tolerances, round_off(data) + 1e-100)
    size, beyond = np.abs(misfit.estimate), misfit.upper > allowed
    ratio = float(np.max(np.minimum(misfit.upper, 1e9 * allowed) / allowed))

    def at(among: np.ndarray, by: np.ndarray) -> str:
        i = int(np.argmax(np.where(among, by / allowed, -1)))
        return off_by(
            data.settings[i], model.predicted[i], data.sample.means[i], misfit.half_width[i], tolerances[i]
        )

    if not beyond.any():
        reason = (
            f"its misfit is within the tolerance at all {data.sample.n} points "
            f"({wording.percent(round(ratio, 2))} of it at most)"
        )
        return Verdict("valid", reason, ratio, tolerances, misfit)
    if (clear := misfit.lower > allowed).any():
        return Verdict("rejected", at(clear, size), ratio, tolerances, misfit)
    doomed = beyond & (misfit.half_width <= TIGHT * allowed)
    if has_successor:
        doomed |= (size > allowed) & (misfit.half_width <= _TIGHT_ENOUGH_TO_MOVE_ON * allowed)
    if doomed.any():
        return Verdict("rejected", at(doomed, size), ratio, tolerances, misfit, is_clear=False)
    return Verdict(
        "undecided", at(beyond, np.minimum(misfit.upper, 1e9 * allowed)), ratio, tolerances, misfit
    )


def _at_check_points(model: Metamodel) -> float | None:
    """The p-value of the largest studentized error there, with Bonferroni's correction."""
    data = model.data
    if data.sample.n == data.size:
        return None
    misfit = Misfit(model)
    rows = data.size + np.flatnonzero(~np.isnan(misfit.errors.se[data.size :]))
    t = np.abs(misfit.estimate[rows]) / np.maximum(misfit.errors.se[rows], 1e-200)
    return 2 * len(rows) * float(stdtr(misfit.errors.df[rows], -t).min()) if len(rows) else None


def by_test(model: Metamodel, name: str, alpha: float) -> Verdict:
    """`alpha` is this output's share of the level."""
    if (linear := model.linear) is None:
        return Verdict("unjudged", "only a tolerance can judge it, and none was given")
    egls = name == "cross-validation" and model.estimator == "egls" and linear.scaled.paired
    title = "Rao's test" if name == "rao" else f"the {name} test"
    checked = _at_check_points(model)
    try:
        p = validation.TESTS["cross-validation-egls" if egls else name](linear.X, linear.scaled).p
        if checked is not None:
            title, p = f"{title}, with the check points,", min(1.0, 2 * min(p, checked))
    except Undefined as error:
        if checked is None or checked >= alpha:
            return Verdict("unjudged", f"{title} does not exist here, since {error}")
        title, p = "a test at the check points", checked
    figures = f"(p = {wording.number(p, 2)}, level {wording.number(alpha, 2)})"
    if p >= alpha:
        return Verdict("valid", f"{title} does not reject it {figures}")
    misfit = model.data.sample.means - model.predicted
    worst = int(np.argmax(np.abs(misfit)))
    where = (
        f"most off at {wording.setting(model.data.settings[worst])}, "
        f"by {wording.number(abs(misfit[worst]), 3)}"
    )
    return Verdict("rejected", f"{title} rejects it {figures}; it is {where}")
