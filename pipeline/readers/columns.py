"""Typed columns, and how a file's headers are matched to them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

ColumnType = Literal["text", "number", "integer", "flag", "date", "numbers", "coordinate"]

_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d"})


def folded(header: str) -> str:
    """Return a header without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header).casefold().translate(_LETTERS))


@dataclass(frozen=True)
class Column:
    """What a reader expects of one column. A `coordinate` is left as written, for `read_positions`."""

    name: str
    type: ColumnType
    description: str
    unit: str = ""
    required: bool = False
    """Whether the column, and a value in each row, must be there."""
    default: float | str | bool | None = None
    spellings: Sequence[str] = ()
    """Other headers that mean this column, the most telling first."""
    minimum: float | None = None
    maximum: float | None = None
    unique: bool = False
    needs_unit: bool = False
    """Whether a spelling counts only with the unit after it, because another unit is as common."""
    blanks: Sequence[str] = ()
    """Words, in lower case, that count as an empty cell in this column besides the usual ones."""

    @cached_property
    def headers(self) -> list[str]:
        """Folded headers that are recognised. A header may add the column's own unit, but no other."""
        units = [folded(self.unit)] if self.needs_unit else ["", folded(self.unit)]
        if self.unit == "degrees":
            units += ["deg", "dd", "dms", "wgs84", "decimal"]
        if self.unit == "money":
            units += ["eur", "usd", "gbp", "pln", "chf"]
        spelt = (folded(name) + unit for name in (self.name, *self.spellings) for unit in units)
        return list(dict.fromkeys([folded(self.name), *spelt]))


def matching(name: str, header: Sequence[str]) -> list[int]:
    """Return where a name stands in the header: as written if it does, else up to case and punctuation."""
    exact = [index for index, title in enumerate(header) if title == name]
    return exact or [index for index, title in enumerate(header) if folded(title) == folded(name) != ""]
