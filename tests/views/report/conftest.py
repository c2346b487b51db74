import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import need


@pytest.fixture(scope="module")
def browser():
    need(path := shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
