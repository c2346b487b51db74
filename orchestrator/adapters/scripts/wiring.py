"""From a study's `script` to something that runs, with every check that needs no run."""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath

from ...errors import InputError
from ...study.model import SimulatorSection
from .. import fingerprint, folders, salabim
from ..environment import Environment, Workplace
from ..functions.targets import capture_file
from ..importing import PROCESS
from ..programs.reading import OutputReading, readers_of
from ..runner import Recipe
from ..sources import Sources, imports
from ..wired import Wired, identity_of, watched_files
from .rewriting import Script
from .script import ScriptCall, ScriptSimulator

_POOL = re.compile(r"^multiprocessing\b|\bProcessPoolExecutor$")


def captured(section: SimulatorSection, folder: Path) -> tuple[Sources, str]:
    """Its files, and the name of its own among them."""
    name = section.script or ""
    if re.search(r"\.py:[\w.]+$", name):
        raise InputError(f'simulator.script: this names a function. Write function = "{name}" in its place.')
    path = folders.existing(name.replace("\\", "/"), folder, "simulator.script").resolve()
    if not path.is_file() or path.suffix.lower() not in (".py", ".pyw", ""):
        raise InputError(f"simulator.script: {path} is not a Python file. Any other program goes in command.")
    with PROCESS:
        return (sources := Sources()), capture_file(path, folder, sources)


def parameters(section: SimulatorSection, folder: Path) -> list[str]:
    return list(Script(*captured(section, folder)).constants())


def wire(
    section: SimulatorSection,
    folder: Path,
    given: dict[str, str],
    outputs: tuple[str, ...],
    optional: frozenset[str],
    length: str | None,
    recipe: Callable[..., Recipe],
) -> Wired:
    sources, main = captured(section, folder)
    script, path = Script(sources, main), Path(sources.modules[main][0])
    _refuse_pools(sources)
    seed = section.seed_argument if "seed_argument" in section.model_fields_set else script.seed_name()
    if seed in given:
        raise InputError(f"{given[seed]}: simorch itself supplies '{seed}'. Remove or rename it.")
    rewritten = script.rewritten(given | ({seed: "simulator.seed_argument"} if seed else {}))
    reading = OutputReading(readers_of(section), outputs, optional)
    written = [reader.file for reader in reading.readers.values() if reader.file]
    for name in written:
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            raise InputError(f"simulator.read: {name} is outside the script's folder. Use a path within it.")
    isolate = section.isolate or bool(written)
    work = folders.working(section.folder or str(path.parent), folder, isolate=isolate)
    call = ScriptCall(
        main,
        frozenset(sources.modules),
        seed,
        reading,
        script.never_changed(),
        script.left_by_loops(),
        salabim.is_imported_by(sources),
    )
    named: dict[str, object] = {"the script": path.name, "the seed argument": seed, **reading.named_parts()}
    if Path(work) != path.parent:
        named["the working folder"] = Path(work).name
    files, watched = fingerprint.of_sources(sources), watched_files(section, folder)
    return Wired(
        recipe(partial(ScriptSimulator, call)),
        lambda: identity_of(section, named, files | watched()),
        Environment(Workplace(str(folder), time.time(), rewritten, work, isolate, str(path))),
        watched,
        randomness="seed" if seed else "",
        default_length=script.constants().get(length or ""),
        takes_its_process=True,
    )


def _refuse_pools(sources: Sources) -> None:
    for file, text in sources.modules.values():
        if any(map(_POOL.search, imports(text, ""))) or b".ProcessPoolExecutor(" in text:
            raise InputError(
                f"simulator.script: {Path(file).name} starts processes of its own, which would see the "
                "file's constants and not the study's. Have it make one run, and use --workers."
            )
