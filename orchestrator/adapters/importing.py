"""Serving imports from a study's captured files.

`sys.modules` belongs to the whole process, and two studies may each have a `model` and a `helper`. So one
study's modules are in it at a time, and the others' wait aside.
"""

import ast
import builtins
import contextlib
import functools
import importlib.abc
import importlib.util
import struct
import sys
import threading
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .sources import HOME, PREFIX, Sources, is_users, is_users_module, same_file

# Held by whoever relies on what threads share: modules, the working folder, sys.argv, global generators.
PROCESS = threading.RLock()
BUNDLED = f"{PREFIX}bundled_"  # of a bundled model's module, where the user has a `simulators` too

_OURS = "orchestrator"
_live: list["Importer"] = []  # the last one is installed


class _Captured(importlib.abc.SourceLoader):
    def __init__(self, path: str, text: bytes, *, means_own_orchestrator: bool) -> None:
        self.path, self.text, self._redirects = path, text, means_own_orchestrator

    def get_filename(self, fullname: str | None = None) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self.text if path == self.path else Path(path).read_bytes()

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self.text, self.path)

    def exec_module(self, module: ModuleType) -> None:
        if self._redirects:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_own_orchestrator}
        super().exec_module(module)


@functools.lru_cache(maxsize=64)
def _compiled(text: bytes, path: str) -> CodeType:
    """A script's modules are imported anew in each run."""
    return compile(text, path, "exec", dont_inherit=True)


class _Alias(importlib.abc.Loader):
    """Gives a module that has another name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._name)


class Importer(importlib.abc.MetaPathFinder):
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._ours: dict[str, ModuleType] = {}  # what it loaded, while it waits aside
        self._before: dict[str, ModuleType | None] = {}  # what its names meant when it was installed
        self._roots: list[str] = []

    def install(self) -> None:
        """With PROCESS held."""
        if _live and _live[-1] is self:
            return
        if _live:
            _live[-1]._step_aside()
        _live[:] = [*(each for each in _live if each is not self), self]
        self._step_in()

    def close(self) -> None:
        """A model that was given by its path is forgotten: each study starts from the file's state."""
        with PROCESS:
            if _live and _live[-1] is self:
                _live.pop()._step_aside()
                if not self._sources.models:
                    _restore({name: each for name, each in self._ours.items() if name not in sys.modules})
                if _live:
                    _live[-1]._step_in()
            elif self in _live:
                _live.remove(self)

    def _modules(self) -> dict[str, tuple[str, bytes]]:
        """The captured ones, by the names under which they are imported."""
        modules = self._sources.modules.items()
        return {PREFIX + name if name.split(".")[0] == _OURS else name: found for name, found in modules}

    def _step_in(self) -> None:
        modules = self._modules()
        if any(_is_stale(sys.modules.get(name), *found) for name, found in modules.items()):
            for name, (file, _) in modules.items():  # whatever imported a stale module may hold its values
                if same_file(_file_of(sys.modules.get(name)), file):
                    del sys.modules[name]
        names = {name.rsplit(".", up)[0] for name in modules for up in range(name.count(".") + 1)}
        self._before = {name: sys.modules.get(name) for name in (*names, *self._ours)}
        for name, (file, _) in modules.items():
            other = _file_of(sys.modules.get(name))
            may_be_replaced = is_users(other) or name.split(".")[0] == "simulators"
            if other and may_be_replaced and not same_file(other, file):
                del sys.modules[name]
        for name in names - modules.keys():  # a package's name may be that of an earlier study's file
            if is_users(_file_of(module := sys.modules.get(name))) and not hasattr(module, "__path__"):
                del sys.modules[name]
        _restore(self._ours)
        sys.meta_path.insert(0, self)
        # Appended, so that a user's queue.py cannot shadow Python's.
        self._roots = [root for root in self._sources.roots if root not in sys.path]
        sys.path.extend(self._roots)

    def _step_aside(self) -> None:
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
        sys.path[:] = [root for root in sys.path if root not in self._roots]
        self._ours = {}
        for name, before in self._before.items():
            module = sys.modules.get(name)
            installed = _file_of(module) and not is_users_module(module) and name not in self._sources.models
            if module is not None and module is not before and not installed:
                self._ours[name] = sys.modules.pop(name)
                parent, _, child = name.rpartition(".")
                if parent in sys.modules and self._before.get(parent) is sys.modules[parent]:
                    vars(sys.modules[parent]).pop(child, None)
        _restore({name: before for name, before in self._before.items() if before is not None})

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        modules = self._modules()
        if fullname in modules:
            file, text = modules[fullname]
            redirects = any(name.startswith(PREFIX + _OURS) for name in modules) and _means_its_own(text)
            loader = _Captured(file, text, means_own_orchestrator=redirects)
            return importlib.util.spec_from_file_location(fullname, file, loader=loader)
        if fullname.startswith(BUNDLED):
            bundled = HOME / "simulators" / f"{fullname.removeprefix(BUNDLED)}.py"
            return importlib.util.spec_from_file_location(fullname, bundled)
        if any(fullname.rpartition(".")[2] == Path(modules[name][0]).stem for name in self._sources.models):
            found = PathFinder.find_spec(fullname, path)
            if model := self._sources.model_at(found.origin if found else None):
                self._before.setdefault(fullname, None)
                return ModuleSpec(fullname, _Alias(model))
        files = [file for name, (file, _) in modules.items() if name.startswith(f"{fullname}.")]
        # A package without __init__.py, on another machine or under another name.
        if files and (not Path(files[0]).exists() or fullname.startswith(PREFIX)):
            return ModuleSpec(fullname, None, is_package=True)
        return None


