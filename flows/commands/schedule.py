from pathlib import Path
from typing import Annotated

from typer import Option

from flows import options as flag


def command(
    study: flag.StudyFile,
    cron: Annotated[str, Option("--cron", metavar="PATTERN", help='When to run, such as "0 6 1 * *" for monthly.')],
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Holds one dated folder a run. By default STUDY-runs, beside the study."),
    ] = None,
    timezone: Annotated[str, Option("--timezone", metavar="ZONE", help="The pattern's time zone.")] = "UTC",
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The deployment's name. By default made from the study's path."),
    ] = None,
    now: Annotated[bool, Option("--now", help="Also start a run at once.")] = False,
    port: Annotated[int, Option("--port", min=0, max=65535, metavar="N", help="The embedded server's port.")] = 4200,
    work_pool: Annotated[
        str | None, Option("--work-pool", metavar="POOL", help="Leave the runs to this pool's workers, and exit.")
    ] = None,
    assignments: flag.Assignments = None,
    retries: flag.Retries = 2,
) -> None:
    """Serve a Prefect deployment that runs a study on a schedule, and re-plans when its inputs change."""
    from flows.console import say
    from flows.prefect_setup import configured_server, prefect_session
    from flows.schedules import check_schedule, default_name
    from pipeline.runs.kind import kind_named
    from pipeline.study.load import load_study
    from scenarios.errors import InputError

    study = study.absolute()
    out = (out or study.with_name(f"{study.stem}-runs")).absolute()
    name = name or default_name(study)
    first = check_schedule(cron, timezone, name, out)
    loaded = load_study(study, flag.overrides(assignments))
    kind_named(loaded.kind).describe(loaded)  # Bad input should show now, not next month.
    if work_pool and not configured_server():
        raise InputError("--work-pool needs a Prefect server that stays up. Set PREFECT_API_URL to its address.")

    with prefect_session(scheduler=True, port=port) as url:
        from flows import scheduled_flow

        parameters = {"study": str(study), "out": str(out), "assignments": assignments or [], "retries": retries}
        deployment = scheduled_flow.make_deployment(name, cron, timezone, parameters)
        plan = f"{name} is next due at {first:%Y-%m-%d %H:%M %Z}, and writes to {out}."
        if work_pool:
            scheduled_flow.hand_to_pool(deployment, work_pool, now)
            say(f"{plan} A worker of the pool {work_pool} must be running then.")
        else:
            say(f"{plan} Watch it at {url.removesuffix('/api')}. Keep this command running; Ctrl-C ends it.")
            scheduled_flow.serve(deployment, now)
