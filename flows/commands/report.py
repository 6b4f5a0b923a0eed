from flows import options as flag


def command(folder: flag.RunFolder) -> None:
    """Write a run's report.html again, from its folder alone."""
    from flows.console import say
    from pipeline.runs.report import write_report

    say(f"Report: {write_report(folder)}")
