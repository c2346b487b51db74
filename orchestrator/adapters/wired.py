"""What wiring a function, a script or a program takes, and what it gives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..record.public import WarningEntry
from ..study.model import SimulatorSection
from ..study.uncertain import Inputs
from . import fingerprint, folders
from .environment import Environment
from .runner import Recipe

FIXED = "the fixed argument "  # how its label starts in a simulator's identity
Parts = Callable[[], dict[str, str]]  # each thing that results depend on, with its digest as it is now


@dataclass(frozen=True)
class Wired:
    """A simulator ready to run, until it is closed. A program has no `environment`."""

    recipe: Recipe
    identity: Parts
    environment: Environment | None
    on_disk: Parts  # those of its parts that runs read from the disk, so that an edit reaches a running study
    callables: tuple[Any, ...] = ()  # those given as objects, which must be pickled to reach a worker
    takes_streams: bool = False  # whether the simulator is handed named streams
    warnings: Sequence[WarningEntry] = ()
    timeout_hint: str = ""
    takes_its_process: bool = False
    default_of: Callable[[str], Any] = lambda name: None  # a setting's value where the study gives none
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

    def drawing(self, inputs: Inputs) -> "Wired":
        return replace(
            self,
            recipe=replace(self.recipe, uncertain=inputs.draws),
            identity=lambda: self.identity() | inputs.identity,
        )

    def close(self) -> None:
        if self.environment is not None:
            self.environment.close()


@dataclass(frozen=True)
class Needs:
    """What a study needs of its simulator. Paths start from `folder`."""

    section: SimulatorSection
    folder: Path
    given: dict[str, str]  # each name that the study sets, with its place there
    outputs: tuple[str, ...]
    optional: frozenset[str]  # the outputs that a run may lack
    common_streams: tuple[str, ...]
    length: str | None  # the setting by which the study chooses each run's length

    def recipe(self, build: Callable[[], Any], *, has_generators: bool = False) -> Recipe:
        fixed = self.section.fixed
        return Recipe(build, fixed, self.outputs, self.optional, self.common_streams, has_generators)

    def identity(self, named: Mapping[str, object], files: Mapping[str, str]) -> dict[str, str]:
        prints = fingerprint.Fingerprint()
        for label, value in named.items():
            prints.add(label, value)
        for name, value in self.section.fixed.items():
            prints.add(FIXED + name, value)
        return prints.parts | dict(files)

    def watched_files(self) -> Parts:
        paths = {name: folders.existing(name, self.folder, "simulator.files") for name in self.section.files}
        return lambda: {f"{name} in simulator.files": fingerprint.of_file(at) for name, at in paths.items()}


def refuse_supplied(supplied: Iterable[str], given: Mapping[str, str]) -> None:
    for name in supplied:
        if name in given:
            raise InputError(f"{given[name]}: simorch itself supplies '{name}'. Remove or rename it.")
