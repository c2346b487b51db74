"""One constraint on factors."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError, suggest
from ..comparisons import Comparison
from ..expressions import Expression, names_in
from ..space import Axis

_ROUND_OFF = 1e-13  # of the size of a rule's terms: a few hundred times the machine's precision


class Rule:
    """It is judged on `numbers`: a column for each factor, with a level as the number that it is."""

    def __init__(self, comparison: Comparison, axes: Sequence[Axis], place: str) -> None:
        self.comparison, self.text, self.place = comparison, comparison.text, place
        self.is_equality, self.is_strict = comparison.relation == "==", comparison.relation in ("<", ">")
        names, sides = [axis.name for axis in axes], (comparison.left, comparison.right)
        for axis in (axis for axis in axes if not axis.is_numeric):
            if any(axis.name in names_in(side, names, used=True) for side in sides):
                raise InputError(
                    f"{place}: '{self.text}': the levels of {axis.name} are not all numbers, so a constraint "
                    "cannot use it. Number its levels, or list the allowed settings in design.points."
                )
        for name in (name for side in sides for name in names_in(side, names) if name not in names):
            raise InputError(f"{place}: '{self.text}': '{name}' is not a factor. {suggest(name, names)}")
        self._left, self._right = (Expression(side, names, place, constant=True) for side in sides)
        self.factors = self._left.factors | self._right.factors
        if not self.factors:
            raise InputError(f"{place}: '{self.text}' names no factor. Name one, or remove it.")
        left, right = self._left.linear(), self._right.linear()
        # The excess's slopes and then its constant, if it is linear.
        self.line = None if left is None or right is None else comparison.sign * (left - right)

    def on(self, axes: Sequence[Axis]) -> "Rule":
        return Rule(self.comparison, axes, self.place)

    def excess(self, numbers: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self.comparison.sign * (self._left(numbers) - self._right(numbers)))

    def judged(self, numbers: np.ndarray, *, plainly: bool = False) -> tuple[np.ndarray, ...]:
        """Whether it holds, its excess, and how much of that may be round-off.

        `plainly` forgives an inequality nothing, as a simulator's own check would not.
        """
        with np.errstate(all="ignore"):
            (left, one), (right, other) = self._left.sized(numbers), self._right.sized(numbers)
            excess, size = self.comparison.sign * (left - right), one + other
            slack = np.where(np.isfinite(size), _ROUND_OFF * size, 0)
        if self.is_equality:
            return np.abs(excess) <= slack, excess, slack
        return excess < -slack if self.is_strict else excess <= (0 if plainly else slack), excess, slack
