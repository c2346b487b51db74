"""Any Python callable as a simulator."""

import contextlib
import linecache
import random
import re
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from .. import salabim
from ..importing import PROCESS
from ..outputs import Outputs
from ..protocol import Simulator
from ..returned import read
from ..streams import Streams
from ..wired import refuse_supplied
from .classes import ModelClass, is_mesa, is_model_class
from .early_reads import Link
from .instances import read_instance
from .settings import Settings
from .signature import Signature, globals_of, uses_its_keywords
from .targets import Named, resolved

OTHER_SEED = 2**31  # added to a run's seed, it gives one that no run has
_LINES_SEEN = 4  # up to and with the one that raised, which hold its condition


def _refuses_both(error: Exception) -> bool:
    """Whether an error is about having been given both a seed and a generator."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    lines = linecache.getlines(frame.filename)[max((frame.lineno or 0) - _LINES_SEEN, 0) : frame.lineno]
    conditions = [line for line in lines if re.match(r"\s*(if|elif|assert)\b", line)]
    said = "".join([str(error), *conditions]).lower()
    return "seed" in said and bool(re.search(r"rng|generator", said))


def is_simulator(target: Any) -> bool:
    return isinstance(target, Simulator) and not isinstance(target, type)


@dataclass(frozen=True)
class Call:
    """How to call a model, as it is sent to a worker. `given` has each setting's place in the study."""

    function: Any
    setup: Any
    steps: int | None
    seed_argument: str
    seed_named: bool  # whether the study itself has that key
    given: Mapping[str, str]
    fixed: Mapping[str, Any]
    outputs: tuple[str, ...]
    links: tuple[Link, ...] = ()
    imports_salabim: bool = False


def callable_of(target: Any, steps: int | None) -> tuple[Any, Signature]:
    """A function or a class, as something to call with keywords."""
    if is_model_class(target, steps):
        model = ModelClass(target, steps)
        return model, model.signature
    return target, Signature.of(target)


def scopes_of(function: Any) -> list[Any]:
    """Where a setting that is no argument may be: on the class, in its file, or in the file named."""
    target = resolved(function)
    scopes = [target, globals_of(target)] if isinstance(target, type) else [globals_of(target)]
    if isinstance(function, Named) and (named := vars(sys.modules[function.module])) is not scopes[-1]:
        scopes.append(named)
    return scopes


class Binding:
    """Which name of a model gets what. Making one raises InputError for a wrong name."""

    def __init__(self, call: Call) -> None:
        target = resolved(call.function)
        self.function, signature = callable_of(target, call.steps)
        self.is_class = self.function is not target
        # The names that simorch fills in, each with what it gets.
        self.supplied: dict[str, str] = {name: name for name in ("rng", "streams") if name in signature.names}
        is_seed_wanted = signature.takes_any and (call.seed_named or is_mesa(target))
        if call.seed_argument in signature.parameters or call.seed_argument != "seed" or is_seed_wanted:
            self.supplied[call.seed_argument] = "seed"
        if call.setup is not None:
            self.supplied["context"] = "context"
        refuse_supplied(self.supplied, call.given)
        if "context" in self.supplied and "context" not in signature.parameters and not signature.takes_any:
            raise InputError(
                "simulator.setup: the function has no parameter 'context' for its result. Add one."
            )
        self.settings = Settings(
            signature,
            {**dict.fromkeys(self.supplied, "simulator.seed_argument"), **call.given},
            call.fixed,
            scopes_of(call.function),
            call.links,
            noun="class" if self.is_class else "function",
            any_is_plain=not self.is_class and uses_its_keywords(target),
        )
        if self.is_class and signature.takes_any:  # as in `self.rate = keywords.get("rate", 1)`
            self.settings.also_pass(getattr(getattr(target.__init__, "__code__", None), "co_consts", ()))
        self.seed_is_extra = "seed" in self.supplied and "seed" not in signature.parameters
        # A model that takes both gets both. Where it may have been written for one, `rng` is spare.
        optional = set(signature.names) - set(signature.required)
        self.rng_is_spare = (
            "rng" in optional
            and "seed" in self.supplied.values()
            and call.seed_argument not in signature.required
        )


class FunctionSimulator:
    """Calls a model with the inputs and with the randomness that it asks for."""

    def __init__(self, call: Call) -> None:
        self._binding = binding = Binding(call)
        self._function, self._settings = binding.function, binding.settings
        self._context, self._outputs = {}, call.outputs
        self._read = read_instance if binding.is_class else read
        if call.setup is not None:
            with self._settings.assigned(call.fixed):
                self._context = {"context": resolved(call.setup)()}
        self._random = [(name, role) for name, role in binding.supplied.items() if role != "context"]
        # A class that takes a seed often leaves some randomness to a library, as Mesa's do to NetworkX.
        self._seeds_globals = (
            not self._random or binding.is_class or binding.seed_is_extra or not self._settings.are_plain
        )
        # The global generators must not repeat what the model makes from its own seed.
        is_seeded = len(self._random) > (1 if binding.seed_is_extra else 0)
        self._seed_offset = OTHER_SEED if is_seeded else 0
        self._salabim = salabim.environment_class(is_expected=call.imports_salabim)
        if self._seeds_globals:
            import numpy.random

            self._numpy = numpy.random
            self._state = random.getstate(), numpy.random.get_state()

    def _seeded(self, streams: Streams) -> dict[str, object]:
        if self._seeds_globals:
            random.seed(streams.seed + self._seed_offset)
            self._numpy.seed(streams.seed + self._seed_offset)
        return {name: streams if role == "streams" else getattr(streams, role) for name, role in self._random}

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Outputs:
        if self._salabim is None:
            return self._replicate(inputs, streams)
        with PROCESS, salabim.default_seed(self._salabim, streams.seed + OTHER_SEED):
            return self._replicate(inputs, streams)

    def _replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Outputs:
        randomness = self._seeded(streams)
        try:
            return self._call(inputs, randomness)
        except Exception as error:
            if self._settings.converts_tables and isinstance(error, TypeError | AttributeError):
                with contextlib.suppress(Exception):  # whatever its annotation says, it may want the table
                    anew = self._seeded(Streams(streams.seed, streams._common))
                    return self._call(inputs, anew, as_given=True)
            if not (self._binding.rng_is_spare and _refuses_both(error)):
                raise
        del randomness["rng"]
        return self._call(inputs, randomness)

    def _call(
        self, inputs: Mapping[str, Any], randomness: Mapping[str, Any], *, as_given: bool = False
    ) -> Outputs:
        if self._settings.are_plain:
            return self._read(self._function(**inputs, **randomness, **self._context), self._outputs)
        inputs = {**inputs, **randomness, **self._context}
        with self._settings.assigned(inputs):
            # Read at once, since a result may look at the settings only when it is asked.
            returned = self._function(**self._settings.arguments(inputs, as_given=as_given))
            return self._read(returned, self._outputs)

    def close(self) -> None:
        if self._seeds_globals:  # the caller's own global streams go on where they were
            random.setstate(self._state[0])
            self._numpy.set_state(self._state[1])
