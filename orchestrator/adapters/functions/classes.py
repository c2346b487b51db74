"""A model class as a simulator: made with the settings, then `run()` once or `step()` many times."""

import contextlib
import dataclasses
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from ...errors import InputError
from .assignments import assign
from .fields import class_in
from .instances import Finished
from .scenarios import ARGUMENT, Scenarios
from .signature import Signature


def is_model_class(target: Any, steps: int | None) -> bool:
    """Not so for a class that does its work as it is made, and whose instance is the outputs."""
    if not isinstance(target, type):
        if steps is not None:
            raise InputError(
                "simulator.steps: it is for a class with step(), and this is a function. Remove it."
            )
        return False
    computes = dataclasses.is_dataclass(target) and hasattr(target, "__post_init__")
    is_outputs = computes or issubclass(target, Mapping | tuple | float)
    return steps is not None or _has(target, "run") or _has(target, "step") or not is_outputs


def _has(kind: type, method: str) -> bool:
    return callable(getattr(kind, method, None))


def is_mesa(kind: Any) -> bool:
    return any(each.__module__.split(".")[0] == "mesa" for each in getattr(kind, "__mro__", ()))


class ModelClass:
    """Called like a function. A name goes to the constructor, to the method, or to both, as they take it."""

    def __init__(self, kind: type, steps: int | None) -> None:
        self._kind, self._steps = kind, steps
        method = "run" if steps is None else "step"
        if not _has(kind, method):
            raise InputError(_lacks(kind, method))
        initializer = inspect.getattr_static(kind, "__init__")
        self._made_with = Signature({}, False)
        if inspect.isfunction(initializer):  # Mesa 2's own __new__ hides it from the class's signature
            is_pydantic = hasattr(kind, "model_fields")
            self._made_with = Signature.of(kind) if is_pydantic else Signature.of(initializer, is_method=True)
        is_plain = inspect.isfunction(inspect.getattr_static(kind, method))
        self._called_with = Signature.of(getattr(kind, method), is_method=is_plain)
        own = dict(self._made_with.parameters)
        own |= {name: p for name, p in self._called_with.parameters.items() if name not in own}
        # Some Mesa models schedule events on a simulator that they are handed, and step() alone skips those.
        kinds = {name: class_in(p.annotation) for name, p in self._made_with.parameters.items()}
        self._clocks = {
            name: each
            for name, each in kinds.items()
            if each and is_mesa(each) and _has(each, "run_for") and not _has(each, "step")
        }
        own = {name: p for name, p in own.items() if name not in self._clocks}
        self._scenarios = Scenarios.of(kind, self._made_with) if is_mesa(kind) else None
        self.has_scenario = self._scenarios is not None
        if self._scenarios:
            own |= self._scenarios.parameters | {ARGUMENT: self._scenarios.argument}
        # So that [steady_state] can choose the number of steps.
        self._steps_are_set = steps is not None and "steps" not in own
        if self._steps_are_set:
            own["steps"] = inspect.Parameter("steps", inspect.Parameter.KEYWORD_ONLY, default=steps)
        self.signature = Signature(own, self._made_with.takes_any or self._called_with.takes_any)
        self._runs_itself: bool | None = False if steps or not is_plain else None

    def __call__(self, /, **arguments: Any) -> Finished:
        steps = arguments.pop("steps", self._steps) if self._steps_are_set else self._steps
        given, arguments = arguments, self._scenarios.placed(arguments) if self._scenarios else arguments
        made_with, called_with = self._made_with.parameters, self._called_with.parameters
        takes_the_rest = self._called_with.takes_any and not self._made_with.takes_any
        later = {
            name: value
            for name, value in arguments.items()
            if name in called_with or (takes_the_rest and name not in made_with)
        }
        first = {name: value for name, value in arguments.items() if name in made_with or name not in later}
        clocks = {name: make() for name, make in self._clocks.items()}
        model, returned = self._made(first | clocks), None
        step = partial(next(iter(clocks.values())).run_for, 1) if clocks else None
        if self._steps is None and not self._runs_itself:
            returned = model.run(**later)
        for _ in range(steps or 0):
            if str(getattr(model, "running", True)) == "False":  # Mesa's sign that it is done; a 0 is a count
                break
            returned = step() if step else model.step(**later)
        return Finished(model, None if returned is model else returned, given, self._steps is None)

    def _made(self, arguments: Mapping[str, Any]) -> Any:
        """The first one shows whether the constructor calls run() itself."""
        if self._runs_itself is not None:
            return self._kind(**arguments)
        run, calls = inspect.getattr_static(self._kind, "run"), []

        def watched(*given: Any, **keywords: Any) -> Any:
            calls.append(given[0])
            return run(*given, **keywords)

        with contextlib.ExitStack() as undo:
            assign(self._kind, "run", watched, undo)
            model = self._kind(**arguments)
        self._runs_itself = any(each is model for each in calls)
        return model


def _lacks(kind: type, method: str) -> str:
    name = kind.__name__
    if method == "step":
        mend = "Remove steps, and its run() is called." if _has(kind, "run") else "Add that method."
        return f"simulator.steps: the class {name} has no step(). {mend}"
    if _has(kind, "step"):
        return (
            f"simulator.steps: the class {name} has no run(). Say how often to call its step(): steps = 100."
        )
    return (
        f"simulator.function: the class {name} has neither run() nor step(). "
        "Add one, or name a function that runs the model and returns its outputs."
    )
