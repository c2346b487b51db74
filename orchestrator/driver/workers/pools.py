"""Where replicates run: in this process, or in local workers. `remote` and `cluster` add executors."""

import contextlib
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, Protocol

from ...adapters.runner import Outcome, Runner, Task, explained, trace
from ...adapters.wired import Wired
from ...errors import Halt
from ..signals import Interrupts
from . import capture
from .worker import Job, Worker

Order = tuple[Any, Task]  # the driver's own note of what the task is for, and the task
Done = tuple[Order, Outcome]

_CHUNK_SECONDS = 0.02  # of runs sent at once: long beside a message's cost, short beside what a user notices
_LARGEST_CHUNK = 500
_CHUNKS_AHEAD = 3  # for each worker: one running, one waiting, and one for the driver to be late with
BACKLOG_BYTES = 2**25  # of series that wait for the driver, past which workers get no more to do
HELD_BYTES = 2**28  # of tasks or outcomes that are kept in memory though the study could do without them
_MOST_COLLECTED = 2000  # outcomes at a time, so that the driver gets back to its other duties


class Pool(Protocol):
    def submit(self, orders: Iterable[Order], *, urgent: bool = False) -> None: ...

    def collect(self, seconds: float) -> list[Done]:
        """What has finished, after waiting at most about this long for the first."""

    def room(self) -> int:
        """How many more orders it takes to keep every worker busy."""

    def workers(self) -> int: ...

    def is_starting(self) -> bool:
        """Whether its first worker is known to be still loading the simulator."""

    def close(self) -> list[Done]:
        """Stop everything, and give what had finished."""


def usable_cores() -> int:
    """The cores that this process may use, under a scheduler's affinity mask or a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        with open("/sys/fs/cgroup/cpu.max") as file:
            quota, period = map(int, file.read().split())
    except (OSError, ValueError):
        return cores
    return max(1, min(cores, -(-quota // period)))


class InProcess:
    def __init__(self, wired: Wired, interrupts: Interrupts) -> None:
        self._wired, self._interrupts = wired, interrupts
        self._runner: Runner | None = None
        self._waiting: deque[Order] = deque()

    def submit(self, orders: Iterable[Order], *, urgent: bool = False) -> None:
        (self._waiting.extendleft if urgent else self._waiting.extend)(orders)

    def collect(self, seconds: float) -> list[Done]:
        order, file = self._waiting.popleft(), capture.Shield.descriptor
        if file is not None:
            capture.clear(file)
        with self._interrupts:
            outcome = (self._runner or self._start()).run(order[1])
        if self._interrupts.requested:  # the simulator may have caught it, and returned anything
            raise KeyboardInterrupt
        if outcome.failure and file is not None:
            capture.flush()
            outcome.failure["output"] = capture.tail(file)
        return [(order, outcome)]

    def _start(self) -> Runner:
        try:
            self._runner = Runner(self._wired.recipe, self._wired.environment)
        except (Exception, SystemExit) as error:
            cause = explained(error, self._wired.environment)
            raise Halt("failed", f"The simulator's set-up failed: {cause}.\n{trace(error)}") from None
        return self._runner

    def room(self) -> int:
        return 0

    def workers(self) -> int:
        return 0

    def is_starting(self) -> bool:
        return False

    def close(self) -> list[Done]:
        with contextlib.suppress(Exception):  # a failure to tidy up must not cost the result
            if self._runner is not None:
                self._runner.close()
        return []


class Parallel:
    """A backlog that workers take in chunks of a few hundredths of a second."""

    def __init__(self) -> None:
        self._waiting: deque[Order] = deque()
        self._changed = threading.Condition()
        # Not a SimpleQueue: its `get` waits for ever if a signal is handled as the timeout runs out.
        self._done: queue.Queue[Done | BaseException] = queue.Queue()
        self._outstanding = self._backlog = 0
        self._chunk = 1
        self._chunk_seconds = _CHUNK_SECONDS

    def workers(self) -> int:
        raise NotImplementedError

    def is_starting(self) -> bool:
        return False

    def submit(self, orders: Iterable[Order], *, urgent: bool = False) -> None:
        orders = list(orders)
        self._outstanding += len(orders)
        self._put(orders, urgent)

    def room(self) -> int:
        return max(0, _CHUNKS_AHEAD * self.workers() * self._chunk - self._outstanding)

    def collect(self, seconds: float) -> list[Done]:
        done: list[Done] = []
        size = 0
        try:
            while len(done) < _MOST_COLLECTED:
                item = self._done.get(block=not done, timeout=seconds)
                if isinstance(item, BaseException):
                    if not done:
                        raise item
                    self._done.put(item)  # finished work is saved first
                    break
                done.append(item)
                if (size := size + len(item[1].series or b"")) > BACKLOG_BYTES:
                    break
        except queue.Empty:
            pass
        if size:
            with self._changed:
                self._backlog -= size
                self._changed.notify_all()
        self._outstanding -= len(done)
        return done

    def _put(self, orders: list[Order], urgent: bool) -> None:
        with self._changed:
            if urgent:
                self._waiting.extendleft(reversed(orders))
            else:
                self._waiting.extend(orders)
            self._changed.notify(len(orders))

    def _finish(self, done: Done) -> None:
        if packed := done[1].series:
            with self._changed:
                self._backlog += len(packed)
        self._done.put(done)

    def _has_work(self) -> bool:
        return bool(self._waiting) and self._backlog <= BACKLOG_BYTES

    def _take_chunk(self) -> list[Order]:
        with self._changed:
            size = min(self._chunk, -(-len(self._waiting) // self.workers()))
            return [self._waiting.popleft() for _ in range(size)]

    def _resize(self, runs: int, seconds: float) -> None:
        fits = int(self._chunk_seconds * runs / max(seconds, 1e-6))
        self._chunk = max(1, min(fits, 2 * self._chunk, _LARGEST_CHUNK))

    def _leftovers(self) -> list[Done]:
        items = [self._done.get() for _ in range(self._done.qsize())]
        return [item for item in items if not isinstance(item, BaseException)]


class LocalWorkers(Parallel):
    """One thread per worker process. A worker starts when there is work for it."""

    def __init__(self, job: Job, size: int) -> None:
        super().__init__()
        self._job, self._size = job, size
        self._crew: list[tuple[Worker, threading.Thread]] = []
        self._closed = False

    def workers(self) -> int:
        return self._size

    def is_starting(self) -> bool:
        return not any(worker.has_started for worker, _ in self._crew)

    def submit(self, orders: Iterable[Order], *, urgent: bool = False) -> None:
        super().submit(orders, urgent=urgent)
        while len(self._crew) < min(self._size, self._outstanding):
            worker = Worker(self._job)
            thread = threading.Thread(target=self._serve, args=(worker,), name="simorch-worker", daemon=True)
            self._crew.append((worker, thread))
            thread.start()

    def _serve(self, worker: Worker) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._has_work() or self._closed)
                    if self._closed:
                        return
                    orders = self._take_chunk()
                began, finished = time.monotonic(), 0
                for outcome in worker.run([task for _, task in orders]):
                    self._finish((orders[finished], outcome))
                    finished += 1
                self._resize(finished, time.monotonic() - began)
                self._put(orders[finished:], urgent=True)
        except BaseException as error:
            self._done.put(error)
        finally:
            worker.close()

    def close(self) -> list[Done]:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker, _ in self._crew:
            worker.abort()
        for _, thread in self._crew:
            thread.join()
        return self._leftovers()
