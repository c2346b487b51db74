"""The one way from an output's runs to its surrogates."""

import contextlib
from collections.abc import Sequence
from functools import cache, cached_property

from ..designs.basis import Basis, distinct_polynomials, term_count
from ..space.region import Region
from ..space.space import Space
from ..stats.estimators import Undefined
from ..stats.scales import Scale
from . import form
from .curvature import WithCurvature
from .kriging import KrigingSurrogate
from .noise import Noise
from .observations import Observations
from .process import Process
from .regression import RegressionSurrogate

_RUNS_A_TERM = 3  # for the rough fit that tells the variance function where the mean is high
_MANY_TERMS = 100  # of a full quadratic
_SPARE_POINTS = 3  # beyond the trend's terms, for Kriging


class Fitter:
    """`bases` are the polynomials to choose from, the simplest first. `transform` may be "auto".

    Raises Undefined if the points support none of them.
    """

    def __init__(self, seen: Observations, bases: Sequence[Basis], transform: str) -> None:
        self.seen, self._transform = seen, transform
        if not (supported := form.supported(seen, bases)):
            raise Undefined("the points cannot tell its terms apart")
        self.supports_all = len(supported) == len(bases)
        runs = len(seen.sample.values)
        rough = [each for each in supported if _RUNS_A_TERM * len(each.terms) <= runs]
        self.noise = Noise(seen, (rough or supported[:1])[-1])
        scales = ["none"]
        if transform == "log" or (transform == "auto" and self.noise.is_positive):
            scales = ["log"] if transform == "log" else ["none", "log"]
        self._regressions = self._fitted(supported, scales) or self._fitted(supported, ["none"])
        if not self._regressions:
            raise Undefined("the points cannot tell its terms apart")
        self.regression = self._chosen(self._regressions)

    def _chosen(
        self, models: Sequence[RegressionSurrogate], level: float = form.LEVEL
    ) -> RegressionSurrogate:
        """The simplest that no other beats, and a quadratic if that fails the test for curvature."""
        model = form.simplest(models, level)
        quadratics = [each for each in models if each.kind == "quadratic"]
        if quadratics and (curved := self._with_curvature(model)) and form.beats(curved, model, form.SURE):
            return form.simplest(quadratics, level)
        return model

    def _with_curvature(self, model: RegressionSurrogate) -> RegressionSurrogate | None:
        if model.kind == "quadratic" or not any(each.kind == "quadratic" for each in self._regressions):
            return None
        return next(iter(self._fitted([WithCurvature(model.basis)], [model.scale.name])), None)

    @property
    def is_a_hunch(self) -> bool:
        """Whether the form was chosen on evidence that a few more runs may well take back."""
        return self._chosen(self._regressions, form.SURE) is not self.regression

    @cached_property
    def with_curvature(self) -> RegressionSurrogate | None:
        """The regression with the term that tests for curvature, if a quadratic could replace it."""
        return self._with_curvature(self.regression)

    @cached_property
    def expected(self) -> RegressionSurrogate:
        """The form that more runs would probably call for: the richest, short of very many terms.

        Most means bend before the runs show it. Only a plane in several factors, with even noise, is taken
        at its word, since a quadratic would cost twice as much or more.
        """
        model = self.regression
        is_plain = model.kind == "linear" and not (model.is_a_makeshift or self.noise.differs)
        if is_plain and len(self.seen.space.axes) > 1:
            return model
        alike = [each for each in self._regressions if each.scale == model.scale]
        return [each for each in alike if each is model or len(each.basis.terms) <= _MANY_TERMS][-1]

    def _fitted(self, bases: Sequence[Basis], scales: Sequence[str]) -> list[RegressionSurrogate]:
        found = []
        for basis in bases:
            for scale in scales:
                with contextlib.suppress(Undefined):
                    found.append(RegressionSurrogate(self.seen, self.noise, basis, scale))
        return found

    def kriging(self, scale: Scale | None = None) -> KrigingSurrogate:
        """Around the best polynomial that leaves it points to spare, and by default on the likelier scale.

        Raises Undefined if there is only one point.
        """
        trends = [each for each in self._regressions if each.contrasts >= _SPARE_POINTS]
        trends = trends or self._fitted([_constant(self.seen.space)], [self.regression.scale.name])
        if not trends or not trends[0].contrasts:
            raise Undefined("it has a single point")
        trend = self._chosen(trends)
        process = Process(self.seen, self.noise, trend, scale or trend.scale)
        return KrigingSurrogate(self._likeliest(process, trend, trends, scale))

    def _likeliest(
        self,
        first: Process,
        trend: RegressionSurrogate,
        trends: Sequence[RegressionSurrogate],
        scale: Scale | None,
    ) -> Process:
        """The scale that suits a polynomial need not suit what it leaves. Kinks come from a least or a most,
        which are straight in the output's own units, and may be all that made the trend curve. So a plane
        with kinks is tried even against a curved trend that shows no misfit: that test is more powerful.
        """

        @cache
        def around(each: RegressionSurrogate) -> Process:
            return (
                first
                if each is trend
                else Process(self.seen, self.noise, each, scale or each.scale, first.rows)
            )

        alike = [each for each in trends if each.basis is trend.basis]
        best = first
        for rival in map(around, alike if first.is_there and not scale else []):
            if rival.fit.over(first.fit) > form.LOG_MARGIN:
                best = rival
        plainest = next((each for each in trends if len(each.basis.terms) > 1), alike[0])
        fit = best.fit if first.is_there else first.with_the_prior()
        for rival in () if fit.inputs.jumps else map(around, dict.fromkeys([plainest, alike[0]])):
            if rival.is_there and (kinked := rival.with_kinks(fit)):
                best, fit = rival.around(kinked.inputs.kinks), kinked
        return best


def polynomials(space: Space, *, with_a_constant: bool = False) -> list[Basis]:
    """Of first and second order, the simplest first. Among many factors, squares come before interactions."""
    found = [Basis(space, kind) for kind in distinct_polynomials(space)]
    if term_count(space, "quadratic") > _MANY_TERMS and not isinstance(space, Region):
        additive = Basis(space, "quadratic", is_additive=True)
        found[1:1] = [additive] if len(additive.terms) > len(found[0].terms) else []
    return [_constant(space), *found] if with_a_constant else found


def _constant(space: Space) -> Basis:
    return Basis(space, "linear", left_out=Basis(space, "linear", left_out=()).names[1:])
