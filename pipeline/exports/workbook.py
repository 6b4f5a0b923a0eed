"""Tables as an Excel workbook."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.exports.files import whole_file
from pipeline.exports.tables import plain_rows

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(value: Any) -> str:
    """Return the value as text, with a replacement mark for each character that XML cannot hold."""
    return _NOT_IN_XML.sub("\ufffd", str(value))


def write_xlsx(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write one sheet per table. Text is stored as text, so it is never a formula and keeps leading zeros."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or (isinstance(value, int | float) and math.isfinite(value)):
            return value
        text = WriteOnlyCell(sheet, xml_text(value))
        text.data_type = "s"
        text.number_format = "@"
        return text

    book = Workbook(write_only=True)
    for name, frame in sheets.items():
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\]", " ", xml_text(name))[:31])
        sheet.freeze_panes = "A2"
        header = [cell(sheet, str(column)) for column in frame.columns]
        for number, title in enumerate(header, 1):
            title.font = Font(bold=True)
            sheet.column_dimensions[get_column_letter(number)].width = max(12, len(title.value) + 3)
        sheet.append(header)
        for row in plain_rows(frame):
            sheet.append([cell(sheet, value) for value in row])
    with whole_file(path) as partial:
        book.save(partial)
