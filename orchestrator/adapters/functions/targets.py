"""A Python object named as "model.py:simulate" or "package.module:name"."""

import contextlib
import functools
import importlib
import importlib.util
import re
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..sources import PREFIX, Sources, is_users, module_file


@dataclass(frozen=True)
class Named:
    """An object that each process imports for itself."""

    module: str
    attribute: str

    def get(self) -> Any:
        return functools.reduce(getattr, self.attribute.split("."), importlib.import_module(self.module))


def find(target: str, folder: Path, sources: Sources, place: str) -> Named:
    """Import the target, and add the files behind it to `sources`."""
    where, _, attribute = (part.strip() for part in target.rpartition(":"))
    if not where or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(
            f'{place}: {target!r} names no function. Write "model.py:simulate" or "package.module:name". '
            "A program goes in a study's simulator.command."
        )
    name = _capture(where, folder, sources, place)
    sources.install()
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place}: {where} cannot be imported: {_import_trouble(error)}") from None
    if not hasattr(module, attribute.split(".")[0]):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
        raise InputError(f"{place}: {where} has no '{attribute}'. {suggest(attribute, own)}")
    try:
        Named(name, attribute).get()
    except AttributeError as error:
        raise InputError(f"{place}: {error}. Check the name after the colon.") from None
    if is_users(file := getattr(module, "__file__", None)) and file and name not in sources.modules:
        sources.capture_module(name, file)
    return Named(name, attribute)


def _capture(where: str, folder: Path, sources: Sources, place: str) -> str:
    if where.endswith(".py"):
        path = (folder / Path(where.replace("\\", "/")).expanduser()).resolve()
        if not path.is_file():
            near = suggest(path.name, sorted(file.name for file in path.parent.glob("*.py")))
            raise InputError(
                f"{place}: there is no file {path}. Paths are relative to the study file. {near}"
            )
        name = _module_name(path, sources)
        if name not in sources.modules:
            sys.modules.pop(name, None)  # each study starts from the file's own state
        sources.capture(name, path, path.parent)
        return name
    if not all(part.isidentifier() for part in where.split(".")):
        raise InputError(f"{place}: {where!r} is neither a .py file nor a module's name.")
    if (file := module_file(folder, where)) and is_users(str(file)):
        sources.capture(where, file, folder)
    return where


def _module_name(path: Path, sources: Sources) -> str:
    """A name that clashes with nothing. A model that starts processes needs one that they can import."""
    if path.stem.isidentifier() and re.search(rb"multiprocessing|ProcessPool", path.read_bytes()):
        sources.uninstall()
        with contextlib.suppress(ValueError):
            spec = importlib.util.find_spec(path.stem)
            if spec is None or (spec.origin and Path(spec.origin).resolve() == path):
                return path.stem
    return f"{PREFIX}{path.stem.replace('.', '_')}"


def _import_trouble(error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"there is no module '{error.name}'. Check the name, or install it beside simorch."
    if isinstance(error, ImportError) and "relative import" in str(error):
        return 'it uses a relative import. Name it by its package: "package.module:name".'
    if isinstance(error, SyntaxError):
        return f"{error.msg} in {error.filename}, line {error.lineno}. Mend that line."
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    where = f" in {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    return (
        f"{type(error).__name__}: {error}{where}. "
        'Put code that runs the model under `if __name__ == "__main__":`.'
    )
