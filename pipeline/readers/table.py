"""The one table reader: any format in, typed columns out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.cells import Cells, as_cell
from pipeline.readers.columns import Column, folded, matching
from pipeline.readers.convert import convert, file_decimal_mark
from pipeline.readers.delimited import read_delimited
from pipeline.readers.problems import choices, counted, gather, listed, quoted
from pipeline.readers.settings import TableFormat
from pipeline.readers.vectors import read_geojson, read_layer, read_parquet
from pipeline.readers.workbooks import read_xls, read_xlsx
from pipeline.study.limits import check_file
from scenarios.arrays import Flags, Floats
from scenarios.errors import InputError


@dataclass(frozen=True)
class Table:
    cells: Cells
    values: Mapping[str, NDArray[Any]]
    found: Mapping[str, str]
    """The file's header for each of our columns that it has."""
    decimal_mark: str | None
    """The mark that the file states or proves."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.values[name]

    @property
    def path(self) -> Path:
        return self.cells.path

    @property
    def header(self) -> tuple[str, ...]:
        return self.cells.header

    def has(self, name: str) -> bool:
        return name in self.found

    def place(self, *indices: int) -> str:
        return self.cells.place(*indices)

    def take(self, keep: NDArray[Any]) -> "Table":
        return replace(self, cells=self.cells.take(keep), values={name: v[keep] for name, v in self.values.items()})

    def refuse(self, wrong: Flags, problem: str) -> None:
        """Raise an error that names the rows marked wrong, if there are any."""
        if np.any(wrong):
            raise InputError(f"{self.place(*np.flatnonzero(wrong))}: {problem}")


def given_or(given: Floats, default: Floats | float) -> Floats:
    """Return a column of numbers with its blanks filled."""
    return np.where(np.isnan(given), default, given)


def _open(path: Path, form: TableFormat, expected: Collection[str]) -> Cells:
    """Choose the format by content, since exports often carry the wrong extension."""
    check_file(path)
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"PK\x03\x04"):
        return read_layer(path, form) if path.suffix.lower() == ".zip" else read_xlsx(path, form, expected)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(path, form, expected)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(path)
    if start.startswith((b"SQLite format 3", b"\x00\x00\x27\x0a")):
        return read_layer(path, form)
    if path.suffix.lower() in (".geojson", ".json") or start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        return read_geojson(path, form)
    return read_delimited(path, form, expected)


def _only(cells: Cells, indices: Sequence[int]) -> int:
    first, *others = indices
    if any(not np.array_equal(cells.columns[first], cells.columns[other]) for other in others):
        numbers = listed([index + 1 for index in indices])
        raise InputError(f"{cells.path}: columns {numbers} are all headed {quoted(cells.header[first])}. Rename them.")
    return first


def _locate(cells: Cells, column: Column, taken: Collection[int] = ()) -> int | None:
    named = cells.format.columns.get(column.name)
    if named:
        if indices := matching(named, cells.header):
            return _only(cells, indices)
        raise InputError(
            f"{cells.path} has no column {quoted(named)}, which columns.{column.name}{cells.in_section} names. "
            + choices(named, cells.header, "headers")
        )
    if named is None:
        free = ["" if index in taken else title for index, title in enumerate(cells.header)]
        known = {folded(title) for title in free}
        for spelling in (column.name, *(name for name in column.headers if name in known)):
            if indices := matching(spelling, free):
                return _only(cells, indices)
    if column.required:
        raise InputError(
            f"{cells.path} has no column for {column.name}. Its headers are "
            f"{listed([quoted(title) for title in cells.header], 20)}. "
            f'Name the right one{cells.in_section}: columns = {{ {column.name} = "..." }}.'
        )
    return None


def _comparable(value: Any) -> str:
    return " ".join(str(as_cell(value)).casefold().split())


def _filtered(cells: Cells, columns: Sequence[Column]) -> Cells:
    total = len(cells)
    for key, wanted in cells.format.where.items():
        indices = matching(key, cells.header)
        ours = next((column for column in columns if column.name == key), None)
        index = _only(cells, indices) if indices else _locate(cells, ours) if ours else None
        if index is None:
            raise InputError(
                f"{cells.path} has no column {quoted(key)}, which where{cells.in_section} names. "
                + choices(key, cells.header, "headers")
            )
        present = {cell: _comparable(cell) for cell in dict.fromkeys(cells.columns[index])}
        allowed = {_comparable(value): value for value in (wanted if isinstance(wanted, list) else [wanted])}
        for comparable, value in allowed.items():
            if comparable not in present.values():
                raise InputError(
                    f"{cells.path}: no row has {key} = {quoted(value)}, as where{cells.in_section} asks. "
                    + choices(str(value), map(str, present), "values")
                )
        cells = cells.take(np.array([present[cell] in allowed for cell in cells.columns[index]], bool))
    if not cells.format.where:
        return cells
    note = f"{cells.path.name}: the row filter keeps {len(cells):,} of {counted(total, 'row')}"
    return replace(cells, notes=(*cells.notes, note))


def read_cells(source: TableFormat, columns: Sequence[Column] = (), section: str = "") -> Cells:
    """Read the file that `source` names and apply its row filter. `columns` help to find the header."""
    path = getattr(source, "file", None)
    if path is None:
        raise InputError(f"[{section}] names no file. Set file.")
    expected = {name for column in columns for name in column.headers}
    expected |= {folded(name) for name in (*source.columns.values(), *source.where)}
    cells = replace(_open(Path(path), source, expected - {""}), format=source, section=section)
    cells = _filtered(cells, columns) if len(cells) else cells
    if not len(cells):
        raise InputError(f"{path} has no rows below its header. Check the export, and the row filter if there is one.")
    return cells


def _remarks(
    cells: Cells, columns: Sequence[Column], found: Mapping[str, str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Say which header was taken for what, and warn of one that just misses an optional column."""
    used = [name if title == name else f"{name} from {quoted(title)}" for name, title in found.items()]
    filters = {folded(key) for key in cells.format.where}
    unused = [title for title in cells.header if title and title not in found.values() and folded(title) not in filters]
    note = f"{cells.path.name}: {counted(len(cells), cells.row_word)}"
    note += f"; read {listed(used, 20)}" if used else ""
    note += f"; not used: {listed([quoted(title) for title in unused])}" if unused else ""
    absent = {
        folded(name): column
        for column in columns
        if column.name not in found and column.name not in cells.format.columns and column.type != "coordinate"
        for name in (column.name, *column.spellings)
    }
    warnings = []
    for title in unused:
        if near := get_close_matches(folded(title.split("(")[0].split("[")[0]), absent, 1, 0.82):
            column = absent[near[0]]
            warnings.append(
                f"{cells.path}: the column {quoted(title)} is not used. If it is {column.name}"
                f"{f' in {column.unit}' if column.unit else ''}, name it under columns{cells.in_section}."
            )
    return (*cells.notes, note), (*cells.warnings, *warnings)


