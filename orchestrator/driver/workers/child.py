"""The program of a worker process. It imports the adapter and nothing else, so it starts fast."""

import contextlib
import faulthandler
import os
import pickle
import struct
import sys
from typing import IO, Any

from ...adapters.environment import Environment
from ...adapters.runner import Outcome, Runner, explained, trace
from . import capture, processes

HEADER = struct.Struct("<Q")


def send(pipe: IO[bytes], message: Any) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(HEADER.pack(len(data)) + data)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    header = pipe.read(HEADER.size)
    size = HEADER.unpack(header)[0] if len(header) == HEADER.size else -1
    if size < 0 or len(data := pipe.read(size)) < size:
        raise EOFError
    return pickle.loads(data)


def main() -> None:
    processes.join_windows_job()
    # The pipes move to private descriptors, so nothing that a simulator prints or reads can touch them.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    faulthandler.enable()
    place, recipe, private = receive(inbox)
    environment = None
    try:
        environment = place and Environment(place, private)
        with environment.loading() if environment else contextlib.nullcontext():
            recipe = pickle.loads(recipe)
        runner = Runner(recipe, environment)
        if environment:
            environment.settle()
    except BaseException as error:
        send(outbox, (explained(error, environment), trace(error)))
        return
    send(outbox, None)
    worker = os.getpid()
    try:
        while True:
            for task in receive(inbox):
                capture.clear(2)
                try:
                    outcome = runner.run(task)
                except KeyboardInterrupt:
                    outcome = Outcome.failed({"kind": "error", "error": "KeyboardInterrupt"}, 0.0)
                if os.getpid() != worker:  # the simulator forked, and both copies returned
                    os._exit(0)
                if outcome.failure:
                    outcome.failure["output"] = capture.tail(2)
                send(outbox, tuple(outcome))
    except (EOFError, BrokenPipeError):
        runner.close()
