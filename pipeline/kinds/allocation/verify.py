"""Recompute an allocation's loads, revenue and bound from the study's inputs, apart from the solvers."""

from pathlib import Path

from models.cdma.evaluate import evaluate, proved_bound
from pipeline.exports.records import typed_summary
from pipeline.kinds.allocation.inputs import read_inputs
from pipeline.kinds.allocation.study import AllocationStudy
from pipeline.kinds.allocation.summary import AllocationSummary
from pipeline.runs.kind import Verification
from pipeline.runs.record import read_summary
from pipeline.runs.stored import agrees, misnamed_servers, read_by_id


def verify(study: AllocationStudy, folder: Path) -> Verification:
    inputs = read_inputs(study)
    site_id, point_id = inputs.tables.site_id, inputs.tables.point_id
    points = read_by_id(folder / "allocation.csv", "point_id", point_id, ["channels"], ["site_id"])
    towers = read_by_id(folder / "towers.csv", "site_id", site_id, ["price"])
    found = evaluate(inputs.uplink, points["channels"].to_numpy(float))

    violations = [
        f"Site {site_id[tower]} receives {found.load[tower]:.6f} channels, with room for {inputs.uplink.capacity:.6f}."
        for tower in found.overloaded
    ]
    violations += [f"Point {point_id[point]} has channels that no tower can carry." for point in found.misallocated]
    violations += misnamed_servers(points, site_id, found.server)
    stated = typed_summary(AllocationSummary, read_summary(folder), folder).bound
    bound = proved_bound(inputs.uplink, towers["price"].to_numpy(float))
    if stated is None or not agrees(stated, bound):
        violations.append(f"summary.json gives the bound {stated}, but the prices in towers.csv prove {bound}.")
    checked = [
        f"the SIR limits of {len(site_id)} towers, from the path losses",
        f"the tower and the expected revenue of {len(point_id)} points",
        "the bound, from the interference prices",
    ]
    return Verification(found.revenue, checked, violations)
