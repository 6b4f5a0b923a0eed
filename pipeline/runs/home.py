"""Where Foresite keeps what outlives a run."""

import os
from pathlib import Path

PACKAGE_ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds our four import packages."""
PACKAGES = ("flows", "pipeline", "models", "scenarios")


def foresite_home() -> Path:
    """Return the folder of the step cache and of the embedded Prefect server."""
    if chosen := os.environ.get("FORESITE_HOME"):
        return Path(chosen).expanduser().resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "foresite"
