"""The one place where users' files, and what their programs print, become text."""

import codecs
import contextlib
import ctypes
import functools
import locale
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gbk", "cp949")
_CONSOLE_PAGES = ("cp437", "cp852", "cp866", "cp950", "cp1254", "cp1257")  # programs print in these too
TAIL_BYTES = 2000  # of what a run printed, which its failure reports
BLOCK = 2**20  # bytes that are read at a time
_SAMPLE_BYTES = 20_000  # from the first line that is not ASCII: enough words to tell code pages apart
_LATIN, _SIGN = "À-ÖØ-öø-ɏ", r"[^\x00-\x7f\w’´–—°\xa0]"
# What text in the wrong code page looks like: undefined bytes, a sign or a capital inside a word, a word of
# accents alone, and two scripts in one word.
_GARBLED = re.compile(
    rf"[\ufffd\x80-\x9f\u2500-\u259f\uff61-\uff9fƒˆ]|(?<=[^\W\d_])(?:{_SIGN}|[¹²³¼½¾ªº])+(?=[^\W\d_])"
    rf"|(?<=[a-zß-ÿа-я])[À-ÖØ-ÞŒŠŽŸА-Я]|(?<=[{_LATIN}]{{2}})[{_LATIN}]"
    r"|(?<=[A-Za-z])[\u0370-\u04ff\u3000-\ud7ff]|[\u0370-\u04ff\u3000-\ud7ff](?=[A-Za-z])"
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = _at_most(file, limit)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        cause = "it is a folder, not a file" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be read: {cause}.") from None
    if data is None:
        raise InputError(f"{path}: the file is over the limit of {limit >> 20:,} MB. Is it the right file?")
    return data


def _at_most(file: BinaryIO, limit: int) -> bytes | None:
    """None if there is more. A pipe does not tell its size, so it waits on disk until that is known."""
    status = os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode) and status.st_size:
        return file.read(status.st_size) if status.st_size <= limit else None
    with tempfile.SpooledTemporaryFile(BLOCK) as spool:
        while piece := file.read(BLOCK):
            if spool.tell() + len(piece) > limit:
                return None
            spool.write(piece)
        spool.seek(0)
        return spool.read()


def marked_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 show; else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(data: bytes, source: str, *, encoding: str | None = None) -> str:
    """Text with Unix line ends."""
    try:
        text = data.decode(encoding or marked_encoding(data))
    except LookupError:
        raise InputError(f"encoding: '{encoding}' is unknown. Use a name like cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{source}, line {line}: the text is not {error.encoding.upper()}. Save the file as UTF-8."
        ) from None
    return _tidied(text, source)


def decode_saved(
    data: bytes, source: str, fit: Callable[[str], int] = lambda text: 0
) -> tuple[str, list[str]]:
    """As `decode`, but a legacy code page is guessed, with a note that says so.

    The page is the one whose start of the text has the highest `fit`, and of those the least garbled.
    """
    if not _is_legacy(data):
        return decode(data, source), []
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0

    def merit(page: str) -> tuple[int, int]:
        sample = data[start : start + _SAMPLE_BYTES].decode(page, "replace")
        return fit(data[:_SAMPLE_BYTES].decode(page, "replace")), -len(_GARBLED.findall(sample))

    page = max(_CODE_PAGES, key=merit)
    text = _tidied(data.decode(page, "replace"), source)
    odd = re.search(r"[^\x00-\x7f]", text)
    if odd is None:
        return text, []
    before = re.split(r'[,;\t"\n]', text[max(0, odd.start() - 30) : odd.start()])[-1]
    shown = before + re.split(r'[,;\t"\n]', text[odd.start() : odd.start() + 30])[0]
    line = text.count("\n", 0, odd.start()) + 1
    return text, [
        f"The file is not UTF-8, and was read as {page}, which gives {shown!r} in line {line}. "
        "If that is wrong, save it as UTF-8."
    ]


def printed_encoding(blocks: Iterable[bytes], words: Iterable[str] = ()) -> str:
    """Of a program's output, which is never refused: the one that spells most of the `words` expected in it.

    Among equals it is UTF-8 if the bytes allow, or else the least garbled code page.
    """
    pages = ("utf-8", *_own_pages(), *_CODE_PAGES, *_CONSOLE_PAGES)
    wanted = {word for word in words if not word.isascii()}
    found: dict[str, set[str]] = {page: set() for page in pages}
    sample, before = b"", None
    for block in blocks:
        if before is None and (marked := marked_encoding(block)) != "utf-8":
            return marked
        data = (before or b"") + block
        before = data[-1000:]  # a word may lie across two blocks
        if data.isascii():
            continue
        for page, seen in found.items():
            seen.update([word for word in wanted - seen if _is_spelled(word, page, data)])
        if len(sample) < _SAMPLE_BYTES and (first := re.search(rb"[\x80-\xff]", data)):
            sample += data[max(0, first.start() - 30) :][:_SAMPLE_BYTES]
    most = max(map(len, found.values()))
    best = [page for page, seen in found.items() if len(seen) == most]
    if best[0] == "utf-8" and (most or not _is_legacy(sample)):
        return "utf-8"

    def merit(page: str) -> int:
        text = sample.decode(page, "replace")
        return len(re.findall(r"\d ?± ?\d", text)) - len(_GARBLED.findall(text))

    return max((page for page in best if page != "utf-8"), key=merit)


def decode_printed(data: bytes, words: Iterable[str] = ()) -> str:
    return data.decode(printed_encoding([data], words), "replace")


def end_of_log(descriptor: int) -> str:
    """The last lines of an open file. Several programs may have written it, each in its own encoding."""
    os.lseek(descriptor, max(0, os.lseek(descriptor, 0, os.SEEK_END) - TAIL_BYTES), os.SEEK_SET)
    data = os.read(descriptor, TAIL_BYTES)
    return "".join(map(decode_printed, data.replace(b"\r\n", b"\n").splitlines(keepends=True)))


@functools.cache
def _own_pages() -> tuple[str, ...]:
    """This machine's: on Windows there is one for files and another for consoles."""
    names, known = [locale.getencoding()], []
    if sys.platform == "win32":
        names.append(f"cp{ctypes.windll.kernel32.GetOEMCP()}")
    for name in names:
        with contextlib.suppress(LookupError):
            known.append(codecs.lookup(name).name)
    return tuple(known)


def _is_spelled(word: str, page: str, data: bytes) -> bool:
    try:
        return word.encode(page) in data
    except UnicodeEncodeError:
        return False


def _is_legacy(data: bytes) -> bool:
    """Not so for UTF-8 with a stray byte, which is better refused than read as something else."""
    if data.isascii():
        return False
    text = data.decode(errors="replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    return broken > whole and marked_encoding(data) == "utf-8"


def _tidied(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
