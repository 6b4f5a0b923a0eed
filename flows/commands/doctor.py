from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flows import options as flag


def command(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY.toml]", help="Check MPI with this study's launcher, hosts and ranks.")
    ] = None,
    ranks: flag.Ranks = None,
    direct: Annotated[bool, Option("--direct", help="Leave Prefect out.")] = False,
) -> None:
    """Check MPI, the solvers and Prefect, and say how to mend what fails."""
    from flows.console import say
    from flows.doctor import checks
    from pipeline.mpi.settings import LauncherSettings
    from pipeline.study.load import load_study
    from scenarios.errors import ForesiteError, InputError

    if ranks is not None and ranks < 1:
        raise InputError(f"--ranks should be at least 1, not {ranks}.")
    solve = load_study(study).solve if study else None
    launcher = getattr(solve, "launcher", LauncherSettings())
    failed = []
    for check in checks(launcher, ranks or (solve.ranks if solve else 2), Path.cwd(), not direct):
        try:
            say(f"ok      {check.name}: {check.run()}")
        except Exception as error:
            say(f"FAILED  {check.name}: {error}\n        To mend it: {check.remedy}")
            failed.append(check.name)
    if failed:
        raise ForesiteError(f"These checks failed: {', '.join(failed)}.")
    say("All is well.")
