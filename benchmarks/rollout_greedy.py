"""The baseline without foresight: each year, build the sites that pay their way in that year.

Usage: python -m benchmarks.rollout_greedy INSTANCE.npz
"""

import json
import sys
from pathlib import Path

import numpy as np

from models.rollout.classes import revenue_classes
from models.rollout.evaluate import evaluate
from models.rollout.problem import RolloutProblem
from pipeline.kinds.rollout.instance import load_instance
from scenarios.arrays import Flags


def greedy_plan(problem: RolloutProblem) -> Flags:
    """A year's cost of a site is its opex, and what building it a year later would save. Ignores the coverage rule."""
    standing = np.zeros(problem.capex.shape, bool)
    for node, classes in enumerate(revenue_classes(problem)):
        children = problem.parent == node
        later = problem.probability[children] @ problem.capex[children] / problem.probability[node]
        cost, reach = problem.opex[node] + problem.capex[node] - later, classes.matrix(problem.site_count)
        standing[node] = standing[problem.parent[node]] if node else problem.existing
        for _ in range(problem.build_limit[node]):
            profit = reach.T @ (classes.weight * (reach @ standing[node] == 0)) - cost
            if profit.max() <= 0:
                break
            standing[node, profit.argmax()] = True
    return standing


if __name__ == "__main__":
    instance = load_instance(Path(sys.argv[1]))
    evaluation = evaluate(instance, greedy_plan(instance))
    print(json.dumps({"objective": None if evaluation.violations else evaluation.objective}))
