"""Reading a run's tables back, which someone may have edited."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.exports.tables import read_csv
from scenarios.errors import InputError

REMEDY = "Restore the file, or run the study again."


def read_stored(path: Path, numbers: Sequence[str], others: Sequence[str] = ()) -> pd.DataFrame:
    table = read_csv(path)
    if missing := [name for name in (*numbers, *others) if name not in table]:
        raise InputError(f"{path} has no column {missing[0]}. {REMEDY}")
    if worded := [name for name in numbers if not pd.api.types.is_numeric_dtype(table[name])]:
        raise InputError(f"{path}: the column {worded[0]} holds text where numbers belong. {REMEDY}")
    return table


def read_by_id(
    path: Path, key: str, ids: Sequence[str], numbers: Sequence[str], others: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a table that has one row for each id, in their order."""
    table = read_stored(path, numbers, [key, *others])
    if sorted(table[key]) != sorted(ids):
        raise InputError(f"{path} does not list each {key} of the study once. {REMEDY}")
    return table.set_index(key).loc[list(ids)]


def agrees(stated: ArrayLike, computed: ArrayLike) -> bool:
    return bool(np.allclose(np.asarray(stated, float), np.asarray(computed, float), 1e-6, 1e-9, equal_nan=True))


def misnamed_servers(points: pd.DataFrame, site_id: Sequence[str], server: Iterable[int]) -> list[str]:
    """Compare the `site_id` of each row of `read_by_id` with the point's standing tower of least loss."""
    nearest = [site_id[tower] if tower >= 0 else "" for tower in server]
    return [
        f"Point {point} is listed with {stated or 'no site'}, but its best server is {actual or 'none'}."
        for point, stated, actual in zip(points.index, points["site_id"], nearest, strict=True)
        if stated != actual
    ]
