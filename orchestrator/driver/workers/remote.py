"""Replicates on any `concurrent.futures` executor. `cluster` builds on this for Dask.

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
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import psutil

from ...adapters.runner import Outcome, Task, summary
from ...errors import Halt, InputError
from .pools import Done, Order, Parallel
from .scheduler import is_dask
from .worker import Job, Worker

_IDLE_SECONDS = 10.0  # a kept worker ends by itself, since a killed driver cannot tell it to
_HOLD_SECONDS = 0.5  # how long finished outcomes may wait behind a slow replicate
_CHUNK_SECONDS = 0.1  # longer than for local workers, since an executor's task costs more to send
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


def check_executor(executor: Any) -> None:
    if not (isinstance(executor, Executor) or is_dask(executor)):
        raise InputError(
            f"executor: a {type(executor).__name__} is no Dask client or concurrent.futures.Executor."
        )


class Remote(Parallel):
    """What becomes of a chunk that was sent away."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = replace(job, home=None)
        self._study = secrets.token_hex(8)
        self._chunk_seconds = _CHUNK_SECONDS
        self._losses = 0  # chunks lost in a row
        self._most_workers = 1

    def _deliver(self, orders: list[Order], outcomes: list[Outcome], seconds: float) -> None:
        self._losses, self._most_workers = 0, max(self._most_workers, self.workers())
        self._resize(len(outcomes), seconds)
        self._put(orders[len(outcomes) :], urgent=True)
        for done in zip(orders, outcomes, strict=False):
            self._finish(done)

    def _note_loss(self, error: BaseException) -> None:
        self._losses += 1
        most = _LOSSES + _LOSSES_PER_WORKER * max(self._most_workers, self.workers())
        if isinstance(error, Halt):
            self._done.put(error)
        elif isinstance(error, BrokenExecutor | ImportError) or self._losses > most:
            self._done.put(self._broken(error))

    @staticmethod
    def _broken(error: BaseException) -> Halt:
        return Halt(
            "failed",
            f"The executor cannot run replicates: {summary(error)}. Check that it is up and that simorch is "
            "installed where its workers run, then run again; finished replicates are kept.",
        )

    def close(self) -> list[Done]:
        release(self._study)
        return self._leftovers()


class PlainExecutor(Remote):
    def __init__(self, job: Job, executor: Executor) -> None:
        super().__init__(job)
        self._executor = executor
        self._futures: set[Future[Any]] = set()
        with tempfile.NamedTemporaryFile(prefix="simorch-", delete=False) as file:
            self._lease = Lease(socket.gethostname(), os.getpid(), file.name)

    def workers(self) -> int:
        return max(1, getattr(self._executor, "_max_workers", _UNKNOWN_WORKERS))

    def collect(self, seconds: float) -> list[Done]:
        try:
            while len(self._futures) < 2 * self.workers() and self._has_work():
                orders = self._take_chunk()
                future = self._executor.submit(
                    run_chunk, self._study, self._job, self._lease, [task for _, task in orders]
                )
                self._futures.add(future)
                future.add_done_callback(partial(self._finished, orders))
        except Exception as error:
            raise self._broken(error) from None
        return super().collect(seconds)

    def _finished(self, orders: list[Order], future: Future[Any]) -> None:
        self._futures.discard(future)
        try:
            outcomes, seconds = future.result()
        except (Exception, CancelledError) as error:
            self._note_loss(error)
            self._put(orders, urgent=True)
        else:
            self._deliver(orders, outcomes, seconds)

    def close(self) -> list[Done]:
        with contextlib.suppress(OSError):
            os.remove(self._lease.file)
        with contextlib.suppress(Exception):  # a broken executor has no workers left to end
            for future in list(self._futures):
                future.cancel()
        return super().close()
