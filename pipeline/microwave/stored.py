"""Reading a run's backhaul tables back, for verification. They may have been edited since."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from models.backhaul.radio import Ints
from pipeline.exports.tables import read_csv
from pipeline.readers.problems import listed, quoted
from scenarios.errors import InputError

REMEDY = "Restore the file, or run the study again."


def read_stored(path: Path, text: Sequence[str], numbers: Sequence[str] = ()) -> pd.DataFrame:
    """Return a table that has these columns. A cell that is no number becomes NaN."""
    frame = read_csv(path, text)
    if missing := [name for name in (*text, *numbers) if name not in frame]:
        raise InputError(f"{path} has no column {listed(missing)}. {REMEDY}")
    return frame.assign(**{name: pd.to_numeric(frame[name], errors="coerce").astype(float) for name in numbers})


def lookup(frame: pd.DataFrame, column: str, known: Iterable[Any], path: Path) -> Ints:
    """Return where each value of a column stands among the known ones."""
    index = {value: position for position, value in enumerate(known)}
    for row, value in enumerate(frame[column], start=2):
        if value not in index:
            raise InputError(f"{path}, row {row}: the study has no {column} {quoted(value)}. {REMEDY}")
    return np.array([index[value] for value in frame[column]], np.int64)


def differing(stated: ArrayLike, found: ArrayLike) -> bool:
    stated, found = np.asarray(stated, float), np.asarray(found, float)
    return stated.shape != found.shape or not np.allclose(stated, found, rtol=1e-6, atol=1e-10)
