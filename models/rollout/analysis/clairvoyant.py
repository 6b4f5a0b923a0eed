"""The planner who knows the future: each scenario solved alone."""

from dataclasses import replace

import numpy as np

from models.multistage.estimates import Clairvoyant
from models.multistage.risk import Risk
from models.rollout.analysis.market import Solver
from models.rollout.evaluate import evaluate
from models.rollout.problem import RolloutProblem
from models.solving import Deadline
from scenarios.arrays import Flags


def solve_clairvoyant(problem: RolloutProblem, standing: Flags, solve: Solver, deadline: Deadline) -> Clairvoyant:
    """Solve every scenario from its part of the tree's plan, so that none ends below that plan."""
    leaves, neutral = problem.leaves, replace(problem, risk=Risk())
    values = evaluate(problem, standing).scenario_value.copy()
    # A scenario that time does not reach keeps the plainest bound: all revenue, and no cost.
    most = np.bincount(problem.revenue_node, np.maximum(problem.revenue, 0), problem.node_count)
    most += np.maximum(-problem.capex, 0).sum(axis=1) + np.maximum(-problem.opex, 0).sum(axis=1)
    bounds = np.array([most[problem.path_to(leaf)].sum() for leaf in leaves])
    for done, index in enumerate(np.argsort(-problem.probability[leaves], kind="stable")):
        if deadline.passed:
            break
        path = problem.path_to(leaves[index])
        scenario = neutral.restricted(path, np.ones(len(path)))
        result = solve(scenario, deadline.share(1 / (len(leaves) - done)), standing[path])
        values[index] = max(values[index], result.objective)
        bounds[index] = min(bounds[index], result.bound)
    return Clairvoyant.of(problem, values, bounds)
