"""Killing a process with all its descendants, even after its owner has been killed itself.

Run as a script, this file is the guard: a small process that is told of each worker, and kills those
that are left when its standard input closes. That is what ends a hung simulator after `kill -9`.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import Any

# Apart from the terminal's process group, so that Ctrl-C reaches the driver alone.
DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

TAG = "SIMORCH_WORKER_TAG"  # every descendant of a worker inherits its value


def kill_tree(pid: int, tag: str, *, alive: bool = True) -> None:
    """Kill a worker and all it started. Once it has been reaped, its `pid` may be another's."""
    import psutil

    doomed = []
    with contextlib.suppress(psutil.Error):
        if alive:
            worker = psutil.Process(pid)
            doomed = [worker, *worker.children(recursive=True)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in psutil.process_iter():  # those that left the group and were orphaned
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(TAG) == tag:
                doomed.append(process)
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


class Guard:
    """The driver's side. The guard process lives while there is a worker to watch."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watched: set[int] = set()
        self._process: subprocess.Popen[bytes] | None = None

    def watch(self, pid: int, tag: str, scratch: str) -> None:
        with self._lock:
            if self._process is None:
                quiet, command = subprocess.DEVNULL, [sys.executable, "-P", __file__]
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, bufsize=0, stdout=quiet, stderr=quiet, **DETACHED
                )
            self._watched.add(pid)
            self._tell(f"{pid} {tag} {scratch}")

    def forget(self, pid: int) -> None:
        with self._lock:
            self._watched.discard(pid)
            self._tell(str(pid))
            if not self._watched and self._process is not None:
                self._process.kill()
                self._process.communicate()
                self._process = None

    def _tell(self, line: str) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):
                self._process.stdin.write(os.fsencode(line) + b"\n")


_GUARDS: dict[int, Guard] = {}


def guard() -> Guard:
    """This process's guard; a forked child does not share its parent's."""
    return _GUARDS.setdefault(os.getpid(), Guard())


def _stand_guard() -> None:
    import shutil

    workers = {}
    for line in sys.stdin.buffer:
        pid, *rest = os.fsdecode(line).rstrip("\n").split(" ", 2)
        workers[int(pid)] = rest
        if not rest:
            del workers[int(pid)]
    for worker, (tag, scratch) in workers.items():
        kill_tree(worker, tag)
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _stand_guard()
