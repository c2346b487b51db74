"""The files and folders that a study names: finding, copying and removing them, and seeing one in errors."""

import contextlib
import itertools
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath

from ..errors import InputError, suggest
from ..limits import MAX_COPIED_BYTES

_NOT_THE_MODELS = {".git", ".hg", "__pycache__", "node_modules"}
_MARKS = ("store.sqlite", "pyvenv.cfg", "conda-meta")  # of a store, and of Python's environments
_LONGEST_NAME = 255
# Seconds between attempts on a file. On Windows a virus scanner or a dying process holds one briefly.
PATIENCE = (0.01, 0.05, 0.2, 0.5) if sys.platform == "win32" else ()


def existing(name: str, study_folder: Path, place: str) -> Path:
    path = study_folder / Path(name).expanduser()
    if not path.exists():
        near = suggest(path.name, sorted(os.listdir(path.parent))) if path.parent.is_dir() else ""
        raise InputError(f"{place}: there is no {path}. Paths are relative to the study file. {near}".strip())
    return Path(os.path.abspath(path))


def working(name: str, study_folder: Path, *, isolate: bool) -> str:
    """The folder in which a Python model runs, or of which each worker gets a copy."""
    work = existing(name, study_folder, "simulator.folder").resolve()
    if not work.is_dir():
        raise InputError(f"simulator.folder: {work} is a file. Give the folder that it is in.")
    if isolate:
        check_size(work, "simulator.isolate")
    return str(work)


def relative(path: str | Path, start: str | Path) -> str:
    """As a study file would have it."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # on another drive there is no relative path
        return Path(path).as_posix()


def leads_outside(name: str) -> bool:
    """Whether, on any system, this path may leave the folder that it starts from."""
    return bool(PureWindowsPath(name).anchor) or ".." in PureWindowsPath(name).parts


def named_in(text: str, folder: str) -> list[str]:
    """The relative paths in this text that exist under this folder."""
    quoted = re.findall(r"""['"‘`]([^'"’`\n]+)['"’`]""", text)
    words = [word.rstrip(".") for word in re.findall(r"[\w./\\-]*\w\.\w+", text)]
    names = (name.replace("\\\\", "/").replace("\\", "/") for name in dict.fromkeys(quoted + words))
    return [
        name
        for name in names
        if len(name) < _LONGEST_NAME
        and name.strip("./ ")
        and not os.path.isabs(name)
        and os.path.exists(os.path.join(folder, name))
    ]


def _left_out(folder: str, names: Iterable[str]) -> set[str]:
    return {
        name
        for name in names
        if name in _NOT_THE_MODELS or any(os.path.exists(os.path.join(folder, name, mark)) for mark in _MARKS)
    }


def files_in(path: Path) -> Iterator[Path]:
    """Those that `copy` would take."""
    if not path.is_dir():
        yield path
    for folder, folders, files in os.walk(path):
        folders[:] = set(folders) - _left_out(folder, folders)
        yield from (Path(folder, name) for name in files)


def check_size(path: Path, place: str) -> None:
    """Of what is to be copied."""
    totals = itertools.accumulate(file.lstat().st_size for file in files_in(path))
    if any(total > MAX_COPIED_BYTES for total in totals):
        raise InputError(
            f"{place}: {path} holds over {MAX_COPIED_BYTES >> 30} GiB, which is too much to copy. "
            "Move the large files elsewhere, and have the model read them by their full path."
        )


def copy(source: str | Path, target: str | Path) -> None:
    """A file or a folder, without stores, version control or Python's environments."""
    if os.path.isdir(source):
        shutil.copytree(source, target, ignore=_left_out, ignore_dangling_symlinks=True, dirs_exist_ok=True)
    else:
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source, target)


def remove(folder: str | Path) -> None:
    """As much of a folder as can be, with what is read-only in it."""
    shutil.rmtree(folder, ignore_errors=True)
    for pause in (0, *PATIENCE):
        if not os.path.isdir(folder) or not (pause == 0 or any(files_in(Path(folder)))):
            return
        time.sleep(pause)
        for parent, _, files in os.walk(folder):
            # Elsewhere a file's own mode is no hindrance, and it may be a hard link to the user's.
            for name in (".", *files) if sys.platform == "win32" else (".",):
                with contextlib.suppress(OSError):
                    if not os.path.islink(path := os.path.join(parent, name)):
                        os.chmod(path, stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
