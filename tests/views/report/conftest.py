import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import need

# With Playwright attached, V8 would parse Plotly's 5 MB a second time for each page, to find its lines.
# Nor does a page live long enough to repay the optimizing compilers, or the emulation of a graphics card.
QUICKER = ["--js-flags=--no-enable-lazy-source-positions --max-opt=1", "--disable-gpu"]


@pytest.fixture(scope="module")
def browser():
    need(path := shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUICKER)
