"""Every setting and input file of a run, with defaults marked."""

import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from pipeline.report.blocks import Column, Note, Page, Section, Table
from pipeline.report.figures import whole
from pipeline.report.reported_run import ReportedRun

GIVEN, DEFAULT = "study", "default"
COLUMNS = (Column("Key", "key"), Column("Value", "value"), Column("From", "origin"), Column("Meaning", "meaning"))


def assumptions_section(run: ReportedRun, page: Page) -> Section:
    # A report gets passed around, so it names files without the folders of the machine that made it.
    files = {entry["path"]: PurePath(entry["path"]).name for entry in run.record["inputs"]}
    settings = pd.DataFrame([_row(setting, page, files) for setting in run.record["settings"]])
    settings = settings.sort_values(["unset", "rank"], kind="stable")
    given = settings["origin"] == GIVEN
    note = "The study does not set these. Check those that matter to you: they are not your network's own figures."
    return Section(
        "assumptions",
        "Assumptions",
        [
            Table("given", "Set by the study", settings[given], COLUMNS, shown=40, wide=True),
            Table("defaults", "Not set by the study", settings[~given], COLUMNS, note, shown=20, wide=True),
            _inputs(run),
            _reading(run),
        ],
    )


def _row(setting: Mapping[str, Any], page: Page, files: Mapping[str, str]) -> dict[str, Any]:
    key, value, table = setting["key"], setting["value"], setting["key"].partition(".")[0]
    first = page.first_tables
    origin = DEFAULT if setting["default"] else GIVEN
    if setting["default"] and key in page.derived:
        value, origin = page.derived[key]
    return {
        "key": key,
        "value": _written(value, files),
        "origin": origin,
        "meaning": (setting["description"] or "").replace("`", ""),
        "unset": value in (None, [], {}),
        "rank": first.index(table) if table in first else len(first) + (table == "solve"),
    }


def _written(value: Any, files: Mapping[str, str]) -> str:
    if value in (None, [], {}):
        return "not set"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_written(item, files)}" for key, item in value.items() if item is not None)
    if isinstance(value, list):
        return "[" + ", ".join(_written(item, files) for item in value) + "]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return files.get(value, value) if isinstance(value, str) else json.dumps(value)


def _inputs(run: ReportedRun) -> Table:
    rows = [
        entry | {"name": PurePath(entry["path"]).name, "hash": entry["sha256"][:12]} for entry in run.record["inputs"]
    ]
    columns = [Column("Key", "key"), Column("File", "name"), Column("Bytes", "bytes", whole), Column("SHA-256", "hash")]
    return Table("inputs", "Input files", pd.DataFrame(rows), columns)


def _reading(run: ReportedRun) -> Note | None:
    notes = run.summary.get("inputs", {}).get("notes")
    return Note("How they were read", notes) if notes else None
