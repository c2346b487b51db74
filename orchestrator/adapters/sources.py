"""The user's own Python files, captured once.

Workers run the captured text, not the files. So a simulator reaches machines that do not share the
disk, and an edit during the night cannot slip into a running study.
"""

import ast
import contextlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

PREFIX = "_simorch_"  # of a module whose own name is taken by Python, an installed package or simorch
HOME = Path(__file__).resolve().parents[2]
# Found at once: sysconfig imports a module as it is first asked, and each import asks `is_users`.
_FOREIGN = (HOME / "orchestrator", HOME / "simulators", Path(sysconfig.get_path("stdlib")).resolve())


@lru_cache(maxsize=4096)
def is_users(file: str | None) -> bool:
    """Whether code is the user's own, and not Python's, an installed package's or simorch's."""
    if not file or file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    return not (
        {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _FOREIGN))
    )


def is_users_module(module: object) -> bool:
    return is_users(getattr(module, "__file__", None))


def module_file(root: Path, name: str) -> Path | None:
    stem = root.joinpath(*name.split("."))
    return next((path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()), None)


@dataclass
class Sources:
    """Modules by name, as (path, text), with the folders that they were found in.

    `models` are the names of those that the study gave by their path. `labels` names each to the user.
    """

    modules: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    roots: list[str] = field(default_factory=list)
    models: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)

    def capture(self, name: str, path: Path, root: Path, label: str = "the source file") -> None:
        """Take this file and whatever it imports, however indirectly, from under `root`."""
        if name not in self.modules:
            self.modules[name] = (str(path), path.read_bytes())
            self.labels[name] = f"{label} {name.removeprefix(PREFIX).replace('.', '/')}.py"
            self.capture_imports(name, root, label)
        elif str(root) not in self.roots:
            self.roots.append(str(root))

    def capture_imports(self, name: str, root: Path, label: str = "the source file") -> None:
        if str(root) not in self.roots:
            self.roots.append(str(root))
        package = self.package_of(name)
        for imported in (*imports(self.modules[name][1], package), package):
            parts = imported.split(".")
            if not imported or parts[0] in sys.stdlib_module_names:
                continue
            for dotted in (".".join(parts[: i + 1]) for i in range(len(parts))):
                file = module_file(root, dotted)
                if file and is_users(str(file)) and not self.model_at(str(file)):
                    self.capture(dotted, file, root, label)

    def capture_module(self, name: str, module: ModuleType) -> None:
        """As `capture`, for a module that is imported already, if it is the user's own."""
        if not is_users_module(module):
            return
        path = Path(module.__file__ or "").resolve()
        if path.is_file() and path.suffix == ".py":
            place = path.parent if path.name == "__init__.py" else path
            self.capture(name, path, place.parents[name.count(".")])

    def package_of(self, name: str) -> str:
        """From which that module's relative imports start."""
        return name if Path(self.modules[name][0]).name == "__init__.py" else name.rpartition(".")[0]

    def trees(self) -> Iterator[tuple[str, ast.Module]]:
        """Each file's name and syntax tree, if it is Python."""
        for file, text in self.modules.values():
            with contextlib.suppress(SyntaxError, ValueError):
                yield Path(file).name, ast.parse(text)

    def model_at(self, file: str | None) -> str | None:
        """The name of the model in this file, if the study gave it by its path."""
        return next((name for name in self.models if same_file(self.modules[name][0], file)), None)

    def moved(self, old: str, new: str) -> "Sources":
        """As if the folder `old` were at `new`."""
        modules = {name: (relocated(path, old, new), text) for name, (path, text) in self.modules.items()}
        return replace(self, modules=modules, roots=[relocated(root, old, new) for root in self.roots])


def same_file(one: str | None, other: str | None) -> bool:
    return bool(one and other and Path(one).resolve() == Path(other).resolve())


def relocated(path: str, old: str, new: str) -> str:
    return str(Path(new, Path(path).relative_to(old))) if Path(path).is_relative_to(old) else path


@lru_cache(maxsize=256)
def import_statements(text: bytes) -> tuple[ast.Import | ast.ImportFrom, ...]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return ()  # importing it reports the mistake
    return tuple(node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom))


def imports(text: bytes, package: str) -> Iterator[str]:
    for node in import_statements(text):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif (source := source_of(node, package)) is not None:
            yield from (f"{source}.{alias.name}" for alias in node.names)


def source_of(node: ast.ImportFrom, package: str) -> str | None:
    """The full name of the module that it imports from. None if that would lie above the package."""
    try:
        return importlib.util.resolve_name("." * node.level + (node.module or ""), package)
    except ImportError:
        return None


def home_module(target: Any) -> Any:
    while isinstance(target, partial):
        target = target.func
    return sys.modules.get(getattr(target, "__module__", None) or "")
