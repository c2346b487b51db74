"""Where each setting goes: to an argument, to a field of one, or to a global of the model's file."""

import contextlib
from collections.abc import Collection, Iterator, Mapping, MutableMapping, Sequence
from types import ModuleType
from typing import Any

from ...errors import InputError, suggest
from . import fields
from .assignments import Override, with_copies
from .early_reads import Link
from .fields import ABSENT, Build, NoSuchField, Path, is_shared
from .signature import Signature


class Settings:
    """`places` has each name's place in the study. `scopes` are where a name that is no argument is sought.

    With `any_is_plain`, a callable that takes any keyword gets every name that it could as just that.
    """

    def __init__(
        self,
        signature: Signature,
        places: Mapping[str, str],
        fixed: Mapping[str, Any],
        scopes: list[Any],
        links: Sequence[Link],
        *,
        noun: str,
        any_is_plain: bool,
    ) -> None:
        self._signature, self._scopes, self._noun = signature, scopes, noun
        self.plain: list[str] = []
        self._overrides: list[Override] = []
        of_arguments: dict[str, dict[Path, str]] = {}
        shared: dict[tuple[int, str | None], tuple[Any, str, dict[Path, str]]] = {}

        def share(name: str, holder: Any, key: str, path: Path, trail: str) -> None:
            if fields.derives(holder):
                place = holder, trail.removesuffix(f".{key}"), dict[Path, str]()
                shared.setdefault((id(holder), None), place)[2][(key, *path)] = name
            else:
                shared.setdefault((id(holder), key), (holder, trail, {}))[2][path] = name

        globals_ = {id(each) for scope in scopes for each in fields.members(scope).values()}
        try:
            for name in places:
                head, *rest = name.split(".")
                parameter = signature.parameters.get(head)
                is_needed = head in signature.required and head not in places
                if name in signature.parameters or (signature.takes_any and any_is_plain and not is_needed):
                    self.plain.append(name)
                elif parameter and not is_shared(base := fixed.get(head, parameter.default)):
                    of_arguments.setdefault(head, {})[tuple(rest)] = name
                    if id(base) in globals_ and _is_changeable(base) and base is not ABSENT:
                        with contextlib.suppress(NoSuchField):  # helpers may read the global itself
                            share(name, *_walk(name, base, tuple(rest), head))
                elif found := (_walk(name, base, tuple(rest), head) if parameter else self._in_scopes(name)):
                    share(name, *found)
                else:
                    self.plain.append(name)
            self._built = self._argument_builders(of_arguments, fixed)
            for (_, key), (holder, trail, paths) in shared.items():
                present = holder if key is None else fields.members(holder)[key]
                copies = [(holder, None)] if key is None else with_copies(holder, key, links)
                build = fields.builder(present, None, paths, trail)
                self._overrides.append(Override(copies, build, tuple(paths.values())))
        except NoSuchField as error:
            raise InputError(f"{places.get(error.name, 'simulator.function')}: {error}") from None
        signature.check_required([*self.plain, *self._built], noun)
        self.shared = [name for each in self._overrides for name in each.names]
        self.sets_scenario_defaults = any(each.is_of_a_scenario_default for each in self._overrides)
        self.are_plain = not self._built and not self._overrides

    def _argument_builders(
        self, of_arguments: dict[str, dict[Path, str]], fixed: Mapping[str, Any]
    ) -> dict[str, Build]:
        built = {}
        for name, parameter in self._signature.parameters.items():
            base, annotation, paths = parameter.default, parameter.annotation, of_arguments.get(name, {})
            is_record = fields.is_record(base, annotation)
            if name in fixed and paths:
                base = fields.whole(fixed[name], base, annotation, name)
            elif name in self.plain and (paths or is_record):
                if name in fixed:
                    fields.whole(fixed[name], base, annotation, name)  # a wrong key is refused before any run
                paths = {**paths, (): name}
            if paths or (is_record and base is ABSENT and name not in self.plain):
                built[name] = fields.builder(base, annotation, paths, name)
        return built

    def _in_scopes(self, name: str) -> tuple[Any, str, Path, str] | None:
        path = tuple(name.split("."))
        known = {key: value for scope in self._scopes for key, value in fields.members(scope).items()}
        for scope in self._scopes:
            value = fields.members(scope).get(path[0], ABSENT)
            if value is not ABSENT and (len(path) > 1 or not (is_shared(value) or callable(value))):
                return _walk(name, scope, path, "")
        if self._signature.takes_any:
            return None
        plain = [key for key, value in known.items() if isinstance(value, int | float) and key[0] != "_"]
        if len(path) == 1:
            mend = suggest(name, self._signature.names + plain)
            raise NoSuchField(
                name, f"the {self._noun} does not take '{name}', nor has its file such a global. {mend}"
            )
        holders = [
            key
            for key, value in known.items()
            if key[0] != "_" and not isinstance(value, ModuleType) and fields.members(value)
        ]
        raise NoSuchField(
            name,
            f"the {self._noun} does not take '{path[0]}', nor has its file such a global or class. "
            f"{suggest(path[0], self._signature.names + holders)}",
        )

    def default_of(self, name: str) -> Any:
        """The value that a setting has where the study gives none; None if that cannot be told."""
        value, path = ABSENT, tuple(name.split("."))
        known = {key: each for scope in reversed(self._scopes) for key, each in fields.members(scope).items()}
        if parameter := self._signature.parameters.get(path[0]):
            value, path, kind = parameter.default, path[1:], fields.class_in(parameter.annotation)
            known = fields.members(value)
            if (value is ABSENT or value is None) and kind and path:
                known = {key: default for key, (default, _) in fields.declared(kind).items()}
        while path and (found := fields.split(path, list(known))):
            value, path = known[found[0]], found[1]
            known = fields.members(value)
        return None if path or value is ABSENT else value

    @property
    def converts_tables(self) -> bool:
        """Whether a table that is given for a whole argument becomes an object of its class."""
        return any(name in self._built for name in self.plain)

    def arguments(self, inputs: Mapping[str, Any], *, as_given: bool = False) -> dict[str, object]:
        plain = {name: inputs[name] for name in self.plain if name in inputs}
        built = {name: build(inputs) for name, build in self._built.items()}
        return built | plain if as_given else plain | built

    def also_pass(self, names: Collection[str]) -> None:
        self.plain += [name for name in self.shared if name in names and name not in self.plain]

    @contextlib.contextmanager
    def assigned(self, inputs: Mapping[str, Any]) -> Iterator[None]:
        """Sets the globals and class attributes that `inputs` has values for, and puts them back."""
        with contextlib.ExitStack() as undo:
            for each in self._overrides:
                if all(name in inputs for name in each.names):
                    each.make(inputs, undo)
            yield


def _is_changeable(value: Any) -> bool:
    if is_shared(value) or isinstance(value, MutableMapping | list):
        return True
    is_frozen = getattr(getattr(value, "__dataclass_params__", None), "frozen", False)
    is_frozen = is_frozen or getattr(value, "model_config", {}).get("frozen", False)
    return not (is_frozen or isinstance(value, Mapping | tuple | str | int | float | None))


def _walk(name: str, holder: Any, path: Path, trail: str) -> tuple[Any, str, Path, str]:
    """The last thing on the path that can be changed in place, so that all who hold it see the change.

    With its key, the rest of the path, and the name of what is at that key.
    """
    while True:
        known = fields.members(holder)
        if (found := fields.split(path, list(known))) is None:
            raise fields.no_field(name, trail, path[0], list(known))
        key, path = found
        trail = f"{trail}.{key}".lstrip(".")
        if not path or not _is_changeable(known[key]):
            return holder, key, path, trail
        holder = known[key]
