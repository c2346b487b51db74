"""Which file a command's first word means.

`shutil.which` will not do: on Windows it looks in the current folder first, and its use of PATHEXT
depends on Python's version.
"""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

_STARTABLE = (".com", ".exe", ".bat", ".cmd")  # the rest of PATHEXT needs an interpreter


def is_program(path: str | Path) -> bool:
    if sys.platform != "win32":
        return os.path.isfile(path) and os.access(path, os.X_OK)
    if str(path).lower().endswith(_STARTABLE):
        return os.path.lexists(path) and not os.path.isdir(path)  # the Store's aliases are no files
    try:
        with open(path, "rb") as file:
            return file.read(2) == b"MZ"
    except OSError:
        return False


def _program_at(path: Path) -> Path | None:
    endings = [""]
    if sys.platform == "win32" and path.suffix.lower() not in _STARTABLE:
        listed = os.environ.get("PATHEXT", "").lower().split(";")
        endings = [*([ending for ending in listed if ending in _STARTABLE] or _STARTABLE), ""]
    return next(filter(is_program, (Path(f"{path}{ending}") for ending in endings)), None)


def on_path(name: str, folders: Iterable[str] | None = None) -> Path | None:
    """A relative entry of the PATH does not count, since a program runs in a folder of its own."""
    if re.search(r"[/\\]", name):
        return None
    entries = (Path(entry.strip('"')) for entry in folders or os.get_exec_path())
    return next(filter(None, (_program_at(entry / name) for entry in entries if entry.is_absolute())), None)


def beside(name: str, folder: Path) -> Path | None:
    """The file that the name means from the study's folder, if the PATH does not come first.

    As in each system's shell, it does not on Windows, and does elsewhere.
    """
    program, installed = _program_at(folder / name), on_path(name)
    if program and (sys.platform == "win32" or not installed or os.path.samefile(installed, program)):
        return program
    return None if installed else folder / name


def startable(name: str) -> str:
    """For Windows, which would add no ending but .exe, and would look in the worker's own folder first."""
    found = _program_at(Path(name)) if os.path.isabs(name) else on_path(name)
    return os.path.abspath(found) if found else name
