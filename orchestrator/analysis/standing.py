"""Which metamodel pooled runs support, how far it is shown valid, and what it lacks."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import fdtrc, ndtri

from ..designs.basis import Basis
from ..record.private import SavedMetamodel
from ..stats import scatter
from ..stats.estimators import Undefined
from ..stats.sample import Sample
from ..stats.scatter import MeanSquare
from ..study.plan import Aim
from ..study.quantities import Target
from . import validity
from .data import Data
from .metamodels.pooled import Pooled, PooledKriging, PooledPolynomial, RunNoise, is_open
from .metamodels.protocol import Candidate
from .precision import normal_quantile
from .validity import Verdict

_LEVEL = 0.01  # at which more terms beat fewer; strict, since it is asked after every batch
_LOG_MARGIN = 4  # in chi-square, so that chance alone seldom switches the scale
_SPARE_RUNS = 4  # beyond its terms, before a richer form is tried
# Standard errors that the noise is given before a misfit counts: as clear, as probable, and as seen.
_CLEAR, _PROBABLE, _SEEN = 2.8, 1.0, 0.6
_POSSIBLE = 0.5  # standard errors that are added to a misfit instead
# Of the squared precision. A misfit above the first leaves the noise too little; one below the second is
# not worth more terms.
_TOO_MUCH, _NEGLIGIBLE = 0.6, 0.25
_OWN_RUNS = 10  # before one point's misfit counts by itself: a few skewed runs may lie anywhere
_WELL_KNOWN = 50  # runs, with which a point's variance is mostly its own
_FALSE_MISS = 0.04  # the chance that a right form seems to miss one of the well-known means
_TO_SEE_NOISE = 3  # runs at a point, on average, before an error is blamed on the gaps between points
_SURVEYS_TO_WAIT = 4  # times its points, after which Kriging replaces a rejected polynomial whatever it gains
LEAST_SIZE = 0.02  # of the median prediction: what a percentage is of where the surface crosses zero
_LAPLACE_LIMIT = 2 / np.log(1 - scatter.SHARE) ** 2  # the mean square, in tolerances, that leaves that share


class Standing:
    """One output's metamodel, judged at the `even` points, of which the first `survey` get most runs."""

    def __init__(self, model: Pooled, noise: RunNoise, aim: Aim, even: np.ndarray, survey: int) -> None:
        self.model, self.noise, self.aim, self.data = model, noise, aim, model.data
        self.lacks_points = False  # whether a more flexible metamodel is wanted, and has too few points yet
        self.richest: PooledPolynomial | None = None  # of all that it might be, once the points support that
        self._is_kriging = isinstance(model, PooledKriging)
        self.even = even if len(even) else np.arange(self.data.size)
        self._survey = survey
        sizes, target = np.abs(model.predicted), aim.precision or aim.tolerance
        self._least = LEAST_SIZE * float(np.median(sizes)) * (not model.scale.is_positive) + 1e-100
        self._is_relative = bool(target and target.relative and sizes.min() > self._least)
        self._unit = float(np.abs(self.data.sample.values).max()) or 1.0  # so that squares cannot overflow
        self._sizes = sizes if self._is_relative else np.full(len(sizes), self._unit)

    def allowed(self, target: Target, means: np.ndarray) -> np.ndarray:
        return np.asarray(target.at(np.maximum(np.abs(means), self._least)))

    def half_widths(self, fitted: np.ndarray, se: np.ndarray) -> np.ndarray:
        """The longer side of the metamodel's own interval, from figures on its scale."""
        back = self.model.scale.back
        return np.asarray(back(fitted + self.model.multiplier * se) - back(fitted))

    def _scatter(self, units: np.ndarray) -> MeanSquare:
        """At the survey's points; at all even ones while those tell more."""
        model, function = self.model, self.noise.function
        df = np.inf if self.data.deterministic else function.df
        misfits = np.where(np.abs(model.misfits) > validity.round_off(self.data), model.misfits, 0)
        misfits, chance = misfits / units, model.chance / units**2
        found = [
            MeanSquare.of(np.clip(misfits[rows], -1e9, 1e9), np.minimum(chance[rows], 1e18), free, df)
            for rows in (self.even, self.even[: self._survey])[: 1 if self._is_kriging else 2]
            for free in [float(model.free[rows].sum())]
        ]
        return min(found, key=lambda each: each.se)

    @cached_property
    def scatter(self) -> MeanSquare:
        return self._scatter(self._sizes)

    @cached_property
    def _room(self) -> float:
        """The mean square error, in the scatter's units, that the precision allows."""
        if (target := self.aim.precision) is None:
            return np.inf
        allowed = self.allowed(target, self.model.predicted) / self._sizes
        return float(np.mean(allowed[self.even] ** 2)) / normal_quantile(self.data.confidence) ** 2

    @cached_property
    def _variance(self) -> float:
        """Of a prediction, on average over the region."""
        model, rows = self.model, self.even
        se = model.at(self.data.values[rows])[1] / model.scale.slope(model.predicted[rows])
        return float(np.mean((se / self._sizes[rows]) ** 2))

    @property
    def is_too_rough(self) -> bool:
        """Whether its misfit alone clearly keeps the intervals from the precision."""
        return not self._is_kriging and (
            self.scatter.lower(_CLEAR) > _TOO_MUCH * self._room
            or self._misses_a_known_mean(self.richest or self.model)
        )

    def _misses_a_known_mean(self, model: Pooled) -> bool:
        """A steep and noisy corner hardly shows in the mean square over the region."""
        if (target := self.aim.precision) is None or self.data.deterministic:
            return False
        allowed = self.allowed(target, model.predicted)
        is_known = (self.data.sample.counts >= _WELL_KNOWN) & (model.chance <= allowed**2 / 2)
        errors = -float(ndtri(_FALSE_MISS / 2 / max(is_known.sum(), 1)))
        is_clear = np.abs(model.misfits) > errors * np.sqrt(model.chance)
        return bool((is_known & is_clear & (np.abs(model.misfits) * model.free**0.5 > allowed / 2)).any())

    @property
    def may_be_too_rough(self) -> bool:
        """Whether the misfit that is seen does, so that more runs at the even points must tell."""
        seen = self.scatter.lower(_SEEN)
        return not (self._is_kriging or self.is_too_rough) and seen > 0 and seen + self._variance > self._room

    @property
    def is_ample(self) -> bool:
        is_close = self.scatter.lower(-_PROBABLE) < _NEGLIGIBLE * self._room
        return bool(self.verdict.valid) and is_close and not self._misses_a_known_mean(self.model)

    @property
    def runs_a_point(self) -> float:
        """At the even points, on average; without end where they have no noise."""
        return np.inf if self.data.deterministic else float(self.data.sample.counts[self.even].mean())

    @property
    def is_short_of_points(self) -> bool:
        """Whether Kriging errs more between its points than further runs at them could mend."""
        if not self._is_kriging or self.aim.tolerance is None or self.runs_a_point < _TO_SEE_NOISE:
            return False
        found = self._scatter(self.allowed(self.aim.tolerance, self.model.predicted))
        return bool(found.lower(_PROBABLE) > max(_LAPLACE_LIMIT / 2, found.noise))

    @cached_property
    def verdict(self) -> Verdict:
        model, data, tolerance = self.model, self.data, self.aim.tolerance
        if tolerance is None:
            return Verdict("unjudged", "this output has no precision or tolerance to judge it by")
        allowed = self.allowed(tolerance, model.predicted)
        is_known = (data.sample.counts >= _OWN_RUNS) | data.deterministic
        se = np.where(is_known, np.sqrt(model.chance * model.free), np.nan)
        residuals = model.misfits * np.sqrt(model.free)
        misfit = validity.Misfit(model, (residuals, se, max(self.noise.function.df, 1)))
        at_points = validity.by_tolerance(model, allowed, misfit=misfit)
        if at_points.state == "rejected" and not self._is_kriging:
            return at_points
        found, rows = self._scatter(allowed), self.even[: None if self._is_kriging else self._survey]
        is_covered = bool(np.all(misfit.upper[rows] <= allowed[rows]))
        is_tried = len(rows) >= min(self._survey, data.space.size) and not is_open(data)
        if is_tried and not model.free.any() and data.size >= data.space.size:
            return validity.over_region(at_points, 1.0, is_enough=True)
        share = scatter.share_within(found.upper(data.confidence)) if model.free[rows].any() else 0.0
        if is_covered and model.free[rows].all():
            covered = scatter.share_covered(len(rows), len(data.space.axes))
            share = max(share, covered, min(1.0, len(rows) / data.space.size))
        is_enough = is_tried and (share >= scatter.SHARE or (is_covered and model.free[rows].all()))
        if not is_enough and not self._is_kriging and found.lower(_CLEAR) > _LAPLACE_LIMIT:
            return validity.too_far_off(at_points, found, share)
        return validity.over_region(at_points, share, is_enough=bool(is_enough))

    def least_half_width(self, *, is_precise: bool) -> float:
        """A metamodel's own interval takes its form to be right. So none is narrower than its usual error.

        That allows for the misfit that is possible, as far as the precision goes. Beyond it, only for the
        misfit that is probable, once the richest polynomial could have shown it.
        """
        found, own = self.scatter, 0 if self._is_kriging else self._variance
        t = normal_quantile(self.data.confidence) if self._is_kriging else self.model.multiplier
        possible = t * (own + found.estimate + _POSSIBLE * found.se) ** 0.5
        probable = possible
        if self.richest is not None:
            probable = t * (own + max(found.lower(_PROBABLE), self._left_out(self.richest))) ** 0.5
        asked = 0.0
        if target := self.aim.precision:
            asked = float(np.min(self.allowed(target, self.model.predicted) / self._sizes)) * (1 - 1e-9)
        is_met = is_precise and asked and not (self.is_too_rough or self.may_be_too_rough)
        return float(min(possible, asked if is_met else max(asked, probable))) * (
            1 if self._is_relative else self._unit
        )

    def _left_out(self, richest: PooledPolynomial) -> float:
        """The mean square by which the richest polynomial may differ from it, less what is noise."""
        if not isinstance(model := self.model, PooledPolynomial) or model.parameters >= richest.parameters:
            return 0.0
        rows, more = self.even, richest.parameters - model.parameters
        apart = float(np.mean(((richest.predicted - model.predicted) / self._sizes)[rows] ** 2))
        chance = more * richest.level / max(model.squares - richest.squares, 1e-300)
        return apart * (max(1 - chance, 0) + _POSSIBLE * min(chance, 1) * (2 / more) ** 0.5)

    def saved(self, *, is_precise: bool) -> SavedMetamodel:
        saved = self.model.saved()
        saved["valid"], saved["misfit"] = self.verdict.valid, (0.0, False)
        saved["least"] = (self.least_half_width(is_precise=is_precise), self._is_relative)
        if self.data.is_chance:
            saved["is_chance"] = True
        if is_open(self.data):
            saved["multiplier"] = np.nan
        return saved


