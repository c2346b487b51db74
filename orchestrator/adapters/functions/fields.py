"""Making an argument anew for each run with some of its fields set, whatever kind of object holds them.

An object is made by its own constructor wherever that gives it back, so that what it derives from a field
follows the field, and what it validates is validated.
"""

import contextlib
import dataclasses
import enum
import inspect
import sys
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import InputError, suggest
from ..copies import copied
from ..fingerprint import are_alike
from .signature import Signature

Path = tuple[str, ...]
Build = Callable[[Mapping[str, Any]], Any]  # from a run's inputs

ABSENT: Any = inspect.Parameter.empty


class NoSuchField(InputError):
    """`name` is the factor or fixed argument that leads nowhere."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(cause)
        self.name = name


class Given(dict[str, object]):
    """For an argument with no default and no type: only what the study sets, by key or attribute."""

    def __missing__(self, key: str) -> Any:
        raise KeyError(
            f"{key}: the study does not set it. Add it to simulator.fixed, or give the argument a type"
        )

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError as error:
            raise AttributeError(*error.args) from None


def builder(base: Any, annotation: Any, paths: Mapping[Path, str], trail: str) -> Build:
    """`paths` says which input goes to which field of `base`, or of a new `annotation` if there is none.

    `trail` names the object in messages.
    """
    kind = class_in(annotation) if base is ABSENT or base is None else type(base)
    if () in paths:
        if len(paths) > 1:
            raise NoSuchField(paths[()], f"{trail} is set both whole and by its fields. Keep one of the two.")
        name = paths[()]
        return lambda inputs: whole(inputs[name], base, annotation, trail)
    if base is ABSENT or base is None:
        if kind is None or issubclass(kind, Mapping):
            known = list(typing.get_type_hints(kind)) if typing.is_typeddict(kind) else None
            parts = _parts(paths, trail, known, lambda key: (ABSENT, None))
            table = dict if kind else Given
            return lambda inputs: table({key: part(inputs) for key, part in parts.items()})
        return _by_constructor(kind, {}, paths, trail)
    if isinstance(base, Mapping) and not base:
        return builder(ABSENT, dict, paths, trail)
    if kind and (arguments := _arguments_that_give(base)) is not None:
        return _by_constructor(kind, arguments, paths, trail)
    parts = _parts(paths, trail, list(members(base)), lambda key: (members(base)[key], None))
    return lambda inputs: _with(copied(base), {key: part(inputs) for key, part in parts.items()})


def whole(value: Any, base: Any, annotation: Any, trail: str) -> Any:
    """A study's value as the kind of thing that it replaces. A table for a dataclass sets its fields."""
    if isinstance(value, dict) and is_record(base, annotation):
        return builder(base, annotation, {(key,): key for key in value}, trail)(value)
    if isinstance(value, dict) and isinstance(base, Mapping):  # TOML's keys are all text
        is_numbered = bool(base) and all(type(key) is int for key in base)
        keys = [key_in(base, key) if isinstance(key, str) else key for key in value]
        keys = [int(key) if is_numbered and str(key).isdecimal() else key for key in keys]
        return {k: whole(v, base.get(k), None, trail) for k, v in zip(keys, value.values(), strict=True)}
    if isinstance(value, list) and type(base).__name__ == "ndarray":
        return sys.modules["numpy"].array(value)
    kind = type(base) if isinstance(base, enum.Enum) else class_in(annotation)
    if kind and issubclass(kind, enum.Enum):
        names = {name.lower(): member for name, member in kind.__members__.items()}
        return next((each for each in kind if each.value == value), names.get(str(value).lower(), value))
    return value


def derives(holder: Any) -> bool:
    """Whether it is an object whose constructor makes some of its fields from the others."""
    if holder is ABSENT or is_shared(holder) or (given := _arguments_that_give(holder)) is None:
        return False
    taken = {*_constructor(type(holder))[1], *given}
    return hasattr(holder, "__post_init__") or not members(holder).keys() <= taken


