"""A plan followed on traffic that the tree was not built from."""

import numpy as np

from models.rollout.analysis.market import Market
from models.rollout.evaluate import evaluate
from models.rollout.problem import RolloutProblem
from scenarios.arrays import Flags, Floats
from scenarios.tree import ScenarioTree


def follow_plan(
    problem: RolloutProblem, tree: ScenarioTree, market: Market, standing: Flags, traffic: Floats
) -> Floats:
    """Return the plan's net present value on each of P x T courses of traffic.

    The tree only says what to build. Service areas and revenue are those of the true traffic.
    """
    evaluation, nodes = evaluate(problem, standing), tree.follow(traffic)
    values = -(evaluation.capex + evaluation.opex)[nodes].sum(axis=1)
    for stage in range(tree.stage_count):
        earning = np.flatnonzero((tree.stage == stage) & evaluation.operating)
        networks, network_of = np.unique(standing[earning], axis=0, return_inverse=True)
        for index, network in enumerate(networks):
            if (here := np.isin(nodes[:, stage], earning[network_of.ravel() == index])).any():
                values[here] += market.revenue(stage, network, traffic[here, stage])
    return values
