"""An external program as a simulator: started once per replicate, or kept alive between them.

Both always run inside a worker process, which owns the timeout and the killing of the process tree.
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

from ..returned import BadRun, named_numbers, unusable
from ..streams import Streams
from .placeholders import escape_for, fill
from .readers import Reader, as_text, default_outputs

RUN_FOLDER = "SIMORCH_RUN_FOLDER"  # the environment variable by which a worker is told its folder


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

    def values(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {"study_dir": self.study_dir, "python": sys.executable, **inputs}

    def command(self, values: Mapping[str, Any]) -> list[str]:
        return [text if i in self.verbatim else fill(text, values) for i, text in enumerate(self.arguments)]

    def start(self, values: Mapping[str, Any], **streams: Any) -> "subprocess.Popen[bytes]":
        """Start the program in a fresh folder. The worker's owner keeps that folder if the run fails."""
        folder = self.folder()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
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
        os.write(1, printed[-2000:])  # into the tail that a failure reports
        if code:
            raise BadRun(f"the program {how_it_ended(code)}")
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
                if name in program.outputs:
                    raise BadRun(
                        f"reading '{name}' from {reader.file or 'standard output'}: {error}"
                    ) from None
        if not unusable(named_numbers(outputs, program.outputs), program.outputs):
            shutil.rmtree(program.folder(), ignore_errors=True)
        return outputs

    def _file(self, name: str, inputs: Mapping[str, Any], streams: Streams) -> bytes:
        try:
            return (self._program.folder() / fill(name, {**inputs, "seed": streams.seed})).read_bytes()
        except OSError:
            raise BadRun("the program did not write that file") from None


class PersistentSimulator:
    """Sends one JSON line per replicate, and takes the next line that is a JSON object as the answer."""

    def __init__(self, program: Program, fixed: Mapping[str, Any]) -> None:
        self._program, self._fixed = program, fixed
        self._process: subprocess.Popen[bytes] | None = None

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Any:
        if self._process is None:
            values = self._program.values(self._fixed)
            self._process = self._program.start(values, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        process = self._process
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError):  # a dead program is reported below
            process.stdin.write(json.dumps({**inputs, "seed": streams.seed}, default=str).encode() + b"\n")
            process.stdin.flush()
        for line in process.stdout:
            try:
                answer = json.loads(line)
            except ValueError:
                answer = None
            if isinstance(answer, dict):
                return self._checked(answer, streams.seed)
            os.write(1, line)
        self.close()
        raise BadRun(f"the program {how_it_ended(process.returncode)} before it answered")

    def _checked(self, answer: dict[str, Any], seed: int) -> dict[str, Any]:
        """After any odd answer the program starts anew: a stray JSON line must not shift later answers."""
        if answer.pop("seed", seed) != seed:
            self.close()
            raise BadRun("the program answered with another replicate's seed")
        if (error := answer.get("error")) and type(error) not in (int, float):  # a number is an output
            self.close()
            raise BadRun(f"the program reported: {error}")
        if not all(name in answer for name in self._program.outputs):
            self.close()
        return answer

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            try:
                process.communicate(timeout=1)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
