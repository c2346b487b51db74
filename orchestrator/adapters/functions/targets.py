"""A Python object named as "model.py:simulate" or "package.module:name"."""

import functools
import importlib
import importlib.util
import sys
import traceback
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..environment import Environment
from ..importing import BUNDLED
from ..sources import HOME, PREFIX, Sources, imports, is_users, module_file, same_file

PACKAGE_FILE = "the package file"  # labels what is captured from above the model's own folder


@dataclass(frozen=True)
class Named:
    """An object that each process imports for itself. `where` is its module as the study gave it."""

    module: str
    attribute: str
    where: str

    def get(self) -> Any:
        return functools.reduce(getattr, self.attribute.split("."), importlib.import_module(self.module))


def resolved(target: Any) -> Any:
    return target.get() if isinstance(target, Named) else target


def capture(target: str, folder: Path, sources: Sources, place: str) -> Named:
    """Add the files behind the target to `sources`. Nothing is imported yet."""
    where, _, attribute = (part.strip() for part in target.rpartition(":"))
    if not where or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(
            f'{place}: {target!r} names no function. Write "model.py:simulate" or "package.module:name". '
            "A file that runs from its top goes in a study's simulator.script, and a program in "
            "simulator.command."
        )
    if where.endswith(".py"):
        path = (folder / Path(where.replace("\\", "/")).expanduser()).resolve()
        if not path.is_file():
            near = suggest(path.name, sorted(file.name for file in path.parent.glob("*.py")))
            raise InputError(
                f"{place}: there is no file {path}. Paths are relative to the study file. {near}"
            )
        return Named(sources.model_at(str(path)) or capture_file(path, folder, sources), attribute, where)
    if not all(part.isidentifier() for part in where.split(".")):
        raise InputError(f"{place}: {where!r} is neither a .py file nor a module's name.")
    top, _, rest = where.partition(".")
    if (file := module_file(folder, where)) and is_users(str(file)):
        sources.capture(where, file, folder)
        return Named(PREFIX + where if top == "orchestrator" else where, attribute, where)
    if top == "simulators" and module_file(HOME, where) and rest and is_users(_origin(top)):
        return Named(BUNDLED + rest, attribute, where)
    return Named(where, attribute, where)


def load(named: Named, environment: Environment, place: str) -> None:
    """Import it, inside `environment.loading()`."""
    try:
        module = importlib.import_module(named.module)
    except (Exception, SystemExit) as error:
        hint = environment.hint(str(error)) if isinstance(error, OSError) else ""
        trouble = _import_trouble(error, hint)
        raise InputError(f"{place}: {named.where} cannot be imported: {trouble}") from None
    if not hasattr(module, named.attribute.split(".")[0]):
        own = [key for key, each in vars(module).items() if getattr(each, "__module__", None) == named.module]
        near = suggest(named.attribute, own)
        raise InputError(f"{place}: {named.where} has no '{named.attribute}'. {near}")
    try:
        named.get()
    except AttributeError as error:
        raise InputError(f"{place}: {error}. Check the name after the colon.") from None
    sources = environment.place.sources
    if not named.module.startswith(PREFIX) and named.module not in sources.modules:
        sources.capture_module(named.module, module)


def capture_file(path: Path, folder: Path, sources: Sources) -> str:
    """Under the name that an import of it would give, unless something installed has that name."""
    root, text = path.parent, path.read_bytes()
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    package = ".".join(path.parent.relative_to(root).parts)
    top, stem = package.partition(".")[0], path.stem.replace(".", "_")
    in_package = top not in ("", "orchestrator") and any(
        each.split(".")[0] == top for each in imports(text, package)
    )
    if in_package:
        name = f"{package}.{stem}"
    else:
        taken = stem in sys.stdlib_module_names or stem in sources.modules or stem == "__main__"
        origin = None if taken else _origin(stem)
        is_installed = origin and not is_users(origin) and not same_file(origin, str(path))
        name = PREFIX + stem if taken or is_installed else stem
    sources.modules[name], sources.labels[name] = (str(path), text), f"the source file {stem}.py"
    sources.models.append(name)
    sources.capture_imports(name, path.parent)
    if in_package or path.is_relative_to(folder):
        sources.capture_imports(name, root if in_package else folder, PACKAGE_FILE)
    return name


def _origin(name: str) -> str | None:
    """The file that this top-level name would be imported from."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = PathFinder.find_spec(name)
    return spec.origin if spec else None


def _import_trouble(error: BaseException, hint: str) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"there is no module '{error.name}'. Check the name, or install it beside simorch."
    if isinstance(error, ImportError) and "relative import" in str(error):
        return 'it uses a relative import. Name it by its package: "package.module:name".'
    if isinstance(error, SyntaxError):
        return f"{error.msg} in {error.filename}, line {error.lineno}. Mend that line."
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    where = f" in {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    mend = hint or '. Put code that runs the model under `if __name__ == "__main__":`'
    return f"{type(error).__name__}: {error}{where}{mend}."
