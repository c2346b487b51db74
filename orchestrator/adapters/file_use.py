"""Which files a Python model reads and writes, as Python's audit hooks tell.

What a compiled library or a child process opens by itself is not seen.
"""

import contextlib
import importlib.util
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..per_thread import PerThread
from .sources import is_users

MOST_FILES = 10_000  # that are remembered, since a model may make a new one in each run
_LAUNCHES = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.startfile"}
_EVENTS = {"open", "os.rename", "os.chdir", "sqlite3.connect", *_LAUNCHES}
_CACHES = {"__pycache__", ".cache", ".config", ".matplotlib", "Caches"}
_WINDOWS = os.environ.get("WINDIR", "/dev/")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/", "/System/", _WINDOWS)


class FileUse(NamedTuple):
    """What one run did that its process had not told yet.

    `scratch` files were written and then read again, or open to a child process, in that same run. They are
    told every time.
    """

    process: str
    read: tuple[str, ...]
    written: tuple[str, ...]
    scratch: tuple[str, ...]


watch: "PerThread[Watch]" = PerThread()


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and (current := watch.value) is not None:
        with contextlib.suppress(OSError, ValueError, TypeError):  # the model's own call reports those
            current.hear(event, arguments)


@cache
def _listen() -> None:
    """A hook cannot be removed, so there is one for good."""
    sys.addaudithook(_hear)


class Watch:
    """Hears a thread while it is that thread's `watch`. `began` is when the study did.

    The `captured` source files are no data, since runs do not read them from the disk.
    """

    def __init__(self, began: float, captured: Iterable[str]) -> None:
        _listen()
        self._captured = set(map(os.path.realpath, captured))
        self._updatable: set[str] = set()  # only their time of change tells whether they were written
        self._appended: set[str] = set()
        self.left: str | None = None  # the working folder, if it has been changed
        self.has_news = False
        self._began, self._process = began, secrets.token_hex(8)
        self._told: set[tuple[str, bool]] = set()
        self._read: list[str] = []
        self._written: list[str] = []
        self._rewritten: set[str] = set()
        self._scratch: set[str] = set()
        self._launched = False

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.chdir":
            self.left = self.left or os.getcwd()
            return
        self.has_news = True
        if event in _LAUNCHES:
            self._launched = True
            self._scratch |= self._rewritten
        elif event == "sqlite3.connect":
            self._opened(os.fsdecode(arguments[0]).removeprefix("file:").partition("?")[0], os.O_RDWR)
        elif event == "os.rename":
            self._opened(arguments[1], os.O_WRONLY | os.O_TRUNC)
        elif not isinstance(arguments[0], int):
            self._opened(arguments[0], arguments[2])

    def _opened(self, name: Any, flags: int) -> None:
        path = os.path.abspath(os.fsdecode(name))
        if path.endswith(".pyc") and not flags & (os.O_WRONLY | os.O_RDWR):
            path = importlib.util.source_from_cache(path)
        if not _is_the_models(os.path.dirname(path)) or os.path.isdir(path):
            return
        if path.endswith(".py") and os.path.realpath(path) in self._captured:
            return
        if flags & os.O_RDWR and not flags & os.O_TRUNC:
            self._updatable.add(path)
        elif flags & (os.O_WRONLY | os.O_RDWR):
            self._appended.add(path)
            if flags & os.O_TRUNC:
                self._rewritten.add(path)
                if flags & os.O_RDWR:
                    self._scratch.add(path)
            self._tell(path, writing=True)
        elif path in self._appended:
            self._scratch.add(path)
        elif stat.S_ISREG((found := os.stat(path)).st_mode):
            if not self._began < found.st_mtime <= time.time():
                self._tell(path, writing=False)
            elif self._launched:  # a child process has made it
                self._scratch.add(path)

    def _tell(self, path: str, *, writing: bool) -> None:
        if (path, writing) not in self._told and (path, True) not in self._told:
            if len(self._told) >= MOST_FILES:
                self._told.clear()
            self._told.add((path, writing))
            (self._written if writing else self._read).append(path)

    def news(self) -> FileUse | None:
        """Ends a run."""
        for path in self._updatable:
            with contextlib.suppress(OSError):
                if self._began < os.stat(path).st_mtime <= time.time():
                    self._scratch.add(path)
                else:
                    self._tell(path, writing=False)
        self._updatable, self._appended = set(), set()
        use = FileUse(self._process, tuple(self._read), tuple(self._written), tuple(sorted(self._scratch)))
        self._read, self._written, self._rewritten, self._scratch = [], [], set(), set()
        self.has_news = self._launched = False
        return use if any(use[1:]) else None

    def end_loading(self) -> None:
        """What was read while the model loaded is told with its first run. What was written is no run's."""
        self._read = [path for path in self._read if path not in self._written]
        self._told -= {(path, True) for path in self._written}
        self._written, self._rewritten, self._scratch, self._launched = [], set(), set(), False
        self._appended = set()


@lru_cache(maxsize=1024)
def _is_the_models(folder: str) -> bool:
    return (
        is_users(folder)
        and not f"{folder}{os.sep}".startswith(_SYSTEM)
        and not _CACHES & set(Path(folder).parts)
    )