def standing_of(
    data: Data,
    plain: Sample,
    aim: Aim,
    forms: Sequence[Candidate],
    bases: Mapping[str, Basis],
    even: np.ndarray,
    survey: int,
    at_once: float | None,
) -> Standing | None:
    """The simplest of these forms that is ample, or that no richer one beats; None if none can be fitted.

    `bases` has each polynomial among them, the simplest first; beside Kriging alone, a plane.
    `plain` has the runs without control variates.
    """
    supported, runs = dict[str, Basis](), len(data.sample.values)
    for kind, basis in bases.items():
        spare = 0 if data.size >= data.space.size else _SPARE_RUNS if supported else 1
        if runs < len(basis.terms) + spare or data.size < len(basis.terms):
            break
        if basis.anchor(data.values).aliasing(data.values):
            break
        supported[kind] = basis
    target = aim.precision or aim.tolerance
    if not supported:
        return None
    try:
        noise = RunNoise(data, plain, list(supported.values()), relative=bool(target and target.relative))
    except Undefined:
        return None
    models = []
    for kind, transform in forms:
        if kind in supported and (transform != "log" or noise.is_positive or aim.transform == "log"):
            with contextlib.suppress(Undefined):
                models.append(_polynomial(noise, supported[kind], transform, aim, at_once))
    found, richest = None, None
    if models and len(supported) == len(bases):
        richest = min(models, key=lambda each: (-each.parameters, each.squares))
    for model in models:
        found = Standing(model, noise, aim, even, survey)
        found.richest = richest
        if not any(_beats(other, model, noise) for other in models) or found.is_ample:
            break
    if found and not (aim.tolerance and (found.verdict.state == "rejected" or found.is_too_rough)):
        return found
    if found and len(supported) < len(bases):
        found.lacks_points = True
    elif forms[-1].kind == "kriging":
        with contextlib.suppress(Undefined):
            flexible = Standing(PooledKriging(noise, forms[-1].transform), noise, aim, even, survey)
            flexible.richest = richest
            has_waited = found and found.verdict.valid is False and len(even) >= _SURVEYS_TO_WAIT * survey
            if found is None or has_waited or _error(flexible) < _error(found):
                return flexible
            found.lacks_points = True
    return found


