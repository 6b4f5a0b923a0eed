from flows import options as flag


def command(
    study: flag.StudyFile,
    out: flag.Out,
    method: flag.Method = None,
    ranks: flag.Ranks = None,
    time_limit: flag.TimeLimit = None,
    gap: flag.Gap = None,
    seed: flag.Seed = None,
    analyse: flag.Analyse = False,
    assignments: flag.Assignments = None,
    direct: flag.Direct = False,
    overwrite: flag.Overwrite = False,
    resume: flag.Resume = False,
    no_cache: flag.NoCache = False,
    retries: flag.Retries = 0,
) -> None:
    """Run a study of any kind as a Prefect flow."""
    from flows.running import run_and_tell
    from pipeline.runs.folder import RunOptions
    from pipeline.study import load_study
    from scenarios.errors import InputError

    if direct and retries:
        raise InputError("--retries needs Prefect. Leave out --direct or --retries.")
    changes = flag.overrides(
        assignments, analyse=analyse, method=method, ranks=ranks, time_limit=time_limit, gap=gap, seed=seed
    )
    run_and_tell(load_study(study, changes), RunOptions(out, overwrite, resume, not no_cache, retries), direct)
