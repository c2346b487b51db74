"""What a program printed or wrote, as text that is never all in memory."""

import codecs
import io
from collections.abc import Iterable, Iterator
from typing import IO

from ...text import BLOCK, printed_encoding
from ..outputs import BadRun

LONGEST = 2**29  # of what can only be read whole: room for the longest series, with its times, in JSON
_LONGEST_LINE = 2**22


def too_long(what: str) -> BadRun:
    return BadRun(f"{what} is over the limit of {LONGEST >> 20} MB. Have the program write its results apart")


class Printed:
    """`words` are those that will be looked for. They tell a legacy code page."""

    def __init__(self, file: IO[bytes], words: Iterable[str] = ()) -> None:
        self.size = file.seek(0, io.SEEK_END)  # what a lingering child adds later is not the run's
        self._file = file
        self.encoding = printed_encoding(self.raw(), words)

    def raw(self, start: int = 0) -> Iterator[bytes]:
        for at in range(start, self.size, BLOCK):
            self._file.seek(at)
            yield self._file.read(min(BLOCK, self.size - at))

    def blocks(self) -> Iterator[str]:
        """With Unix line ends."""
        decoder, held = codecs.getincrementaldecoder(self.encoding)("replace"), ""
        for data in self.raw():
            text = held + decoder.decode(data)
            held = "\r" if text.endswith("\r") else ""
            yield text.removesuffix("\r").replace("\r\n", "\n")
        yield held + decoder.decode(b"", final=True)

    def paragraphs(self) -> Iterator[str]:
        """Whole lines, many at a time. An endless line is cut short, so that its last word is no number."""
        line = ""
        for block in self.blocks():
            first, newline, rest = block.partition("\n")
            line = line + first if len(line) < _LONGEST_LINE else line[:_LONGEST_LINE] + "…"
            if newline:
                whole, _, rest = (newline + rest).rpartition("\n")
                yield line + whole
                line = rest
        yield line

    def ending(self, size: int) -> str:
        start = max(0, self.size - size) // 4 * 4
        mark = next(self.raw(), b"")[:4] if start and self.encoding in ("utf-16", "utf-32") else b""
        return (mark + b"".join(self.raw(start))).decode(self.encoding, "replace")


class Window:
    """Moves forward over a text. `text` is the part in memory, which begins at the position `start`."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self.text, self.start, self.is_last = "", 0, False
        self._blocks = iter(blocks)

    def cover(self, start: int, size: int) -> None:
        """Have this much from `start` in memory, if there is. What lies before may be dropped."""
        lacking = start + size - self.start - len(self.text)
        if lacking <= 0 or self.is_last:
            return
        parts = [self.text[start - self.start :]]
        for block in self._blocks:
            parts.append(block)
            if (lacking := lacking - len(block)) <= 0:
                break
        else:
            self.is_last = True
        self.text, self.start = "".join(parts), start

    def piece(self, start: int, size: int) -> str:
        self.cover(start, size)
        return self.text[start - self.start : start - self.start + size]
