"""The report's size, and the time to write it, to open it and to choose a node, beside a page of Plotly alone.

python -m benchmarks.report RUN_FOLDER... [--repeats 3]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from playwright.sync_api import Browser, Page
from plotly.offline import get_plotlyjs

from benchmarks.browser import chromium, offline_page, open_report, wait_for_pictures
from pipeline.runs.report import write_report


def time_opening(page: Page, file: Path) -> tuple[float, float]:
    """Return the wall seconds until every picture is drawn, and the CPU seconds of the page's process."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    started = time.monotonic()
    open_report(page, file)
    wall = time.monotonic() - started
    metrics = {metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]}
    return wall, metrics["ProcessTime"]


def time_report(browser: Browser, folder: Path) -> tuple[float, float, float, float]:
    """Return the seconds to write, to open (wall and CPU) and to show the last node."""
    started = time.monotonic()
    report = write_report(folder)
    writing, choosing = time.monotonic() - started, 0.0
    with offline_page(browser) as page:
        opening, cpu = time_opening(page, report)
        if nodes := page.locator("#node option").count():
            started = time.monotonic()
            page.select_option("#node", index=nodes - 1)
            wait_for_pictures(page)
            choosing = time.monotonic() - started
    return writing, opening, cpu, choosing


def time_baseline(browser: Browser, file: Path) -> tuple[float, float]:
    with offline_page(browser) as page:
        return time_opening(page, file)


def opening_cells(walls: Sequence[float], cpus: Sequence[float]) -> str:
    return f"{statistics.median(walls):.2f} | {max(walls):.2f} | {statistics.median(cpus):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Page | MB | Write s | Open s | Slowest open s | Open CPU s | Choose a node s |\n" + "|---" * 7 + "|")
    with chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        bare = Path(scratch) / "bare.html"
        chart = 'Plotly.newPlot("chart", [{y: [1, 2]}]).then(() => (document.body.ariaBusy = "false"))'
        bare.write_text(
            f'<meta charset="utf-8"><div id="chart"></div><script>{get_plotlyjs()};{chart}</script>', "utf-8"
        )
        walls, cpus = zip(*(time_baseline(browser, bare) for _ in range(arguments.repeats)), strict=True)
        print(f"| Plotly with one line | {bare.stat().st_size / 1e6:.1f} | | {opening_cells(walls, cpus)} | |")
        for folder in arguments.folders:
            writes, walls, cpus, choices = zip(
                *(time_report(browser, folder) for _ in range(arguments.repeats)), strict=True
            )
            size, opening = (folder / "report.html").stat().st_size / 1e6, opening_cells(walls, cpus)
            writing, choosing = statistics.median(writes), statistics.median(choices)
            print(f"| {folder.name} | {size:.1f} | {writing:.2f} | {opening} | {choosing:.2f} |", flush=True)


if __name__ == "__main__":
    main()
