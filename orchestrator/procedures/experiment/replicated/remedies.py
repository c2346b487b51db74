"""What answers a rejection: a transformation, then more terms, then Kriging, as the papers advise."""

from collections.abc import Mapping, Sequence

from ....analysis.metamodels import candidates
from ....analysis.metamodels.protocol import Candidate
from ....campaign import Decision, OutOfBudget, Request
from ....designs.basis import POLYNOMIALS, Basis
from ....record.labels import label
from ....record.reasons.experiment import Replaced
from ....study.plan import Plan
from ..stopping_rules import stopping_rule
from .design import ReplicatedDesign
from .fits import Fits, judged_outputs
from .planners.choice import Planners


class Remedies:
    """Keeps each judged output's metamodel, and the ones that are left to try."""

    def __init__(self, design: ReplicatedDesign, planners: Planners) -> None:
        self._design, self._plan, self._planners = design, design.plan, planners
        self._left = {name: _candidates(self._plan, name) for name in judged_outputs(self._plan)}
        self._current = {name: left.pop(0) for name, left in self._left.items()}

    @property
    def forms(self) -> dict[str, Candidate | None]:
        """What to fit to each output. One that is not judged follows the richest of those that are."""
        kind = self._plan.kind
        if kind == "auto":
            kind = candidates.richest(["linear", *(each.kind for each in self._current.values())])
        return {
            name: None if kind == "none" else self._current.get(name, Candidate(kind, aim.transform))
            for name, aim in self._plan.aims.items()
        }

    @property
    def replaceable(self) -> list[str]:
        return [name for name, left in self._left.items() if left]

    def choose(self, fits: Fits) -> Request | None:
        """For the first rejected metamodel that has a remedy. Candidates that cannot serve are struck off."""
        for fit in fits.that_are("rejected"):
            assert fit.model
            name, rejected = fit.data.output, Candidate(fit.model.kind, fit.model.scale.name)
            if self._planners.of(rejected.kind).tries_again():
                return Request(
                    [], Decision("promote-checks", Replaced(fit.judgement, None)), state={"promote": True}
                )
            while left := self._left[name]:
                is_defined = left[0].transform != "log" or fit.data.sample.means.min() > 0
                if is_defined and self._planners.of(left[0].kind).can_support(left[0].kind):
                    decision = Decision("remedy", Replaced(fit.judgement, label(*left[0])))
                    return Request([], decision, state={"remedy": [name, rejected]})
                left.pop(0)
        return None

    @property
    def left(self) -> dict[str, list[Candidate]]:
        """By output, the metamodels that are left to try."""
        return self._left

    @left.setter
    def left(self, saved: Mapping[str, Sequence[Sequence[str]]]) -> None:
        self._left = {name: [Candidate(*each) for each in own] for name, own in saved.items()}

    def replace(self, output: str, rejected: Sequence[str]) -> None:
        """By the next to try. Where the budget cannot pay for its points, the rejected metamodel stays."""
        self._current[output] = successor = self._left[output].pop(0)
        try:
            self._planners.of(successor.kind).augment(successor.kind)
        except OutOfBudget:
            self._current[output] = Candidate(*rejected)
            self._left[output].insert(0, successor)
            raise

    def at_end_of_budget(self, fits: Fits) -> None:
        """A polynomial with a clear misfit gives way to the richest one that all the points support."""
        space = self._plan.space
        if self._plan.keeps_its_design and self._plan.listed is None:
            return
        values = space.values([point.factors for point in self._design.usable])
        for name in () if fits.that_are("valid") else self.replaceable:  # a valid one needs its check points
            fit, current = fits.outputs.get(name), self._current[name]
            if not (fit and fit.verdict and fit.verdict.shows_misfit) or len(fit.points) < len(values):
                continue
            richer = [
                each for each in self._left[name] if each.kind in POLYNOMIALS and each.kind != current.kind
            ]
            for kind in reversed(dict.fromkeys(each.kind for each in richer)):
                basis = Basis(space, kind)
                if len(values) > len(basis.terms) and not basis.anchor(values).aliasing(values):
                    self._current[name] = next(each for each in richer if each.kind == kind)
                    self._design.promote_checks()
                    break


def _candidates(plan: Plan, name: str) -> list[Candidate]:
    options, transform = plan.study.metamodel, plan.aims[name].transform
    found = candidates.simplest_first(plan.space, plan.kind, transform, options)
    plain = (options.estimator, options.intervals, options.validation) == ("ols", "auto", "tolerance")
    checked = options.check_points or (options.check_points is None and plan.listed is None)
    may_add = plan.listed is not None or not plan.keeps_its_design  # listed points are never added to
    if plan.kind == "auto" and plain and checked and may_add and not stopping_rule(plan).needs_coefficients:
        found.append(Candidate(candidates.LAST_RESORT, transform))
    return found
