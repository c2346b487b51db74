"""Numbers and estimates as they are printed, against those of a record."""

import re
from decimal import Decimal

NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"


def value(text):
    return float(text.replace(",", ""))


def slack(text):
    """What rounding may have done to it. Every figure has two digits or more, though a last 0 may be cut."""
    unit = 10.0 ** Decimal(text.replace(",", "")).as_tuple().exponent
    return 0.5001 * min(unit, abs(value(text)) / 10 or unit)


def shows(text, number):
    return abs(value(text) - number) <= slack(text)


def ends(text):
    """The middle, the low and the high of a printed estimate. It may have no ends."""
    middle, *rest = map(value, re.findall(NUMBER, text))
    if len(rest) == 1:
        return middle, middle - rest[0], middle + rest[0]
    return middle, *(rest or (None, None))


def centre(found):
    return found.get("mean", found.get("estimate"))


def reach(found):
    """Of the interval that a precision is held to."""
    low, high = found.get("noise_low", found["low"]), found.get("noise_high", found["high"])
    return max(high - centre(found), centre(found) - low)


def is_bounded(found):
    return found["low"] is not None and found["high"] is not None


def is_clear(found):
    return is_bounded(found) and (found["low"] > 0 or found["high"] < 0)


def negated(found):
    low, high = (-found["high"], -found["low"]) if is_bounded(found) else (None, None)
    return {"mean": -centre(found), "low": low, "high": high}


def prints(text, found):
    """Whether this is that estimate, with its interval."""
    middle, *rest = re.findall(NUMBER, text)
    noise, found = 1e-9 * abs(centre(found)), {k: v for k, v in found.items() if not k.startswith("noise_")}
    if not rest:
        return shows(middle, centre(found)) and (not is_bounded(found) or reach(found) <= noise)
    truths = [centre(found), *([reach(found)] if len(rest) == 1 else [found["low"], found["high"]])]
    unit = max(0.5001 * 10.0 ** Decimal(middle.replace(",", "")).as_tuple().exponent, noise)
    pairs = zip([middle, *rest], truths, strict=True)
    return all(abs(value(each) - truth) <= max(unit, slack(each)) for each, truth in pairs)
