from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flows import options as flag


def command(
    sites: Annotated[Path, Argument(metavar="SITES", help="A table or map of candidate sites.")],
    population: Annotated[Path, Argument(metavar="POPULATION", help="A raster, grid table or census polygons.")],
    out: Annotated[Path, Option("--out", metavar="STUDY.toml", help="The study file to write.")] = Path("study.toml"),
    assignments: flag.Assignments = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the study file if it exists.")] = False,
) -> None:
    """Write a commented roll-out study from what is recognised in two files."""
    import shlex

    from flows.console import say
    from pipeline.kinds.rollout.starter import write_starter

    starter = write_starter(sites, population, out, flag.overrides(assignments), overwrite)
    for line in starter.understood:
        say(line)
    if starter.problems:
        say(f"Wrote {out}. Settle this in it before it can run:")
        for problem in starter.problems:
            say(f"  {problem}")
        say(f"Then: foresite check {shlex.quote(str(out))}")
    else:
        say(f"Wrote {out}. Put your own costs and prices in it, then:")
        say(f"  foresite run {shlex.quote(str(out))} --out plan")
