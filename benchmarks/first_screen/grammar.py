"""Forms of sentences, each with its check, and the numbers as they are printed."""

import re
import traceback
from decimal import Decimal

NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_LEVEL = r"[\w.+-]*\w"
_PARTS = {
    "<N>": NUMBER,
    "<E>": rf"{NUMBER}(?: ± {NUMBER}| \({NUMBER} to {NUMBER}\))?",  # an estimate
    "<S>": rf"\w+={_LEVEL}(?:, \w+={_LEVEL})*|the only scenario",
    "<V>": _LEVEL,
    "<W>": r"\w+",
    "<L>": r".+?",  # a list, or any other text
}
_CHECKS = []


def pattern(form):
    """A regular expression, in which each of `_PARTS` is a group. <Y> is an output, and <C> a limit."""
    form = form.replace("<Y>", r"<W>(?: \(averaged over time\))?").replace("<C>", rf"(\w+ [<>]= {NUMBER})")
    for name, part in _PARTS.items():
        form = form.replace(name, f"({part})")
    return form


def claim(*forms):
    """The check gets the screen and the groups. It asserts, or returns whether the sentence holds."""

    def register(check):
        _CHECKS.extend((re.compile(pattern(form) + r"[.?]?"), check) for form in forms)
        return check

    return register


def only_if(condition, *forms):
    """For sentences that have no figures."""
    claim(*forms)(lambda screen, *_: bool(condition(screen)))


def fault_of(screen, sentence):
    if screen.is_from_a_warning(sentence):
        return None
    for form, check in _CHECKS:
        if found := form.fullmatch(sentence):
            try:
                holds = check(screen, *found.groups())
            except (AssertionError, LookupError, StopIteration) as error:
                return f"false: {traceback.extract_tb(error.__traceback__)[-1].line}"
            return None if holds is None or holds else f"false: {check.__name__}"
    return "unknown"


def clauses(screen, text):
    for each in text.split("; "):
        assert fault_of(screen, each) is None, each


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
    return max(found["high"] - centre(found), centre(found) - found["low"])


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
    noise = 1e-9 * abs(centre(found))
    if not rest:
        return shows(middle, centre(found)) and (not is_bounded(found) or reach(found) <= noise)
    truths = [centre(found), *([reach(found)] if len(rest) == 1 else [found["low"], found["high"]])]
    unit = max(0.5001 * 10.0 ** Decimal(middle.replace(",", "")).as_tuple().exponent, noise)
    pairs = zip([middle, *rest], truths, strict=True)
    return all(abs(value(each) - truth) <= max(unit, slack(each)) for each, truth in pairs)


def listed(text):
    """The items of "a, b and 3 more", and how many there are in all."""
    items = re.split(r", (?![^(]*\))| and (?![^(]*\))", text)
    if more := re.fullmatch(r"([\d,]+) more", items[-1]):
        return items[:-1], len(items) - 1 + int(value(more[1]))
    return items, len(items)


def names(text, truth):
    """Whether the list is of just these."""
    items, count = listed(text)
    return set(items) <= set(truth) and count == len(truth)
