"""What a study's objective and constraints are of: outputs, factors, or formulas of them.

An output need not be declared, and its name may look like a formula, as `fill-rate` and `cost/day` do. What
the simulator returns decides. Where that cannot be told before a run, the text's looks give a guess, and
the plan is made again if the first runs show it to be wrong.
"""

import contextlib
import difflib
import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError, suggest
from ..space.comparisons import Comparison, comparisons
from ..space.expressions import Expression, names_in
from ..space.rules.rule import Rule
from ..space.rules.rules import Rules
from ..space.space import Space
from .limit import Limit
from .model import Study
from .quantities import NUMBER, Target

_NEAR_MISS = 0.8  # difflib's likeness of two names that differ by a letter in five
_ARITHMETIC = re.compile(r"[*+^`×·]|\s[-−/]\s|^\s*-")  # what names seldom hold
_DECLARE = "If it is an output, declare it in [outputs]."


class Returns(NamedTuple):
    """Names that a simulator may return; `complete` if it has no others. A lone number is "value"."""

    names: frozenset[str] = frozenset()
    complete: bool = False

    @property
    def is_lone(self) -> bool:
        return self.complete and self.names == {"value"}

    def has(self, name: str) -> bool:
        return name in self.names or any(name.startswith(f"{each}.") for each in self.names)

    def refuse_unknown(self, name: str, place: str) -> None:
        if self.complete and not self.is_lone and not self.has(name):
            raise InputError(
                f"{place}: the simulator does not return '{name}'. {suggest(name, sorted(self.names))}"
            )


