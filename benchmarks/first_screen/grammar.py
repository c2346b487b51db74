"""Forms of sentences, each with its check."""

import re
import traceback

from .printed import NUMBER, value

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
