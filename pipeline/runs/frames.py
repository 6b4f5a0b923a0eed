"""DataFrames in place of a study's files. Each becomes a Parquet file, so the one table reader and `verify` see it."""

import contextlib
import os
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.runs.cache.fingerprint import content_hash
from pipeline.runs.home import frames_folder
from pipeline.study.limits import MAX_NESTING
from scenarios.errors import InputError


def frames_as_files(value: Any, place: tuple[str, ...] = ()) -> Any:
    """Return a study's tables, or dotted keys, with only the values that a TOML file could hold.

    A DataFrame that stands in place of a whole table is that table's `file`.
    """
    if len(place) > MAX_NESTING:
        raise InputError(f"The study nests tables or lists more than {MAX_NESTING} deep. Flatten it.")
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
        if not place:
            raise InputError('A study is a dictionary. Put the DataFrame in it, as {"sites": {"file": frame}}.')
        path = _store(value, ".".join(place).removesuffix(".file"))
        return path if place[-1].rpartition(".")[2] == "file" else {"file": path}
    if isinstance(value, Mapping):
        return {str(key): frames_as_files(item, (*place, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [frames_as_files(item, (*place, str(position))) for position, item in enumerate(value)]
    if place and isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


@contextlib.contextmanager
def naming_frames() -> Iterator[None]:
    """Let errors name the DataFrame, since the user has never seen its file."""
    try:
        yield
    except InputError as error:
        stored = re.escape(str(frames_folder())) + r".\w+.([\w.-]+)\.parquet"
        error.args = error.problems = tuple(re.sub(stored, r"The DataFrame for \1", text) for text in error.problems)
        raise


def _store(frame: Any, key: str) -> str:
    """The folder is named by the content, so that the step cache and `resume` know the same table again."""
    name, plain = re.sub(r"[^\w.-]", "_", key) + ".parquet", _with_plain_columns(frame, key)
    frames_folder().mkdir(parents=True, exist_ok=True)
    partial = frames_folder() / f".partial-{uuid.uuid4().hex}"
    try:
        plain.to_parquet(partial, index=False)
        path = frames_folder() / content_hash(partial)[:24] / name
        path.parent.mkdir(exist_ok=True)
        return str(partial.replace(path))
    finally:
        partial.unlink(missing_ok=True)


def _with_plain_columns(frame: Any, key: str) -> Any:
    """A named index is data. A column that mixes types, or holds periods, is read from its text, as in a CSV file."""
    import pandas as pd

    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame.copy(deep=False)
    frame.columns = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    frame.attrs = {}
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"The DataFrame for {key} has two columns called {twice[0]!r}. Rename or drop one.")
    for name, column in list(frame.items()):
        if column.dtype == object or isinstance(column.dtype, pd.PeriodDtype | pd.CategoricalDtype):
            frame[name] = pd.Series(map(_cell_text, column.astype(object).where(column.notna(), "")), frame.index, str)
    return frame


def _cell_text(value: Any) -> str:
    """A list, such as a site's azimuths, is written as in a file."""
    return " ".join(map(str, value)) if hasattr(value, "__len__") and not isinstance(value, str) else str(value)
