"""The report's size, and the time to write it, to open it and to choose a node, beside a page of Plotly alone.

python -m benchmarks.report RUN_FOLDER... [--repeats 3]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser
from plotly.offline import get_plotlyjs

from benchmarks.browser import chromium, offline_page, open_report, wait_for_pictures
from pipeline.report import write_report


def time_report(browser: Browser, folder: Path) -> tuple[float, float, float]:
    """Return the seconds to write, to open with every picture drawn, and to show the last node."""
    started = time.monotonic()
    report = write_report(folder)
    writing, choosing = time.monotonic() - started, 0.0
    with offline_page(browser) as page:
        started = time.monotonic()
        open_report(page, report)
        opening = time.monotonic() - started
        if nodes := page.locator("#node option").count():
            started = time.monotonic()
            page.select_option("#node", index=nodes - 1)
            wait_for_pictures(page)
            choosing = time.monotonic() - started
    return writing, opening, choosing


def time_baseline(browser: Browser, file: Path) -> float:
    with offline_page(browser) as page:
        started = time.monotonic()
        open_report(page, file)
        return time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Page | MB | Write s | Open s | Slowest open s | Choose a node s |\n|---|---|---|---|---|---|")
    with chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        bare = Path(scratch) / "bare.html"
        chart = 'Plotly.newPlot("chart", [{y: [1, 2]}]).then(() => (document.body.ariaBusy = "false"))'
        bare.write_text(
            f'<meta charset="utf-8"><div id="chart"></div><script>{get_plotlyjs()};{chart}</script>', "utf-8"
        )
        opens = [time_baseline(browser, bare) for _ in range(arguments.repeats)]
        size = bare.stat().st_size / 1e6
        print(f"| Plotly with one line | {size:.1f} | | {statistics.median(opens):.2f} | {max(opens):.2f} | |")
        for folder in arguments.folders:
            times = list(zip(*(time_report(browser, folder) for _ in range(arguments.repeats)), strict=True))
            writing, opening, choosing = map(statistics.median, times)
            size = (folder / "report.html").stat().st_size / 1e6
            print(
                f"| {folder.name} | {size:.1f} | {writing:.2f} | {opening:.2f} | {max(times[1]):.2f} | {choosing:.2f} |"
            )


if __name__ == "__main__":
    main()
