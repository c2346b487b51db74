"""Setting what a model reaches by itself, for the length of a run, and putting it back."""

import contextlib
import dataclasses
import inspect
import sys
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from . import fields
from .early_reads import Link
from .fields import Build


@dataclass(frozen=True)
class Override:
    """Each of the `places` is a holder and a key. With no key, the holder takes the value's fields."""

    places: Sequence[tuple[Any, str | None]]
    build: Build
    names: tuple[str, ...]

    @property
    def is_of_a_scenario_default(self) -> bool:
        holder, key = self.places[0]
        return bool(key and _with_scenario_defaults(holder, key))

    def make(self, inputs: Mapping[str, Any], undo: contextlib.ExitStack) -> None:
        value = self.build(inputs)
        for holder, key in self.places:
            for name, each in (fields.changed(holder, value) if key is None else {key: value}).items():
                assign(holder, name, each, undo)


def assign(holder: Any, key: str, value: Any, undo: contextlib.ExitStack) -> None:
    if isinstance(holder, MutableMapping | list):
        place = fields.key_in(holder, key)
        undo.callback(holder.__setitem__, place, holder[place])
        holder[place] = value
        return
    if key in getattr(holder, "__dict__", [key]):
        undo.callback(setattr, holder, key, getattr(holder, key))
    else:
        undo.callback(delattr, holder, key)  # it is inherited
    heirs = _with_scenario_defaults(holder, key)
    setattr(holder, key, value)
    for defaults in heirs:
        assign(defaults, key, value, undo)
    if isinstance(holder, type) and dataclasses.is_dataclass(holder):  # its constructor has the defaults
        maker = inspect.getattr_static(holder, "__init__")
        names = maker.__code__.co_varnames[: maker.__code__.co_argcount][-len(maker.__defaults__ or ()) :]
        if maker.__defaults__ and key in names:
            undo.callback(setattr, maker, "__defaults__", maker.__defaults__)
            defaults = dict(zip(names, maker.__defaults__, strict=True)) | {key: value}
            maker.__defaults__ = tuple(defaults.values())
        elif key in (maker.__kwdefaults__ or ()):
            assign(maker.__kwdefaults__, key, value, undo)


def _with_scenario_defaults(holder: Any, key: str) -> list[dict[str, object]]:
    """A Mesa Scenario copies its class's attributes, inherited ones too, as the class is defined."""
    if not isinstance(holder, type) or key not in vars(holder).get("_scenario_defaults", ()):
        return []
    heirs = [each for each in cast(Any, holder).__subclasses__() if key not in vars(each)]
    return [
        vars(holder)["_scenario_defaults"],
        *(found for each in heirs for found in _with_scenario_defaults(each, key)),
    ]


def with_copies(holder: Any, key: str, links: Sequence[Link]) -> list[tuple[Any, str | None]]:
    """A module's global, and its copies that `from ... import` has made in the model's other files."""
    own = vars(holder) if inspect.ismodule(holder) else holder
    if not isinstance(own, dict) or "__name__" not in own:
        return [(holder, key)]
    found, value = [(own["__name__"], key)], own[key]
    for module, name in found:
        for link in links:
            theirs, mine = (name, name) if link.name == "*" else (link.name, link.alias)
            ends = [(link.source, theirs), (link.module, mine)]
            for other in (end for end in ends if (module, name) in ends and end not in found):
                if getattr(sys.modules.get(other[0]), other[1], fields.ABSENT) is value:
                    found.append(other)
    return [(holder, key), *((sys.modules[module], name) for module, name in found[1:])]
