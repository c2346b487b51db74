"""The `Scenario` in which a model keeps its settings and its seed, from Mesa 3.5 on."""

import contextlib
import sys
import typing
from collections.abc import Mapping
from inspect import Parameter
from typing import Any

from ..copies import copied
from ..fingerprint import are_alike
from . import fields
from .assignments import assign
from .fields import ABSENT
from .signature import Signature, globals_of

ARGUMENT = "scenario"
_SEED = "rng"  # a scenario's name for it


class _Reached(BaseException):
    """Ends a constructor that has shown its scenario."""


class Scenarios:
    """Makes one for each run. Its fields, and a seed, count as parameters of the model."""

    def __init__(self, usual: Any, made_with: Signature) -> None:
        self._kind, self._usual, self._made_with = type(usual), _values(usual), made_with
        types = _annotations(self._kind)
        known = {**dict.fromkeys(types, ABSENT), **self._usual, "seed": None}
        if made_with.parameters.keys() & {"seed", "rng"}:
            del known["seed"]
        self.parameters = {
            name: Parameter(name, Parameter.KEYWORD_ONLY, default=value, annotation=types.get(name, ABSENT))
            for name, value in known.items()
            if name.isidentifier() and name not in made_with.parameters
        }
        # As a table, so that "scenario.density" names a field too, and a wrong name is refused.
        self.argument = Parameter(ARGUMENT, Parameter.KEYWORD_ONLY, default=_values(usual) or None)
        # Only what differs from the class, so that the rest follows a class attribute that the study sets.
        defaults = _values(self._kind())
        self._own = {name: each for name, each in self._usual.items() if each is not defaults.get(name, self)}

    @classmethod
    def of(cls, model: type, made_with: Signature) -> "Scenarios | None":
        """None for a model that takes no scenario."""
        base = getattr(sys.modules.get("mesa.experimental.scenarios"), "Scenario", None)
        parameter = made_with.parameters.get(ARGUMENT)
        if base is None or not (parameter or made_with.takes_any):
            return None
        usual = parameter.default if parameter else None
        if usual is None:
            usual = _made_by(model, made_with)
        if isinstance(usual, base):
            return cls(usual, made_with)
        if parameter is None or not (parameter.default is None or parameter.default is Parameter.empty):
            return None  # such as `scenario="baseline"`
        named: list[object] = [fields.class_in(parameter.annotation)]
        named += [each for parent in getattr(model, "__orig_bases__", ()) for each in typing.get_args(parent)]
        if parameter.annotation is Parameter.empty:
            named += globals_of(model).values()
        kinds = [each for each in named if isinstance(each, type) and issubclass(each, base)]
        kinds = [each for each in kinds if each is not base] or kinds
        return cls(kinds[0](), made_with) if len(set(kinds)) == 1 else None

    def placed(self, arguments: Mapping[str, Any]) -> dict[str, object]:
        """The model's own arguments, with a new scenario that holds the others."""
        own = {name: value for name, value in arguments.items() if name not in self.parameters}
        given = own.pop(ARGUMENT, {})
        values = {
            name: value
            for name, value in (given if isinstance(given, Mapping) else _values(given)).items()
            if name not in self._usual or not are_alike(value, self._usual[name])
        }
        values |= {name: arguments[name] for name in arguments.keys() & self.parameters.keys() - {"seed"}}
        has_own_seed = "seed" not in self.parameters
        if has_own_seed and not (values or given) and ARGUMENT not in self._made_with.required:
            return own  # it makes its scenario itself, and seeds it
        # Mesa refuses a generator beside a scenario that has another.
        seed = own.get("rng", own.get("seed")) if has_own_seed else arguments.get("seed")
        if isinstance(given, Mapping):
            return own | {ARGUMENT: self._kind(**copied(self._own) | values | {_SEED: seed})}
        return own | {ARGUMENT: type(given)(**copied(_values(given)) | values | {_SEED: seed})}


def is_scenario(value: Any) -> bool:
    """Of a class or an object."""
    return "_scenario_defaults" in vars(value if isinstance(value, type) else type(value))


def _values(scenario: Any) -> dict[str, object]:
    return {name: value for name, value in vars(scenario).items() if name != _SEED and name[0] != "_"}


def _annotations(kind: type) -> dict[str, object]:
    own = [each for each in reversed(kind.__mro__) if each.__name__ not in ("Scenario", "Generic", "object")]
    found = {name: typed for each in own for name, typed in getattr(each, "__annotations__", {}).items()}
    return {name: typed for name, typed in found.items() if name != _SEED and name[0] != "_"}


def _made_by(model: type, made_with: Signature) -> Any:
    """The scenario that it hands to Mesa when it is given none. The model is not built any further."""
    seen = []

    def note(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        seen.append(keywords.get(ARGUMENT))
        raise _Reached

    with contextlib.ExitStack() as undo, contextlib.suppress(Exception, _Reached):
        assign(sys.modules["mesa"].Model, "__init__", note, undo)
        model(**dict.fromkeys(made_with.required))
    return seen[0] if seen else None
