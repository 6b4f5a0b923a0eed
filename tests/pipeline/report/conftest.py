from contextlib import ExitStack

import pytest


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright", reason="needs the package playwright")
    from benchmarks.browser import chromium, find_chromium

    if not find_chromium():
        pytest.skip("needs Chromium on the PATH")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open a run's report offline. The test fails on any console error, dialog or request."""
    from benchmarks.browser import LAPTOP, offline_page, open_report

    problems = []

    def open_page(folder, size=LAPTOP):
        page, report = pages.enter_context(offline_page(browser, size)), folder / "report.html"
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == report.as_uri() or problems.append(request.url))
        open_report(page, report)
        return page

    with ExitStack() as pages:
        yield open_page
    assert not problems
