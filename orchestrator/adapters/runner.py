"""Running one replicate, wherever that happens."""

import copy
import struct
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..record.public import Failure
from ..values import Setting
from .protocol import Simulator
from .returned import BadRun, named_numbers, unusable
from .streams import Streams

Task = tuple[Setting, int, int]  # the factors, the seed, and the seed of the named common streams

_PACKAGE = Path(__file__).parents[1]


class Outcome(NamedTuple):
    """`layout` is the outputs' names with the names of the streams drawn; `values` their doubles."""

    layout: tuple[tuple[str, ...], tuple[str, ...]]
    values: bytes
    failure: Failure | None
    seconds: float

    @classmethod
    def failed(cls, failure: Failure, seconds: float) -> "Outcome":
        return cls(((), ()), b"", failure, seconds)

    def numbers(self) -> dict[str, float]:
        return dict(zip(self.layout[0], unpack(self.values), strict=True))


def unpack(values: bytes) -> tuple[float, ...]:
    return struct.unpack(f"<{len(values) // 8}d", values)


@dataclass(frozen=True)
class Recipe:
    """How to build the simulator in any process, and what to ask of it."""

    build: Callable[[], Simulator]
    fixed: Mapping[str, Any]
    outputs: tuple[str, ...]
    common_streams: tuple[str, ...]

    def streams(self, seed: int, common_seed: int) -> Streams:
        return Streams(seed, dict.fromkeys(self.common_streams, common_seed))


class Runner:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._simulator = recipe.build()
        self._mutable = {key: v for key, v in recipe.fixed.items() if type(v) in (list, dict, set)}

    def run(self, task: Task) -> Outcome:
        recipe = self._recipe
        factors, seed, common_seed = task
        inputs = {**recipe.fixed, **factors}
        if self._mutable:  # a simulator that edits its arguments must not reach the next replicate
            inputs |= copy.deepcopy(self._mutable)
        streams = recipe.streams(seed, common_seed)
        started = time.perf_counter()
        try:
            numbers = named_numbers(self._simulator.replicate(inputs, streams), recipe.outputs)
        except KeyboardInterrupt:
            raise
        except BadRun as error:
            return Outcome.failed({"kind": "error", "error": str(error)}, time.perf_counter() - started)
        except BaseException as error:
            failure: Failure = {"kind": "error", "error": summary(error), "traceback": trace(error)}
            return Outcome.failed(failure, time.perf_counter() - started)
        seconds = time.perf_counter() - started
        return Outcome(
            (tuple(numbers), tuple(sorted(streams._named)) if recipe.common_streams else ()),
            struct.pack(f"<{len(numbers)}d", *numbers.values()),
            unusable(numbers, recipe.outputs),
            seconds,
        )

    def close(self) -> None:
        if callable(close := getattr(self._simulator, "close", None)):
            close()


def summary(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    return text[:500].encode(errors="backslashreplace").decode()


def trace(error: BaseException) -> str:
    """The traceback from the user's code down."""
    frames = error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    return text[-8000:].encode(errors="backslashreplace").decode()
