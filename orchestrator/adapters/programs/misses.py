"""Values that a regex passes over, so that another line's would be taken in their place.

A regex for digits does not match `mass = *****`. Such a place is found by trial: with an ordinary number
written there, the regex finds a value that it did not find before.
"""

import heapq
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ... import numerals
from . import scanning
from .printed import Printed
from .scanning import Hit

_NEAR = 1_000  # characters on either side of a place that a trial sees, at most
_FIELDS = 4  # that one run of asterisks may stand for, where neighbours overflow together
_NUMBER = rf"{numerals.SIGN}?{numerals.IN_TEXT}"
_UNREADABLE = rf"\*{{2,}}+|(?<![^\W\d]){numerals.NOT_FINITE}(?!\w)"
_ANYWHERE = re.compile(rf"(?=[{numerals.MINUS}+*∞1nNiI])({_UNREADABLE})")
_SIGNS = ("**", "nan", "inf", "∞", ".#", ",#")  # a log with none of them is spared that slow search
_NO_VALUE = r"(?i:n/?a|na_\w+|none|null|nil|undef\w*|missing|overflow|error)\b|<NA>|#[A-Z]\S*|[-#?*.]++(?!\S)"
_BANNER = re.compile(r"\s*\*\*.*[^\W\d].*\*\*\s*")


class Miss(NamedTuple):
    """`value` is what stands in a number's place in `line`."""

    value: str
    line: str


def values(regex: str, printed: Printed, *, last_only: bool) -> Iterator[re.Match[str] | Miss]:
    """The matches and the misses in their order. `last_only` spares the work on all but the last."""
    pattern = re.compile(regex, re.MULTILINE)
    hits, example, last, count = scanning.hits(pattern, printed.blocks()), None, None, 0
    for last in hits:
        example, count = example or last, count + 1
        if count > 1 and not last_only:
            break
    if example is None or last is None:
        return
    trial = _Trial(example, is_repeated=count > 1)
    places = _places(trial.labelled, printed, last.start if last_only else 0)
    yield from _merged([last] if last_only else scanning.hits(pattern, printed.blocks()), places, trial)


def _places(labelled: re.Pattern[str], printed: Printed, start: int) -> Iterator[Hit]:
    """What may be a value: whatever follows the label, and anything unreadable."""
    searches = [scanning.hits(labelled, printed.blocks(), start)]
    if any(sign in text for text in map(str.lower, printed.paragraphs()) for sign in _SIGNS):
        searches.append(scanning.hits(_ANYWHERE, printed.blocks(), start))
    merged = heapq.merge(*searches, key=lambda place: place.group)
    return (next(same) for _, same in itertools.groupby(merged, lambda place: place.group))


def _merged(hits: Iterable[Hit], places: Iterator[Hit], trial: "_Trial") -> Iterator[re.Match[str] | Miss]:
    """A miss between a match's start and its group replaces it: that match ran on to some other number."""
    place = next(places, None)
    for hit in hits:
        (start, end), is_replaced = hit.group, False
        while place and place.group[0] <= end:
            is_within = place.group[0] >= hit.start
            if place.group[1] < start and (miss := trial.miss(place, is_within=is_within)):
                is_replaced |= is_within
                yield miss
            place = next(places, None)
        if not is_replaced:
            yield hit.match
    if place:
        yield from filter(None, map(trial.miss, itertools.chain([place], places)))


