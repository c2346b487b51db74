"""A number's unit or currency: splitting it off a cell, and its size beside the others of its kind."""

import re
import unicodedata

_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|BRL|MXN|ZAR"
_CURRENCY = rf"[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪¢]|{_CODES}|kr\.?|zł|Rs\.?"
_NUMBER = r"[-+]?(?:\d(?:[\d.,]|[ '’]\d)*|[.,]\d+)(?:[eE][-+]?\d+|[dDqQ][-+]\d+|[-+]\d{3})?"
_WORD = r"[^\W\d_]+(?:\^?[23])?"
_UNIT = rf"%|‰|(?:{_CURRENCY}|°? ?{_WORD}|°|(?=/))(?: ?[/·* -] ?{_WORD})*\.?"
_CELL = re.compile(rf"([-+]?)({_CURRENCY})? ?({_NUMBER}) ?(?:({_UNIT})|\[({_UNIT})\])?")

_SAME = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$"}
_SI = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_SMALL = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3}
# Left out, since people differ on their size: KB, months, years, tons, and m for minutes.
_SIZES = {
    "time": {f"{prefix}s": size for prefix, size in _SMALL.items()}
    | {"ps": 1e-12, "msec": 1e-3, "millisecond": 1e-3, "microsecond": 1e-6, "s": 1, "sec": 1, "second": 1}
    | {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hrs": 3600, "hour": 3600}
    | {"d": 86_400, "day": 86_400, "week": 604_800},
    "length": {"mm": 1e-3, "cm": 1e-2, "m": 1, "km": 1e3, "ft": 0.3048, "mi": 1609.344, "mile": 1609.344},
    "speed": {"m/s": 1, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
    "mass": {"mg": 1e-3, "g": 1, "kg": 1e3, "lb": 453.59237},
    "data": {f"{prefix}B": size for prefix, size in _SI.items()} | {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30},
    "data rate": {prefix + unit: size for prefix, size in _SI.items() for unit in ("bps", "bit/s", "b/s")},
    "power": {f"{prefix}W": size for prefix, size in (_SI | _SMALL).items()},
    "energy": {f"{prefix}J": size for prefix, size in (_SI | _SMALL).items()}
    | {f"{prefix}Wh": 3600 * size for prefix, size in _SI.items()},
    "frequency": {f"{prefix}Hz": size for prefix, size in _SI.items()},
}
_KNOWN = {unit: (kind, float(size)) for kind, sizes in _SIZES.items() for unit, size in sizes.items()}


def split(cell: str) -> tuple[str, str]:
    """The number's text and its unit, which is empty if the cell is anything but a number with a unit."""
    text = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'").split())
    owed = text.startswith("(") and text.endswith(")")  # as accountants write a negative amount
    match = _CELL.fullmatch(text[1:-1] if owed else text)
    if match is None:
        return cell, ""
    unit = "".join(_SAME.get(part, part) for part in match.groups("")[1:2] + match.groups("")[3:])
    if not unit or (owed and not is_currency(unit)):
        return cell, ""
    return ("-" if owed else "") + match[1] + match[3], unit


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def is_known(unit: str) -> bool:
    return is_currency(unit) or _plain(unit) in _KNOWN


def _plain(unit: str) -> str:
    """A word in the singular and in lower case. A symbol stays, since mW is not MW."""
    unit = unit.removesuffix(".")
    word = unit.lower().removesuffix("s")
    is_word = unit.isalpha() and len(word) > 2 and not word.endswith("bp") and unit not in _KNOWN
    return word if is_word else unit


def ratio(unit: str, to: str) -> float | None:
    """How many of `to` make one `unit`. None where that is not known."""
    (kind, size), (other, base) = (_KNOWN.get(each, (f"one {each}", 1.0)) for each in map(_plain, (unit, to)))
    return size / base if kind == other else None
