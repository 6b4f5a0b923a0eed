from pathlib import Path

from flows import options as flag


def command(
    out: flag.Out = Path("foresite-demo"),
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
) -> None:
    """Generate an example city's inputs in DIR/example, and plan its roll-out."""
    from flows.console import say
    from flows.running import run_and_tell
    from pipeline.kinds.rollout.demo import write_demo
    from pipeline.runs.folder import EXAMPLE, RunOptions, locked, refuse_if_taken
    from pipeline.study.load import load_study

    changes = flag.overrides(
        assignments, analyse=analyse, method=method, ranks=ranks, time_limit=time_limit, gap=gap, seed=seed
    )
    options = RunOptions(out, overwrite, resume)
    refuse_if_taken(options)
    study = out / EXAMPLE / "study.toml"
    with locked(out):
        if overwrite or not study.exists():  # The user may have edited it.
            study.parent.mkdir(exist_ok=True)
            study = write_demo(study.parent)
    run_and_tell(load_study(study, changes), options, direct)
    say(f"The example's study is {study}. Copy its folder to start your own.")
