"""Writing a new access study into a folder of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from scenarios.errors import InputError


def claim_folder(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Choose a new or empty folder.")


def write_study_file(folder: Path, comment: str, sections: Mapping[str, Any]) -> Path:
    path = folder / "study.toml"
    path.write_text(f"# {comment}\n" + tomli_w.dumps({"kind": "access", **sections}), encoding="utf-8")
    return path
