"""The page, served on loopback and driven in a real browser."""

import os
import re
import shutil
import subprocess
import sys

import pytest

PATIENCE = 90_000  # milliseconds, for a loaded machine


@pytest.fixture(scope="module")
def address():
    command = [sys.executable, "-m", "popgrowth", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"127\.0\.0\.1:\d+", line)))
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("browser tests need Chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, address):
    page, requested = browser.new_page(), []
    page.set_default_timeout(PATIENCE)
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"http://{address}")
    page.get_by_text("Choose a file with a column of years").wait_for()
    yield page
    page.close()
    assert [url for url in requested if not url.startswith((f"http://{address}/", "data:"))] == []


@pytest.fixture
def shows(page):
    from playwright.sync_api import expect

    return lambda selector, text: expect(page.locator(selector)).to_contain_text(text)
