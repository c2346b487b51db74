"""One output's metamodel from pooled runs: which one is given, how precise it is, and whether it is valid.

Kriging serves as the reference for a polynomial too. Where it finds no misfit, it still says how much may be
there unseen.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ....acquisition.doubt import Doubt
from ....analysis import validity
from ....analysis.data import Data
from ....analysis.metamodels.kriging import Kriging
from ....analysis.metamodels.pooled import PooledPolynomial
from ....analysis.precision import Precision
from ....analysis.validity import Verdict
from ....campaign import Point, generator
from ....campaign.pooled import Nodes
from ....models.fitter import Fitter
from ....models.kriging import FEW_FACTORS, KrigingSurrogate
from ....models.process import HINT, MISFIT
from ....models.surrogate import Surrogate
from ....record.private import SavedMetamodel
from ....record.reasons.experiment import Unreachable
from ....stats import scatter
from ....study.plan import Plan
from ....study.quantities import Target
from ..strategy import OutputFit
from .doubts import PredictionPrecision, at_the_centre, beside
from .reach import Reach

# Of the runs: the most that a hint of misfit may add. Among more than a few factors so few cannot settle it,
# and the share falls, unless the polynomial is a makeshift.
_FOR_A_HINT = 0.4
_FOR_THE_NOISE = 0.85  # of the precision, where the rest must hold a misfit that is too small to show
_ONE_PLACE = 1.1  # the most that its ratio counts for, since a small share of the runs settles it
_UNSHOWN = 1.5  # times the widest interval: what it takes to hold a misfit too small to show
_CLEAR = 3  # standard errors beyond the tolerance, at which one place rejects a polynomial
_REFERENCE_EDGES = 300  # the most nodes on the edges at which a polynomial is held against Kriging


class PooledOutput(OutputFit[PredictionPrecision | Precision]):
    """`even` counts the points that are spread evenly. Raises Undefined if no metamodel can be fitted yet."""

    def __init__(
        self, plan: Plan, points: list[Point], data: Data, fitter: Fitter, nodes: Nodes, even: int
    ) -> None:
        super().__init__(points, data)
        self._plan, self._nodes, self.fitter, self.aim = plan, nodes, fitter, plan.aims[data.output]
        self._runs, self._even = len(data.sample.values), even
        is_saturated = data.size >= plan.space.size and not fitter.regression.contrasts
        self.reference = None if is_saturated and plan.kind != "kriging" else fitter.kriging()
        self.has_misfit = self.reference is not None and self.reference.process.shows
        self.surrogate: Surrogate = fitter.regression
        if self.reference and self._needs_kriging():
            self.surrogate = self.reference
            self.model = Kriging(data, self.reference)
        else:
            self.model = PooledPolynomial(data, fitter.regression)
        if self.aim.transform == "log" != self.surrogate.scale.name:
            message = f"{data.output}: no log transformation was made, since the mean is not positive."
            self.model.warnings.add("transform-undefined", message)
        if (target := self.aim.precision) and plan.study.stop.precision_of == "effects":
            self.precision = Precision.of_effects(
                data, target, self.model.linear, plan.study.stop.max_replicates
            )
        elif target:
            self.precision = PredictionPrecision(self._doubts, data)
        self.verdict = self._judged()

    def _for_the_reference(self) -> float:
        """The share of runs that it may add. Only a noisy end is worth any price."""
        if self.reference and self.reference.is_wary:
            return np.inf
        return _FOR_A_HINT * (1 if self.is_a_makeshift else min(FEW_FACTORS / len(self._plan.space.axes), 1))

    def _needs_kriging(self) -> bool:
        """Not for a misfit so small that the polynomial's intervals can hold it within the precision."""
        plan = self._plan
        if plan.kind != "auto" or plan.study.stop.precision_of == "effects":
            return plan.kind == "kriging"
        if (target := self.aim.precision or self.aim.tolerance) is None:
            return self.has_misfit
        if self.aim.precision and self.fitter.regression.is_stretched:
            return True
        means, gaps, se = self._against_the_reference
        errors = self._possible_errors() if self.has_misfit else np.abs(gaps) - se
        return bool(np.any(errors > target.at(np.maximum(np.abs(means), 0.1 * np.abs(means).mean()))))

    @cached_property
    def _checked_at(self) -> np.ndarray:
        """Values: the inner nodes, and then some on the edges."""
        edges = self._nodes.edges
        return self._plan.space.natural(
            np.vstack([self._nodes.inner, edges[:: -(-len(edges) // _REFERENCE_EDGES)]])
        )

    @cached_property
    def _against_the_reference(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the output's units: the polynomial's predictions, less Kriging's, and Kriging's errors."""
        polynomial, reference = self.fitter.regression, self.reference or self.fitter.regression
        means = polynomial.scale.back(polynomial.predict(self._checked_at)[0])
        centres, se = reference.predict(self._checked_at)
        theirs = reference.scale.back(centres)
        return (
            means,
            means - theirs,
            se / reference.scale.slope(theirs) + validity.round_off(self.data) + 1e-300,
        )

    @cached_property
    def reach(self) -> Reach:
        nodes, target = self._nodes, self.aim.precision or self.aim.tolerance or Target(1.0, False)
        budget = self._plan.study.stop.max_replicates
        return Reach(self.surrogate, target, self._plan.space, nodes.edges, nodes.inner, self._runs, budget)

    @property
    def doubts(self) -> list[Doubt]:
        """Of the predictions, and first that of the metamodel's own intervals."""
        return list(self._doubts)

    @cached_property
    def _doubts(self) -> dict[Doubt, float]:
        """With the most that each counts. Without a precision for predictions, all places are alike."""
        space, nodes, fitter = self._plan.space, np.vstack(self._nodes), self.fitter
        rng = generator(self._plan, f"peaks {self._runs}")
        if not self.aim.precision or self._plan.study.stop.precision_of == "effects":
            tiny = 1e-9 * fitter.seen.size
            own = Doubt(self.surrogate, lambda _, means: np.full(len(means), tiny), space, nodes, rng)
            return {own: np.inf}
        share = _FOR_THE_NOISE if self.is_a_makeshift else 1
        own = Doubt(self.surrogate, lambda *at: share * self.reach(*at), space, nodes, rng)
        doubts = {own: np.inf}
        if self.reference is None or self.reference is self.surrogate:
            return doubts
        checked = space.code(self._checked_at)
        if fitter.expected is not self.surrogate:
            terms = fitter.regression.contrasts - fitter.expected.contrasts
            doubts[beside(fitter.expected, self.surrogate, self.reach, space, checked, terms)] = np.inf
        elif central := at_the_centre(fitter, self.reach, self._nodes):
            doubts[central] = _ONE_PLACE
        is_hinted = self.is_a_curved_polynomial and self.reference.process.evidence > HINT
        if not self.has_misfit and (self.reference.is_wary or is_hinted):
            most = (own.ratio + 1e-300) * (1 + self._for_the_reference()) ** 0.5
            doubts[beside(self.reference, self.surrogate, self.reach, space, checked)] = most
        return doubts

    def doubt_of_the_form(self) -> Doubt | None:
        """Of a polynomial's: where a misfit would do most harm, and runs would best show it.

        The best design for a form has barely more points than terms, and cannot tell that it is wrong. One
        for a model with a prior on what the form leaves out can (DuMouchel and Jones 1994).
        """
        if self.reference is None or self.reference is self.surrogate:
            return None
        model, space = KrigingSurrogate(self.reference.process, is_suspicious=True), self._plan.space
        return Doubt(model, self.reach, space, space.code(self._checked_at), None)

    def _tolerances(self, means: np.ndarray) -> np.ndarray:
        assert self.aim.tolerance
        if self._plan.study.stop.precision_of == "effects":
            return np.full(len(means), self.aim.tolerance.at(self.data.grand_mean) + 1e-100)
        usual = 0 if self.reach.target.relative else 0.1 * np.abs(means).mean()
        return np.asarray(self.aim.tolerance.at(np.maximum(self.reach.sizes(means), usual)))

    def _judged(self) -> Verdict:
        """By the share of the region that is within the tolerance, under the reference's posterior."""
        if self.aim.tolerance is None:
            return Verdict("unjudged", "this output has no precision or tolerance to judge it by")
        means, gaps, se = self._against_the_reference
        if self.surrogate is self.reference:
            means, gaps = means - gaps, 0 * gaps
        allowed, inner = self._tolerances(means), slice(len(self._nodes.inner))
        within = ndtr((allowed - gaps) / se) - ndtr((-allowed - gaps) / se)
        share = float(np.where(self.reach.is_at_a_jump(self._checked_at), 0, within)[inner].mean())
        beyond = (np.abs(gaps) - _CLEAR * se) / allowed
        is_tight = bool(np.all(2 * se[inner] <= validity.TIGHT * allowed[inner]))
        space = self._plan.space
        is_tried = (
            self._even >= min(scatter.points_to_cover(len(space.axes)), space.size)
            and not self.data.has_open_ends
        )
        if is_tried and (beyond.max() > 1 or (is_tight and share < scatter.SHARE and gaps.any())):
            i = int(np.argmax(np.abs(gaps) / allowed))
            setting = space.decode(space.code(self._checked_at[[i]]))[0]
            reason = validity.off_by(setting, means[i], means[i] - gaps[i], 2 * se[i], allowed[i])
            return Verdict("rejected", reason, share=share)
        elsewhere = float(within[inner].mean())
        return validity.over_region(
            Verdict("unjudged", ""), share, is_enough=is_tried and elsewhere >= scatter.SHARE
        )

    def doubt_of_validity(self) -> Doubt:
        """The reference's, against what the polynomial's misfit leaves of the tolerance."""
        model = self.reference or self.surrogate

        def room(values: np.ndarray, means: np.ndarray) -> np.ndarray:
            allowed, own = self._tolerances(means), self.surrogate.interval(values)[0]
            return np.asarray(np.maximum(allowed - np.abs(own - means), 0.9 * validity.TIGHT * allowed))

        return Doubt(model, room, self._plan.space, self._nodes.inner, None)

    @property
    def is_a_curved_polynomial(self) -> bool:
        regression = self.fitter.regression
        return self.surrogate is regression and (regression.kind != "linear" or regression.scale.is_positive)

    @property
    def is_a_makeshift(self) -> bool:
        """Whether it is a polynomial that probably only comes near the truth."""
        regression = self.fitter.regression
        return self.surrogate is regression and self.reference is not None and regression.is_a_makeshift

    @property
    def rests_on_a_hunch(self) -> bool:
        """Whether its form was chosen on evidence that a few more runs may well take back."""
        if self.surrogate is self.reference:
            return MISFIT < self.reference.process.evidence < 2 * MISFIT
        return self.fitter.is_a_hunch

    @property
    def tolerates_misfit(self) -> bool:
        """Whether it is a polynomial whose misfit keeps its intervals from the precision."""
        if self.surrogate is self.reference or not self.has_misfit or not self.aim.precision:
            return False
        means = self._against_the_reference[0]
        return bool(np.any(self._possible_errors() > self.aim.precision.at(self.reach.sizes(means))))

    def _possible_errors(self) -> np.ndarray:
        _, gaps, se = self._against_the_reference
        multiplier = (self.reference or self.surrogate).multiplier
        return np.asarray(
            np.abs(gaps) + multiplier * se if self.has_misfit else multiplier * np.hypot(gaps, se)
        )

    def exceptions(self) -> list[Unreachable]:
        is_held = isinstance(self.precision, PredictionPrecision) and self.is_precise
        return self.reach.exceptions(self.data.output, self.doubts[0].nodes) if is_held else []

    def saved(self) -> SavedMetamodel:
        saved = self.surrogate.saved()
        saved["valid"], saved["misfit"] = self.verdict.valid if self.verdict else None, (0.0, False)
        if not isinstance(self.surrogate, KrigingSurrogate):
            self._allow_for_the_form(saved)
        elif (
            isinstance(self.precision, PredictionPrecision)
            and self.reach.target
            and not self.data.deterministic
        ):
            # Kriging's narrower intervals are mostly those that miss, so all are made like the widest.
            share = min(self.precision.ratio, 1 - 1e-9)
            saved["least"] = (share * self.reach.target.amount, self.reach.target.relative)
        if self.data.has_open_ends:
            saved["multiplier"] = np.nan
        return saved

    def _allow_for_the_form(self, saved: SavedMetamodel) -> None:
        """A polynomial's own intervals take its form to be right, so they are widened to the reference's.

        Where no misfit has shown and the precision is met, they are widened only as far as that.
        """
        means, low, high = self.surrogate.interval(self._checked_at)
        errors, target = self._possible_errors(), self.reach.target
        is_relative = bool(np.abs(means).min() > 0.1 * np.abs(means).mean()) and (
            target.relative or (self.surrogate.scale.is_positive and not self.aim.precision)
        )
        sizes = np.abs(means) if is_relative else np.ones(len(means))
        if isinstance(self.precision, PredictionPrecision) and self.is_precise and not self.tolerates_misfit:
            asked = float(np.min(target.at(self.reach.sizes(means)) / sizes)) * (1 - 1e-9)
            saved["least"] = (min(_UNSHOWN * float(np.max(errors / sizes)), asked), is_relative)
            return
        saved["least"] = (
            least := float(np.quantile((errors / sizes)[: len(self._nodes.inner)], 0.9)),
            is_relative,
        )
        own = np.maximum(high - means, means - low)
        if self.has_misfit:
            saved["misfit"] = (
                max(float(np.max((errors - np.maximum(own, least * sizes)) / sizes)), 0.0),
                is_relative,
            )
        elif (is_wider := (errors > least * sizes) & (own > 0)).any():
            saved["multiplier"] = self.surrogate.multiplier * max(
                float(np.median(errors[is_wider] / own[is_wider])), 1
            )
