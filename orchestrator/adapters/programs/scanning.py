"""Finding JSON and a pattern's matches in a text of any length, in linear time."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from . import printed
from .printed import Window

_DECODER = json.JSONDecoder()
_OBJECT = re.compile(r'\{\s*+(?:"|\Z)')
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[][{}]')
_FIRST_PIECE, _GROWTH = 256, 8
_LONGEST_TOKEN = 16  # but for a string: an error this near to the end of a piece may be due to the cut
_TOO_DEEP = 250  # levels within an object, which no result has

_STRETCH = 2**22  # characters that a pattern is given at a time
_REACH = 2**20  # and how far it may look from where a match starts, at the least
_ANY_CHARACTER = re.compile(r"\(\?[a-z]*s[a-z]*[:)]|\[\\[sdw]\\[sdw]\]|\.\|\\n|\\n\|\.", re.IGNORECASE)


class Hit(NamedTuple):
    """A match in a piece of a text, which begins at `offset`."""

    match: re.Match[str]
    offset: int

    @property
    def start(self) -> int:
        return self.offset + self.match.start()

    @property
    def group(self) -> tuple[int, int]:
        """The span of its group in the whole text."""
        start, end = self.match.span(self.match.re.groups)
        return (self.offset + start, self.offset + end) if start >= 0 else (self.start, self.start)


class Located(NamedTuple):
    value: dict[str, object]
    start: int
    end: int


class _Attempt(NamedTuple):
    """Either a value and its length, or the offsets of what is open where the text stops being JSON."""

    value: Any = None
    length: int = 0
    unclosed: Iterable[int] = ()


def _attempt(window: Window, start: int) -> _Attempt:
    """The decoder gets a piece, since its errors count the lines of all that it is given."""
    size = _FIRST_PIECE
    while True:
        piece = window.piece(start, size)
        try:
            return _Attempt(*_DECODER.raw_decode(piece))
        except json.JSONDecodeError as error:
            is_cut = error.pos > size - _LONGEST_TOKEN or error.msg.startswith("Unterminated")
            if len(piece) < size or not is_cut:
                return _Attempt(unclosed=_open_at(piece, error.pos) if "{" in piece[1 : error.pos] else ())
        except RecursionError:
            return _Attempt(unclosed=_open_at(piece, len(piece), 3 * _TOO_DEEP)[:-_TOO_DEEP])
        except ValueError:  # a whole number of thousands of digits
            return _Attempt()
        if size >= printed.LONGEST:
            raise printed.too_long("a JSON value")
        size = min(size * _GROWTH, printed.LONGEST)


def _open_at(text: str, end: int, deepest: int | None = None) -> list[int]:
    opened = []
    for token in _TOKEN.finditer(text, 0, end):
        if token[0] in "[{":
            opened.append(token.start())
            if len(opened) == deepest:
                break
        elif token[0] in "]}":
            del opened[-1:]
    return opened


def json_objects(blocks: Iterable[str]) -> Iterator[Located]:
    """The outermost JSON objects in a text that may hold other things."""
    window, at = Window(blocks), 0
    doomed: set[int] = set()  # each would fail where the one around it did, after reading as far again
    while True:
        window.cover(at, 1)
        match = _OBJECT.search(window.text, at - window.start)
        if match is None:
            if window.is_last:
                return
            at = window.start + len(window.text)
            continue
        start = window.start + match.start()
        at = start + 1
        if start in doomed:
            doomed.remove(start)
            continue
        value, length, unclosed = _attempt(window, start)
        if value:
            at = start + length
            yield Located(value, start, at)
        elif unclosed:
            doomed = {each for each in doomed if each > start} | {start + offset for offset in unclosed}


def json_document(blocks: Iterable[str]) -> list[Any]:
    """The one JSON value that the text is, or nothing."""
    window = Window(blocks)
    if (start := _past_blanks(window, 0)) is None:
        return []
    value, length, _ = _attempt(window, start)
    return [value] if length and _past_blanks(window, start + length) is None else []


def _past_blanks(window: Window, at: int) -> int | None:
    while piece := window.piece(at, printed.BLOCK):
        if rest := piece.lstrip():
            return at + len(piece) - len(rest)
        at += len(piece)
    return None


def hits(pattern: re.Pattern[str], blocks: Iterable[str], start: int = 0) -> Iterator[Hit]:
    """As `finditer` from `start`. A pattern that runs on over any character is given the whole text."""
    window, at = Window(blocks), start
    needs_all, size = bool(_ANY_CHARACTER.search(pattern.pattern)), _STRETCH
    for skipped in range(0, start - _REACH, _REACH):
        window.cover(skipped, _REACH)
    while True:
        window.cover(max(window.start, at - _REACH), size)
        text, before = window.text, at
        settled = len(text) + 1 if window.is_last else 0 if needs_all else len(text) - _REACH
        resume = settled
        for match in pattern.finditer(text, at - window.start) if settled > 0 else ():
            if match.end() >= settled:  # more text might change it
                resume = min(match.start(), settled)
                break
            yield Hit(match, window.start)
        if window.is_last:
            return
        at = max(at, window.start + resume)
        if at == before and size >= printed.LONGEST:
            raise printed.too_long("the text that the regex spans")
        size = 2 * size if at == before else _STRETCH
