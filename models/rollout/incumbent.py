"""The best roll-out plan and bound so far, with each plan checked by the evaluator."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.incumbent import Incumbent
from models.rollout.evaluate import Evaluation, evaluate
from models.rollout.problem import RolloutProblem
from models.rollout.result import RolloutResult
from models.solving import ProgressSink, Tolerance, ignore_progress
from scenarios.arrays import Flags


def revenue_bound(problem: RolloutProblem) -> float:
    """Return all revenue at no cost: the bound that holds before any work is done."""
    return float(problem.probability[problem.revenue_node] @ problem.revenue)


class RolloutIncumbent(Incumbent[Flags]):
    """Its `plan` is an N x S array of standing sites that the evaluator finds feasible."""

    def __init__(self, evaluator: Callable[[Flags], Evaluation], fallback: Flags, bound: float, gap: float) -> None:
        evaluation = evaluator(fallback)
        super().__init__(
            fallback, evaluation.objective, bound, maximize=True, target_gap=max(gap, 1e-9), phase="fallback"
        )
        self._evaluator, self.bound_phase = evaluator, "all revenue"
        self._set_evaluation(evaluation)

    @classmethod
    def of(
        cls, problem: RolloutProblem, fallback: Flags, gap: float, progress: ProgressSink = ignore_progress
    ) -> "RolloutIncumbent":
        """Return the incumbent of a process that holds the whole problem."""
        incumbent = cls(lambda standing: evaluate(problem, standing), fallback, revenue_bound(problem), gap)
        incumbent.on_change = lambda changed: progress(changed.progress)
        return incumbent

    def offer_plan(self, standing: Flags, phase: str) -> float:
        """Return the plan's value, or minus infinity if it is infeasible."""
        evaluation = self._evaluator(standing)
        value = -np.inf if evaluation.violations else evaluation.objective
        if self.beats(value):
            self._set_evaluation(evaluation)
            self.keep(standing.copy(), value, phase)
        return value

    def _set_evaluation(self, evaluation: Evaluation) -> None:
        # A profit can be near zero, so errors are measured against the sums of which it is the difference.
        money = float((evaluation.revenue + evaluation.capex + evaluation.opex).max())
        self.evaluation = evaluation
        self.rounding, self.solver_error = Tolerance(absolute=1e-11 * money), Tolerance(absolute=1e-6 * money)

    def result(self, details: Mapping[str, Any] | None = None) -> RolloutResult:
        return RolloutResult(self.plan, self.evaluation, self.bound, self.plan_phase, self.bound_phase, details or {})
