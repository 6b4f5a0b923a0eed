"""An access run's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from models.access.problem import UNSERVED, Plan
from models.access.robustness import Distribution, Protection
from models.access.solve import AccessResult
from models.access.unserved import reasons_unserved
from pipeline.exports.tables import xy_columns
from pipeline.kinds.access import files
from pipeline.kinds.access.inputs import AccessInputs
from scenarios.arrays import Ints


def _server_ids(inputs: AccessInputs, server: Ints) -> list[str]:
    return ["" if site == UNSERVED else inputs.tables.site_id[site] for site in server]


def assignments(inputs: AccessInputs, key: str, plans: Mapping[Any, Plan]) -> pd.DataFrame:
    """The server of each point in several plans, which the column `key` tells apart."""
    return pd.concat(
        pd.DataFrame({key: name, "point_id": inputs.tables.point_id, "site_id": _server_ids(inputs, plan.server)})
        for name, plan in plans.items()
    )


def plan_tables(
    inputs: AccessInputs, result: AccessResult, protection: Mapping[Distribution, Protection]
) -> dict[str, pd.DataFrame]:
    problem, tables, plan, evaluation = inputs.problem, inputs.tables, result.plan, result.evaluation
    served = plan.server != UNSERVED
    sites = {
        "site_id": tables.site_id,
        "built": plan.built,
        "cost": problem.cost,
        "points": np.bincount(plan.server[served], minlength=problem.sites),
        "demand_kbps": np.bincount(plan.server[served], problem.demand[served], problem.sites),
        "gamma": problem.uncertainty.budgets.sum(axis=1),
        "load": evaluation.load,
        "worst_load": evaluation.worst_load,
        "true_load": evaluation.true_load,
        **{f"overloaded_{name}": measured.overload_share for name, measured in protection.items()},
    }
    points = pd.DataFrame(
        {
            "point_id": tables.point_id,
            "site_id": _server_ids(inputs, plan.server),
            "demand": problem.demand,
            "deviation": problem.deviation,
            "penalty": problem.penalty,
            "sinr_db": 10 * np.log10(evaluation.sinr),
            "bits_per_hz": np.where(served, problem.table.efficiency[evaluation.level], np.nan),
            "reason": reasons_unserved(problem, plan),
            **xy_columns(tables.point_xy),
        }
    )
    snapshots = pd.DataFrame({f"highest_load_{name}": measured.highest_load for name, measured in protection.items()})
    return {
        files.PLAN: pd.DataFrame(sites | xy_columns(tables.site_xy)),
        files.ASSIGNMENT: points,
        files.UNSERVED_POINTS: points[~served].drop(columns=["site_id", "sinr_db", "bits_per_hz"]),
        files.SNAPSHOTS: snapshots.rename_axis("snapshot").reset_index(),
        **(night_tables(inputs, result) if plan.nights else {}),
    }


def night_tables(inputs: AccessInputs, result: AccessResult) -> dict[str, pd.DataFrame]:
    problem, built = inputs.problem, result.plan.built
    assert problem.nights is not None
    nights, site_id = dict(enumerate(result.plan.nights, 1)), np.array(inputs.tables.site_id, object)
    totals = [
        {
            "night": number,
            "demand_kbps": problem.nights.demand[number - 1].sum(),
            "awake": night.built.sum(),
            "asleep": (built & ~night.built).sum(),
            "unserved": (night.server == UNSERVED).sum(),
            "saving": problem.nights.saving[built & ~night.built].sum(),
            "penalties": problem.nights.penalty[night.server == UNSERVED].sum(),
        }
        for number, night in nights.items()
    ]
    sites = [
        pd.DataFrame({"night": number, "site_id": site_id[built], "awake": night.built[built]})
        for number, night in nights.items()
    ]
    return {
        files.NIGHTS: pd.DataFrame(totals),
        files.NIGHT_SITES: pd.concat(sites),
        files.NIGHT_ASSIGNMENT: assignments(inputs, "night", nights),
    }
