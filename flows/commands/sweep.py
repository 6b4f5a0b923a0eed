from typing import Annotated

from typer import Option

from flows import options as flag


def command(
    study: flag.StudyFile,
    out: flag.Out,
    gammas: Annotated[
        str | None, Option("--gammas", metavar="0,4,8", help="By default sweep.gammas, or else 0 to 24 in steps of 4.")
    ] = None,
    method: flag.Method = None,
    time_limit: flag.TimeLimit = None,
    gap: flag.Gap = None,
    seed: flag.Seed = None,
    assignments: flag.Assignments = None,
    direct: flag.Direct = False,
    overwrite: flag.Overwrite = False,
) -> None:
    """Run an access study, and plan for each of several values of Gamma as well."""
    from flows.running import run_and_tell
    from pipeline.kinds.access.variant_studies import sweep_study
    from pipeline.runs.folder import RunOptions

    changes = flag.overrides(assignments, method=method, time_limit=time_limit, gap=gap, seed=seed)
    run_and_tell(sweep_study(study, changes, gammas), RunOptions(out, overwrite), direct)
