"""Each kind of study is run once for all the report's tests."""

import contextlib
import functools

from benchmarks.report_studies import KINDS
from orchestrator.views.report.page import write


@functools.cache
def result_of(kind):
    return KINDS[kind]()


@contextlib.contextmanager
def opened(browser, record, folder, *, with_clock=False):
    """Its report, which must cause no error, no dialog and no request."""
    address = write(record, folder / "report.html").as_uri()
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.partition("#")[0] == address or trouble.append(request.url)
    )
    page.set_default_timeout(120_000)  # for a busy machine
    if with_clock:
        page.clock.install()
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    try:
        yield page
    finally:
        page.close()
    assert trouble == []
