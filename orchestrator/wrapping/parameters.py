"""All that a study could set in a model: its arguments, their fields, and its file's globals."""

import ast
import enum
import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..adapters.functions import fields
from ..adapters.functions.early_reads import early_read
from ..adapters.functions.scenarios import is_scenario
from ..adapters.functions.signature import Signature
from ..adapters.sources import Sources, is_users_module

_SEED = re.compile(
    r"seed|random_?(state|no|num|set)|^rng$|^(rep(lication)?|run)(_?(no|num|number|id|index))$|^rep(lication)?$",
    re.IGNORECASE,
)
_DEEPEST = 4
_LARGEST_TABLE = 50  # entries: a larger one is data, not settings


@dataclass(frozen=True)
class Parameter:
    """`value` is fields.ABSENT where it has none. `obstacle` says why a study should not set it."""

    name: str
    value: Any
    annotation: Any = fields.ABSENT
    obstacle: str = ""

    @property
    def is_required(self) -> bool:
        return self.value is fields.ABSENT

    @property
    def leaf(self) -> str:
        return self.name.rpartition(".")[2]


def parameters_of(
    signature: Signature, scopes: list[Any], sources: Sources, *, has_scenario: bool
) -> tuple[list[Parameter], str]:
    """With the name of the seed, which is left out. A Mesa scenario's fields are in the signature already."""
    found = [
        each
        for name, p in signature.parameters.items()
        if name not in ("rng", "streams") and not (has_scenario and name == "scenario")
        for each in _within(name, p.default, p.annotation, 0)
    ]
    taken, nodes = set(signature.names), [node for _, tree in sources.trees() for node in ast.walk(tree)]
    read = [n for n in nodes if isinstance(n, ast.Name | ast.Attribute) and isinstance(n.ctx, ast.Load)]
    used = {node.id if isinstance(node, ast.Name) else node.attr for node in read}
    for scope in scopes:
        for name, value in fields.members(scope).items():
            if (
                name in taken
                or name.startswith("_")
                or name not in used
                or not _holds_settings(value, scopes)
                or (has_scenario and is_scenario(value))
            ):
                continue
            taken.add(name)
            for each in _within(name, value, fields.ABSENT, 0):
                line = early_read(each.name, sources)
                obstacle = f"it is used as the file is imported ({line})" if line else ""
                found.append(Parameter(each.name, each.value, obstacle=obstacle))
    seeds = [each.name for each in found if _SEED.search(each.leaf) and not each.obstacle]
    has_own = {"seed", "rng", "streams"} & set(signature.names)
    seeds.sort(key=lambda name: "seed" not in name.lower())  # before a run's number
    seed = "seed" if has_own or not seeds else seeds[0]
    return [each for each in found if each.name != seed], seed


def _holds_settings(value: Any, scopes: list[Any]) -> bool:
    """Not so for code, for what is imported from a library, and for the model class, which is a scope."""
    if inspect.ismodule(value):
        return is_users_module(value)
    if isinstance(value, type):
        is_made = "__init__" in vars(value) and any(map(inspect.isfunction, vars(value).values()))
        is_scope = any(value is each for each in scopes)
        return _is_users(value) and not (is_made or is_scope or issubclass(value, enum.Enum))
    return isinstance(value, int | float | str | list | tuple | Mapping) or _is_settings_object(value)


def _is_users(kind: type) -> bool:
    return is_users_module(inspect.getmodule(kind))


def _is_settings_object(value: Any) -> bool:
    kind = type(value)
    is_bag = kind.__name__ in ("SimpleNamespace", "Namespace") or hasattr(value, "_asdict")
    return not isinstance(value, enum.Enum) and (_is_users(kind) or is_bag or fields.is_record(value, None))


def _within(name: str, value: Any, annotation: Any, depth: int) -> Iterator[Parameter]:
    inner: dict[str, tuple[Any, Any]] = {}
    kind = fields.class_in(annotation)
    if (value is fields.ABSENT or value is None) and kind and kind.__module__ != "builtins":
        if fields.is_record(value, kind) or _is_users(kind):
            inner = fields.declared(kind)
    elif isinstance(value, Mapping) or fields.is_shared(value) or _is_settings_object(value):
        inner = {key: (each, fields.ABSENT) for key, each in fields.members(value).items()}
    inner = {key: each for key, each in inner.items() if key[:1] != "_" and not inspect.ismodule(each[0])}
    if not inner or depth >= _DEEPEST or (isinstance(value, Mapping) and len(inner) > _LARGEST_TABLE):
        is_code = fields.is_shared(value) or (callable(value) and depth)
        if value is fields.ABSENT or not is_code:
            yield Parameter(name, value, annotation)
        return
    for key, (each, typed) in inner.items():
        yield from _within(f"{name}.{key}", each, typed, depth + 1)
