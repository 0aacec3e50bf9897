"""Open a report or the site in Chromium, through Playwright."""

import os
import shutil
from contextlib import contextmanager

NAMES = ("chromium", "google-chrome", "chromium-browser")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def new_page(**options):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(**options)
        page.set_default_timeout(120_000)
        yield page
        browser.close()


@contextmanager
def opened(report, **options):
    """The page, once its charts are drawn. It must log nothing, and request only its own file."""
    address, seen = report.absolute().as_uri(), []
    with new_page(**options) as page:
        page.on("request", lambda request: seen.append(request.url))
        for event in ("console", "pageerror"):
            page.on(event, lambda message: seen.append(str(message)))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        yield page
    assert seen == [address], seen
