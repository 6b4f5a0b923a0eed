"""The tables that a problem and its plan are enough for, and reading a plan back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.rollout.evaluate import Evaluation
from models.rollout.problem import RolloutProblem
from pipeline.multistage.stored_plan import summed_from_root
from scenarios.arrays import Flags


def plan_table(problem: RolloutProblem, standing: Flags, site_id: Sequence[str]) -> pd.DataFrame:
    """Return one row per site built at a node."""
    node, site = np.nonzero(problem.built(standing))
    return pd.DataFrame(
        {
            "node": node,
            "site": site,
            "site_id": np.array(site_id, object)[site],
            "stage": problem.stage[node],
            "probability": problem.probability[node],
            "discounted_capex": problem.capex[node, site],
        }
    )


def node_table(problem: RolloutProblem, standing: Flags, evaluation: Evaluation) -> pd.DataFrame:
    """Return each node's sites, coverage and discounted cash flow."""
    cash_flow = evaluation.revenue - evaluation.capex - evaluation.opex
    return pd.DataFrame(
        {
            "node": np.arange(problem.node_count),
            "parent": problem.parent,
            "stage": problem.stage,
            "probability": problem.probability,
            "built": problem.built(standing).sum(axis=1),
            "standing": standing.sum(axis=1),
            "build_limit": problem.build_limit,
            "coverage": evaluation.coverage,
            "coverage_required": problem.coverage_required,
            "operating": evaluation.operating,
            "discounted_revenue": evaluation.revenue,
            "discounted_capex": evaluation.capex,
            "discounted_opex": evaluation.opex,
            "discounted_cash_flow": cash_flow,
            "cumulative_value": summed_from_root(problem.parent, cash_flow),
        }
    )


def scenario_table(problem: RolloutProblem, nodes: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the node table along each scenario, with the scenario's own probability."""
    paths = [problem.path_to(leaf) for leaf in problem.leaves]
    scenario = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    shown = ("node", "stage", "year", "traffic", "built", "standing", "cash_flow", "cumulative_cash_flow")
    columns = [name for name in (*shown, "discounted_cash_flow", "cumulative_value") if name in nodes]
    table = nodes.loc[np.concatenate(paths), columns].reset_index(drop=True)
    table.insert(0, "scenario", scenario)
    table.insert(1, "probability", problem.probability[problem.leaves][scenario])
    return table


def site_table(problem: RolloutProblem, standing: Flags, site_id: Sequence[str]) -> pd.DataFrame:
    """Return each site's probability of having been built by each stage."""
    built = problem.built(standing)
    per_stage = np.zeros((problem.stage.max() + 1, problem.site_count))
    np.add.at(per_stage, problem.stage, problem.probability[:, None] * built)
    by_stage = np.minimum(np.cumsum(per_stage, axis=0) + problem.existing, 1.0).round(12)
    ever = built.any(axis=0)
    columns = {
        "site": np.arange(problem.site_count),
        "site_id": np.array(site_id, object),
        "status": np.select([problem.existing, built[0], ever], ["existing", "build now", "build later"], "not built"),
        "first_stage": pd.Series((per_stage > 0).argmax(axis=0), dtype="Int64").where(ever),
        "probability": by_stage[-1],
    }
    return pd.DataFrame(columns | {f"probability_stage_{stage}": row for stage, row in enumerate(by_stage)})
