"""Replicates on a Dask cluster, or on any `concurrent.futures` executor.

An executor's task does not run the simulator itself: it hands its chunk to a kept worker process on
that machine. So timeouts can kill, a crash stays one replicate's, and threads share no random state.
"""

import atexit
import contextlib
import os
import secrets
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass, replace
from typing import Any

import psutil

from ...adapters.runner import Outcome, Task, summary
from ...errors import Halt, InputError
from .pools import Done, Order, Parallel
from .worker import Job, Worker

_IDLE_SECONDS = 10.0  # a kept worker ends by itself, since a killed driver cannot tell it to
_HOLD_SECONDS = 0.5  # how long finished outcomes may wait behind a slow replicate
_CHUNK_SECONDS = 0.1  # longer than for local workers, since an executor's task costs more to send
_RECOUNT_SECONDS = 2  # between counts of the workers, since a cluster grows and shrinks
_UNKNOWN_WORKERS = 4  # assumed of an executor that does not say
_LOSSES, _LOSSES_PER_WORKER = 10, 4  # chunks lost in a row: more than the death of every worker would explain

_lock = threading.Lock()
_idle: dict[str, list[tuple[Worker, threading.Timer]]] = {}
_busy: dict[str, set[Worker]] = {}
_released: set[str] = set()


@dataclass(frozen=True)
class Lease:
    """How a plain executor's task, which nothing can cancel, learns that its study is over."""

    host: str
    pid: int
    file: str

    def has_ended(self) -> bool:
        return self.host == socket.gethostname() and not (
            os.path.exists(self.file) and psutil.pid_exists(self.pid)
        )


def run_chunk(study: str, job: Job, lease: Lease | None, tasks: list[Task]) -> tuple[list[Outcome], float]:
    """Runs on the executor. Gives the outcomes of the first tasks, and the seconds that they took."""
    with _lock:
        if study in _released:
            return [], 0.0
        kept = _idle[study].pop() if _idle.get(study) else None
        worker = kept[0] if kept else Worker(job)
        _busy.setdefault(study, set()).add(worker)
    if kept:
        kept[1].cancel()
    outcomes: list[Outcome] = []
    first_done = float("inf")
    cancelled = lease.has_ended if lease else _cancellation()

    def give_up() -> bool:
        return cancelled() or time.monotonic() - first_done > _HOLD_SECONDS

    try:
        for outcome in worker.run(tasks, give_up):
            outcomes.append(outcome)
            first_done = min(first_done, time.monotonic())
    finally:
        timer = threading.Timer(_IDLE_SECONDS, _dismiss, (study, worker))
        timer.daemon = True
        with _lock:
            _busy[study].discard(worker)
            _idle.setdefault(study, []).append((worker, timer))
            timer.start()
        if study in _released:
            _dismiss(study, worker)
    return outcomes, sum(outcome.seconds + 1e-4 for outcome in outcomes)


def release(study: str) -> None:
    """Runs on the executor. Ends that study's workers in this process."""
    with _lock:
        _released.add(study)
        busy, idle = list(_busy.get(study, ())), list(_idle.get(study, ()))
    for worker in busy:
        worker.abort()
    for worker, _ in idle:
        _dismiss(study, worker)
    deadline = time.monotonic() + 5
    while (_busy.get(study) or _idle.get(study)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _dismiss(study: str, worker: Worker) -> None:
    with _lock:
        entries = [entry for entry in _idle[study] if entry[0] is worker]
        for entry in entries:
            _idle[study].remove(entry)
            _busy[study].add(worker)
    for _, timer in entries:
        timer.cancel()
        worker.close()
        _busy[study].discard(worker)


@atexit.register
def _release_all() -> None:
    for study in list(_idle):
        release(study)


def _cancellation() -> Callable[[], bool]:
    """Tells whether Dask no longer wants the current task, as when its driver was killed."""
    try:
        worker = sys.modules["distributed"].get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (KeyError, ValueError, AttributeError):
        return lambda: False
    return lambda: task.state == "cancelled"


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads") and hasattr(executor, "submit")


def check_executor(executor: Any) -> None:
    if not (isinstance(executor, Executor) or is_dask(executor)):
        raise InputError(
            f"executor: a {type(executor).__name__} is no Dask client or concurrent.futures.Executor."
        )


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install simorch with its extra: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({summary(error)}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


def _briefly(call: Callable[[], Any], seconds: float) -> Any:
    """The call's result, or None if a frozen cluster keeps it waiting."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result() if wait([future], seconds).done else None


class Remote(Parallel):
    def __init__(self, job: Job, executor: Any) -> None:
        super().__init__()
        self._job, self._executor = replace(job, home=None), executor
        self._study = secrets.token_hex(8)
        self._futures: set[Any] = set()
        self._chunk_seconds = _CHUNK_SECONDS
        self._size, self._counted = 1, -float("inf")
        self._losses = 0  # chunks lost in a row
        self._lease = None
        if not is_dask(executor):
            with tempfile.NamedTemporaryFile(prefix="simorch-", delete=False) as file:
                self._lease = Lease(socket.gethostname(), os.getpid(), file.name)

    def workers(self) -> int:
        return self._size

    def collect(self, seconds: float) -> list[Done]:
        try:
            self._count_workers()
            self._dispatch()
        except Exception as error:
            raise self._broken(error) from None
        return super().collect(seconds)

    def _count_workers(self) -> None:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            executor = self._executor
            threads = (
                sum((_briefly(executor.nthreads, 2) or {"": self._size}).values())
                if is_dask(executor)
                else getattr(executor, "_max_workers", _UNKNOWN_WORKERS)
            )
            self._size, self._counted = max(1, threads), time.monotonic()

    def _dispatch(self) -> None:
        while len(self._futures) < 2 * self._size and self._has_work() and (orders := self._take_chunk()):
            options = {"pure": False} if is_dask(self._executor) else {}  # Dask must not reuse a result
            future = self._executor.submit(
                run_chunk, self._study, self._job, self._lease, [task for _, task in orders], **options
            )
            self._futures.add(future)
            future.add_done_callback(lambda future, orders=orders: self._finished(future, orders))

    def _finished(self, future: Any, orders: list[Order]) -> None:
        outcomes: list[Outcome] = []
        try:
            outcomes, seconds = future.result()
            self._losses = 0
            self._resize(len(outcomes), seconds)
        except Halt as halt:
            self._done.put(halt)
        except (Exception, CancelledError) as error:
            self._losses += 1
            if (
                isinstance(error, BrokenExecutor | ImportError)
                or self._losses > _LOSSES + _LOSSES_PER_WORKER * self._size
            ):
                self._done.put(self._broken(error))
        self._put(orders[len(outcomes) :], urgent=True)
        self._futures.discard(future)
        for done in zip(orders, outcomes, strict=False):
            self._finish(done)

    @staticmethod
    def _broken(error: BaseException) -> Halt:
        return Halt(
            "failed",
            f"The executor cannot run replicates: {summary(error)}. Check that it is up and that simorch is "
            "installed where its workers run, then run again; finished replicates are kept.",
        )

    def close(self) -> list[Done]:
        if self._lease:
            with contextlib.suppress(OSError):
                os.remove(self._lease.file)
        with contextlib.suppress(Exception):  # a broken executor has no workers left to end
            _briefly(self._call_off, 10)
        release(self._study)
        return self._leftovers()

    def _call_off(self) -> None:
        for future in list(self._futures):
            future.cancel()
        if is_dask(self._executor):
            self._executor.run(release, self._study, on_error="ignore")
