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
    from pipeline.study.load import load_study
    from scenarios.errors import InputError

    if direct and retries:
        raise InputError("--retries needs Prefect. Leave out --direct or --retries.")
    changes = flag.overrides(assignments, method=method, ranks=ranks, time_limit=time_limit, gap=gap, seed=seed)
    loaded = load_study(study, changes)
    if analyse:
        if not hasattr(loaded, "analysis"):
            raise InputError(f"--analyse is for roll-outs, and {study} is of kind {loaded.kind}. Leave it out.")
        loaded = load_study(study, changes | flag.overrides(analyse=True))
    run_and_tell(loaded, RunOptions(out, overwrite, resume, not no_cache, retries), direct)