def typed(cells: Cells, columns: Sequence[Column]) -> Table:
    """Find and convert the columns, and report the problems of all of them together."""
    indices: dict[str, int] = {}

    def locate(column: Column) -> None:
        if (index := _locate(cells, column, indices.values())) is not None:
            indices[column.name] = index

    # A header that the user names, or that is a column's own name, is not free to be another column's spelling.
    ordered = sorted(columns, key=lambda item: (item.name not in cells.format.columns, item.name not in cells.header))
    steps: list[Callable[[], Any]] = [partial(locate, column) for column in ordered]
    values: dict[str, NDArray[Any]] = {}
    marks: list[str | None] = []

    def convert_all() -> None:
        raw = {name: cells.columns[index] for name, index in indices.items()}
        marks.append(file_decimal_mark(cells, [(item, raw[item.name]) for item in columns if item.name in raw]))
        readable = [column for column in columns if column.name in raw or not column.required]
        converted = gather(*(partial(convert, cells, item, indices.get(item.name), marks[0]) for item in readable))
        values.update(zip((column.name for column in readable), converted, strict=True))

    gather(*steps, convert_all)
    found = {column.name: cells.header[indices[column.name]] for column in columns if column.name in indices}
    return Table(cells, values, found, marks[0], *_remarks(cells, columns, found))


def check_column_names(source: TableFormat, columns: Sequence[Column], section: str) -> None:
    names = [column.name for column in columns]
    if unknown := [key for key in source.columns if key not in names]:
        place = f"[{section}] columns" if section else "columns"
        raise InputError(*(f"{place}: {quoted(key)} is unknown. {choices(key, names, 'columns')}" for key in unknown))


def read_table(source: TableFormat, columns: Sequence[Column], section: str = "") -> Table:
    """Read the file that `source` names. `section` is its table in the study, for messages."""
    check_column_names(source, columns, section)
    return typed(read_cells(source, columns, section), columns)
