"""The one place where users' files become text."""

import codecs
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        cause = "it is a folder, not a file" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be read: {cause}.") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit >> 20:,} MB. Is it the right file?")
    return data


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


def decode(data: bytes, source: str, *, encoding: str | None = None, fallback: str | None = None) -> str:
    """Text with Unix line ends. Bytes that are not Unicode are read as `fallback`, if one is given."""
    try:
        text = data.decode(encoding or marked_encoding(data))
    except LookupError:
        raise InputError(f"encoding: '{encoding}' is unknown. Use a name like cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        if fallback is None or encoding is not None or error.encoding != "utf-8":
            line = data[: error.start].count(b"\n") + 1
            raise InputError(
                f"{source}, line {line}: the text is not {error.encoding.upper()}. Save the file as UTF-8."
            ) from None
        text = data.decode(fallback, errors="replace")
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
