"""Checking a run folder: the kind recomputes the plan, and the summary must agree with it."""

from pathlib import Path

from models.solving import GAP_TOLERANCE, relative_gap
from pipeline.runs.folder import SUMMARY, UNFINISHED, has_checkpoint
from pipeline.runs.kind import Verification, kind_named
from pipeline.runs.record import open_run, read_record
from pipeline.runs.stored import MONEY_FLOOR, agrees
from scenarios.errors import InputError


def verify_run(folder: Path) -> Verification:
    """Verify a finished run, or else the checkpoint that a killed one has left."""
    if not (folder / SUMMARY).exists() and has_checkpoint(folder / UNFINISHED):
        return _verify_unfinished(folder / UNFINISHED)
    run = open_run(folder)
    try:
        found = run.kind.verify(run.study(), run.folder)
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} is missing. Restore it, or run the study again.") from None
    notes = [
        f"{entry['path']} is gone or has changed, so the run's own copy was read"
        for entry in run.record["inputs"]
        if run.find_input(entry) != Path(entry["path"])
    ]
    violations = list(found.violations)
    objective, bound, gap = (run.summary.get(key) for key in ("objective", "bound", "gap"))
    if found.objective is not None and not agrees(objective, found.objective, MONEY_FLOOR):
        violations.append(f"{SUMMARY} gives the objective {objective}, but the plan's value is {found.objective}.")
    elif not isinstance(bound, int | float | None) or not agrees(gap, relative_gap(objective, bound), GAP_TOLERANCE):
        violations.append(f"{SUMMARY} gives the gap {gap}, which does not follow from its objective and bound.")
    checked = [*notes, *found.checked, f"the objective and gap in {SUMMARY}"]
    return Verification(found.objective, checked, violations)


def _verify_unfinished(staging: Path) -> Verification:
    found = kind_named(read_record(staging)["kind"]).verify_checkpoint(staging)
    if found is None:
        raise InputError(f"The run in {staging.parent} has not finished. Run its command again with --resume.")
    note = "the run has not finished, so this is its checkpoint; --resume continues from it"
    return Verification(found.objective, [note, *found.checked], found.violations)
