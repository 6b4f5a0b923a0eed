"""The planner who knows the future: each scenario solved alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.rollout.analysis.intervals import Estimate
from models.rollout.analysis.market import Solver
from models.rollout.evaluate import evaluate, tail_mean
from models.rollout.problem import Flags, Floats, Risk, RolloutProblem
from models.solving import Deadline


@dataclass(frozen=True)
class Clairvoyant:
    estimate: Estimate
    scenario_value: Floats
    """One per leaf."""
    scenario_bound: Floats

    @classmethod
    def of(cls, problem: RolloutProblem, values: Floats, bounds: Floats) -> "Clairvoyant":
        bounds, value = np.maximum(bounds, values), _objective(problem, values)
        return cls(Estimate(value, value, _objective(problem, bounds)), values, bounds)

    def improved(self, problem: RolloutProblem, others: Sequence[Floats]) -> "Clairvoyant":
        """Take over what other plans earn in a scenario, where that is more."""
        return self.of(problem, np.max([self.scenario_value, *others], axis=0), self.scenario_bound)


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


def _objective(problem: RolloutProblem, scenario_value: Floats) -> float:
    """It rises with every scenario's value, so bounds on the scenarios bound it."""
    probability, risk = problem.probability[problem.leaves], problem.risk
    mean = float(probability @ scenario_value)
    return mean + risk.weight * (tail_mean(scenario_value, probability, risk.tail) - mean)
