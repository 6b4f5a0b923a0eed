"""A run as the user sees it: signals, progress, Prefect or not, and the closing lines."""

from collections.abc import Mapping
from typing import Any

from flows.console import TerminalObserver, amount, say
from flows.signals import stop_on_signals
from pipeline.runs.execute import FinishedRun, RunOptions, Work, execute
from pipeline.runs.folder import REPORT, refuse_if_taken
from pipeline.study.schema import Study

STATUS_WORDS = {
    "optimal": "optimal within the gap asked for",
    "feasible": "feasible",
    "interrupted": "interrupted. This is the best plan so far; --resume continues",
}


def run_and_tell(study: Study, options: RunOptions, direct: bool = False, work: Work | None = None) -> FinishedRun:
    refuse_if_taken(options)
    if direct:
        with stop_on_signals() as stop:
            finished = execute(study, options, work, stop=stop, observer=TerminalObserver())
    else:
        from flows.prefect_setup import prefect_session

        with prefect_session():
            from flows.study_flow import run_as_flow

            finished = run_as_flow(study, options, work)
    say()
    for line in closing_lines(finished.summary):
        say(line)
    report = finished.folder / REPORT
    say(f"Files: {finished.folder}" + (f" (open {report.name})" if report.exists() else ""))
    return finished


def closing_lines(summary: Mapping[str, Any]) -> list[str]:
    figures = [f"objective {amount(summary['objective'])}"]
    figures.append("no proved bound" if summary["bound"] is None else f"proved bound {amount(summary['bound'])}")
    if summary["gap"] is not None:
        figures.append(f"gap {summary['gap']:.2%}")
    return [
        *summary["headline"],
        f"Method {summary['method']}, {summary['seconds']:.1f} s: {', '.join(figures)}.",
        f"Status: {STATUS_WORDS[summary['status']]}.",
    ]
