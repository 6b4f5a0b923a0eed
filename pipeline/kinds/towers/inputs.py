"""Reading a towers study's tables."""

from dataclasses import dataclass, replace

import numpy as np

from models.cdma.towers.problem import TowerProblem
from models.mip import check_solver
from pipeline.exports.wording import money
from pipeline.kinds.towers.study import TowersStudy
from pipeline.readers.columns import Column
from pipeline.readers.demand import read_demand
from pipeline.readers.problems import counted
from pipeline.readers.table import given_or
from pipeline.readers.uplink import POINT_COLUMNS, UplinkInputs, uplink_inputs
from scenarios.arrays import Flags, Ints

EXISTING = Column("existing", "flag", "Whether the tower already stands.", default=False, spellings=("already built",))
WHOLE_DEMAND = Column("demand", "integer", "Whole channels.", required=True, minimum=0, spellings=("channels",))


@dataclass(frozen=True)
class TowerInputs:
    read: UplinkInputs
    problem: TowerProblem
    sites: Ints
    """The site of each of the problem's towers."""
    existing: Flags
    """By site."""


def read_inputs(study: TowersStudy) -> TowerInputs:
    model = study.model
    check_solver(study.solve.solver)
    tables = read_demand(study, [EXISTING], POINT_COLUMNS if model.cv else (*POINT_COLUMNS, WHOLE_DEMAND))
    read, existing = uplink_inputs(tables, model, model.cv), tables.site_values["existing"].astype(bool)
    if model.variant == "capacity":
        existing = existing if existing.any() else ~existing
        sites = np.flatnonzero(existing)
        problem = TowerProblem(
            read.uplink.with_towers(sites), np.zeros(len(sites)), np.zeros(len(sites), bool), model.min_coverage
        )
        note = f"The capacity of {counted(len(sites), 'existing tower')} is sought, at no cost"
    else:
        sites = np.arange(len(existing))
        cost = np.where(existing, 0.0, given_or(tables.cost, model.site_cost))
        budget = np.inf if model.budget is None else model.budget
        problem = TowerProblem(read.uplink, cost, existing, model.min_coverage, budget)
        standing = counted(int(existing.sum()), "existing tower")
        note = f"{standing}; building all others would cost {money(cost.sum(), exact=True)}"
    notes = [*read.notes, note]
    if total := tables.demand.sum():
        notes.append(f"{problem.covered(np.ones(len(sites), bool)) / total:.2%} of the demand is in reach of a tower")
    return TowerInputs(replace(read, notes=notes), problem, sites, existing)


def describe(study: TowersStudy) -> list[str]:
    return read_inputs(study).read.describe()
