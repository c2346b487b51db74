"""An external program that is kept alive between replicates, and exchanges JSON lines."""

import codecs
import contextlib
import json
import os
import queue
import subprocess
import threading
import time
from collections.abc import Mapping
from typing import Any

from ...text import decode_printed
from ..outputs import BadRun
from ..returned import read
from ..streams import Streams
from . import printed
from .command import Program, how_it_ended
from .readers import unboxed, words_in

_MOST_UNREAD = 100  # answers; even one is a fault, which the first of them shows
_BLANK = b" \t\r" + codecs.BOM_UTF8
_LOOK_SECONDS = 0.5
_BUSY = 0.05  # of a core; a runtime that only keeps house uses less
_NEWLINE_SECONDS = 2.0  # after a whole answer without one; a slow writer needs far less
# A program that is idle this long may be waiting for input with its answer unsent. Closing its input tells:
# it then ends, and the answer comes within `_PROMPT_SECONDS`. One that only sleeps could do so by chance, but
# not after both of these waits.
_IDLE_SECONDS = (4.0, 6.0)
_PROMPT_SECONDS = 1.0


class _Running:
    """A thread reads its output, since Windows cannot wait on a pipe with a timeout.

    It keeps only the lines that may be answers. The rest goes on to the tail that a failure reports.
    """

    def __init__(self, program: Program, fixed: Mapping[str, Any]) -> None:
        self.process = program.start(program.values(fixed), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.closed_at: float | None = None
        self._words = words_in(program.reading.outputs)
        self._answers: queue.Queue[dict[str, object] | BadRun | None] = queue.Queue()  # None ends it
        self._line = bytearray()  # so far
        self._is_chatter = False
        self._sorting = threading.Lock()  # answers that came together are seen together
        self._heard = time.monotonic()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self.process.stdout
        try:
            with self.process.stdout as pipe:
                while chunk := os.read(pipe.fileno(), 2**16):
                    self._heard = time.monotonic()
                    self._take(chunk)
            if self._line:
                self._take(b"\n")
        except BadRun as error:
            self._answers.put(error)
        finally:
            self._answers.put(None)

    def _take(self, chunk: bytes) -> None:
        answers, chatter = [], bytearray()
        for part in chunk.splitlines(keepends=True):
            self._line += part
            start = self._line[:1000].lstrip(_BLANK)
            self._is_chatter = self._is_chatter or (not start.startswith(b"{") and len(self._line) >= 1000)
            if part.endswith(b"\n") or self._is_chatter:
                line, self._line = self._line, bytearray()
                if not self._is_chatter and (answer := self._parsed(line)) is not None:
                    answers.append(answer)
                else:
                    chatter += line
                self._is_chatter = not part.endswith(b"\n")
        with contextlib.suppress(OSError):
            os.write(1, chatter)
        with self._sorting:
            for answer in answers[: max(0, _MOST_UNREAD - self._answers.qsize())]:
                self._answers.put(answer)
        if len(self._line) > printed.LONGEST:
            raise printed.too_long("an answer")

    def _parsed(self, line: bytearray) -> dict[str, object] | None:
        with contextlib.suppress(ValueError, RecursionError):
            if line[:1000].lstrip(_BLANK).startswith(b"{"):
                return dict(json.loads(decode_printed(bytes(line), self._words)))
        return None

    def ask(self, question: bytes, patience: float | None) -> Any:
        """The next line that is a JSON object; None if it ends first. Its input is closed past `patience`."""
        assert self.process.stdin
        with contextlib.suppress(OSError):  # a dead program is reported by the caller
            self.process.stdin.write(question)
            self.process.stdin.flush()
        asked = busy = time.monotonic()
        work: float | None = None
        looked_at = None
        while True:
            try:
                answer = self._answers.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                now, heard = time.monotonic(), max(asked, self._heard)
                if now - heard > _NEWLINE_SECONDS and looked_at != heard:
                    looked_at, line = heard, self._line.copy()
                    if not line.endswith(b"\n") and self._parsed(line) is not None and self._heard <= heard:
                        raise BadRun(
                            "the program's answer lacks its newline. End each answer with one", "protocol"
                        ) from None
                if patience is not None and self.closed_at is None:
                    before, work = work, self._cpu_seconds()
                    busy = now if before is not None and work - before > _BUSY * _LOOK_SECONDS else busy
                    if now - max(busy, heard) > patience:
                        self.close_input()
                continue
            if isinstance(answer, BadRun):
                raise answer
            return answer

    def unasked(self) -> list[dict[str, object]]:
        """The JSON objects that have come since the last answer. `ask` still sees them."""
        with self._sorting, self._answers.mutex:
            return [each for each in self._answers.queue if isinstance(each, dict)]

    def _cpu_seconds(self) -> float:
        import psutil

        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))
        return 0.0

    def close_input(self) -> None:
        assert self.process.stdin
        self.closed_at = time.monotonic()
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def end(self) -> int:
        self.close_input()
        try:
            return self.process.wait(_PROMPT_SECONDS)
        except subprocess.TimeoutExpired:
            import psutil

            with contextlib.suppress(psutil.Error):  # it may be a launcher, such as a batch file
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.Error):
                        child.kill()
            self.process.kill()
            return self.process.wait()


