"""The whole number that a regex's group lies in."""

import re

from ... import numerals
from ..outputs import BadRun

_NEAR = 60  # characters on either side of a group: more than any number has
_TOUCHED_BEFORE = re.compile(
    rf"(?<=[\d.,_eEdDqQ^+#$€£¥{numerals.GROUPING}])|(?<=[{numerals.MINUS}])|(?<=\d )"
)
_TOUCHED_AFTER = re.compile(rf"[\d.,_eEdDqQ#x×*+{numerals.GROUPING}]|[{numerals.MINUS}]| [\dx×*]")
_NUMBER = re.compile(rf"(?=1[.,]#){numerals.NOT_FINITE}|{numerals.IN_TEXT}")
_DOTTED = re.compile(r"\d*\.\d+\.\d")  # a version, a date, or two fields that touch
_GROUPED = re.compile(rf"\d+(?:[.,_{numerals.GROUPING}]\d+)+")
# A space parts columns more often than thousands, so it counts only in a label's lone value.
_SPACED = re.compile(r"[=:] *[-+$€£]?(\d{1,3}(?: \d{3})+(?:[.,]\d+)?)(?![.,]?\d| +[-+.]?\d)")
_BY_POSITION = re.compile(r"(?<!\\)\.\{\d+\}")  # as in ^.{8}(.{8}), for fields that may touch


def whole(match: re.Match[str]) -> str:
    """The group with the sign, decimals or exponent that it left out. Raises BadRun if that is in doubt."""
    text, captured = match.string, (match[match.re.groups] or "").strip()
    start = text.find(captured, match.start(match.re.groups))
    end = start + len(captured)
    is_touched = _TOUCHED_BEFORE.match(text, start) or _TOUCHED_AFTER.match(text, end)
    is_cell = text[start - 1 : start] == text[end : end + 1] == "," and end < match.end()
    if not is_touched or is_cell or not any(map(str.isdecimal, captured)):
        return captured
    first, last = _ends(match, start, end)
    _refuse_separators(match, first, last)
    return _sign(match, first) + text[first:last]


def _ends(match: re.Match[str], start: int, end: int) -> tuple[int, int]:
    """Of the unsigned numbers in which the group starts and ends."""
    text, first, last = match.string, start, end
    for number in _NUMBER.finditer(text, max(0, start - _NEAR), end + _NEAR):
        low, high = number.span()
        if _DOTTED.match(text, low):
            continue
        if low < start < high and _is_cut(match, number, start):
            first = low
        if low < end < high and _is_cut(match, number, end):
            last = high
    return first, last


def _is_cut(match: re.Match[str], number: re.Match[str], at: int) -> bool:
    """Whether the group's edge at this place cuts one number, and does not part two."""
    text = match.string
    if text[at - 1 : at + 1].isdecimal():
        if _BY_POSITION.search(match.re.pattern):
            return False
        if at < match.end(match.re.groups) or "." not in text[number.start() : at]:
            raise _doubt(match, number[0], "Put the whole number in the group")
    elif numerals.has_bare_exponent(number[0]) and (sign := number.end() - len("+100")) in (at, at - 1):
        if _BY_POSITION.search(match.re.pattern):
            return False
        if sign == match.start(match.re.groups):  # an exponent, or a field that touches the one before it
            raise _doubt(match, number[0], "Put the whole number in the group, or count columns with .{n}")
        return not _is_asked_for(match, sign)
    return True


def _sign(match: re.Match[str], start: int) -> str:
    """The minus before the number that starts here, or before its currency, if there is one."""
    text = match.string
    at = start - 2 if start and text[start - 1] in "$€£¥" else start - 1
    if at < 0 or text[at] not in numerals.MINUS or _is_asked_for(match, at):
        return ""
    before = text[max(0, at - 1) : at]
    if before and before in numerals.MINUS:  # a line of dashes
        return ""
    if not before.isalnum():
        return "-"
    if "." in match[match.re.groups]:  # a field that touches the one before it, or a range's end
        mend = "If the dash is a sign, put it in the group; if not, write it before the group"
        raise _doubt(match, text[at : match.end(match.re.groups)], mend)
    return ""


def _refuse_separators(match: re.Match[str], start: int, end: int) -> None:
    """1,234 may be one number or two, unless the regex or more commas show a list."""
    text = match.string
    near = max(0, start - _NEAR), end + _NEAR
    spans = [each.span() for each in _GROUPED.finditer(text, *near)]
    spans += [each.span(1) for each in _SPACED.finditer(text, *near)]
    for low, high in spans:
        cuts = [at for at in (start - 1, end) if low < at < high - 1 and not text[at].isdecimal()]
        is_list = re.search(r"\S,-?$", text[max(0, low - 3) : low]) or re.match(r",\S", text[high : high + 2])
        if is_list or not cuts or not numerals.readings(text[low:high].replace("_", " ")):
            continue
        if not all(_is_asked_for(match, at) for at in cuts):
            mend = (
                "If that is one number, put all of it in the group; if not, write the separator in the regex"
            )
            raise _doubt(match, text[low:high], mend)


def _is_asked_for(match: re.Match[str], at: int) -> bool:
    """Whether the regex needs this very character: with another, or with none, it gives something else."""
    offset = max(0, match.start() - _NEAR)
    before, after = match.string[offset:at], match.string[at + 1 : match.end() + _NEAR]
    for other in ("\0", " ", ""):
        if other != match.string[at]:
            shift = len(other) - 1 if at < match.start() else 0
            again = match.re.match(before + other + after, match.start() - offset + shift)
            if again and again[match.re.groups] == match[match.re.groups]:
                return False
    return True


def _doubt(match: re.Match[str], number: str, mend: str) -> BadRun:
    """It ends the study: failing only the runs whose numbers are long or negative would bias the rest."""
    return BadRun(f"the regex takes {match[match.re.groups]!r} out of {number!r}. {mend}", "protocol")
