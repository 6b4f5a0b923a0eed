from typing import Annotated

from typer import Option

from flows import options as flag


def command(
    study: flag.StudyFile,
    out: flag.Out,
    treatments: Annotated[
        str | None, Option("--treatments", metavar="sinr,cqi", help="By default compare.treatments, or else all.")
    ] = None,
    method: flag.Method = None,
    time_limit: flag.TimeLimit = None,
    gap: flag.Gap = None,
    seed: flag.Seed = None,
    assignments: flag.Assignments = None,
    direct: flag.Direct = False,
    overwrite: flag.Overwrite = False,
) -> None:
    """Run an access study, and compare the formulations of interference on it."""
    from flows.running import run_and_tell
    from pipeline.kinds.access.variant_studies import comparison_study
    from pipeline.runs.folder import RunOptions

    changes = flag.overrides(assignments, method=method, time_limit=time_limit, gap=gap, seed=seed)
    run_and_tell(comparison_study(study, changes, treatments), RunOptions(out, overwrite), direct)
