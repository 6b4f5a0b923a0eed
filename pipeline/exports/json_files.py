"""Strict JSON, from the values that solvers hand back."""

import dataclasses
import json
import math
from collections.abc import Mapping
from datetime import date
from enum import Enum
from pathlib import Path
from typing import Any

from pipeline.exports.files import whole_file
from scenarios.errors import InputError


def plain(value: Any) -> Any:
    """Return a value in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if isinstance(value, Enum):
        return value.value
    return str(value) if isinstance(value, Path | date) else value


def write_json(path: Path, data: Any) -> None:
    with whole_file(path) as temporary:
        text = json.dumps(plain(data), indent=2, ensure_ascii=False) + "\n"
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of our own versioned files."""
    try:
        data = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Name a folder that a Foresite run has written.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it, or run the study again.") from None
    if not isinstance(data, dict) or not isinstance(data.get("format_version"), int):
        raise InputError(f"{path} has no format_version, so Foresite did not write it. Name a run's folder.")
    if data["format_version"] > newest_format:
        raise InputError(
            f"{path} has format version {data['format_version']}, and this Foresite reads up to {newest_format}. "
            "Upgrade Foresite."
        )
    return data
