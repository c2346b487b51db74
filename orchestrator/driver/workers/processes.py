"""Killing a process with all its descendants, even after its owner has been killed itself.

Run as a script, this file is the guard: a small process that is told of each worker, and kills those
that are left when its standard input closes. That is what ends a hung simulator after `kill -9`.

On Windows a worker and its descendants also form a job, which the system ends with their owner.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
from typing import Any, TypedDict

# Apart from the terminal's process group, so that Ctrl-C reaches the driver alone.
DETACHED: "_Detached" = {"start_new_session": True}
if sys.platform == "win32":
    # Ctrl-Break reaches every process of a console, so each has a hidden one of its own.
    DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}

TAG = "SIMORCH_WORKER_TAG"  # every descendant of a worker inherits its value

_KILL_ON_CLOSE, _MAY_BREAK_AWAY, _EXTENDED_LIMITS, _MAY_ASSIGN = 0x2000, 0x800, 9, 1
_NO_DIALOGS = 0x8003  # for a crash, a missing library or a missing disk: nobody is there to click


class _Detached(TypedDict, total=False):
    start_new_session: bool
    creationflags: int


class _Limits(ctypes.Structure):
    """Windows' JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("transfers", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


def _kernel() -> Any:
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    for name in ("CreateJobObjectW", "OpenJobObjectW", "GetCurrentProcess"):
        getattr(kernel, name).restype = ctypes.c_void_p
    return kernel


class WindowsJob:
    """The owner's hold on a worker's job. Make it before the worker, which joins it by its tag."""

    def __init__(self, tag: str) -> None:
        self._job: ctypes.c_void_p | None = None
        if sys.platform == "win32" and (job := _kernel().CreateJobObjectW(None, f"simorch-{tag}")):
            self._job, limits = ctypes.c_void_p(job), _Limits(flags=_KILL_ON_CLOSE | _MAY_BREAK_AWAY)
            size = ctypes.sizeof(limits)
            _kernel().SetInformationJobObject(self._job, _EXTENDED_LIMITS, ctypes.byref(limits), size)

    def end(self) -> None:
        job, self._job = self._job, None
        if job is not None:
            (kernel := _kernel()).TerminateJobObject(job, 1)
            kernel.CloseHandle(job)


def join_windows_job() -> None:
    """In a worker, before it starts anything. Its owner could only add it when that may be too late."""
    if sys.platform == "win32":
        (kernel := _kernel()).SetErrorMode(_NO_DIALOGS)
        if job := kernel.OpenJobObjectW(_MAY_ASSIGN, False, f"simorch-{os.environ[TAG]}"):
            kernel.AssignProcessToJobObject(ctypes.c_void_p(job), ctypes.c_void_p(kernel.GetCurrentProcess()))
            kernel.CloseHandle(ctypes.c_void_p(job))  # the owner's must be the last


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
    import time

    workers = {}
    for line in sys.stdin.buffer:
        pid, *rest = os.fsdecode(line).rstrip("\n").split(" ", 2)
        workers[int(pid)] = rest
        if not rest:
            del workers[int(pid)]
    for worker, (tag, scratch) in workers.items():
        # On Windows it has ended with its job, and its number is soon another's.
        kill_tree(worker, tag, alive=sys.platform != "win32")
        shutil.rmtree(scratch, ignore_errors=True)
    if left := [scratch for _, scratch in workers.values() if os.path.exists(scratch)]:
        time.sleep(1)  # a process holds its files for a moment after it is killed
        for scratch in left:
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _stand_guard()
