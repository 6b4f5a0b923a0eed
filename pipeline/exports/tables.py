"""The one CSV writer, and the reader that gives its tables back."""

import csv
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.exports.files import whole_file
from pipeline.exports.formulas import guard, unguard
from scenarios.arrays import Floats
from scenarios.errors import InputError

REMEDY = "Restore the file, or run the study again."
_FLAGS = {"True": True, "False": False}


def xy_columns(xy: Floats | None) -> dict[str, Floats]:
    """Return a table's position columns, or none where the inputs have no positions."""
    return {} if xy is None else {"x_m": xy[:, 0], "y_m": xy[:, 1]}


def plain_rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Return the rows as Python's own values, with None for what is missing."""
    columns = [
        [value.item() if isinstance(value, np.generic) else value for value in column.tolist()]
        for _, column in frame.astype(object).where(frame.notna(), None).items()
    ]
    return list(zip(*columns, strict=True))


def _field(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return repr(value)
    text = guard(str(value))
    # Spreadsheets in other locales split at semicolons and tabs, which would start a new cell inside the text.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with exact floats. Text that a spreadsheet would run gets a leading apostrophe."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for row in (tuple(frame.columns), *plain_rows(frame)):
            file.write((",".join(map(_field, row)) or '""') + "\n")


def _restored(fields: Sequence[str], is_text: bool) -> pd.Series:
    if not is_text:
        if fields and all(field in _FLAGS for field in fields):
            return pd.Series([_FLAGS[field] for field in fields])
        try:
            if all(str(int(field)) == field for field in fields):
                return pd.Series([int(field) for field in fields], dtype=np.int64)
        except (ValueError, OverflowError):
            pass
        try:
            if not any("_" in field or (field[:1] == "0" and field[1:2].isdigit()) for field in fields):
                return pd.Series([float(field or "nan") for field in fields], dtype=float)
        except ValueError:
            pass
    return pd.Series([unguard(field) for field in fields], dtype=str)


def read_csv(path: Path, text: Collection[str] = ()) -> pd.DataFrame:
    """Read a file of `write_csv`. Columns in `text` or ending in `_id` stay text, whatever they look like."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.reader(file) if row]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {REMEDY}") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is damaged ({error}). {REMEDY}") from error
    if not rows:
        raise InputError(f"{path} is empty. {REMEDY}")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"{path}, row {number}: {len(row)} fields under {len(rows[0])} headers. {REMEDY}")
    columns = {unguard(name): fields for name, *fields in zip(*rows, strict=True) if name}
    return pd.DataFrame(
        {name: _restored(fields, name in text or name.endswith("_id")) for name, fields in columns.items()}
    )
