from flows import options as flag


def command(study: flag.StudyFile, assignments: flag.Assignments = None) -> None:
    """Read and validate all inputs, and say what was understood."""
    from flows.console import say
    from pipeline.runs.kind import kind_named
    from pipeline.study.load import load_study

    loaded = load_study(study, flag.overrides(assignments))
    lines = kind_named(loaded.kind).describe(loaded)
    say(f"Kind: {loaded.kind}")
    for line in lines:
        say(line)
    solve = loaded.solve
    say(f"Solve: method {solve.method}, for at most {solve.time_limit:g} s or to a gap of {100 * solve.gap:g} %.")
    say(f"{study} is ready to run.")
