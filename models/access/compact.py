"""The compact formulation in the hands of a MIP solver."""

import math
from dataclasses import replace

import numpy as np

from models import mip
from models.access.formulation import formulate
from models.access.problem import UNSERVED, AccessProblem, Plan, Solved
from scenarios.arrays import Ints


def empty_plan(problem: AccessProblem) -> Plan:
    """The plan that serves nobody, which is always feasible."""
    nobody = np.full(problem.points, UNSERVED)
    nights = 0 if problem.nights is None else len(problem.nights.demand)
    return Plan(problem.required.copy(), nobody, (Plan(np.zeros(problem.sites, bool), nobody),) * nights)


def solve_compact(
    problem: AccessProblem,
    options: mip.SolveOptions,
    start: Plan | None = None,
    levels: Ints | None = None,
    cuts: bool = True,
    cutoff: float = math.inf,
) -> Solved:
    """Solve the problem's formulation, or the base model on links of the given `levels`.

    The solver `auto` is SCIP where rows are separated at whole solutions, and HiGHS otherwise. Plans that cost
    more than `cutoff` are not looked for, and the bound is then at most the cutoff.
    """
    start = start or empty_plan(problem)
    if options.deadline.passed:
        return Solved(start, 0.0)
    formulation = formulate(problem, levels)
    if options.solver == "auto":
        options = replace(options, solver="scip" if formulation.separates else "highs")
    priorities = np.zeros(formulation.program.column_count)
    priorities[formulation.day.model.built] = 1
    program = formulation.program
    if cutoff < math.inf:
        priced = np.flatnonzero(program.cost)
        program = program.with_rows([mip.Row(priced, program.cost[priced], upper=cutoff)])
    solution = mip.solve(
        program,
        options,
        start=formulation.write(start),
        priorities=priorities,
        lazy=formulation.lazy_rows if formulation.separates else None,
        cuts=formulation.cuts if cuts else None,
    )
    plan = start if solution.values is None else formulation.read(solution.values)
    bound = cutoff if solution.status == "infeasible" else min(cutoff, max(0.0, solution.bound or 0.0))
    return Solved(plan, problem.round_bound(bound), solution.nodes)
