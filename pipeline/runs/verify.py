"""Checking a run folder: the kind recomputes the plan, and the summary must agree with it."""

import math
from pathlib import Path
from typing import Any

from models.solving import relative_gap
from pipeline.runs.folder import SUMMARY, UNFINISHED, has_checkpoint
from pipeline.runs.kind import Verification, kind_module
from pipeline.runs.record import open_run, read_record
from pipeline.runs.stored import RELATIVE_TOLERANCE
from scenarios.errors import InputError

ABSOLUTE_TOLERANCE = 1e-6


def verify_run(folder: Path) -> Verification:
    """Verify a finished run, or else the checkpoint that a killed one has left."""
    if not (folder / SUMMARY).exists() and has_checkpoint(folder / UNFINISHED):
        return _verify_unfinished(folder / UNFINISHED)
    run = open_run(folder)
    module = kind_module(run.record["kind"], "prepared" if run.record["prepared"] else "verify")
    try:
        found: Verification = module.verify(run.study(), run.folder)
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} is missing. Restore it, or run the study again.") from None
    notes = [
        f"{entry['path']} is gone or has changed, so the run's own copy was read"
        for entry in run.record["inputs"]
        if run.find_input(entry) != Path(entry["path"])
    ]
    violations = list(found.violations)
    objective, bound, gap = (run.summary.get(key) for key in ("objective", "bound", "gap"))
    if found.objective is not None and not _agree(objective, found.objective):
        violations.append(f"{SUMMARY} gives the objective {objective}, but the plan's value is {found.objective}.")
    elif not isinstance(bound, int | float | None) or not _agree(gap, relative_gap(objective, bound)):
        violations.append(f"{SUMMARY} gives the gap {gap}, which does not follow from its objective and bound.")
    checked = [*notes, *found.checked, f"the objective and gap in {SUMMARY}"]
    return Verification(found.objective, checked, violations)


def _verify_unfinished(staging: Path) -> Verification:
    kind = read_record(staging)["kind"]
    verify_checkpoint = getattr(kind_module(kind, "verify"), "verify_checkpoint", None)
    if verify_checkpoint is None:
        raise InputError(f"The run in {staging.parent} has not finished. Run its command again with --resume.")
    found: Verification = verify_checkpoint(staging)
    note = "the run has not finished, so this is its checkpoint; --resume continues from it"
    return Verification(found.objective, [note, *found.checked], found.violations)


def _agree(stated: Any, computed: float | None) -> bool:
    if computed is None or not isinstance(stated, int | float):
        return stated is None and computed is None
    return math.isclose(stated, computed, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
