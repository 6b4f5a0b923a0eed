"""Recompute a tower plan's loads, coverage, cost and revenue from the study's inputs, apart from the solvers."""

from pathlib import Path

import numpy as np

from models.cdma.towers.evaluate import evaluate_plan
from pipeline.kinds.towers.inputs import read_inputs
from pipeline.kinds.towers.study import TowersStudy
from pipeline.runs.kind import Verification
from pipeline.runs.stored import beaten_bound, misnamed_servers, read_by_id


def verify(study: TowersStudy, folder: Path) -> Verification:
    inputs = read_inputs(study)
    site_id, point_id = inputs.read.tables.site_id, inputs.read.tables.point_id
    built = read_by_id(folder / "towers.csv", "site_id", site_id, ["built"])["built"].to_numpy(bool)
    points = read_by_id(folder / "assignment.csv", "point_id", point_id, ["channels"], ["site_id"])
    names = [site_id[site] for site in inputs.sites]
    found = evaluate_plan(inputs.problem, built[inputs.sites], points["channels"].to_numpy(float), names, point_id)

    violations = [f"The plan {violation}." for violation in found.violations]
    unavailable = np.setdiff1d(np.flatnonzero(built), inputs.sites)
    violations += [f"The plan uses {site_id[site]}, which is not an existing tower." for site in unavailable]
    violations = violations or beaten_bound(folder, found.profit, "most")
    violations += misnamed_servers(points, names, found.server)
    checked = [
        f"the SIR limits of {built.sum()} towers, from the path losses",
        f"the tower, the channels and the revenue of {len(point_id)} points",
        "existing towers, the coverage rule and the budget",
    ]
    return Verification(found.profit, checked, violations)
