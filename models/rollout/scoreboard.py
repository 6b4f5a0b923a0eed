"""The best plan and the best bound so far."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.rollout.evaluate import Evaluation, evaluate
from models.rollout.problem import RolloutProblem
from models.rollout.result import RolloutResult
from models.solving import Progress, ProgressSink, ignore_progress, relative_gap
from scenarios.arrays import Flags


def revenue_bound(problem: RolloutProblem) -> float:
    """Return all revenue at no cost: the bound that holds before any work is done."""
    return float(problem.probability[problem.revenue_node] @ problem.revenue)


class Scoreboard:
    """Takes only plans that the evaluator finds feasible, and calls `on_change` after each improvement."""

    def __init__(
        self,
        evaluator: Callable[[Flags], Evaluation],
        fallback: Flags,
        bound: float,
        gap: float,
    ) -> None:
        self._evaluator, self._gap = evaluator, gap
        self.on_change: Callable[[Scoreboard], None] = lambda board: None
        self.standing, self.evaluation, self.plan_phase = fallback, evaluator(fallback), "fallback"
        self.bound, self.bound_phase, self.phase = bound, "all revenue", "fallback"

    @classmethod
    def of(
        cls, problem: RolloutProblem, fallback: Flags, gap: float, progress: ProgressSink = ignore_progress
    ) -> "Scoreboard":
        """Return the board of a process that holds the whole problem."""
        board = cls(lambda standing: evaluate(problem, standing), fallback, revenue_bound(problem), gap)
        board.on_change = lambda board: progress(board.progress)
        return board

    @property
    def objective(self) -> float:
        return self.evaluation.objective

    @property
    def closed(self) -> bool:
        gap = relative_gap(self.objective, self.bound)
        return gap is not None and gap <= max(self._gap, 1e-9)

    @property
    def progress(self) -> Progress:
        return Progress(self.phase, self.objective, self.bound)

    def offer_plan(self, standing: Flags, phase: str) -> float:
        """Return the plan's value, or minus infinity if it is infeasible."""
        evaluation = self._evaluator(standing)
        value = -np.inf if evaluation.violations else evaluation.objective
        if value > self.objective + 1e-12 * abs(self.objective):
            self.standing, self.evaluation, self.plan_phase, self.phase = standing.copy(), evaluation, phase, phase
            self._lift_bound()
            self.on_change(self)
        return value

    def offer_bound(self, bound: float, phase: str) -> None:
        if bound < self.bound:
            self.bound, self.bound_phase, self.phase = float(bound), phase, phase
            self._lift_bound()
            self.on_change(self)

    def _lift_bound(self) -> None:
        """Rounding may leave a tight bound a hair off the plan's value. More below it would be a fault: it shows."""
        money = float((self.evaluation.revenue + self.evaluation.capex + self.evaluation.opex).max())
        if -1e-6 * money <= self.bound - self.objective <= 1e-11 * money:
            self.bound = self.objective

    def result(self, details: Mapping[str, Any] | None = None) -> RolloutResult:
        return RolloutResult(
            self.standing, self.evaluation, self.bound, self.plan_phase, self.bound_phase, details or {}
        )
