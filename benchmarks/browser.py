"""Headless Chromium that stays off the network, for the report's benchmark and tests."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP = (1366, 768)
PATIENCE_MS = 120_000


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)


@contextmanager
def offline_page(browser: Browser, size: tuple[int, int] = LAPTOP) -> Iterator[Page]:
    context = browser.new_context(offline=True, viewport={"width": size[0], "height": size[1]})
    context.set_default_timeout(PATIENCE_MS)
    try:
        yield context.new_page()
    finally:
        context.close()


def open_report(page: Page, report: Path) -> None:
    page.goto(report.as_uri())
    wait_for_pictures(page)


def wait_for_pictures(page: Page) -> None:
    page.wait_for_selector("body[aria-busy=false]")
