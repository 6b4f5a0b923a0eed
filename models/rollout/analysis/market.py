"""What the analysis needs from others: a solver, and the problem at any traffic."""

from collections.abc import Callable
from typing import Protocol

from models.rollout.problem import RolloutProblem
from models.rollout.result import RolloutResult
from models.solving import Deadline
from scenarios.arrays import Flags, Floats
from scenarios.tree import ScenarioTree

Solver = Callable[[RolloutProblem, Deadline, Flags | None], RolloutResult]
"""Takes a problem, a deadline and a plan to start from. Its bound must be proved."""


class Market(Protocol):
    """A study without its tree. Only revenue depends on traffic; costs, limits and coverage depend on the stage."""

    def problem(self, tree: ScenarioTree) -> RolloutProblem:
        """Return the problem on another tree with the same stages."""

    def revenue(self, stage: int, standing: Flags, traffic: Floats) -> Floats:
        """Return a stage's discounted revenue before the coverage rule, with service areas at each traffic."""
