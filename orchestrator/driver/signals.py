"""Ctrl-C, SIGTERM and SIGHUP as a request to stop at the next safe place."""

import contextlib
import os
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
                before = signal.getsignal(number) if number else None
                is_nohup = name == "SIGHUP" and before == signal.SIG_IGN
                if number and before is not None and not is_nohup:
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


_forking = threading.local()


def _hold() -> None:
    """A child that the simulator forks must die of a signal, or its pool could not end it.

    The signals are held during the fork, since one that came before the handlers are reset would be lost.
    """
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    _forking.ours = {n for n, h in handlers.items() if isinstance(getattr(h, "__self__", None), Interrupts)}
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _forking.ours)


def _let_through() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _stand_down() -> None:
    for number in _forking.ours:
        signal.signal(number, signal.SIG_DFL)
    _let_through()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_let_through, after_in_child=_stand_down)
