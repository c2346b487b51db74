"""From a study's [simulator] table to something that runs, with every check that needs no run."""

import difflib
import os
import re
import shutil
import sys
import sysconfig
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

from ..errors import InputError, suggest
from ..study.limits import MAX_TABLE_BYTES
from ..study.model import SimulatorSection
from ..study.text import marked_encoding, read_bytes
from ..study.values import Setting
from . import fingerprint, placeholders, targets
from .command import CommandSimulator, PersistentSimulator, Program
from .function import FunctionSimulator, Signature, is_simulator, resolved
from .readers import Reader, xml_elements
from .runner import Recipe
from .sources import Sources, is_users


@dataclass(frozen=True)
class Wired:
    """A simulator ready to run. `identity` tells, part by part, what its results depend on."""

    recipe: Recipe
    sources: Sources
    identity: Callable[[], dict[str, str]]
    is_program: bool = False
    callables: tuple[Any, ...] = ()  # those given as objects, which must be pickled to reach a worker
    randomness: str = "streams"  # how the simulator is handed its random numbers


def wire(
    section: SimulatorSection, folder: Path, example: Setting, outputs: Iterable[str], seeds: str | list[str]
) -> Wired:
    """`example` is a setting of all the factors."""
    given = {name: f"factors.{name}" for name in example}
    for name in section.fixed:
        if name in given:
            raise InputError(f"simulator.fixed.{name}: '{name}' is a factor too. Remove one of them.")
        given[name] = f"simulator.fixed.{name}"
    common = tuple(seeds) if isinstance(seeds, list) else ()
    recipe = partial(Recipe, fixed=section.fixed, outputs=tuple(outputs), common_streams=common)
    if section.command:
        wired = _program(section, folder, given, example, tuple(outputs), recipe)
    else:
        wired = _function(section, folder, given, recipe)
    if common and "streams" not in wired.randomness:
        raise InputError(
            "sampling.seeds: a list of stream names needs a function with a `streams` parameter. "
            'Add that parameter, or use "common" or "independent".'
        )
    return wired


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    """The names that the simulator is known to take."""
    if section.command:
        texts = [
            *section.command,
            *(_template(name, folder / path) for name, path in section.templates.items()),
        ]
        return [name for text in texts for name in placeholders.names_in(text)]
    function = section.function
    if isinstance(function, str):
        function = targets.find(function, folder, Sources(), "simulator.function").get()
    return list(Signature.of(function).names) if callable(function) else []


def _identity(
    section: SimulatorSection, named: Mapping[str, Any], files: Mapping[str, str]
) -> dict[str, str]:
    prints = fingerprint.Fingerprint()
    for label, value in named.items():
        prints.add(label, value)
    for name, value in section.fixed.items():
        prints.add(f"the fixed argument {name}", value)
    return prints.parts | dict(files)


def _function(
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
        recipe(build), sources, partial(_identity, section, identity, files), False, callables, randomness
    )


def home_module(target: Any) -> Any:
    while isinstance(target, partial):
        target = target.func
    return sys.modules.get(getattr(target, "__module__", None) or "")


def _installed_source(name: str) -> dict[str, str]:
    """An installed simulator counts by its module's text. The bundled ones keep their results for good."""
    file = getattr(sys.modules[name], "__file__", None)
    if name in ("simulators.mm1", "simulators.inventory") or not file or not os.path.isfile(file):
        return {}
    return {f"the source file of {name}": fingerprint.of_text(Path(file).read_bytes())}


def _program(
    section: SimulatorSection,
    folder: Path,
    given: dict[str, str],
    example: Setting,
    outputs: tuple[str, ...],
    recipe: Callable[..., Recipe],
) -> Wired:
    command = list(section.command or ())
    templates = {name: _template(name, folder / path) for name, path in section.templates.items()}
    readers = {name: _reader(name, reading.model_dump()) for name, reading in section.read.items()}
    _check_placeholders(section, given, example, templates)
    local = {*templates, *(reader.file for reader in readers.values())}  # these live in the run's folder
    files: dict[str, Path] = {}
    verbatim = set()
    for i, argument in enumerate(command):
        option, value = re.fullmatch(r"(-[^=]*=)?(.*)", argument, re.DOTALL).groups("")  # type: ignore[union-attr]
        path = folder / placeholders.fill(value, {"study_dir": folder})
        if os.path.isfile(path) and os.path.normpath(value) not in local and (i or not _on_path(value)):
            files[f"the file {path.name}"] = path
            command[i] = f"{option}{path}"
            verbatim.add(i)
    if 0 in verbatim and not os.access(command[0], os.X_OK):
        raise InputError(
            f"simulator.command: {command[0]} is not executable. Run `chmod +x` on it, "
            "or name its interpreter first."
        )
    if 0 not in verbatim and not placeholders.names_in(command[0]):
        command[0] = _find_program(command[0], folder)
    program = Program(tuple(command), frozenset(verbatim), str(folder), templates, readers, outputs)
    named = {"the command": section.command, **{f"the reading of {k}": repr(v) for k, v in readers.items()}}

    def identity() -> dict[str, str]:
        prints = {label: _file_digest(path) for label, path in files.items()}
        for path in files.values():
            if path.suffix == ".py" and path.is_file():  # a script counts with the modules that it imports
                (imported := Sources()).capture("__main__", path, path.parent)
                del imported.modules["__main__"]
                prints |= fingerprint.of_sources(imported)
        prints |= {f"the template of {name}": fingerprint.digest(text) for name, text in templates.items()}
        return _identity(section, named, prints)

    if section.persistent:
        build: Any = partial(PersistentSimulator, program, section.fixed)
    else:
        build = partial(CommandSimulator, program)
    return Wired(recipe(build), Sources(), identity, is_program=True, randomness="{seed}")


def _file_digest(path: Path) -> str:
    try:
        return _digest_at(path, (now := path.stat()).st_size, now.st_mtime_ns, now.st_ctime_ns)
    except OSError:
        return "unreadable"


@lru_cache(maxsize=256)
def _digest_at(path: Path, size: int, *times: int) -> str:
    """Cached, since a running study looks every few seconds."""
    return fingerprint.of_text(path.read_bytes()) if size < 2**28 else f"{size} bytes"


def _on_path(name: str) -> bool:
    return not re.search(r"[/\\]", name) and shutil.which(name) is not None


def _find_program(name: str, folder: Path) -> str:
    if _on_path(name):
        return name
    # Programs that pip installed beside simorch are found even when the environment is not activated.
    found = shutil.which(str(folder / name)) or shutil.which(name, path=sysconfig.get_path("scripts"))
    if found is None:
        mend = (
            "Give each argument as its own string."
            if " " in name
            else "Give its path, relative to the study file."
        )
        raise InputError(f"simulator.command: the program '{name}' was not found. {mend}")
    return os.path.abspath(found)


def _template(name: str, path: Path) -> str:
    if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
        raise InputError(f"simulator.templates: '{name}' is outside the run's folder. Use a plain file name.")
    data = read_bytes(path, MAX_TABLE_BYTES)
    encoding = marked_encoding(data)  # bytes of a legacy code page pass through unchanged
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n")


def _reader(name: str, keys: dict[str, Any]) -> Reader:
    try:
        if keys["xml"] is not None:
            xml_elements(ElementTree.Element("probe"), keys["xml"])
    except (SyntaxError, TypeError, KeyError):
        raise InputError(
            f"simulator.read.{name}: {keys['xml']!r} is not a path of elements. "
            'Write, for example, xml = "trip", attribute = "duration".'
        ) from None
    return Reader(**keys)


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
