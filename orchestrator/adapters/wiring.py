"""From a study's [simulator] table to something that runs, with every check that needs no run."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..study.goals import Returns
from ..study.model import SimulatorSection
from ..study.uncertain import Inputs
from ..values import Setting
from . import external
from .functions import wiring as functions
from .programs import wiring as programs
from .scripts import wiring as scripts
from .wired import Needs, Wired


def wire(
    section: SimulatorSection,
    folder: Path,
    example: Setting,
    outputs: Iterable[str],
    seeds: str | list[str],
    optional: Iterable[str] = (),
    length: str | None = None,
    uncertain: Inputs | None = None,
) -> Wired:
    """`example` is a setting of all the factors. A run may lack the `optional` outputs.

    `length` names the setting by which the study chooses each run's length.
    """
    given = {name: f"factors.{name}" for name in example}
    if uncertain:
        given |= {name: f"uncertain.{name}" for name in uncertain.names}
        example = example | uncertain.draws.numbers(0)
        if section.command and uncertain.resampled:
            raise InputError(
                f"uncertain.{next(iter(uncertain.resampled))}: a program takes no array. Give a statistic."
            )
    for name in section.fixed:
        if name in given:
            role = "a factor" if given[name].startswith("factors") else "uncertain"
            raise InputError(f"simulator.fixed.{name}: '{name}' is {role} too. Remove one of them.")
        given[name] = f"simulator.fixed.{name}"
    if length is not None:
        given[length] = "steady_state.length"
    common = tuple(seeds) if isinstance(seeds, list) else ()
    needs = Needs(section, folder, given, tuple(outputs), frozenset(optional), common, length)
    if section.external:
        wired = external.wire(needs)
    elif section.command:
        if length is not None and length not in section.fixed:
            raise InputError(
                f"steady_state.length: a program has no defaults. Give '{length}' in simulator.fixed."
            )
        wired = programs.wire(needs, example)
    elif section.script is not None:
        wired = scripts.wire(needs)
    else:
        wired = functions.wire(needs)
    if common and not wired.takes_streams:
        wired.close()
        raise InputError(
            "sampling.seeds: a list of stream names needs a function with a `streams` parameter. "
            'Add that parameter, or use "common" or "independent".'
        )
    return wired.drawing(uncertain) if uncertain else wired


def returns(section: SimulatorSection, folder: Path) -> Returns:
    """The names that the simulator is known to return."""
    if section.function is None:
        return Returns(frozenset(section.read))
    return functions.returns(section, folder)


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    """The names that the simulator is known to take."""
    if section.external:
        return []
    if section.script is not None:
        return scripts.parameters(section, folder)
    return (programs if section.command else functions).parameters(section, folder)
