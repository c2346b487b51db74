"""Users' formulas, such as `arrival/service` or `log(x)`. They are parsed and walked, never executed."""

import ast
import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, suggest

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "exp", "sqrt", "abs", "sin", "cos")},
    "ln": np.log,
}
_EXTREMES: dict[str, Any] = {"min": np.minimum, "max": np.maximum}
# Not ÷, which is what a Korean ≤ becomes if its code page is taken for the Chinese one.
_TYPESET = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"})
_LONGEST = 1000  # characters


def names_in(text: str, known: Sequence[str], *, used: bool = False) -> list[str]:
    """The `known` names, or only those that are `used`, and whatever else stands in it as a name would."""
    rest = re.sub(_any_of(known), " ", text)
    found = re.findall(r"`([^`]+)`|(?<![\w.])([^\W\d]\w*(?:\.\w+)*)(?![\w.]|\s*\()", rest)
    first = re.findall(_any_of(known), text) if used else known
    return list(dict.fromkeys([*first, *(quoted or plain for quoted, plain in found)]))


def _any_of(names: Sequence[str]) -> str:
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    return rf"`?(?<![\w.])({known})(?![\w(]|\.[^\W\d])`?"


class Expression:
    """`factors` has the positions of the names that it uses. Only a `constant` one may use none."""

    def __init__(
        self, text: str, names: Sequence[str], place: str = "metamodel.terms", *, constant: bool = False
    ) -> None:
        self.text, self._names, self._place = text, names, place
        self.factors: set[int] = set()
        # Factors' names may hold spaces and brackets, so they are swapped for plain ones before parsing.
        source = re.sub(_any_of(names), self._rename, text).translate(_TYPESET)
        try:
            self._tree = ast.parse(" ".join(source.split())[:_LONGEST], mode="eval").body
            self(np.ones((1, len(names))))
        except (SyntaxError, ValueError, RecursionError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise self._mistake("it is not a formula. Write, for example, a/b, log(a) or a^3") from None
        if len(source) > _LONGEST:
            raise self._mistake("it is too long")
        if not self.factors and not constant:
            is_term = place == "metamodel.terms"
            raise self._mistake(
                "it names no factor. The intercept is always included"
                if is_term
                else "it names no factor or output"
            )

    def _rename(self, match: re.Match[str]) -> str:
        self.factors.add(self._names.index(match[1]))
        return f"_f{self._names.index(match[1])}"

    def _mistake(self, cause: str) -> InputError:
        return InputError(f"{self._place}: '{self.text[:80]}': {cause}{'' if cause[-1] in '?.' else '.'}")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._evaluate(self._tree, values), len(values))

    def sized(self, values: np.ndarray) -> tuple[Any, Any]:
        """Its value, and the size of the terms that made it, by which to judge round-off."""

        def walk(node: ast.expr) -> tuple[Any, Any]:
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
                (left, one), (right, other) = walk(node.left), walk(node.right)
                size = one * other if isinstance(node.op, ast.Mult) else one + other
                return _OPERATORS[type(node.op)](left, right), size
            return (value := self._evaluate(node, values)), abs(value)

        return walk(self._tree)

    def linear(self) -> np.ndarray | None:
        """The slope on each name and then the constant, if it is plainly linear."""
        unit = np.eye(len(self._names) + 1)

        def walk(node: ast.expr) -> np.ndarray:
            if not any(isinstance(each, ast.Name) and each.id.startswith("_f") for each in ast.walk(node)):
                return np.asarray(unit[-1] * self._evaluate(node, unit))
            match node:
                case ast.Name(id=name):
                    return np.asarray(unit[int(name[2:])])
                case ast.UnaryOp(op, operand):
                    return np.asarray(_OPERATORS[type(op)](walk(operand)))
                case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                    return np.asarray(_OPERATORS[type(op)](walk(left), walk(right)))
                case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
                    one, other = walk(left), walk(right)
                    if not other[:-1].any():
                        return np.asarray(_OPERATORS[type(op)](one, other[-1]))
                    if isinstance(op, ast.Mult) and not one[:-1].any():
                        return np.asarray(one[-1] * other)
            return np.asarray(unit[-1] * np.nan)

        with np.errstate(all="ignore"):
            line = walk(self._tree)
        return line if np.isfinite(line).all() else None

    def nested(self) -> Any:
        """As JSON: a number, ["at", position], or NumPy's name for a function and then its arguments."""

        def walk(node: ast.expr) -> Any:
            match node:
                case ast.Name(id=name):
                    return ["at", int(name[2:])]
                case ast.BinOp(left, op, right):
                    return [_OPERATORS[type(op)].__name__, walk(left), walk(right)]
                case ast.UnaryOp(op, operand):
                    return [_OPERATORS[type(op)].__name__, walk(operand)]
                case ast.Call(func=ast.Name(id=name), args=parts):
                    return [(_FUNCTIONS | _EXTREMES)[name].__name__, *map(walk, parts)]
            return self._evaluate(node, np.empty((0, 0)))

        return walk(self._tree)

    def _evaluate(self, node: ast.expr, values: np.ndarray) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if re.fullmatch(r"_f\d+", name) and int(name[2:]) in self.factors:
                return values[:, int(name[2:])]
            case ast.Name(id=name):
                raise self._mistake(f"'{name}' is not a factor. {suggest(name, self._names)}")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._evaluate(left, values), self._evaluate(right, values))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._evaluate(operand, values))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._evaluate(argument, values))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as parts, keywords=[]) if name in _EXTREMES:
                return functools.reduce(_EXTREMES[name], (self._evaluate(each, values) for each in parts))
        raise self._mistake(
            f"use only names, numbers, + - * / ^, {', '.join(_FUNCTIONS)}, and min or max of several"
        )
