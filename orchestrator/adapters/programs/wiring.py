"""From a study's `command` to something that runs, with every check that needs no run."""

import difflib
import os
import re
import sys
import sysconfig
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from ...errors import InputError, suggest
from ...limits import MAX_TABLE_BYTES
from ...study.model import SimulatorSection
from ...text import marked_encoding, read_bytes
from ...values import Setting
from .. import fingerprint, folders
from ..sources import Sources
from ..wired import Needs, Wired, refuse_supplied
from . import batch, locating, placeholders, rounding
from .command import CommandSimulator, Program
from .persistent import PersistentSimulator
from .reading import OutputReading

PROGRAM_ON_PATH = "the program "  # how the label starts of one that is both beside the study and on the PATH


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    templates = [_template(name, folder / path) for name, path in section.templates.items()]
    return [name for text in (*(section.command or ()), *templates) for name in placeholders.names_in(text)]


def wire(needs: Needs, example: Setting) -> Wired:
    section, folder = needs.section, needs.folder
    command = list(section.command or ())
    templates = {name: _template(name, folder / path) for name, path in section.templates.items()}
    reading = OutputReading.of(needs)
    values = section.fixed if section.persistent else {**section.fixed, **example, "seed": 1}
    _check_placeholders(needs, example, values, templates)
    local = set(map(os.path.normpath, (*templates, *reading.written)))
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
    copied = _files(section, folder)
    program = Program(tuple(command), frozenset(verbatim), str(folder), templates, reading, copied)
    try:
        program.command(program.values(values))
    except batch.Unsafe as error:
        raise InputError(f"simulator.command: {error}.") from None
    watched = needs.watched_files()
    named = {"the command": section.command, **reading.named_parts()}

    def identity() -> dict[str, str]:
        prints = {label: fingerprint.of_file(path) for label, path in files.items()}
        for path in files.values():
            if path.suffix == ".py" and path.is_file():  # a script counts with the modules that it imports
                (imported := Sources()).capture("__main__", path, path.parent)
                del imported.modules["__main__"]
                prints |= fingerprint.of_sources(imported)
        prints |= {f"the template of {name}": fingerprint.digest(text) for name, text in templates.items()}
        return needs.identity(named, prints | watched())

    recipe, hint = needs.recipe(partial(CommandSimulator, program)), ""
    if section.persistent:
        recipe = needs.recipe(partial(PersistentSimulator, program, section.fixed))
        hint = ". A persistent program must end each answer with a newline, and flush it"
    formats = rounding.formats_in([*(section.command or ()), *templates.values()])
    return Wired(recipe, identity, None, identity, timeout_hint=hint, formats=formats)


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
        mend = "each argument as its own string" if " " in name else "its path, relative to the study file"
        raise InputError(f"simulator.command: the program '{name}' was not found. Give {mend}.")
    return str(found)


def _template(name: str, path: Path) -> str:
    if folders.leads_outside(name):
        raise InputError(f"simulator.templates: '{name}' is outside the run's folder. Use a plain file name.")
    data = read_bytes(path, MAX_TABLE_BYTES)
    encoding = marked_encoding(data)  # bytes of a legacy code page pass through unchanged
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n")


def _check_placeholders(
    needs: Needs, example: Setting, values: Mapping[str, object], templates: dict[str, str]
) -> None:
    section, given, values = needs.section, needs.given, {"study_dir": "", "python": "", **values}
    texts = [("simulator.command", argument) for argument in section.command or ()]
    texts += [(f"simulator.templates.{name}", text) for name, text in templates.items()]
    used = {name for _, text in texts for name in placeholders.names_in(text)}
    refuse_supplied(("study_dir", "seed"), given)
    for place, text in texts:
        for name in placeholders.names_in(text):
            if name in values or not name.isidentifier():
                continue
            if section.persistent and name in (*example, "seed"):
                raise InputError(
                    f"{place}: a persistent program gets {name} in each JSON line. Remove {{{name}}}."
                )
            unused = [other for other in (*given, "seed") if other not in used]
            is_whole_argument = re.fullmatch(rf"(\S*=)?\{{{name}\}}", text)
            if is_whole_argument or difflib.get_close_matches(name, unused, cutoff=0.75):
                near = suggest(name, values)
                raise InputError(f"{place}: {{{name}}} is no factor or fixed argument. {near}")
        try:
            placeholders.fill(text, values)
        except (ValueError, TypeError) as error:
            raise InputError(f"{place}: a placeholder's format does not suit its value: {error}.") from None
    for name, place in given.items():
        if name not in used and not section.persistent:
            raise InputError(
                f"{place}: the program never gets '{name}'. Put {{{name}}} in the command or a template."
            )
