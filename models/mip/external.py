"""Any other solver that Pyomo can call."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression

from models.mip.program import Program
from models.mip.search import Search
from models.mip.solution import Status
from scenarios.arrays import Floats
from scenarios.errors import InputError, SolveError

# Pyomo has no common names for these: time limit, relative gap, seed and node limit.
_OPTION_NAMES = {
    "cbc": ("sec", "ratioGap", "randomCbcSeed", "maxNodes"),
    "cplex_": ("timelimit", "mip_tolerances_mipgap", "randomseed", "mip_limits_nodes"),
    "cplex": ("timelimit", "mip tolerances mipgap", "randomseed", "mip limits nodes"),
    "glpk": ("tmlim", "mipgap", "seed", None),
    "gurobi": ("TimeLimit", "MIPGap", "Seed", "NodeLimit"),
    "highs": ("time_limit", "mip_rel_gap", "random_seed", "mip_max_nodes"),
    "scip": ("limits/time", "limits/gap", "randomization/randomseedshift", "limits/nodes"),
    "xpress": ("timelimit", "miprelstop", "randomseed", "maxnode"),
}
_ENDINGS: dict[str, Status] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
}
_FAILURES = ("error", "solverFailure", "internalSolverError", "licensingProblems", "invalidProblem")


def find_solver(name: str) -> Any:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is None or not solver.available(exception_flag=False):
            problem = "is not known to Pyomo" if solver is None else "is not installed or has no licence"
            raise InputError(f"The solver {name!r} {problem}. Use 'highs' or 'scip', which come with Foresite.")
    return solver


def _as_pyomo(program: Program) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(program.column_count),
        domain=lambda _, column: pyo.Integers if program.integer[column] else pyo.Reals,
        bounds=lambda _, column: (float(program.lower[column]), float(program.upper[column])),
    )

    def linear(columns: Any, coefficients: Floats) -> Any:
        variables = [model.x[column] for column in columns.tolist()]
        return LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=variables)

    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if entries.stop > entries.start and (math.isfinite(lower) or math.isfinite(upper)):
            model.rows.add((lower, linear(matrix.indices[entries], matrix.data[entries]), upper))
    model.objective = pyo.Objective(
        expr=linear(np.arange(program.column_count), program.cost) + program.offset,
        sense=pyo.maximize if program.maximize else pyo.minimize,
    )
    return model


def _arguments(search: Search) -> dict[str, Any]:
    options = search.options
    remaining = options.deadline.remaining
    seconds = max(1, math.ceil(remaining)) if math.isfinite(remaining) else None
    names = next((names for family, names in _OPTION_NAMES.items() if family in options.solver), None)
    if names is None:
        return {"options": dict(options.parameters), "timelimit": seconds}
    settings = zip(names, (seconds, options.gap, options.seed % 2**31, options.node_limit), strict=True)
    return {"options": {name: value for name, value in settings if name and value is not None} | {**options.parameters}}


def solve_once(
    program: Program, search: Search, start: Floats | None, found: Callable[[Floats], None], give_up: Callable[[], bool]
) -> Status:
    """Run the solver to its end. Pyomo offers no way to interrupt it, so `give_up` goes unheard."""
    empty = np.diff(program.matrix.indptr) == 0
    if np.any(empty & ((program.row_lower > 0) | (program.row_upper < 0))):
        return "infeasible"
    name = search.options.solver
    solver, model = find_solver(name), _as_pyomo(program)
    arguments = _arguments(search)
    if start is not None and getattr(solver, "warm_start_capable", lambda: False)():
        arguments["warmstart"] = True
        for column in np.flatnonzero(~np.isnan(start)).tolist():
            model.x[column].set_value(float(start[column]), skip_validation=True)
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            results = solver.solve(model, load_solutions=False, **arguments)
        except Exception as error:  # Each interface has exceptions of its own.
            raise SolveError(f"The solver {name!r} failed: {error}") from error
        condition = str(results.solver.termination_condition)
        if condition in _FAILURES:
            raise SolveError(f"The solver {name!r} failed: {condition}.")
        ending = _ENDINGS.get(condition, "unknown")
        if ending in ("infeasible", "unbounded"):
            return ending
        if len(results.solution):
            model.solutions.load_from(results)
            # Pyomo leaves out variables that appear nowhere.
            unused = np.clip(0.0, np.ceil(program.lower), np.floor(program.upper))
            unused = np.where(program.integer, unused, np.clip(0.0, program.lower, program.upper))
            values = np.array([variable.value for variable in model.x.values()], dtype=float)
            values = np.where(np.isnan(values), unused, values)
            # Some solvers hand back their last relaxation when time runs out.
            if ending == "optimal" or program.is_feasible(values):
                found(values)
    bound = results.problem.upper_bound if program.maximize else results.problem.lower_bound
    search.prove(bound if isinstance(bound, int | float) else None)
    return ending
