"""The method `ef`, which solves the whole model, and that model's size."""

from dataclasses import replace
from typing import Any

import numpy as np

from models.rollout.incumbent import RolloutIncumbent
from models.rollout.presolve import Layout, layout_for, model_size, presolve
from models.rollout.problem import RolloutProblem
from models.rollout.reach import find_reach
from models.rollout.result import RolloutResult
from models.rollout.solver import solve_layout
from models.solving import Deadline, Progress, ProgressSink, ignore_progress

PHASE = "extensive form"


def is_small(problem: RolloutProblem) -> bool:
    """Whether a MIP solver closes the problem sooner than the relaxation would."""
    entries = len(problem.revenue_sets.sites) + np.count_nonzero(problem.coverage_required) * len(
        problem.coverage_sets.sites
    )
    return problem.capex.size <= 400 and bool(entries <= 4000)


def finish_by_solver(
    problem: RolloutProblem,
    incumbent: RolloutIncumbent,
    deadline: Deadline,
    gap: float = 0.0,
    layout: Layout | None = None,
    **options: Any,
) -> None:
    """Improve the incumbent's plan and bound. `options` are those of `models.mip.SolveOptions`, or `mps`."""

    def report(progress: Progress) -> None:
        if progress.bound is not None and progress.bound >= incumbent.objective:
            incumbent.offer_bound(progress.bound, PHASE)

    standing, bound = solve_layout(
        layout or layout_for(problem),
        deadline,
        gap,
        start=incumbent.plan,
        on_plan=lambda standing: incumbent.offer_plan(standing, PHASE),
        progress=report,
        **options,
    )
    if standing is not None:
        incumbent.offer_plan(standing, PHASE)
    if np.isfinite(bound):
        incumbent.offer_bound(bound, PHASE)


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
    incumbent = RolloutIncumbent.of(problem, reach.fallback, gap, progress)
    finish_by_solver(problem, incumbent, deadline, gap, layout_for(problem, reach.unreachable, reduce), solver=solver)
    return incumbent.result()


def presolve_table(
    problem: RolloutProblem, pixels: int | None = None, populated_pixels: int | None = None
) -> list[dict[str, str | int]]:
    """Return the size of the extensive form before presolve and after each of its five steps.

    Without the numbers of pixels, the first two rows count the problem's classes.
    """
    nodes = problem.node_count
    given = len(problem.revenue) + nodes * len(problem.coverage_share)
    weighted = int((problem.revenue > 0).sum()) + nodes * int((problem.coverage_share > 0).sum())
    sizes = {
        "no presolve": model_size(problem, given if pixels is None else 2 * nodes * pixels, nodes, nodes),
        "pixels with weight only": model_size(
            problem, weighted if populated_pixels is None else 2 * nodes * populated_pixels, nodes, nodes
        ),
    }
    unreachable = find_reach(replace(problem, coverage_mandatory=np.zeros(nodes, bool)), Deadline.after(60)).unreachable
    sizes |= {step: layout.size() for step, layout in presolve(problem, unreachable).items()}
    return [{"step": step, "constraints": size[0], "variables": size[1]} for step, size in sizes.items()]
