"""Any Python callable as a simulator."""

import inspect
import random
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, suggest
from ..protocol import Simulator
from ..streams import Streams
from .targets import Named


@dataclass(frozen=True)
class Signature:
    """What a callable takes by keyword."""

    names: tuple[str, ...]
    required: tuple[str, ...]
    takes_any: bool

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Signature":
        if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
            raise InputError(
                "simulator.function: this is a generator or coroutine, such as a SimPy process. "
                "Name a function that runs the whole model and returns its outputs."
            )
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls((), (), True)
        for p in parameters:
            if p.kind is p.POSITIONAL_ONLY and p.default is p.empty:
                raise InputError(
                    f"simulator.function: '{p.name}' cannot be passed by keyword. Wrap the function."
                )
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        return cls(
            tuple(p.name for p in named),
            tuple(p.name for p in named if p.default is p.empty),
            any(p.kind is p.VAR_KEYWORD for p in parameters),
        )

    def supplied(self, seed_argument: str, has_setup: bool) -> dict[str, str]:
        """The parameters that simorch fills in, each with what it gets."""
        roles: dict[str, str] = {name: name for name in ("rng", "streams") if name in self.names}
        if seed_argument in self.names or seed_argument != "seed":
            roles[seed_argument] = "seed"
        return roles | ({"context": "context"} if has_setup else {})

    def check(self, given: Mapping[str, str], supplied: Collection[str]) -> None:
        """`given` maps each factor and fixed argument to its place in the study."""
        free = [name for name in self.names if name not in supplied]
        for name in supplied:
            if name in given:
                raise InputError(f"{given[name]}: simorch itself supplies '{name}'. Remove or rename it.")
            if name not in self.names and not self.takes_any:
                if name == "context":
                    raise InputError(
                        "simulator.setup: the function has no parameter 'context' for its result. Add one."
                    )
                raise InputError(
                    f"simulator.seed_argument: the function does not take '{name}'. {suggest(name, free)}"
                )
        for name, place in given.items():
            if name not in self.names and not self.takes_any:
                raise InputError(f"{place}: the function does not take '{name}'. {suggest(name, free)}")
        for name in self.required:
            if name not in given and name not in supplied:
                raise InputError(
                    f"simulator.function: the function needs '{name}'. Make it a factor, give it in "
                    "simulator.fixed or, if it is the seed, name it in simulator.seed_argument."
                )


def resolved(target: Any) -> Any:
    return target.get() if isinstance(target, Named) else target


def is_simulator(target: Any) -> bool:
    return isinstance(target, Simulator) and not isinstance(target, type)


class FunctionSimulator:
    """Calls a function with the inputs and with the randomness that it asks for."""

    def __init__(self, function: Any, supplied: Mapping[str, str], setup: Any = None) -> None:
        self._function = resolved(function)
        self._context = {"context": resolved(setup)()} if setup is not None else {}
        self._random = [(name, role) for name, role in supplied.items() if role != "context"]
        if not self._random:
            import numpy.random

            self._numpy = numpy.random
            self._state = random.getstate(), numpy.random.get_state()

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Any:
        if not self._random:
            random.seed(streams.seed)
            self._numpy.seed(streams.seed)
        randomness = {
            name: streams if role == "streams" else getattr(streams, role) for name, role in self._random
        }
        return self._function(**inputs, **randomness, **self._context)

    def close(self) -> None:
        if not self._random:  # the caller's own global streams go on where they were
            random.setstate(self._state[0])
            self._numpy.set_state(self._state[1])