def _restore(modules: dict[str, ModuleType]) -> None:
    sys.modules.update(modules)
    for name, module in modules.items():
        parent, _, child = name.rpartition(".")
        if parent in sys.modules:
            vars(sys.modules[parent]).setdefault(child, module)


def _file_of(module: ModuleType | None) -> str | None:
    return getattr(module, "__file__", None)


def _is_stale(module: ModuleType | None, file: str, text: bytes) -> bool:
    """Whether this file has changed since it was imported as this module."""
    if module is None or not same_file(_file_of(module), file):
        return False
    if isinstance(loader := vars(module).get("__loader__"), _Captured):
        return loader.text != text
    if type(loader) is not SourceFileLoader:
        return False
    with contextlib.suppress(OSError, TypeError, AttributeError):  # its bytecode tells what the file was like
        then, now = Path(module.__cached__).read_bytes()[4:16], Path(file).stat()
        if not sys.dont_write_bytecode and then[:4] == bytes(4):
            return then[4:] != struct.pack("<2I", int(now.st_mtime) % 2**32, now.st_size)
    with contextlib.suppress(SyntaxError, ValueError):
        codes = [each for each in _compiled(text, file).co_consts if isinstance(each, CodeType)]
        functions = [each for each in vars(module).values() if isinstance(each, FunctionType)]
        names = {code.co_name for code in codes}
        return any(
            each.__code__ not in codes
            for each in functions
            if each.__qualname__ == each.__code__.co_name in names
            and same_file(each.__code__.co_filename, file)
        )
    return True


def _means_its_own(text: bytes) -> bool:
    """Whether a file that has an `orchestrator` beside it uses a name that simorch's does not have."""
    used = set()
    with contextlib.suppress(SyntaxError, ValueError):
        nodes = list(ast.walk(ast.parse(text)))
        aliases = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        bound = {alias.asname or _OURS for alias in aliases if alias.name == _OURS}
        used = {alias.name for alias in aliases if alias.name.startswith(f"{_OURS}.")}
        for node in nodes:
            match node:
                case ast.ImportFrom(module=str(module), level=0) if module.split(".")[0] == _OURS:
                    used |= {alias.name for alias in node.names}
                case ast.Attribute(value=ast.Name(id=name)) if name in bound:
                    used.add(node.attr)
    return bool(used - set(sys.modules[_OURS].__all__))


def _import_own_orchestrator(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    own = not level and name.split(".")[0] == _OURS
    return builtins.__import__(PREFIX + name if own else name, globals, locals, fromlist, level)
