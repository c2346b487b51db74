"""Each kind of study is run once for all the report's tests."""

import contextlib
import functools

from benchmarks.report_studies import KINDS
from orchestrator.views.report.page import write


@functools.cache
def result_of(kind):
    return KINDS[kind]()


def _watched(browser):
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(("dialog", dialog.dismiss())))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
    page.set_default_timeout(120_000)  # for a busy machine
    return page, trouble


_shared = functools.cache(_watched)  # one tab compiles Plotly once


@contextlib.contextmanager
def opened(browser, record, folder, *, with_clock=False):
    """Its report, which must cause no error, no dialog and no request."""
    address = write(record, folder / "report.html").as_uri()
    page, trouble = _watched(browser) if with_clock else _shared(browser)
    if with_clock:
        page.clock.install()
    page.goto("about:blank")
    trouble.clear()
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    yield page
    assert trouble == [] and page.url.partition("#")[0] == address and len(page.frames) == 1