class PersistentSimulator:
    """Sends one JSON line per replicate, and takes the next line that is a JSON object as the answer."""

    def __init__(self, program: Program, fixed: Mapping[str, Any]) -> None:
        self._program, self._fixed = program, fixed
        self._keys = {name.split(".")[0] for name in program.reading.outputs}  # of an answer
        self._running: _Running | None = None
        self._flushes = False

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Any:
        question = json.dumps({**inputs, "seed": streams.seed}, default=str).encode() + b"\n"
        for patience in () if self._flushes else _IDLE_SECONDS:
            running, answer = self._ask(question, patience)
            if running.closed_at is None:
                break
            is_prompt = time.monotonic() - running.closed_at < _PROMPT_SECONDS
            self.close()
            if answer is None or not is_prompt:  # it was only slow, and may have been disturbed
                running, answer = (running, answer) if answer else self._ask(question, None)
                break
        else:
            if not self._flushes:
                raise BadRun(
                    "the program answers only when its input is closed. Have it read one line at a time, and "
                    "flush its output after each answer, "
                    "as with flush=True in Python or flush(stdout()) in R",
                    "protocol",
                )
            running, answer = self._ask(question, None)
        if answer is None:
            self._running = None
            raise self._program.failed(f"the program {how_it_ended(running.end())} before it answered")
        self._flushes = True
        return self._checked(unboxed(answer), streams.seed)

    def _ask(self, question: bytes, patience: float | None) -> tuple[_Running, Any]:
        running = self._running = self._running or _Running(self._program, self._fixed)
        try:
            if self._flushes and any(self._keys & each.keys() for each in running.unasked()):
                raise BadRun(
                    "the program gives several answers to one request, so they would go to the wrong runs. "
                    "Have it print one JSON line for each",
                    "protocol",
                )
            return running, running.ask(question, patience)
        except BadRun:
            self.close()
            raise

    def _checked(self, answer: Any, seed: int) -> Any:
        """After any odd answer the program starts anew: a stray JSON line must not shift later answers."""
        if answer.pop("seed", seed) != seed:
            self.close()
            raise BadRun("the program answered with another replicate's seed")
        error, reading = answer.get("error"), self._program.reading
        if (
            error
            and type(error) not in (int, float)
            and (isinstance(error, str) or "error" not in self._keys)
        ):
            self.close()
            raise BadRun(f"the program reported: {error}")
        outputs = read(answer, reading.outputs)
        failure = outputs.failure(reading.outputs, reading.optional)
        if failure and failure["kind"] == "missing":
            self.close()
        return outputs

    def close(self) -> None:
        running, self._running = self._running, None
        if running is not None:
            running.end()
