"""A run folder's report.html."""

from pathlib import Path

from pipeline.exports.files import whole_file
from pipeline.report.render import render
from pipeline.runs.folder import REPORT
from pipeline.runs.record import open_run
from scenarios.errors import InputError


def write_report(folder: Path | str) -> Path:
    """Write a finished run's report.html, and return its path. Nothing but the folder is read."""
    run = open_run(folder)
    with run.reading():
        document = render(run, run.page())
    try:
        with whole_file(run.folder / REPORT) as partial:
            partial.write_text(document, encoding="utf-8", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise InputError(
            f"{run.folder / REPORT} cannot be written ({error.strerror}). Copy the run elsewhere."
        ) from error
    return run.folder / REPORT
