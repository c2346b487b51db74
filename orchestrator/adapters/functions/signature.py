"""What a function or a model class takes."""

import dis
import inspect
import sys
import typing
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter
from typing import Any

from ...errors import InputError


@dataclass(frozen=True)
class Signature:
    """The parameters that a callable takes by keyword, with their annotations evaluated where they can be."""

    parameters: Mapping[str, Parameter]
    takes_any: bool

    @classmethod
    def of(cls, function: Callable[..., Any], *, is_method: bool = False) -> "Signature":
        if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
            raise InputError(
                f"simulator.function: {function.__name__ + '()' if is_method else 'this'} is a generator or "
                "coroutine, such as a SimPy process. "
                "Name a function that runs the whole model and returns its outputs."
            )
        for p in _parameters(function, is_method) or ():
            if p.kind is p.POSITIONAL_ONLY and p.default is p.empty:
                raise InputError(
                    f"simulator.function: '{p.name}' cannot be passed by keyword. Wrap the function."
                )
        return cls.lenient(function, is_method=is_method)

    @classmethod
    def lenient(cls, function: Callable[..., Any], *, is_method: bool = False) -> "Signature":
        if (parameters := _parameters(function, is_method)) is None:
            return cls({}, True)
        named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        for name, p in named.items():
            if isinstance(p.annotation, str):
                named[name] = p.replace(annotation=_evaluated(p.annotation, function))
        return cls(named, any(p.kind is p.VAR_KEYWORD for p in parameters))

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def required(self) -> list[str]:
        return [name for name, p in self.parameters.items() if p.default is p.empty]

    def check_required(self, passed: Collection[str], noun: str) -> None:
        for name in self.required:
            if name not in passed:
                raise InputError(
                    f"simulator.function: the {noun} needs '{name}'. Make it a factor, give it in "
                    "simulator.fixed or, if it is the seed, name it in simulator.seed_argument."
                )


def _parameters(function: Callable[..., Any], is_method: bool) -> list[Parameter] | None:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    return parameters[1:] if is_method else parameters


def uses_its_keywords(function: Any) -> bool:
    """Not so for a function that takes `**keywords` only to ignore them."""
    if not inspect.isfunction(function) or not function.__code__.co_flags & inspect.CO_VARKEYWORDS:
        return True
    code = function.__code__
    name = inspect.getargs(code).varkw
    loaded = [each.argval for each in dis.get_instructions(code)]
    return "locals" in loaded or any(name in (each if type(each) is tuple else [each]) for each in loaded)


def globals_of(target: Any) -> dict[str, object]:
    """Of the file that defines a function or a class, even where that was sent to this process by value."""
    while isinstance(target, partial):
        target = target.func
    if isinstance(target, type) or not inspect.isroutine(target):
        kind = target if isinstance(target, type) else type(target)
        own = map(inspect.unwrap, filter(inspect.isfunction, vars(kind).values()))
        found = [
            f.__globals__ for f in own if getattr(f, "__globals__", {}).get("__name__") == kind.__module__
        ]
        target = getattr(target, "__wrapped__", None)
        if target is None:
            return found[0] if found else getattr(sys.modules.get(kind.__module__), "__dict__", {})
    return getattr(inspect.unwrap(target), "__globals__", {})


def _evaluated(annotation: str, function: Any) -> Any:
    def holder() -> None: ...

    holder.__annotations__ = {"it": annotation}
    try:
        return typing.get_type_hints(holder, globals_of(function))["it"]
    except Exception:  # it may name what is imported only for type checkers
        return annotation
