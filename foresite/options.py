"""The commands' flags as keyword arguments."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from flows.options import overrides
from pipeline.runs.folder import RunOptions
from pipeline.runs.frames import frames_as_files
from pipeline.runs.home import new_folder
from pipeline.study.keys import nearest
from scenarios.errors import InputError

Folder = str | PathLike[str]


class Options(TypedDict, total=False):
    """`foresite.run` describes each."""

    method: str | None
    ranks: int | None
    time_limit: float | None
    gap: float | None
    seed: int | None
    analyse: bool
    set: Mapping[str, Any] | Sequence[str] | None
    overwrite: bool
    resume: bool
    no_cache: bool
    direct: bool
    retries: int
    verbose: bool


def study_changes(options: Options) -> dict[str, Any]:
    """Return the study keys that the options set, apart from `analyse`."""
    known = list(Options.__annotations__)
    if unknown := next((name for name in options if name not in known), None):
        match = nearest(unknown, known)
        remedy = f"Did you mean {match}?" if match else f"The options are {', '.join(known)}."
        raise InputError(f'{unknown} is not an option. {remedy} A study key is given as set={{"tree.nodes": 20}}.')
    given = options.get("set") or {}
    if not isinstance(given, Mapping):
        given = overrides([given] if isinstance(given, str) else list(given))
    flags: dict[str, Any] = {name: options.get(name) for name in ("method", "ranks", "time_limit", "gap", "seed")}
    return frames_as_files({**given, **overrides(**flags)})


def run_options(out: Folder | None, options: Options) -> RunOptions:
    if out is None and options.get("resume"):
        raise InputError("resume needs the folder of the run to continue. Give it as out.")
    return RunOptions(
        Path(out).expanduser() if out is not None else new_folder(),
        overwrite=options.get("overwrite", False),
        resume=options.get("resume", False),
        cache=not options.get("no_cache", False),
        retries=options.get("retries", 0),
    )
