"""What wiring a function or a program gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..study.model import SimulatorSection
from . import fingerprint
from .runner import Recipe
from .sources import Sources


@dataclass(frozen=True)
class Wired:
    """A simulator ready to run. `identity` tells, part by part, what its results depend on."""

    recipe: Recipe
    sources: Sources
    identity: Callable[[], dict[str, str]]
    is_program: bool = False
    callables: tuple[Any, ...] = ()  # those given as objects, which must be pickled to reach a worker
    randomness: str = "streams"  # how the simulator is handed its random numbers


def identity_of(
    section: SimulatorSection, named: Mapping[str, Any], files: Mapping[str, str]
) -> dict[str, str]:
    prints = fingerprint.Fingerprint()
    for label, value in named.items():
        prints.add(label, value)
    for name, value in section.fixed.items():
        prints.add(f"the fixed argument {name}", value)
    return prints.parts | dict(files)
