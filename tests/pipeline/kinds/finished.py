"""What the tests of the kinds ask of every run."""

import json

from pipeline.exports.json_files import plain
from pipeline.exports.records import Record
from pipeline.runs.kind import kind_named

AMPLE_SECONDS = 3600
"""A time limit that no machine reaches, so that a solve ends by its proof."""
AMPLE_TIME = ("--time-limit", str(AMPLE_SECONDS))


def records_in(value):
    if isinstance(value, Record):
        yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from records_in(item)


def declared_summary(folder):
    """Return a run's summary.json, having checked that its kind's model declares every key and keeps every value."""
    stored = json.loads((folder / "summary.json").read_bytes())
    summary = kind_named(stored["kind"]).summary.model_validate(stored)
    assert [key for record in records_in(summary) for key in record.model_extra] == []
    assert plain(summary) == stored
    return stored
