"""Headless Chromium for tests of pages."""

import os
import shutil
from contextlib import contextmanager

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # the pages must work offline
]


@contextmanager
def chromium():
    """The Chromium on PATH. Without one the test is skipped, except in CI, where it fails.

    Playwright keeps an event loop running meanwhile, so no async test can run inside this block.
    """
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("no chromium on PATH: install it to test the pages")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, width=1440, height=900, **options):
    """An open page. Leaving it fails if a script raised, a dialog opened or anything else was fetched."""
    page = browser.new_page(viewport={"width": width, "height": height}, **options)
    page.set_default_timeout(120_000)  # a busy machine can take long over plotly's 5 MB
    own = ("data:", "blob:", url.split("?")[0])
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack or str(error)))
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(f"fetched {request.url}"))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
    assert not faults, faults


@contextmanager
def visit_report(browser, path, **options):
    """A report.html with all its charts drawn."""
    with visit(browser, path.resolve().as_uri(), **options) as page:
        page.wait_for_selector("body[data-drawn]")
        yield page
