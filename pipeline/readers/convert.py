"""One column's cells as an array of its type."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.readers import values
from pipeline.readers.cells import Cells, objects
from pipeline.readers.columns import Column
from pipeline.readers.problems import quoted
from pipeline.readers.values import Cell
from scenarios.errors import InputError

_BLANK: dict[str, Any] = {"text": "", "coordinate": "", "flag": False, "date": None, "numbers": ()}
_DTYPES = {"number": "float64", "integer": "float64", "flag": "bool", "date": "datetime64[D]"}


def file_decimal_mark(cells: Cells, columns: Sequence[tuple[Column, NDArray[np.object_]]]) -> str | None:
    """Return the decimal mark that the user states, or that the file's columns of numbers agree on."""
    if cells.format.decimal:
        return cells.format.decimal
    marks: set[str] = set()
    for column, raw in columns:
        if column.type in ("number", "integer", "coordinate") and column.name != "position":
            marks |= values.shown_marks(set(raw), column.unit)
    return marks.pop() if len(marks) == 1 else None


def decimal_mark(cells: Cells, distinct: Collection[Cell], file_mark: str | None, unit: str = "") -> str | None:
    """Return the mark by which to read a value like 1,234 in this column, or None if that is in doubt."""
    if cells.format.decimal:
        return cells.format.decimal
    marks = values.shown_marks(distinct, unit)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    if file_mark:
        return file_mark
    has_comma = any("," in str(cell) for cell in distinct)
    if cells.separator == "," and not has_comma:
        return "."
    if values.looks_grouped(distinct):
        # A program that writes 600 without decimals does not write 1 as 1,000 or 1.5 as 1,500.
        padded = {text[-4] for text in map(str, distinct) if re.fullmatch(r"-?\d+[.,]\d\d0", text)}
        return None if len(padded) != 1 else "." if "," in padded else ","
    if cells.separator == ";":
        return "," if has_comma else None
    return None if has_comma else "."


def _checked(column: Column, number: float) -> float:
    unit = f" {column.unit}" if column.unit else ""
    if column.type == "integer" and not (number.is_integer() and abs(number) <= 2**53):
        raise ValueError("is not a whole number of at most 15 digits. Round it")
    if column.minimum is not None and number < column.minimum:
        raise ValueError(f"is below the least allowed, {column.minimum:g}{unit}. Correct it")
    if column.maximum is not None and number > column.maximum:
        raise ValueError(f"is above the most allowed, {column.maximum:g}{unit}. Correct it, or check the unit")
    return number


def _parser(cells: Cells, column: Column, distinct: Collection[Cell], file_mark: str | None) -> Callable[[Cell], Any]:
    if column.type in ("number", "integer"):
        mark = decimal_mark(cells, distinct, file_mark, column.unit)
        return lambda cell: _checked(column, values.parse_number(cell, mark, column.unit))
    if column.type == "numbers":
        return lambda cell: tuple(_checked(column, item) for item in values.parse_numbers(cell, file_mark, column.unit))
    if column.type == "date":
        return partial(values.parse_date, order=cells.format.date_order or values.shown_date_order(distinct))
    if column.type == "flag":
        return values.parse_flag
    return values.parse_text if column.type == "text" else lambda cell: cell


def _array(column: Column, items: list[Any]) -> NDArray[Any]:
    if column.type == "integer" and (column.required or column.default is not None):
        return np.array(items, np.int64)
    return np.array(items, _DTYPES[column.type]) if column.type in _DTYPES else objects(items)


def convert(cells: Cells, column: Column, index: int | None, file_mark: str | None) -> NDArray[Any]:
    """Convert the file's column `index`, or give the default throughout if the file has none."""
    blank = _BLANK.get(column.type, np.nan) if column.default is None else column.default
    if index is None:
        return np.repeat(_array(column, [blank]), len(cells))
    raw = cells.columns[index]
    distinct = dict.fromkeys(raw)
    parse = _parser(cells, column, distinct, file_mark)
    faults: dict[str, set[Cell]] = {}
    for cell in distinct:
        try:
            missing = cell == "" or (column.type != "text" and values.is_blank(cell))
            if not missing and str(cell).lower() not in column.blanks:
                distinct[cell] = parse(cell)
            elif column.required:
                raise ValueError("is missing. Fill it in, or remove the row")
            else:
                distinct[cell] = blank
        except ValueError as error:
            faults.setdefault(str(error), set()).add(cell)
    if column.unique and not faults:
        counts = Counter(distinct[cell] for cell in raw if cell != "")
        if repeated := {cell for cell in distinct if counts[distinct[cell]] > 1}:
            faults["is repeated. Give each row its own"] = repeated
    problems = []
    for fault, wrong in faults.items():
        rows = [row for row, cell in enumerate(raw) if cell in wrong]
        value = f" {quoted(raw[rows[0]])}" if raw[rows[0]] != "" else ""
        where = cells.in_section if ". Set " in fault else ""
        problems.append(f"{cells.place(*rows)}: {cells.header[index]}{value} {fault}{where}.")
    if problems:
        raise InputError(*problems)
    return _array(column, [distinct[cell] for cell in raw])
