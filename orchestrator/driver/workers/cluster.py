"""Replicates on a Dask cluster, which may grow, shrink, stall, or lose its scheduler for a time."""

import contextlib
import pickle
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from ... import wording
from ...errors import Halt
from .pools import BACKLOG_BYTES, HELD_BYTES, Done, Order
from .remote import Remote, release, run_chunk
from .scheduler import TROUBLE_SECONDS, Connection, Scheduler
from .worker import Job

# An adaptive cluster sizes itself by the tasks that its scheduler holds, so it is sent spare ones. They
# double at this pace, which lets a quick simulator's chunks reach their size before many are cut.
_DOUBLING_SECONDS, _FEWEST_SPARE, _MOST_SPARE = 0.5, 4, 20_000
_SUBMIT_SECONDS = 0.1  # at a stretch, so that the driver gets back to its other duties
_MOST_FETCHED = 200  # results in one request
_FAREWELL_SECONDS = 10.0


class Cluster(Remote):
    def __init__(self, job: Job, client: Any, tell: Callable[[str], None]) -> None:
        super().__init__(job)
        self._tell, self._scheduler = tell, Scheduler(client)
        self._connection: Connection | None = None
        self._sent: dict[Any, list[Order]] = {}  # by future; whoever pops one answers for its orders
        self._ended: queue.Queue[Any] = queue.Queue()
        self._spare, self._doubled = _FEWEST_SPARE, time.monotonic()
        self._urgent = 0  # orders at the front, which must not queue behind the spare tasks
        self._job_bytes = len(pickle.dumps(self._job))
        self._result_bytes: int | None = None
        self._staffed = time.monotonic()  # when it last had a worker, or could not say
        self._trouble, self._troubled = "", 0.0
        self._mismatches = 0

    def workers(self) -> int:
        return max(1, sum(self._scheduler.threads.values()))

    def room(self) -> int:
        return max(0, (self._most_sent() + self.workers()) * self._chunk - self._outstanding)

    def collect(self, seconds: float) -> list[Done]:
        scheduler = self._scheduler
        if scheduler.is_shut_down():
            raise Halt(
                "failed",
                "The Dask client or its cluster has been closed. Run the study again with an open one; "
                "finished replicates are kept.",
            )
        if (connection := scheduler.connection) is not self._connection:
            self._start_over(connection)
        self._report_trouble()
        self._report_versions()
        try:
            if connection.is_open() and not scheduler.is_silent():
                self._dispatch(connection.client)
        except Exception as error:
            if connection.is_open():
                raise self._broken(error) from None
        return super().collect(seconds)

    def _start_over(self, connection: Connection) -> None:
        """Whatever was sent by the last connection is lost."""
        self._ended.put(None)
        self._connection, self._ended = connection, queue.Queue()
        for future in reversed(list(self._sent)):
            self._put(self._sent.pop(future, []), urgent=True)
        fetching = (connection, self._ended)
        threading.Thread(target=self._fetch, args=fetching, name="simorch-results", daemon=True).start()

    def _put(self, orders: list[Order], urgent: bool) -> None:
        with self._changed:
            if urgent:
                self._urgent += len(orders)
            super()._put(orders, urgent)

    def _most_sent(self) -> int:
        return 2 * self.workers() + self._spare

    def _dispatch(self, client: Any) -> None:
        began, busy = time.monotonic(), 2 * self.workers()
        while self._has_work() and len(self._sent) < self._most_sent():
            if len(self._sent) >= busy and len(self._waiting) < self._chunk and not self._urgent:
                break  # a spare task can wait until it is full
            with self._changed:
                orders, priority = self._take_chunk(), min(self._urgent, 1)
                self._urgent = max(0, self._urgent - len(orders))
            arguments = (self._study, self._job, None, [task for _, task in orders])
            try:  # Dask must not reuse a result, nor reorder tasks that come close together
                future = client.submit(run_chunk, *arguments, pure=False, priority=priority, fifo_timeout=0)
            except Exception:
                self._put(orders, urgent=True)
                raise
            self._sent[future] = orders
            future.add_done_callback(self._ended.put)
            if time.monotonic() - began > _SUBMIT_SECONDS:
                break
        if began - self._doubled > _DOUBLING_SECONDS:
            affordable = HELD_BYTES // (self._job_bytes + (self._result_bytes or 0))
            spare = min(2 * (len(self._sent) - busy), affordable, _MOST_SPARE)
            self._spare, self._doubled = max(_FEWEST_SPARE, spare), began

    def _fetch(self, connection: Connection, ended: "queue.Queue[Any]") -> None:
        """Not in Dask's thread for callbacks, where a wait for the scheduler would hold up Python's exit."""
        while True:
            futures, size = [ended.get()], self._result_bytes
            most = 1 if size is None else min(_MOST_FETCHED, BACKLOG_BYTES // (size + 1))
            while len(futures) < most and not ended.empty():
                futures.append(ended.get())
            with self._changed:
                self._changed.wait_for(lambda: self._backlog <= BACKLOG_BYTES or ended is not self._ended)
            if ended is not self._ended:
                return
            results = {}
            with contextlib.suppress(Exception):  # each then meets its own error
                finished = [future for future in futures if future.status == "finished"]
                results = dict(zip(finished, connection.client.gather(finished), strict=True))
            for future in filter(None, futures):
                self._take_in(connection, future, results.get(future))

    def _take_in(self, connection: Connection, future: Any, result: Any) -> None:
        try:
            outcomes, seconds = result or future.result()
        except (Exception, CancelledError) as error:
            is_cut_off = future.status != "error" and isinstance(error, OSError | CancelledError)
            if connection.is_open() and not is_cut_off:
                self._note_loss(error)
            self._put(self._sent.pop(future, []), urgent=True)
            return
        self._result_bytes = sum(len(outcome.series or b"") for outcome in outcomes)
        if orders := self._sent.pop(future, None):
            self._deliver(orders, outcomes, seconds)

    def _report_trouble(self) -> None:
        scheduler, now = self._scheduler, time.monotonic()
        is_silent, place = scheduler.is_silent(), f"The Dask scheduler at {scheduler.address}"
        if scheduler.threads or is_silent:
            self._staffed = now
        has_lasted = self._trouble == "empty" or now - self._staffed > TROUBLE_SECONDS
        trouble = "silent" if is_silent else "empty" if has_lasted and not scheduler.threads else ""
        if trouble == self._trouble:
            return
        waited = wording.duration(round(now - self._troubled))
        if trouble == "silent":
            self._tell(f"{place} does not answer. The study waits for it; finished replicates are kept.")
        elif trouble == "empty":
            self._tell(f"{place} has no workers. The study waits for one.")
        elif self._trouble == "silent":
            self._tell(f"{place} answers again, after {waited}.")
        else:
            self._tell(f"{place} has {wording.count(len(scheduler.threads), 'worker')}, after {waited}.")
        self._trouble, self._troubled = trouble, now

    def _report_versions(self) -> None:
        for table in self._scheduler.mismatches[self._mismatches :]:
            self._mismatches += 1
            self._tell(f"Dask: {table}\nRuns may fail or differ. Install the same versions on every machine.")

    def close(self) -> list[Done]:
        with self._changed:
            self._ended.put(None)
            self._ended = queue.Queue()
            self._changed.notify_all()
        farewell = threading.Thread(target=self._call_off, name="simorch-farewell", daemon=True)
        farewell.start()
        end = time.monotonic() + _FAREWELL_SECONDS
        while farewell.is_alive() and time.monotonic() < end and not self._scheduler.is_silent():
            farewell.join(0.05)
        self._scheduler.close()
        self._report_versions()
        return super().close()

    def _call_off(self) -> None:
        if (connection := self._scheduler.connection).is_open():
            with contextlib.suppress(Exception):  # a broken cluster has no workers left to end
                connection.client.cancel(list(self._sent))
                connection.client.run(release, self._study, on_error="ignore")
                self._scheduler.compare_versions()  # a short study may have ended before the first look
