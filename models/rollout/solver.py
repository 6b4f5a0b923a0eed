"""The extensive form in the hands of a MIP solver. Pyomo is loaded on first use."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from models.rollout.presolve import Layout, layout_for
from models.rollout.problem import RolloutProblem
from models.solving import Deadline
from scenarios.arrays import Flags


def solve_layout(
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
    return solve_layout(layout_for(problem), deadline, gap, count_costs=count_costs)
