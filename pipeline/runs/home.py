"""Where Foresite keeps what outlives a run."""

import os
import uuid
from datetime import UTC, datetime
from pathlib import Path

PACKAGE_ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds our import packages."""
PACKAGES = ("foresite", "flows", "pipeline", "models", "scenarios")


def foresite_home() -> Path:
    """Return the folder of the step cache and of the embedded Prefect server."""
    if chosen := os.environ.get("FORESITE_HOME"):
        return Path(chosen).expanduser().resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "foresite"


def frames_folder() -> Path:
    """Return where DataFrames are kept as files."""
    return foresite_home().resolve() / "frames"


def new_folder() -> Path:
    """Return a name for the folder of a run that was given none."""
    return foresite_home() / "runs" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