class Goals:
    """`outputs` are those that the goal and the constraints need. The `formulas` among them are their names.

    `guessed` says that some text could be read the other way.
    """

    def __init__(self, study: Study, space: Space, returns: Callable[[], Returns]) -> None:
        self._space, self._declared, self._returns = space, list(study.outputs), cache(returns)
        self._known = [*space.names, *study.outputs]
        self._imputes = any(output.on_failure is not None for output in study.outputs.values())
        self.outputs: list[str] = []
        self.formulas: list[str] = []
        self.limits: list[Limit] = []
        self.guessed = False
        self._rules: list[Rule] = []
        for each in _links(study.design.constraints):
            self._refuse_outputs(each)
            self._rules.append(Rule(each, space.axes, "design.constraints"))
        if goal := study.optimize or study.select:
            table = "optimize" if study.optimize else "select"
            for name, sign in goal.objectives:
                self._add_output(name, f"{table}.{'minimize' if sign > 0 else 'maximize'}")
            for each in _links(goal.constraints):
                self._add_constraint(each, f"{table}.constraints")
        for each in _links(study.boundary.constraints if study.boundary else ()):
            self._add_constraint(each, "boundary.constraints")
            self._refuse_unknown("boundary.constraints")
        self.rules = Rules(space, self._rules)
        self._check_margins(study.select.margin if study.select else {})

    def _refuse_unknown(self, place: str) -> None:
        for name in self.outputs:
            if name not in self.formulas and name not in self._declared:
                self._returns().refuse_unknown(name, place)

    def _names(self, *texts: str) -> list[str]:
        return [name for text in texts for name in names_in(text, self._known, used=True)]

    def _refuse_outputs(self, each: Comparison) -> None:
        for name in self._names(each.left, each.right):
            if name in self._declared and name not in self._space.names:
                raise InputError(
                    f"design.constraints: '{each.text}': '{name}' is an output, which is known only after a "
                    "run. Move the constraint to [optimize] or [select]."
                )

    def _add_constraint(self, each: Comparison, place: str) -> None:
        side, sign, bound = each.left, each.sign, _constant(each.right)
        if bound is None and (bound := _constant(each.left)) is not None:
            side, sign = each.right, -sign
        if bound is not None and not math.isfinite(bound):
            raise InputError(f"{place}: '{each.text}': its limit is not a finite number. Give one.")
        is_name = bound is not None and self._is_a_name(side, place)
        names = self._names(each.left, each.right)
        has_words = any(not axis.is_numeric and axis.name in names for axis in self._space.axes)
        if not is_name and (has_words or set(names) <= set(self._space.names)):
            self._rules.append(Rule(each, self._space.axes, place))
            return
        if bound is None:
            for text in (each.left, each.right):
                self._check_formula(text, place)
            right = each.right if self._names(each.right) == [each.right] else f"({each.right})"
            side = f"{each.left} - {right}"
            self.formulas.append(side)
        self._add_output(side, place)
        if each.relation == "==":
            other = next((name for name in names if name not in self._space.names), side)
            raise InputError(
                f"{place}: '{each.text}': '{side if is_name else other}' is not a factor, and an "
                "output's mean can never be shown to equal a value. Use <= or >=, or give a band with both."
            )
        is_plain = is_name and re.fullmatch(NUMBER, each.right)
        self.limits.append(Limit(side, sign, bound or 0.0, "" if is_plain else each.text))

    def _add_output(self, text: str, place: str) -> None:
        if text not in self.formulas and not self._is_a_name(text, place):
            self._check_formula(text, place)
            self.formulas.append(text)
        self.outputs.append(text)

    def _is_a_name(self, text: str, place: str) -> bool:
        """Of an output, and so neither a factor nor a formula."""
        names = self._names(text)
        if text in self._space.names:
            return False
        if text in self._declared or names in ([], [text]) or "#" in re.sub("`.*`", "", text):
            return True
        has_known, looks_like_one = bool(set(names) & set(self._known)), not _ARITHMETIC.search(text)
        try:
            Expression(text, names_in(text, self._known), place)
        except InputError as error:
            if not re.search("[*+^]", text) or not has_known or self._returns().has(text):
                return True
            if all(axis.is_numeric for axis in self._space.axes if axis.name in names):
                raise InputError(f"{error} {_DECLARE}") from None
            return False
        if set(names) <= set(self._space.names) and not looks_like_one:
            return False
        returns = self._returns()
        if text in returns.names:
            return True
        unknown = [name for name in names if name not in self._known]
        # A rule must hold from the first run on, and on_failure must be known for whatever is guessed.
        if not unknown and (returns.complete or self._imputes or set(names) <= set(self._space.names)):
            return False
        if returns.is_lone:
            return looks_like_one or not has_known
        if all(map(returns.has, unknown)) and returns.complete:
            return False
        self.guessed |= not returns.complete and (looks_like_one or bool(unknown))
        return looks_like_one and (not returns.complete or returns.has(text) or not has_known)

    def _check_formula(self, text: str, place: str) -> None:
        names = self._names(text)
        for axis in (axis for axis in self._space.axes if axis.name in names and not axis.is_numeric):
            raise InputError(
                f"{place}: '{text}': the levels of {axis.name} are not all numbers, so a formula cannot use "
                "it. Number its levels, or have the simulator return what depends on it."
            )
        Expression(text, names_in(text, self._known), place)
        unknown = [name for name in names if name not in self._known]
        for name in (name for name in unknown if not self._returns().has(name)):
            returns, start = self._returns(), f"{place}: '{text}': '{name}' is not a factor"
            if returns.complete and not returns.is_lone:
                choices = dict.fromkeys([*self._known, *sorted(returns.names)])
                raise InputError(f"{start}, and the simulator does not return it. {suggest(name, choices)}")
            # Outputs come in families, such as wait_a and wait_b, of which only some may be declared.
            others = [each for each in self._declared if _stem(each) != _stem(name)]
            folded = {each.casefold(): each for each in (*self._space.names, *others)}
            if near := difflib.get_close_matches(name.casefold(), folded, 1, _NEAR_MISS):
                raise InputError(
                    f"{start} or a declared output. Did you mean '{folded[near[0]]}'? {_DECLARE}"
                )
            if returns.is_lone and len(set(unknown)) > 1:
                raise InputError(
                    f"{start}, and the simulator returns a single number. Return a dict of the outputs."
                )

    def _check_margins(self, margins: dict[str, float | str]) -> None:
        limited = list(dict.fromkeys(each.output for each in self.limits))
        for name, amount in margins.items():
            if name not in limited:
                raise InputError(f"select.margin: no constraint is on '{name}'. {suggest(name, limited)}")
            if Target.parse(amount).relative and any(c.output == name and not c.bound for c in self.limits):
                raise InputError(
                    f"select.margin.{name}: a percentage of a limit of 0 is nothing. Give a number."
                )


def _links(texts: Iterable[str]) -> list[Comparison]:
    return [each for text in texts for each in comparisons(text)]


def _constant(text: str) -> float | None:
    if re.fullmatch(NUMBER, text):
        return float(text)
    with contextlib.suppress(InputError):
        return float(Expression(text, [], constant=True)(np.empty((1, 0)))[0])
    return None


def _stem(name: str) -> str:
    """Without the number or the letter that tells it from its siblings."""
    return re.sub(r"(\d+|[_.]\w)$", "#", name)
