"""From a run folder to report.html."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from pipeline.exports.files import whole_file
from pipeline.exports.json_files import plain
from pipeline.report.assumptions import assumptions_section
from pipeline.report.blocks import MOST_ROWS, Answer, Block, Chart, Map, Note, Page, Section, Stack
from pipeline.report.figures import amount
from pipeline.report.run_files import RunFiles
from pipeline.report.solve_section import STATUS_WORDS, proof_answer, solve_section
from pipeline.runs.folder import REPORT
from pipeline.runs.kind import kind_has, kind_module
from pipeline.runs.record import open_run
from scenarios.errors import InputError

ASSETS = files(__package__) / "assets"
SCRIPTS = ("report.js", "legend.js", "map.js", "tables.js")


def write_report(folder: Path | str) -> Path:
    """Write a finished run's report.html, and return its path. Nothing but the folder is read."""
    stored = open_run(folder)
    run = RunFiles(stored.folder, stored.summary, stored.record)
    try:
        document = _render(run)
    except KeyError as error:
        raise InputError(
            f"The run in {run.folder} lacks the column or key {error}. Restore its files, or run the study again."
        ) from error
    try:
        with whole_file(run.folder / REPORT) as partial:
            partial.write_text(document, encoding="utf-8", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise InputError(
            f"{run.folder / REPORT} cannot be written ({error.strerror}). Copy the run elsewhere."
        ) from error
    return run.folder / REPORT


def _render(run: RunFiles) -> str:
    kind = run.record["kind"]
    page: Page = kind_module(kind, "page").page(run) if kind_has(kind, "page") else _plain_page(run)
    sections = [*page.sections, solve_section(run, page), assumptions_section(run, page)]
    sections = [section for section in sections if any(section.blocks)]
    pictures = {block.id: _picture(block) for section in sections for block in _pictures(section.blocks)}
    scripts = [get_plotlyjs(), *((ASSETS / name).read_text("utf-8") for name in (*SCRIPTS, *page.scripts))]
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["most_rows"] = MOST_ROWS
    return templates.get_template("page.html.jinja").render(
        page=page,
        sections=sections,
        summary=run.summary,
        record=run.record,
        status=STATUS_WORDS[run.summary["status"]],
        started=datetime.fromisoformat(run.record["started"]).strftime("%Y-%m-%d %H:%M UTC"),
        data=_as_script_data({"pictures": pictures, "page": page.data}),
        style=(ASSETS / "report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _plain_page(run: RunFiles) -> Page:
    """For a kind that has no page of its own."""
    answers = [Answer("What is the objective?", amount(run.summary["objective"])), proof_answer(run, "No plan beats")]
    result = Section("result", "Result", [Note("In short", run.summary["headline"], wide=True)])
    return Page(f"{run.record['kind'].capitalize()} plan", answers, [result], objective_unit=None)


def _pictures(blocks: Iterable[Block | None]) -> Iterator[Chart | Map]:
    for block in blocks:
        if isinstance(block, Stack):
            yield from _pictures(block.blocks)
        elif isinstance(block, Chart | Map):
            yield block


def _picture(block: Chart | Map) -> dict[str, Any]:
    own = {"box": block.box, "layout": {}} if isinstance(block, Map) else {"layout": block.layout}
    return {"traces": block.traces, "height": block.height, **own}


def _as_script_data(data: Any) -> str:
    """Without any "<", no text in the data can close its element."""
    return json.dumps(plain(data), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
