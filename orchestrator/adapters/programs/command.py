"""An external program as a simulator that is started once per replicate.

A program always runs inside a worker process, which owns the timeout and the killing of the process tree.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import folders
from ..returned import BadRun, read
from ..streams import Streams
from .placeholders import escape_for, fill
from .readers import Reader, as_text, default_outputs

RUN_FOLDER = "SIMORCH_RUN_FOLDER"  # the environment variable by which a worker is told its folder
_LAST_WORDS = 2000  # bytes of what a program printed


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    names = {int(number): number.name for number in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


@dataclass(frozen=True)
class Program:
    """A command, ready to run. `verbatim` marks the arguments that are paths found on disk."""

    arguments: tuple[str, ...]
    verbatim: frozenset[int]
    study_dir: str
    templates: Mapping[str, str]
    readers: Mapping[str, Reader]
    outputs: tuple[str, ...]
    optional: frozenset[str]
    files: Mapping[str, str]  # by their names in the run's folder

    def values(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {"study_dir": self.study_dir, "python": sys.executable, **inputs}

    def command(self, values: Mapping[str, Any]) -> list[str]:
        return [text if i in self.verbatim else fill(text, values) for i, text in enumerate(self.arguments)]

    def start(self, values: Mapping[str, Any], **streams: Any) -> "subprocess.Popen[bytes]":
        """Start the program in a fresh folder. The worker's owner keeps that folder if the run fails."""
        folder = self.folder()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        for name, source in self.files.items():
            folders.copy(source, folder / name)
        for name, template in self.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(fill(template, values, escape_for(name)), "utf-8", "surrogateescape")
        command = self.command(values)
        if os.name == "nt" and command[0].lower().endswith((".bat", ".cmd")):
            # Windows hands these to a shell, whatever is asked.
            for value in values.values():
                if set(str(value)) & set('&|<>^%"\n'):
                    raise BadRun(f"{value!r} is not safe in a batch file's arguments; use a template")
        try:
            return subprocess.Popen(command, cwd=folder, **streams)
        except OSError as error:
            raise BadRun(f"{command[0]} could not be started: {error.strerror}") from None

    def failed(self, what: str) -> BadRun:
        """With the line to add, where the program's last words name a file that lies beside the study."""
        said = ""
        with contextlib.suppress(OSError):  # in a worker, standard error is a file that it can read
            os.lseek(2, max(0, os.lseek(2, 0, os.SEEK_END) - _LAST_WORDS), os.SEEK_SET)
            said = os.read(2, _LAST_WORDS).decode(errors="replace")
        given = {Path(self.arguments[i]).name for i in self.verbatim}
        for name in folders.named_in(said, self.study_dir):
            if name not in given and not (self.folder() / name).exists():
                line = json.dumps([*self.files, name.removeprefix("./")], ensure_ascii=False)
                mend = f"add files = {line} under [simulator]"
                return BadRun(f"{what}. It runs in a folder of its own, which lacks {name}: {mend}")
        return BadRun(what)

    @staticmethod
    def folder() -> Path:
        return Path(os.environ[RUN_FOLDER])


class CommandSimulator:
    def __init__(self, program: Program) -> None:
        self._program = program

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Any:
        program = self._program
        # A file, not a pipe: a launcher's children may hold a pipe open after it has ended.
        with tempfile.TemporaryFile() as file:
            code = program.start(program.values({**inputs, "seed": streams.seed}), stdout=file).wait()
            file.seek(0)
            printed = file.read()
        os.write(1, printed[-_LAST_WORDS:])  # into the tail that a failure reports
        if code:
            raise program.failed(f"the program {how_it_ended(code)}")
        outputs: dict[str, Any] = {}
        if not set(program.outputs) <= set(program.readers) or not program.readers:
            rest = tuple(name for name in program.outputs if name not in program.readers)
            try:
                outputs = default_outputs(as_text(printed), rest)
            except BadRun:
                if not program.readers:
                    raise
        for name, reader in program.readers.items():
            try:
                outputs[name] = reader.read(
                    self._file(reader.file, inputs, streams) if reader.file else printed
                )
            except BadRun as error:
                if name in program.optional and len(program.outputs) > 1:
                    outputs[name] = None
                elif name in program.outputs:
                    raise BadRun(
                        f"reading '{name}' from {reader.file or 'standard output'}: {error}"
                    ) from None
        if not read(outputs, program.outputs).failure(program.outputs, program.optional):
            shutil.rmtree(program.folder(), ignore_errors=True)
        return outputs

    def _file(self, name: str, inputs: Mapping[str, Any], streams: Streams) -> bytes:
        try:
            return (self._program.folder() / fill(name, {**inputs, "seed": streams.seed})).read_bytes()
        except OSError:
            raise BadRun("the program did not write that file") from None
