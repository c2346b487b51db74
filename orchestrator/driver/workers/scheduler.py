"""Contact with a Dask scheduler: whether it answers, which workers it has, and a new client if need be."""

import contextlib
import json
import os
import socket
import threading
import time
from pathlib import Path
from typing import Any

from ...adapters.runner import summary
from ...errors import InputError

_CONNECT_SECONDS = 10
_ASK_SECONDS = 1.0  # between questions, since a cluster grows and shrinks
_FIRST_ANSWER_SECONDS = 2.0  # waited for, so that the first chunks are cut for the cluster's real size
TROUBLE_SECONDS = 3.0  # without an answer, or without workers: longer than a busy scheduler takes


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads") and hasattr(executor, "submit")


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install simorch with its extra: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({summary(error)}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


class Connection:
    """A client, for as long as its present stream lasts. The scheduler forgets its tasks when that ends."""

    def __init__(self, client: Any) -> None:
        self.client, self._stream = client, client.scheduler_comm

    def is_open(self) -> bool:
        stream = self.client.scheduler_comm
        return stream is self._stream and stream is not None and not stream.comm.closed()


class Scheduler:
    """Asks from threads of its own, since any call to a stopped scheduler may hang."""

    def __init__(self, client: Any) -> None:
        self.address: str = client.scheduler.address if client.scheduler else ""
        self.connection = Connection(client)
        self.threads: dict[str, int] = {}  # of each worker
        self.mismatches: list[str] = []  # Dask's tables of versions that differ, each once
        self._given, self._cluster = client, client.cluster
        self._compared: set[str] = set()
        self._asked: float | None = None  # when the oldest question without an answer was put
        self._answered, self._closed = threading.Event(), threading.Event()
        if not self.is_shut_down():
            threading.Thread(target=self._watch, name="simorch-scheduler", daemon=True).start()
            threading.Thread(target=self._watch_versions, name="simorch-versions", daemon=True).start()
            self._answered.wait(_FIRST_ANSWER_SECONDS)

    def is_silent(self) -> bool:
        asked = self._asked
        return asked is not None and time.monotonic() - asked > TROUBLE_SECONDS

    def is_shut_down(self) -> bool:
        """Whether the client came closed, or this process has closed the cluster. No wait would mend it."""
        status = getattr(self._cluster, "status", None)  # Dask's own have an enum, and Dask Gateway's text
        return not self.address or getattr(status, "name", status) in ("closing", "closed")

    def compare_versions(self) -> None:
        """Dask compares only as a client connects, when a cluster often has no workers yet."""
        from distributed.versions import error_message

        client = self.connection.client
        if (workers := set(client.nthreads())) - self._compared:
            found = client.get_versions(packages=["scipy"])
            table = error_message(found["scheduler"], found["workers"], found["client"])["warning"]
            self._compared = workers
            if table and table not in self.mismatches:
                self.mismatches.append(table)

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while True:
            self._asked = self._asked or time.monotonic()
            with contextlib.suppress(Exception):  # whatever the cause, it is silence
                if not (self.connection.is_open() or self.is_shut_down()):
                    self._reconnect()
                self.threads, self._asked = self.connection.client.nthreads(), None
                self._answered.set()
            if self._closed.wait(_ASK_SECONDS):
                return self._hang_up()

    def _watch_versions(self) -> None:
        """Apart from `_watch`, since this waits for the slowest worker."""
        while not self._closed.wait(_ASK_SECONDS):
            if self._asked is None and set(self.threads) - self._compared:
                with contextlib.suppress(Exception):
                    self.compare_versions()

    def _reconnect(self) -> None:
        """With a client of our own: the user's closes for good once its timeout has passed."""
        from distributed import Client
        from distributed.comm import get_address_host_port

        self._hang_up()
        address = self.address
        if (file := self._given.scheduler_file) and os.path.exists(file):  # a new scheduler writes there
            address = json.loads(Path(file).read_text())["address"]
        # One knock first. Dask would keep trying after the study has ended, and draws from `random` as it
        # does, which would disturb a simulator that the next study runs in this process.
        if address.startswith(("tcp://", "tls://")):
            socket.create_connection(get_address_host_port(address), _CONNECT_SECONDS).close()
        client = Client(
            address, security=self._given.security, timeout=_CONNECT_SECONDS, set_as_default=False
        )
        self.address, self.connection = address, Connection(client)

    def _hang_up(self) -> None:
        if self.connection.client is not self._given:
            with contextlib.suppress(Exception):
                self.connection.client.close()
