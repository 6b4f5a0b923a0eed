"""Risk as a reweighting of scenarios. Every admissible weighting overestimates the blended objective."""

import numpy as np
import scipy.sparse as sp

from models.rollout.problem import RolloutProblem
from scenarios.arrays import Floats


class ScenarioWeights:
    """The CVaR is the least mean over distributions of at most `probability / tail`; this seeks that one."""

    def __init__(self, problem: RolloutProblem) -> None:
        self._problem, self._updates = problem, 0
        self.node_weight = problem.probability.astype(np.float64)
        self._probability = problem.probability[problem.leaves]
        self._density = np.ones(len(self._probability))

    def update(self, cash: Floats) -> None:
        """Shift weight toward the scenarios that fare worst with this cash flow per node."""
        problem, probability = self._problem, self._probability
        paths = [problem.path_to(leaf) for leaf in problem.leaves]
        pointer = np.cumsum([0, *map(len, paths)])
        on_path = sp.csr_array((np.ones(pointer[-1]), np.concatenate(paths), pointer), (len(paths), len(cash)))
        value = on_path @ cash
        value = value - probability @ value
        self._updates += 1
        most = 1 / problem.risk.tail
        moved = self._density - most * value / (np.sqrt(probability @ value**2) + 1e-300) / np.sqrt(self._updates)
        low, high = moved.min() - most, moved.max()
        for _ in range(100):
            middle = (low + high) / 2
            low, high = (middle, high) if probability @ (moved - middle).clip(0, most) > 1 else (low, middle)
        self._density = (moved - low).clip(0, most)
        cvar_weight = on_path.T @ (probability * self._density)
        self.node_weight = problem.probability + problem.risk.weight * (cvar_weight - problem.probability)
