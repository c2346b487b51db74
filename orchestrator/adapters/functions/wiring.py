"""From a study's `function` to something that runs, with every check that needs no run."""

import os
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...study.model import SimulatorSection
from .. import fingerprint
from ..runner import Recipe
from ..sources import Sources, home_module, is_users
from ..wired import Wired, identity_of
from . import targets
from .function import FunctionSimulator, Signature, is_simulator, resolved


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    function = section.function
    if isinstance(function, str):
        function = targets.find(function, folder, Sources(), "simulator.function").get()
    return list(Signature.of(function).names) if callable(function) else []


def wire(
    section: SimulatorSection, folder: Path, given: dict[str, str], recipe: Callable[..., Recipe]
) -> Wired:
    sources, found, identity = Sources(), {}, {}
    for key in ("function", "setup"):
        target = getattr(section, key)
        if isinstance(target, str):
            identity[f"the {key}"] = re.split(r"[/\\]", target)[-1]  # a moved folder is not a change
            target = targets.find(target, folder, sources, f"simulator.{key}")
        elif target is not None:
            identity[f"the {key}"] = target
        if target is not None and not (callable(resolved(target)) or is_simulator(resolved(target))):
            raise InputError(f'simulator.{key}: this cannot be called. Name a function: "model.py:simulate".')
        found[key] = target
    files = fingerprint.of_sources(sources)
    function, setup = found["function"], found["setup"]
    if isinstance(function, targets.Named) and not sources.modules:
        files = _installed_source(function.module)
    callables = tuple(t for t in found.values() if t is not None and not isinstance(t, targets.Named))
    for module in map(home_module, callables):
        if module is not None and is_users(file := getattr(module, "__file__", None)) and file:
            sources.capture_module(module.__name__, file)
    sources.modules.pop("__main__", None)
    if is_simulator(resolved(function)):
        if setup is not None:
            raise InputError(
                "simulator.setup: an object with `replicate` does its own set-up. Remove the key."
            )
        build, randomness = partial(resolved, function), "streams"
    else:
        signature = Signature.of(resolved(function))
        supplied = signature.supplied(section.seed_argument, setup is not None)
        signature.check(given, supplied)
        if setup is not None and Signature.of(resolved(setup)).required:
            raise InputError("simulator.setup: it is called without arguments. Give its parameters defaults.")
        build = partial(FunctionSimulator, function, supplied, setup)
        randomness = ", ".join(name for name in supplied if name != "context")
        if section.seed_argument != "seed":
            identity["the seed argument"] = section.seed_argument
    return Wired(
        recipe(build), sources, partial(identity_of, section, identity, files), False, callables, randomness
    )


def _installed_source(name: str) -> dict[str, str]:
    """An installed simulator counts by its module's text. The bundled ones keep their results for good."""
    file = getattr(sys.modules[name], "__file__", None)
    if name in ("simulators.mm1", "simulators.inventory") or not file or not os.path.isfile(file):
        return {}
    return {f"the source file of {name}": fingerprint.of_text(Path(file).read_bytes())}
