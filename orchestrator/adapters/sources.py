"""The user's own Python files, captured once.

Workers run the captured text, not the files. So a simulator reaches machines that do not share the
disk, and an edit during the night cannot slip into a running study.
"""

import ast
import importlib.abc
import importlib.util
import struct
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Any

PREFIX = "_simorch_"  # of the module that a file named by its path becomes
_HOME = Path(__file__).resolve().parents[2]


@cache
def is_users(file: str | None) -> bool:
    """Whether code is the user's own, and not Python's, an installed package's or simorch's."""
    if not file or file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    foreign = (_HOME / "orchestrator", _HOME / "simulators", Path(sysconfig.get_path("stdlib")).resolve())
    return not (
        {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, foreign))
    )


def module_file(root: Path, name: str) -> Path | None:
    stem = root.joinpath(*name.split("."))
    return next((path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()), None)


class _Captured(importlib.abc.SourceLoader):
    def __init__(self, path: str, text: bytes) -> None:
        self.path, self.text = path, text

    def get_filename(self, fullname: str | None = None) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self.text if path == self.path else Path(path).read_bytes()


@dataclass
class Sources(importlib.abc.MetaPathFinder):
    """Modules by name, as (path, text), with the folders they were found in."""

    modules: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    roots: list[str] = field(default_factory=list)

    def capture(self, name: str, path: Path, root: Path) -> None:
        """Take this file and whatever it imports, however indirectly, from under `root`."""
        if str(root) not in self.roots:
            self.roots.append(str(root))
        if name in self.modules:
            return
        text = path.read_bytes()
        self.modules[name] = (str(path), text)
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        for imported in (*_imports(text, package), package):
            parts = imported.split(".")
            if not imported or parts[0] in sys.stdlib_module_names:
                continue
            for dotted in (".".join(parts[: i + 1]) for i in range(len(parts))):
                file = module_file(root, dotted)
                if file and is_users(str(file)):
                    self.capture(dotted, file, root)

    def capture_module(self, name: str, file: str) -> None:
        """As `capture`, for a module that is imported already or can be."""
        path = Path(file).resolve()
        if path.is_file() and path.suffix == ".py":
            self.capture(name, path, path.parents[name.count(".") + (path.name == "__init__.py")])

    def install(self) -> None:
        """Serve imports from the captured text, in place of any earlier study's."""
        loaders = {
            name: vars(module).get("__loader__")
            for name, module in list(sys.modules.items())
            if type(module) is type(sys)
        }
        if stale := [name for name in self.modules if self._is_stale(name, loaders.get(name))]:
            # Whatever imported a stale module may hold on to its values.
            for name, loader in loaders.items():
                if name in stale or isinstance(loader, _Captured):
                    del sys.modules[name]
        self.uninstall()
        sys.meta_path.insert(0, self)
        # Appended, so that a user's queue.py cannot shadow Python's.
        sys.path.extend(root for root in self.roots if root not in sys.path)

    def _is_stale(self, name: str, loader: Any) -> bool:
        if isinstance(loader, _Captured):
            return (loader.path, loader.text) != self.modules[name]
        if type(loader) is not SourceFileLoader or sys.dont_write_bytecode:
            return False
        try:  # the user imported it; its bytecode tells what the file was like then
            then, now = Path(sys.modules[name].__cached__).read_bytes()[4:16], Path(loader.path).stat()
        except (OSError, TypeError, AttributeError):
            return False
        return then[:4] == bytes(4) and then[4:] != struct.pack("<2I", int(now.st_mtime) % 2**32, now.st_size)

    @staticmethod
    def uninstall() -> None:
        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, Sources)]

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname in self.modules:
            file, text = self.modules[fullname]
            return importlib.util.spec_from_file_location(fullname, file, loader=_Captured(file, text))
        folders = [f for name, (f, _) in self.modules.items() if name.startswith(f"{fullname}.")]
        if folders and not Path(folders[0]).exists():  # a package without __init__.py, on another machine
            return ModuleSpec(fullname, None, is_package=True)
        return None


def _imports(text: bytes, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # importing it reports the mistake
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{base}.{alias.name}" for alias in node.names)


def home_module(target: Any) -> Any:
    while isinstance(target, partial):
        target = target.func
    return sys.modules.get(getattr(target, "__module__", None) or "")
