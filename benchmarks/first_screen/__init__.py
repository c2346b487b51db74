"""Holds each sentence of a report's first screen against the record that it was written from.

`screen` reads the sentences from the HTML, and `grammar` matches each to a check. The checks are in
`answers`, `factors`, `precisions`, `endings` and `questions`, and use none of the code that words the page.
A sentence that no check matches is a fault too, so new wording needs a new check.
"""

from orchestrator.views.report.page import render

from . import answers, endings, factors, precisions, questions  # noqa: F401  (they register their checks)
from .grammar import fault_of
from .screen import Screen


def judged(record, page=None):
    """Each sentence of its page, or of this one, with what is wrong with it or else None."""
    screen = Screen(record, page or render(record))
    found = [(sentence, fault_of(screen, sentence)) for sentence in screen.sentences]
    return found + [("(the screen as a whole)", fault) for fault in precisions.repeated(screen)]
