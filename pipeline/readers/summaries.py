"""What the kinds' summaries have in common, and reading one back. Someone may have edited it since the run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, ValidationError

from pipeline.exports.records import Record
from pipeline.study.keys import dotted
from scenarios.errors import InputError

AnySummary = TypeVar("AnySummary", bound=Record)


class InputCounts(Record):
    """The size of a study of sites and points."""

    sites: int = Field(description="The number of sites read.")
    points: int = Field(description="The number of points read.")


def typed_summary(model: type[AnySummary], stored: Mapping[str, Any], folder: Path) -> AnySummary:
    """Return the summary of the run in `folder` as its kind's model, or name each key that does not fit."""
    try:
        return model.model_validate(stored)
    except ValidationError as error:
        faults = "; ".join(f"{dotted(fault['loc'])} ({fault['msg'].lower()})" for fault in error.errors())
        raise InputError(
            f"{folder / 'summary.json'} lacks or misstates {faults}. Restore the file, or run the study again."
        ) from None