class _Trial:
    """Made from the first match. `labelled` finds whatever follows the label that its value has."""

    def __init__(self, example: Hit, *, is_repeated: bool) -> None:
        match = example.match
        text, self._pattern, self._first = match.string, match.re, example.start
        self._value = (match[match.re.groups] or "").strip()
        start = max(text.find(self._value, match.start(match.re.groups)), match.start())
        before, after = _line(text, start, start + len(self._value))
        self._line, self._label = before + self._value + after, before.split()
        self._gap, self._gap_after = before[len(before.rstrip()) :], after[: len(after) - len(after.lstrip())]
        self._lines = match[0].count("\n") + 1
        self._has_label = bool(_words(match[0]))
        label = before[max(0, len(before) - (start - match.start())) :]
        self.labelled = _after(label if _words(label) else before, after, is_repeated)

    def miss(self, place: Hit, *, is_within: bool = False) -> Miss | None:
        """`is_within` says that a match passes over the place."""
        text, (start, end) = place.match.string, place.match.span(1)
        before, after = _line(text, start, end)
        value, line = text[start:end], before + text[start:end] + after
        if place.start < self._first and not (value.startswith("*") or numerals.readings(value)):
            return None  # a heading
        is_a_values_place = before.rstrip().endswith(("=", ":")) or before.split() == self._label
        if is_within and after.strip() and not is_a_values_place:
            return None  # a word of the label, as in "error (inf norm) 0.1"
        if self._is_another_kind(line, value):
            return None
        left = "\n".join(text[max(0, start - _NEAR) : start].split("\n")[-self._lines - 1 :])
        right = "\n".join(text[end : end + _NEAR].split("\n")[: self._lines + 1])
        found = Counter(self._pattern.findall(left + value + right))
        left = left.rstrip(" \t") if self._gap else left
        for ordinary in self._stand_ins(value):
            if Counter(self._pattern.findall(left + ordinary + right)) - found:
                return Miss(value, line.strip())
        return None

    def _stand_ins(self, value: str) -> list[str]:
        ordinary = self._gap + self._value
        if not value:
            return [ordinary + self._gap_after, ordinary]
        if not value.startswith("*"):
            return [ordinary]
        several = [ordinary + f" {self._value}" * more for more in range(_FIELDS)]
        return [*several, " 1"]  # the last is for a counter beside the value

    def _is_another_kind(self, line: str, value: str) -> bool:
        """A banner; or, where the regex names no word, a line that is not like the example's."""
        if _BANNER.fullmatch(line) and not _BANNER.fullmatch(self._line) and "=" not in line:
            return True
        if self._has_label:
            return False
        if line.strip() == value and not numerals.readings(value):  # a rule, unless it fills the field
            return len(line.rstrip()) != len(self._line.rstrip())
        return _words(line) != _words(self._line)


def _line(text: str, start: int, end: int) -> tuple[str, str]:
    """What stands before and after this span in its line."""
    return text[max(0, start - _NEAR) : start].rpartition("\n")[2], text[end : end + _NEAR].partition("\n")[0]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d]+", re.sub(f"{_UNREADABLE}|{_NUMBER}|{_NO_VALUE}", " ", text))


def _after(label: str, rest: str, is_repeated: bool) -> re.Pattern[str]:
    """From its last word on, the label may have other numbers and other spaces.

    `rest` follows the example's value, so a value is blank if that follows the label at once.
    """
    parts = re.findall(rf"({_NUMBER})|([^\W\d]+|\S)", label)
    words = [i for i, (_, text) in enumerate(parts) if text[:1].isalpha()]
    kept = [re.escape(text) or f"(?>{_NUMBER})" for _, text in parts[words[-1] if words else 0 :]]
    lead = "[ \t]*+".join(kept if words else ["^", *kept]) + "[ \t]*+"
    value = [_UNREADABLE, _NO_VALUE, _NUMBER]
    if follower := re.match(r"\s*([^\W\d]+|[,;|%])", rest):
        value.append(rf"(?:{numerals.NOT_FINITE})?(?={re.escape(follower[1])})")
    if kept:
        value.append(r"(?![^\r\n])")
    if is_repeated and label.rstrip().endswith(("=", ":")):  # among steps, a word is no remark
        value.append(r"\S+(?=[ \t]*$)")
    return re.compile(rf"{lead}({'|'.join(value)})", re.MULTILINE)
