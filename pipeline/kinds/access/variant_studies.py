"""The studies that `foresite sweep` and `foresite compare` run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from models.access.problem import Treatment
from pipeline.kinds.access.inputs import read_inputs
from pipeline.kinds.access.study import AccessStudy
from pipeline.study.load import load_study, with_overrides
from scenarios.errors import InputError

GAMMAS = tuple(range(0, 25, 4))


def _access_study(path: Path, changes: Mapping[str, Any]) -> AccessStudy:
    study = load_study(path, changes)
    if not isinstance(study, AccessStudy):
        raise InputError(f'{path} is of kind "{study.kind}". This command takes a study of kind "access".')
    return study


def sweep_study(path: Path, changes: Mapping[str, Any], listed: str | None) -> AccessStudy:
    study = _access_study(path, changes)
    try:
        gammas = study.sweep.gammas or GAMMAS if listed is None else tuple(map(float, listed.split(",")))
    except ValueError:
        raise InputError(f"--gammas: {listed!r} is not a list of numbers. Write it as 0,4,8.") from None
    return with_overrides(study, {"sweep.gammas": list(gammas)})


def comparison_study(path: Path, changes: Mapping[str, Any], listed: str | None) -> AccessStudy:
    study = _access_study(path, changes)
    treatments = list(study.compare.treatments) if listed is None else [name.strip() for name in listed.split(",")]
    if not treatments:
        placed = read_inputs(study).tables.site_xy is not None
        treatments = [name for name in get_args(Treatment) if placed or name != "conflict"]
    return with_overrides(study, {"compare.treatments": treatments})
