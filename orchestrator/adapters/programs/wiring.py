"""From a study's `command` to something that runs, with every check that needs no run."""

import difflib
import os
import re
import sys
import sysconfig
from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from ...errors import InputError, suggest
from ...limits import MAX_TABLE_BYTES
from ...study.model import SimulatorSection
from ...text import marked_encoding, read_bytes
from ...values import Setting
from .. import fingerprint, folders
from ..runner import Recipe
from ..sources import Sources
from ..wired import Wired, identity_of, watched_files
from . import batch, locating, placeholders, rounding
from .command import CommandSimulator, Program
from .persistent import PersistentSimulator
from .reading import OutputReading, readers_of

PROGRAM_ON_PATH = "the program "  # how the label starts of one that is both beside the study and on the PATH


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    templates = [_template(name, folder / path) for name, path in section.templates.items()]
    return [name for text in (*(section.command or ()), *templates) for name in placeholders.names_in(text)]


def wire(
    section: SimulatorSection,
    folder: Path,
    given: dict[str, str],
    example: Setting,
    outputs: tuple[str, ...],
    optional: frozenset[str],
    recipe: Callable[..., Recipe],
) -> Wired:
    command = list(section.command or ())
    templates = {name: _template(name, folder / path) for name, path in section.templates.items()}
    reading = OutputReading(readers_of(section), outputs, optional)
    _check_placeholders(section, given, example, templates)
    in_the_runs_folder = (*templates, *(reader.file for reader in reading.readers.values() if reader.file))
    local = set(map(os.path.normpath, in_the_runs_folder))
    files: dict[str, Path] = {}
    verbatim = set()
    for i, argument in enumerate(command):
        option, value = re.fullmatch(r"(-[^=]*=)?(.*)", argument, re.DOTALL).groups("")  # type: ignore[union-attr]
        name = placeholders.fill(value, {"study_dir": folder})
        path = folder / name if i else locating.beside(name, folder)
        if path and os.path.isfile(path) and os.path.normpath(value) not in local:
            is_on_path = not i and locating.on_path(name) is not None and sys.platform != "win32"
            label = f"{PROGRAM_ON_PATH if is_on_path else 'the file '}{path.name}"
            if files.get(label, path) != path:  # a namesake in another folder
                files[f"{label} (before argument {i})"] = files[label]
            files[label] = path
            command[i] = f"{option}{path}"
            verbatim.add(i)
    if 0 in verbatim and not locating.is_program(command[0]):
        mend = "Name" if sys.platform == "win32" else "Run `chmod +x` on it, or name"
        raise InputError(f"simulator.command: {command[0]} is not executable. {mend} its interpreter first.")
    if 0 not in verbatim and not placeholders.names_in(command[0]):
        command[0] = _find_program(command[0])
    program = Program(
        tuple(command),
        frozenset(verbatim),
        str(folder),
        templates,
        reading,
        _files(section, folder),
    )
    try:
        program.command(
            program.values(section.fixed | ({} if section.persistent else {**example, "seed": 1}))
        )
    except batch.Unsafe as error:
        raise InputError(f"simulator.command: {error}.") from None
    watched = watched_files(section, folder)
    named = {"the command": section.command, **reading.named_parts()}

    def identity() -> dict[str, str]:
        prints = {label: fingerprint.of_file(path) for label, path in files.items()}
        for path in files.values():
            if path.suffix == ".py" and path.is_file():  # a script counts with the modules that it imports
                (imported := Sources()).capture("__main__", path, path.parent)
                del imported.modules["__main__"]
                prints |= fingerprint.of_sources(imported)
        prints |= {f"the template of {name}": fingerprint.digest(text) for name, text in templates.items()}
        return identity_of(section, named, prints | watched())

    hint = ". A persistent program must end each answer with a newline, and flush it" * section.persistent
    if section.persistent:
        build: Any = partial(PersistentSimulator, program, section.fixed)
    else:
        build = partial(CommandSimulator, program)
    formats = rounding.formats_in([*(section.command or ()), *templates.values()])
    return Wired(
        recipe(build), identity, None, identity, randomness="{seed}", timeout_hint=hint, formats=formats
    )


def _files(section: SimulatorSection, folder: Path) -> dict[str, str]:
    """Each keeps its path from the study. One from outside the study's folder keeps only its name."""
    files: dict[str, str] = {}
    for name in section.files:
        path = folders.existing(name, folder, "simulator.files")
        folders.check_size(path, "simulator.files")
        inside = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        if files.setdefault(inside, str(path)) != str(path):
            raise InputError(f"simulator.files: two entries would both be called {inside}. Rename one.")
    return files


def _find_program(name: str) -> str:
    if locating.on_path(name):
        return name  # each machine looks for it itself
    # Programs that pip installed beside simorch are found even when the environment is not activated.
    found = locating.on_path(name, [sysconfig.get_path("scripts")])
    if found is None:
        mend = (
            "Give each argument as its own string."
            if " " in name
            else "Give its path, relative to the study file."
        )
        raise InputError(f"simulator.command: the program '{name}' was not found. {mend}")
    return str(found)


def _template(name: str, path: Path) -> str:
    if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
        raise InputError(f"simulator.templates: '{name}' is outside the run's folder. Use a plain file name.")
    data = read_bytes(path, MAX_TABLE_BYTES)
    encoding = marked_encoding(data)  # bytes of a legacy code page pass through unchanged
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n")


def _check_placeholders(
    section: SimulatorSection, given: dict[str, str], example: Setting, templates: dict[str, str]
) -> None:
    constant = {"study_dir": "", "python": "", **section.fixed}
    values = constant if section.persistent else {**constant, **example, "seed": 1}
    texts = [("simulator.command", argument) for argument in section.command or ()]
    texts += [(f"simulator.templates.{name}", text) for name, text in templates.items()]
    used = {name for _, text in texts for name in placeholders.names_in(text)}
    for name in ("study_dir", "seed"):
        if name in given:
            raise InputError(f"{given[name]}: simorch itself supplies '{name}'. Remove or rename it.")
    for place, text in texts:
        for name in placeholders.names_in(text):
            if name in values or not name.isidentifier():
                continue
            if section.persistent and name in (*example, "seed"):
                raise InputError(
                    f"{place}: a persistent program gets {name} in each JSON line. Remove {{{name}}}."
                )
            unused = [other for other in (*given, "seed") if other not in used]
            if re.fullmatch(rf"(\S*=)?\{{{name}\}}", text) or difflib.get_close_matches(
                name, unused, cutoff=0.75
            ):
                raise InputError(
                    f"{place}: {{{name}}} is no factor or fixed argument. {suggest(name, values)}"
                )
        try:
            placeholders.fill(text, values)
        except (ValueError, TypeError) as error:
            raise InputError(f"{place}: a placeholder's format does not suit its value: {error}.") from None
    for name, place in given.items():
        if name not in used and not section.persistent:
            raise InputError(
                f"{place}: the program never gets '{name}'. Put {{{name}}} in the command or a template."
            )
