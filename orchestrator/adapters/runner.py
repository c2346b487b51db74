"""Running one replicate, wherever that happens."""

import contextlib
import importlib
import operator
import re
import struct
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..record.public import Failure
from ..values import FROZEN, Setting, thawed
from . import series
from .copies import copied, is_worth_copying
from .environment import Environment
from .file_use import FileUse
from .outputs import BadRun
from .protocol import Simulator
from .returned import read
from .series import Series
from .starts import GeneratorStart, Starts
from .streams import Streams

if TYPE_CHECKING:  # a worker that runs a program never needs NumPy
    from ..stats.draws import Draws

Task = tuple[Setting, int, int]  # the factors, the seed, and the seed of the named common streams

_PACKAGE = Path(__file__).parents[1]


# The names of a run's numbers, of the streams that it drew from, and of its series.
Layout = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]


class Outcome(NamedTuple):
    """`values` are the doubles of the layout's numbers, and `series` its series, packed.

    `draws` are the packed tallies of a run whose streams were watched. `starts` are the generators that
    a Python model started by itself.
    """

    layout: Layout
    values: bytes
    failure: Failure | None
    seconds: float
    files: FileUse | None = None
    series: bytes | None = None
    draws: bytes | None = None
    starts: tuple[GeneratorStart, ...] | None = None

    @classmethod
    def failed(cls, failure: Failure, seconds: float) -> "Outcome":
        return cls(((), (), ()), b"", failure, seconds)

    def numbers(self) -> dict[str, float]:
        return dict(zip(self.layout[0], unpack(self.values), strict=True))

    def logs(self) -> dict[str, Series | None]:
        return series.unpack(self.series) if self.series else {}

    def names(self) -> tuple[str, ...]:
        return names_in(self.layout)


def names_in(layout: Layout) -> tuple[str, ...]:
    """Of its numbers and its series."""
    return tuple(dict.fromkeys(layout[0] + layout[2]))


def unpack(values: bytes) -> tuple[float, ...]:
    return struct.unpack(f"<{len(values) // 8}d", values)


@dataclass(frozen=True)
class Recipe:
    """How to build the simulator in any process, and what to ask of it."""

    build: Callable[[], Simulator]
    fixed: Mapping[str, Any]
    outputs: tuple[str, ...]
    optional: frozenset[str]  # the outputs that a run may lack
    common_streams: tuple[str, ...]
    has_generators: bool = False  # whether it is handed those, rather than a seed from which it makes its own
    keeps_spare: bool = False  # whether series that no output names are sent too, for a store
    watches: bool = False  # whether the draws are tallied, for control variates
    uncertain: "Draws | None" = None

    def streams(self, seed: int, common_seed: int) -> Streams:
        common = dict.fromkeys(self.common_streams, common_seed)
        if self.watches:
            from .watching import WatchedStreams  # not at the top, since it needs NumPy

            return WatchedStreams(seed, common)
        return Streams(seed, common)


class Runner:
    """A program has no `environment`."""

    def __init__(self, recipe: Recipe, environment: Environment | None) -> None:
        self._recipe, self._environment = recipe, environment
        with environment.loading() if environment else contextlib.nullcontext():
            self._simulator = recipe.build()
        self._around = environment or contextlib.nullcontext()
        self._mutable = {key: value for key, value in recipe.fixed.items() if is_worth_copying(value)}
        if recipe.has_generators:
            importlib.import_module("numpy.random")  # now, or it would count toward the first run's timeout
        self._starts = Starts() if environment else None
        self._last_seconds = 0.0
        # For a debugger
        self.call: Callable[..., Any] = operator.call
        self.on_error: Callable[[BaseException], None] = lambda error: None

    def run(self, task: Task) -> Outcome:
        recipe, environment = self._recipe, self._environment
        factors, seed, common_seed = task
        inputs = {**recipe.fixed, **factors}
        if self._mutable:  # a simulator that edits its arguments must not reach the next replicate
            inputs |= copied(self._mutable)
        if not FROZEN.isdisjoint(map(type, factors.values())):
            inputs |= {name: thawed(value) for name, value in factors.items()}
        streams, drawn = recipe.streams(seed, common_seed), recipe.uncertain
        if drawn:
            inputs |= drawn.inputs(common_seed or seed)
        started = time.perf_counter()
        if self._starts:
            self._starts.begin(common_seed or seed, self._last_seconds)
        try:
            with self._around:
                outputs = read(self.call(self._simulator.replicate, inputs, streams), recipe.outputs)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.on_error(error)
            failed = Outcome.failed(self._failure(error), time.perf_counter() - started)
            return failed._replace(files=environment.files_used() if environment else None)
        finally:
            starts = self._starts.end() if self._starts else None
        seconds, numbers = time.perf_counter() - started, outputs.numbers
        self._last_seconds, tallies = seconds, streams._draws() if recipe.watches else None
        if drawn:  # they are stored beside the outputs, and serve as control variates
            numbers = numbers | drawn.numbers(common_seed or seed)
            tallies = drawn.with_controls(common_seed or seed, tallies or b"")
        found = outputs.with_spare() if outputs.spare and recipe.keeps_spare else outputs.series
        return Outcome(
            (tuple(numbers), streams._names() if recipe.common_streams else (), tuple(found)),
            struct.pack(f"<{len(numbers)}d", *numbers.values()),
            outputs.failure(recipe.outputs, recipe.optional),
            seconds,
            environment.files_used() if environment else None,
            series.pack(found) if found else None,
            tallies,
            starts,
        )

    def _failure(self, error: BaseException) -> Failure:
        if isinstance(error, BadRun):
            return {"kind": error.kind, "error": str(error)}
        return {"kind": "error", "error": explained(error, self._environment), "traceback": trace(error)}

    def close(self) -> None:
        if self._starts:
            self._starts.close()
        if callable(close := getattr(self._simulator, "close", None)):
            with self._around:
                close()


def explained(error: BaseException, environment: Environment | None) -> str:
    """Its summary, with the mend where it is a file that lies elsewhere."""
    text = summary(error)
    is_missing = isinstance(error, OSError) or re.search("(?i)not found|no such file|not exist", text)
    hint = environment.hint(text) if environment and is_missing else ""
    return text.rstrip(".") + hint if hint else text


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
