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
    from flows.running import run_and_tell, study_to_run
    from pipeline.runs.folder import RunOptions

    changes = flag.overrides(assignments, method=method, ranks=ranks, time_limit=time_limit, gap=gap, seed=seed)
    options = RunOptions(out, overwrite, resume, not no_cache, retries)
    run_and_tell(study_to_run(study, changes, analyse), options, direct)
