"""Writing a generated or extracted study into a folder of its own."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pipeline.exports.files import whole_file
from scenarios.errors import InputError


def claim_folder(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Choose a new or empty folder.")


def write_study_file(folder: Path, kind: str, comment: str, sections: Mapping[str, Any]) -> Path:
    path = folder / "study.toml"
    with whole_file(path) as partial:
        partial.write_text(f"# {comment}\n" + tomli_w.dumps({"kind": kind, **sections}), encoding="utf-8")
    return path


def run_generator(write: Callable[[], Path]) -> int:
    """Print the new study's path, or why there is none, and return the exit status."""
    try:
        print(write())
    except InputError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    return 0
