from flows import options as flag


def command(folder: flag.RunFolder) -> None:
    """Recompute a run's feasibility and value from its raw inputs, apart from the solver's code."""
    from flows.console import say
    from pipeline.runs.verify import verify_run
    from scenarios.errors import ForesiteError

    found = verify_run(folder)
    for line in found.checked:
        say(f"Checked: {line}")
    if found.violations:
        raise ForesiteError(f"{folder} does not verify:" + "".join(f"\n- {line}" for line in found.violations))
    value = "" if found.objective is None else f", and its value is {found.objective:,.10g}"
    say(f"Verified: the plan is feasible{value}.")
