import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.report.browser import Tab


@pytest.fixture(scope="module")
def chromium():
    """Playwright keeps an event loop running in its thread, so it must not outlive the tests that use it."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium):
    """Opens a file in a zone that no scenario uses. Any console error or network request then fails the test."""
    context = chromium.new_context(timezone_id="Pacific/Chatham", viewport={"width": 1280, "height": 900}, offline=True)
    context.set_default_timeout(60_000)
    tabs = []

    def opened(path):
        tabs.append(Tab(context.new_page(), path))
        return tabs[-1]

    yield opened
    context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