def _polynomial(
    noise: RunNoise, basis: Basis, transform: str, aim: Aim, at_once: float | None
) -> PooledPolynomial:
    try:
        return PooledPolynomial(noise, basis, "log" if transform == "log" else "none", at_once=at_once)
    except Undefined as error:
        if aim.transform != "log":
            raise
        model = PooledPolynomial(noise, basis, "none", at_once=at_once)
        message = f"{noise.data.output}: no log transformation was made, since {error}."
        model.warnings.add("transform-undefined", message)
        return model


def _error(standing: Standing) -> float:
    """Of predicting the even points, each left out."""
    model, rows = standing.model, standing.even
    weights = np.minimum(standing.data.sample.counts[rows], _OWN_RUNS)
    means = standing.data.sample.means[rows]
    is_relative = standing.aim.tolerance and standing.aim.tolerance.relative
    sizes = np.abs(means) + np.median(np.abs(means)) + 1e-100 if is_relative else 1.0
    return float(weights @ ((model.misfits[rows] / sizes) ** 2 / np.maximum(model.free[rows], 1e-3)))


def _beats(other: PooledPolynomial, model: PooledPolynomial, noise: RunNoise) -> bool:
    """Whether it fits better than chance would have it, and by enough to pay for its further terms."""
    more, gain = other.parameters - model.parameters, model.squares - other.squares
    round_off = validity.round_off(model.data) ** 2 * float(noise.weights.sum())
    variance = (noise.squares + other.squares) / max(other.df, 1) + round_off + 1e-300
    if more <= 0:
        return more == 0 and gain > variance * _LOG_MARGIN * (other.scale.name == "log")
    if gain <= more * variance or fdtrc(more, max(other.df, 1), gain / more / variance) > _LEVEL:
        return False
    cost = other.parameters / max(other.df, 1) - model.parameters / max(model.df, 1)
    return bool((gain / variance - more) / max(model.df, 1) > cost)
