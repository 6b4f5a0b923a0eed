"""A run as the user sees it: signals, progress, Prefect or not, and the closing lines."""

from flows.console import TerminalObserver, closing_lines, say
from flows.signals import stop_on_signals
from pipeline.runs.execute import FinishedRun, RunOptions, Work, execute
from pipeline.runs.folder import REPORT, refuse_if_taken
from pipeline.study.schema import Study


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
