"""Moving a store's files into a subfolder, which is a store in its own right: all of them, or none."""

import itertools
import time
from pathlib import Path

from ...adapters.folders import PATIENCE
from ...errors import InputError
from . import database
from .database import MOVING


def set_aside(folder: Path, others: tuple[str, ...]) -> Path | None:
    """`others` are the store's files besides the database."""
    if not (folder / database.FILE).exists():
        return None
    aside = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
    names = (*(database.FILE + suffix for suffix in ("", "-wal", "-shm", "-journal")), *others)
    moves = [(folder / name, folder / MOVING / name) for name in names if (folder / name).exists()]
    (folder / MOVING).mkdir()
    try:
        for source, target in (*moves, (folder / MOVING, aside)):
            _move(source, target)
    except OSError as error:
        put_back(folder)
        raise InputError(f"{folder}: --fresh moved nothing, since {_hindrance(source, error)}") from None
    return aside


def put_back(folder: Path) -> None:
    """Undo a move that failed, or that a kill cut short."""
    if (folder / MOVING).is_dir():
        # The database comes last, so that no reader finds it without its log.
        for path in sorted((folder / MOVING).iterdir(), key=lambda path: path.name == database.FILE):
            try:
                _move(path, folder / path.name)
            except OSError as error:
                raise InputError(
                    f"{folder}: a --fresh was cut short, and its files in {MOVING} cannot be put back, "
                    f"since {_hindrance(path, error)}"
                ) from None
        (folder / MOVING).rmdir()


def _move(source: Path, target: Path) -> None:
    for pause in PATIENCE:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def _hindrance(path: Path, error: OSError) -> str:
    # Windows says only "access is denied" of a folder in which something is open.
    if database.is_held_open(error) or (path.is_dir() and getattr(error, "winerror", None) == 5):
        what = f"something in {path.name}" if path.is_dir() else path.name
        return f"{what} is open in another program. Close it, then run the same command again."
    return f"{path.name} cannot be moved ({error.strerror}). Mend that, or choose another --store."
