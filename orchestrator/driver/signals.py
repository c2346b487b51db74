"""Ctrl-C, SIGTERM and SIGHUP as a request to stop at the next safe place."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Interrupts:
    """`requested` names the signal. Inside `with interrupts:` a signal raises KeyboardInterrupt at once."""

    def __init__(self) -> None:
        self.requested = ""
        self._at_once = False

    def __enter__(self) -> None:
        self._at_once = True

    def __exit__(self, *exception: object) -> None:
        self._at_once = False

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        previous = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                # nohup has asked for SIGHUP to be ignored.
                if number and signal.getsignal(number) is not None and not _shut_out(name, number):
                    previous[number] = signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _handle(self, number: int, frame: Any) -> None:
        self.requested = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if self._at_once:
            self._at_once = False
            raise KeyboardInterrupt


def _shut_out(name: str, number: int) -> bool:
    return name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
