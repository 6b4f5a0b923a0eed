"""The method `ef`: the whole model, handed to a MIP solver."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from models.rollout.presolve import Layout, presolve, unreduced
from models.rollout.problem import RolloutProblem
from models.rollout.reach import find_reach
from models.rollout.result import RolloutResult
from models.rollout.scoreboard import Scoreboard
from models.solving import Deadline, Progress, ProgressSink, ignore_progress
from scenarios.arrays import Flags

PHASE = "extensive form"


def is_small(problem: RolloutProblem) -> bool:
    """Whether a MIP solver closes the problem sooner than the relaxation would."""
    entries = len(problem.revenue_sets.sites) + np.count_nonzero(problem.coverage_required) * len(
        problem.coverage_sets.sites
    )
    return problem.capex.size <= 400 and bool(entries <= 4000)


def _layout(problem: RolloutProblem, unreachable: Flags | None = None) -> Layout:
    return [*presolve(problem, np.zeros(problem.node_count, bool) if unreachable is None else unreachable).values()][-1]


def _solve(
    layout: Layout,
    deadline: Deadline,
    gap: float,
    *,
    count_costs: bool = True,
    start: Flags | None = None,
    mps: Path | None = None,
    on_plan: Callable[[Flags], object] = lambda standing: None,
    **options: Any,
) -> tuple[Flags | None, float]:
    from models import mip
    from models.rollout.formulation import build_model

    model = build_model(layout, count_costs)
    if mps:
        mip.write_mps(model, mps)
    compiled = mip.compile_model(model)
    columns = compiled.columns(model.standing).reshape(layout.problem.capex.shape)

    def on_incumbent(point: mip.Point) -> None:
        on_plan(point.values[columns] > 0.5)

    solution = mip.solve(
        compiled,
        mip.SolveOptions(deadline=deadline, gap=gap, on_incumbent=on_incumbent, **options),
        start=None if start is None else [(model.standing, start.ravel() * 1.0)],
    )
    if solution.status == "infeasible":
        return None, -np.inf
    standing = None if solution.values is None else solution.values[columns] > 0.5
    return standing, np.inf if solution.bound is None else solution.bound


def solve_model(
    problem: RolloutProblem, deadline: Deadline, gap: float, count_costs: bool
) -> tuple[Flags | None, float]:
    """Return the solver's plan, if it has one, and its bound: minus infinity for an infeasible model."""
    return _solve(_layout(problem), deadline, gap, count_costs=count_costs)


def finish_by_solver(
    problem: RolloutProblem,
    board: Scoreboard,
    deadline: Deadline,
    gap: float = 0.0,
    layout: Layout | None = None,
    **options: Any,
) -> None:
    """Improve the board's plan and bound. `options` are those of `models.mip.SolveOptions`, or `mps`."""

    def report(progress: Progress) -> None:
        if progress.bound is not None and progress.bound >= board.objective:
            board.offer_bound(progress.bound, PHASE)

    standing, bound = _solve(
        layout or _layout(problem),
        deadline,
        gap,
        start=board.standing,
        on_plan=lambda standing: board.offer_plan(standing, PHASE),
        progress=report,
        **options,
    )
    if standing is not None:
        board.offer_plan(standing, PHASE)
    if np.isfinite(bound):
        board.offer_bound(bound, PHASE)


def layout_for(problem: RolloutProblem, unreachable: Flags, reduce: bool) -> Layout:
    return _layout(problem, unreachable) if reduce else unreduced(problem)


def solve_extensive_form(
    problem: RolloutProblem,
    deadline: Deadline,
    gap: float = 0.005,
    solver: str = "highs",
    reduce: bool = True,
    progress: ProgressSink = ignore_progress,
) -> RolloutResult:
    """Solve with any Pyomo solver. Without `reduce`, the presolve steps are left out."""
    reach = find_reach(problem, deadline)
    board = Scoreboard.of(problem, reach.fallback, gap, progress)
    finish_by_solver(problem, board, deadline, gap, layout_for(problem, reach.unreachable, reduce), solver=solver)
    return board.result()
