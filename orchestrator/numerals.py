"""How numbers are written: the one grammar for what programs print and what tables hold."""

import math
import re

MINUS = "-−–‐‑﹣－"  # the hyphen, and what word processors and locales put in its place
SIGN = f"[{MINUS}+]"
GROUPING = "'’\u00a0\u2009\u202f"  # between thousands, and never between two numbers
# As C, Fortran, R, Java and Microsoft's runtime (1.#INF, -1.#IND00, -nan(ind)) write what is not finite.
NOT_FINITE = rf"{SIGN}?(?i:nan[qs]?(?:\(\w*\))?|inf(?:inity)?|∞|1[.,]#[a-z]*\d*(?:e[-+]\d+)?)"

_POWER = r" ?[x×*] ?10(?:\^|\*\*)"
# Fortran writes 1.0D+03, and drops the letter from a three-digit exponent: 1.0+103.
_BARE_EXPONENT = r"[-+]\d{3}(?!\.?\d)"
_EXPONENT = rf"(?:[eE]|[dDqQ](?={SIGN})|{_POWER}){SIGN}?\d+"
# A number with a decimal point, in running text. "3d12h" and "10-200" are two numbers each.
IN_TEXT = (
    rf"(?:(?:\d+\.\d+|(?<![\w.])\.\d+)(?:{_EXPONENT}|[dDqQ]\d+|{_BARE_EXPONENT})?"
    rf"|\d+(?:\.?[dDqQ]\d+\b|\.?(?:{_EXPONENT})?))"
)

_LONGEST = 400  # characters: a double written without an exponent has up to 309 before its point
_PLAIN = str.maketrans(dict.fromkeys(MINUS, "-") | dict.fromkeys(GROUPING, " "))
_NOT_FINITE = re.compile(NOT_FINITE)
_BARE = re.compile(rf"[-+]?\d*[.,]\d+{_BARE_EXPONENT}")
_TOUCHING = re.compile(rf"\*+|{NOT_FINITE}|[-+]?{IN_TEXT}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+"
    whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""  # lakhs and crores
    exponent = rf"(?:[edq]|{_POWER}|(?(3)(?<=\d)(?={_BARE_EXPONENT})|(?!)))([-+]?\d+)"
    return re.compile(
        rf"([-+]?)({whole}|(?=[{mark}]\d))(?:[{mark}](\d*))?(?:{exponent})? ?(%?)", re.ASCII | re.IGNORECASE
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The whole text's value under each decimal mark that can read it. What is not finite is NaN."""
    if len(text) > _LONGEST:
        return {}
    text = text.translate(_PLAIN)
    if _NOT_FINITE.fullmatch(text):
        return dict.fromkeys(_PATTERNS, math.nan)
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            sign, whole, fraction, exponent, percent = match.groups("")
            power = int(exponent or 0) - (2 if percent else 0)
            found[mark] = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction or 0}e{power}")
    return found


def has_bare_exponent(text: str) -> bool:
    """As in 2.5-100, which a person may also write for a range."""
    return _BARE.fullmatch(text.strip()) is not None


def parted(text: str) -> list[str]:
    """The numbers of fixed-width fields that touch, as in 12.00-140.00; else the text alone.

    Only a sign or an overflow's asterisks show where one ends.
    """
    parts = _TOUCHING.findall(text)
    is_shown = all(right[0] in "+-*" or left[0] == "*" for left, right in zip(parts, parts[1:], strict=False))
    return parts if "".join(parts) == text and is_shown else [text]
