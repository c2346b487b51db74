"""Digests of what a simulator's results depend on, so that a store can tell when it has changed."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import sys
import types
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from . import folders
from .sources import Sources, is_users, is_users_module

UNREADABLE = "unreadable"
CONTENTS = "something within"  # how the label starts of what an object's repr does not show
_READ_BYTES = 2**28  # a larger file counts by its size, since reading it would hold up the study


def digest(data: bytes | str) -> str:
    data = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return "#" + hashlib.blake2b(data, digest_size=12).hexdigest()


def of_text(data: bytes) -> str:
    """A checkout on Windows is not a change."""
    return digest(data.replace(b"\r\n", b"\n"))


def of_sources(sources: Sources) -> dict[str, str]:
    return {sources.labels[name]: of_text(text) for name, (_, text) in sources.modules.items()}


def of_file(path: Path) -> str:
    """Or of a folder, with all that it holds."""
    if path.is_dir():
        files = sorted(folders.files_in(path))
        return digest(repr([(each.relative_to(path).as_posix(), of_file(each)) for each in files]))
    try:
        return _digest_at(path, (now := path.stat()).st_size, now.st_mtime_ns, now.st_ctime_ns)
    except OSError:
        return UNREADABLE


@functools.lru_cache(maxsize=4096)
def _digest_at(path: Path, size: int, *times: int) -> str:
    """Cached, since a running study looks every few seconds."""
    return of_text(path.read_bytes()) if size < _READ_BYTES else f"{size} bytes"


class Fingerprint:
    """Collects `parts`: for each named thing, its short repr or a digest.

    It follows the user's functions into the variables, functions and modules that they refer to.
    Installed code counts by its name alone.
    """

    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self._seen: set[int] = set()
        self._adding = ["the simulator"]  # the labels of the parts under way, the innermost last

    def add(self, label: str, value: Any, depth: int = 0) -> None:
        """An object's members are parts of their own, so that a counter among them cannot hide the rest."""
        if depth < 3 and (members := _members(value)) is not None:
            self.parts[label] = digest(self._text((type(value), sorted(members)), 1))
            for name, member in members.items():
                self.add(f"{label} ({name})", member, depth + 1)
            return
        self._adding.append(label)
        text = self._text(value, 0)
        self._adding.pop()
        self.parts[label] = text if len(text) <= 200 else digest(text)

    def _text(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, str | bytes | int | float):
            return repr(value)
        if depth > 8:
            return type(value).__name__
        inner = functools.partial(self._text, depth=depth + 1)
        if isinstance(value, Mapping):
            return "{" + ", ".join(sorted(f"{inner(k)}: {inner(v)}" for k, v in value.items())) + "}"
        if isinstance(value, list | tuple | set | frozenset):
            items = map(inner, value)
            return "[" + ", ".join(items if isinstance(value, list | tuple) else sorted(items)) + "]"
        if isinstance(value, types.CodeType):
            return digest(value.co_code + f"{inner(value.co_consts)}{value.co_names}".encode())
        if isinstance(value, functools.partial):
            return inner((value.func, value.args, value.keywords))
        if isinstance(value, types.MethodType):
            return inner((value.__func__, value.__self__))
        if isinstance(value, staticmethod | classmethod | property):
            return inner(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return self._definition(value)
        if type(value).__module__ == "numpy" and hasattr(value, "tobytes"):
            is_listed = value.size < 20 or value.dtype.hasobject
            return inner(value.tolist()) if is_listed else digest(value.tobytes())
        if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
            return digest(value.to_csv())
        if hasattr(value, "__wrapped__"):
            return inner(value.__wrapped__)
        if dataclasses.is_dataclass(value):
            own = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
            return inner((type(value), own))
        if _is_users_class(type(value)):
            return inner((type(value), getattr(value, "__dict__", None)))
        if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
            return inner((type(value.dist), value.args, value.kwds))
        if (contents := _contents(value)) is not None and id(value) not in self._seen:
            self._add_contents(value, contents)
        text = repr(value)
        return type(value).__name__ if "0x" in text else text

    def _add_contents(self, holder: object, contents: object) -> None:
        """As one further part, which leaves the others as the stores of the first release have them."""
        own, label = Fingerprint(), f"{CONTENTS} {self._adding[-1]}"
        own._seen = {*self._seen, id(holder)}
        text = own._text(contents, 0)
        self.parts[label] = digest(repr((self.parts.get(label), text, own.parts)))

    def _definition(self, value: Any) -> str:
        if isinstance(value, types.ModuleType):
            if value.__name__ != "__main__":
                sources = Sources()
                sources.capture_module(value.__name__, value)
                self.parts |= of_sources(sources)
            return value.__name__
        is_class = isinstance(value, type)
        if not (_is_users_class(value) if is_class else is_users(value.__code__.co_filename)):
            wrapped = getattr(value, "__wrapped__", None)
            return self._text(wrapped, 1) if wrapped else f"{value.__module__}:{value.__qualname__}"
        name = value.__name__
        if id(value) not in self._seen:
            self._seen.add(id(value))
            if is_class:
                own = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
                self.parts[self._label(f"the class {name}")] = digest(self._text((value.__bases__, own), 1))
            else:
                code = self._text((value.__code__, value.__defaults__, value.__kwdefaults__), 1)
                self.parts[self._label(f"the code of {name}()")] = digest(code)
                for variable, content in _variables(value).items():
                    self.add(self._label(f"the variable {variable} that {name}() uses"), content)
        return name

    def _label(self, label: str) -> str:
        while label in self.parts:
            label += "'"
        self.parts[label] = ""
        return label


def _members(value: Any) -> dict[str, object] | None:
    members: Any = None
    if isinstance(value, types.MethodType):
        members = {"method": value.__func__, "object": value.__self__}
    elif isinstance(value, functools.partial):
        members = {"function": value.func, "arguments": value.args, "keywords": value.keywords}
    elif isinstance(value, dict):
        members = value
    elif not isinstance(value, type | str | int | float | list | tuple) and _is_users_class(type(value)):
        members = getattr(value, "__dict__", None) or None
    is_small = members is not None and len(members) <= 200 and all(type(name) is str for name in members)
    return dict(members) if is_small else None


def _contents(value: Any) -> Any:
    """Of the libraries' objects that people give as settings, and whose repr may hide a change."""
    kind = type(value)
    if kind.__name__ in ("SimpleNamespace", "Namespace"):
        return vars(value)
    if isinstance(value, PurePath) and "0x" in str(value):  # as in 10x10, which looks like an address
        return value.as_posix()
    if kind.__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        entries = value.tocoo()
        return entries.row.astype(int), entries.col.astype(int), entries.data
    if kind.__module__.startswith("networkx") and hasattr(value, "edges"):
        return list(value.nodes(data=True)), list(value.edges(data=True))
    return None


def _is_users_class(cls: type) -> bool:
    module = sys.modules.get(cls.__module__)
    return cls.__module__ == "__main__" or module is None or is_users_module(module)


def _variables(function: types.FunctionType) -> dict[str, object]:
    """The globals and enclosed variables that a function names."""
    names: set[str] = set()
    codes = [function.__code__]
    for code in codes:
        names.update(i.argval for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        codes.extend(constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    found = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found


def are_alike(one: object, other: object) -> bool:
    """Whether two objects hold the same settings."""
    prints = [Fingerprint(), Fingerprint()]
    for each, value in zip(prints, (one, other), strict=True):
        each.add("", (value, getattr(value, "__dict__", None)))
    return prints[0].parts[""] == prints[1].parts[""]