def is_shared(value: Any) -> bool:
    """Whether there can be no copy of it: a class or a module."""
    return value is not ABSENT and (isinstance(value, type) or inspect.ismodule(value))


def changed(holder: Any, other: Any) -> dict[str, object]:
    """The fields in which the other differs."""
    own = members(holder)
    return {
        key: value for key, value in members(other).items() if key in own and not are_alike(own[key], value)
    }


def is_record(base: Any, annotation: Any) -> bool:
    untyped = annotation is ABSENT or annotation is None
    kind = type(base) if untyped else class_in(annotation)
    return kind is not None and (dataclasses.is_dataclass(kind) or hasattr(kind, "model_fields"))


def class_in(annotation: Any) -> type | None:
    """The one class that an annotation names, None aside."""
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        parts = [part for part in typing.get_args(annotation) if part is not type(None)]
        annotation = parts[0] if len(parts) == 1 else None
    annotation = typing.get_origin(annotation) or annotation
    return annotation if isinstance(annotation, type) and annotation not in (ABSENT, Any, object) else None


def members(holder: Any) -> dict[str, object]:
    """What a dotted name can reach in it, by the part of the name that does."""
    if isinstance(holder, Mapping):
        return {str(key): value for key, value in holder.items()}
    if hasattr(holder, "_asdict") and not isinstance(holder, type):
        return dict(holder._asdict())
    if isinstance(holder, list | tuple):
        return {str(i): value for i, value in enumerate(holder)}
    is_array = type(holder).__module__.startswith(("numpy", "pandas"))
    if is_array or isinstance(holder, str | bytes | int | float | None):
        return {}
    kinds = holder.__mro__ if isinstance(holder, type) else type(holder).__mro__
    if hasattr(type(holder), "model_fields"):
        kinds = ()
    found = {}
    for name in dict.fromkeys(name for each in (holder, *kinds) for name in getattr(each, "__dict__", ())):
        static = inspect.getattr_static(holder, name)
        is_slot = isinstance(static, types.MemberDescriptorType) and not isinstance(holder, type)
        if not name.startswith("__") and (is_slot or not hasattr(type(static), "__get__")):
            with contextlib.suppress(AttributeError):
                found[name] = getattr(holder, name)
    return found


def key_in(holder: Any, part: str) -> Any:
    """The key or index that this part of a name stands for."""
    if isinstance(holder, Mapping):
        return next((key for key in holder if str(key) == part), part)
    return int(part)


def split(path: Path, known: list[str] | None) -> tuple[str, Path] | None:
    """The first field on the path, whose own name may have dots, and the rest."""
    for length in range(len(path), 0, -1) if known is not None else [1]:
        if known is None or ".".join(path[:length]) in known:
            return ".".join(path[:length]), path[length:]
    return None


def no_field(name: str, trail: str, part: str, known: list[str]) -> NoSuchField:
    mend = suggest(part, [each for each in known if not each.startswith("_")])
    return NoSuchField(name, f"{trail} has no field '{part}'. {mend if known else 'It is a single value.'}")


def _parts(
    paths: Mapping[Path, str], trail: str, known: list[str] | None, child: Callable[[str], tuple[Any, Any]]
) -> dict[str, Build]:
    """A builder for each field that the paths enter. `child` gives a field's present value and annotation."""
    groups: dict[str, dict[Path, str]] = {}
    for path, name in paths.items():
        if (found := split(path, known)) is None:
            raise no_field(name, trail, path[0], known or [])
        groups.setdefault(found[0], {})[found[1]] = name
    return {key: builder(*child(key), rest, f"{trail}.{key}") for key, rest in groups.items()}


def _constructor(kind: type) -> tuple[Signature, dict[str, str]]:
    """Its signature, and each field's keyword. Those differ where pydantic has an alias."""
    signature = Signature.lenient(kind)
    aliases = {each.alias: name for name, each in getattr(kind, "model_fields", {}).items()}
    return signature, {aliases.get(keyword, keyword): keyword for keyword in signature.names}


