"""Frozen, typed values that travel as JSON: summaries, and the messages of MPI ranks."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from scenarios.errors import InputError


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

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**other, **self}

    def __eq__(self, other: object) -> bool:
        return Mapping.__eq__(self, other)


AnySummary = TypeVar("AnySummary", bound=Record)


def typed_summary(model: type[AnySummary], stored: Mapping[str, Any], folder: Path) -> AnySummary:
    """Return the summary of the run in `folder` as its kind's model, or name each key that does not fit."""
    try:
        return model.model_validate(stored)
    except ValidationError as error:
        faults = "; ".join(f"{'.'.join(map(str, fault['loc']))} ({fault['msg'].lower()})" for fault in error.errors())
        raise InputError(
            f"{folder / 'summary.json'} lacks or misstates {faults}. Restore the file, or run the study again."
        ) from None


def as_dicts(value: Any) -> Any:
    """Return a value with every record in it as a dictionary, which is what `json` and callers can take."""
    if isinstance(value, Mapping):
        return {key: as_dicts(item) for key, item in value.items()}
    return [as_dicts(item) for item in value] if isinstance(value, list) else value
