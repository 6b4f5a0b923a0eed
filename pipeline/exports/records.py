"""Frozen, typed values that travel as JSON: summaries, and the messages of MPI ranks."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Record(BaseModel, Mapping[str, Any]):
    """Also a read-only mapping of the keys that were given, so `summary.gap` and `summary["gap"]` both work.

    Keys that another release wrote are kept.
    """

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _null_is_nan(cls, value: Any, info: ValidationInfo) -> Any:
        """JSON has no NaN or infinity, so they were written as null."""
        return math.nan if value is None and cls.model_fields[str(info.field_name)].annotation is float else value

    def _given(self) -> dict[str, Any]:
        fields = type(self).model_fields.items()
        given = {field.alias or name: getattr(self, name) for name, field in fields if name in self.model_fields_set}
        return given | (self.model_extra or {})

    def __getitem__(self, key: str) -> Any:
        return self._given()[key]

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return iter(self._given())

    def __len__(self) -> int:
        return len(self._given())

    def __eq__(self, other: object) -> bool:
        return Mapping.__eq__(self, other)