def _arguments_that_give(base: Any) -> dict[str, object] | None:
    """The fewest from which its class makes its like. None if there are no such."""
    kind, own = type(base), members(base)
    if isinstance(base, Mapping) or (isinstance(base, list | tuple) and not hasattr(base, "_asdict")):
        return None
    signature, keywords = _constructor(kind)
    arguments = {keyword: own[name] for name, keyword in keywords.items() if name in own}

    def gives_it(some: dict[str, object]) -> bool:
        with contextlib.suppress(Exception):  # the user's constructor may refuse them in any way
            return are_alike(kind(**copied(some)), base)
        return False

    if not keywords or not gives_it(arguments):
        return None
    for keyword in [each for each in arguments if each not in signature.required]:
        # What it derives by itself must stay derived.
        if gives_it(fewer := {key: value for key, value in arguments.items() if key != keyword}):
            arguments = fewer
    return arguments


def declared(kind: type, arguments: Mapping[str, Any] | None = None) -> dict[str, tuple[Any, Any]]:
    """Each field of an object that is made with these arguments: its value, if any, and its annotation."""
    signature, keywords = _constructor(kind)
    found = {}
    for key, keyword in keywords.items():
        parameter = signature.parameters[keyword]
        found[key] = _default(kind, key, parameter.default), parameter.annotation
    if set(signature.required) <= set(arguments or ()):
        try:
            example = members(kind(**copied(arguments or {})))
        except Exception as error:
            raise NoSuchField("", f"{kind.__name__} cannot be made from its defaults: {error!r}.") from None
        for key, value in example.items():
            default, annotation = found.get(key, (None, ABSENT))
            # Otherwise the attribute may be made from the argument, and is not what a study would give.
            if default is None or keywords[key] in (arguments or ()):
                found[key] = value, annotation
    return found


def _by_constructor(kind: type, arguments: dict[str, object], paths: Mapping[Path, str], trail: str) -> Build:
    signature, keywords = _constructor(kind)
    known = declared(kind, arguments)
    parts = _parts(paths, trail, list(known), known.__getitem__)
    for key, keyword in keywords.items():
        if keyword in signature.required and keyword not in arguments and key not in parts:
            if not is_record(ABSENT, signature.parameters[keyword].annotation):
                cause = f"{trail} also needs '{key}'. Give \"{trail}.{key}\" in simulator.fixed."
                raise NoSuchField(next(iter(paths.values()), trail), cause)
            parts[key] = builder(*known[key], {}, f"{trail}.{key}")

    def build(inputs: Mapping[str, Any]) -> Any:
        values = {key: part(inputs) for key, part in parts.items()}
        passed = {keywords[key]: values.pop(key) for key in list(values) if key in keywords}
        return _with(kind(**copied(arguments) | passed), values)

    return build


def _default(kind: type, key: str, in_signature: Any) -> Any:
    field = {**getattr(kind, "__dataclass_fields__", {}), **getattr(kind, "model_fields", {})}.get(key)
    factory = getattr(field, "default_factory", None)
    try:
        return factory() if callable(factory) else in_signature
    except TypeError:  # pydantic hands such a factory the other fields
        return None


def _with(holder: Any, values: dict[str, object]) -> Any:
    if not values:
        return holder
    if hasattr(holder, "_replace"):
        return holder._replace(**values)
    if isinstance(holder, tuple):
        return tuple(_with(list(holder), values))
    for key, value in values.items():
        if isinstance(holder, Mapping | list):
            holder[key_in(holder, key)] = value  # type: ignore[index]
        else:
            try:
                setattr(holder, key, value)
            except (AttributeError, ValueError):  # it is frozen, and this copy is the run's own
                object.__setattr__(holder, key, value)
    return holder
