"""What wiring a function or a program gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..record.public import WarningEntry
from ..study.model import SimulatorSection
from . import fingerprint, folders
from .environment import Environment
from .runner import Recipe

Parts = Callable[[], dict[str, str]]  # each thing that results depend on, with its digest as it is now


@dataclass(frozen=True)
class Wired:
    """A simulator ready to run, until it is closed. A program has no `environment`."""

    recipe: Recipe
    identity: Parts
    environment: Environment | None
    on_disk: Parts  # those of its parts that runs read from the disk, so that an edit reaches a running study
    callables: tuple[Any, ...] = ()  # those given as objects, which must be pickled to reach a worker
    randomness: str = "streams"  # how the simulator is handed its random numbers
    warnings: Sequence[WarningEntry] = ()
    timeout_hint: str = ""
    takes_its_process: bool = False
    default_length: object = None  # of the setting that [steady_state] names
    formats: Sequence[tuple[str, str]] = ()  # a program's placeholders that may round: each name and format

    @property
    def needs_a_worker(self) -> bool:
        return self.takes_its_process or self.environment is None or self.environment.place.isolate

    def keeping_spare(self) -> "Wired":
        return replace(self, recipe=replace(self.recipe, keeps_spare=True))

    @property
    def can_be_watched(self) -> bool:
        return self.recipe.has_generators

    def watching(self) -> "Wired":
        return replace(self, recipe=replace(self.recipe, watches=True))

    def close(self) -> None:
        if self.environment is not None:
            self.environment.close()


def identity_of(
    section: SimulatorSection, named: Mapping[str, object], files: Mapping[str, str]
) -> dict[str, str]:
    prints = fingerprint.Fingerprint()
    for label, value in named.items():
        prints.add(label, value)
    for name, value in section.fixed.items():
        prints.add(f"the fixed argument {name}", value)
    return prints.parts | dict(files)


def watched_files(section: SimulatorSection, folder: Path) -> Parts:
    paths = {name: folders.existing(name, folder, "simulator.files") for name in section.files}
    return lambda: {f"{name} in simulator.files": fingerprint.of_file(path) for name, path in paths.items()}
