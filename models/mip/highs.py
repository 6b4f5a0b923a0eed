"""HiGHS, through highspy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.mip.program import Program
from models.mip.search import Search
from models.mip.solution import Status
from models.solving import Deadline
from scenarios.arrays import Floats
from scenarios.errors import InputError, SolveError

_ENDINGS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "unknown",
    "kIterationLimit": "unknown",
    "kSolutionLimit": "unknown",
    "kObjectiveBound": "unknown",
    "kObjectiveTarget": "unknown",
    "kInterrupt": "unknown",
    "kHighsInterrupt": "unknown",
    "kUnknown": "unknown",
}


def require(status: Any, action: str) -> None:
    if status.name == "kError":
        raise SolveError(f"HiGHS could not {action}.")


def load(program: Program, parameters: Mapping[str, Any]) -> Any:
    """Return a silent, single-threaded HiGHS that holds the program."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **parameters}.items():
        if highs.setOptionValue(name, value).name == "kError":
            raise InputError(f"HiGHS does not accept {name} = {value!r}. See its list of options.")
    matrix = program.matrix
    sense = highspy.ObjSense.kMaximize if program.maximize else highspy.ObjSense.kMinimize
    status = highs.passModel(
        program.column_count,
        program.row_count,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(sense),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    require(status, "load the program; its coefficients may be too large")
    return highs


def run(highs: Any, deadline: Deadline) -> Status:
    """Solve, and say how it ended. `unbounded` may still hide an infeasible integer program."""
    # The clock of a HiGHS object runs on from solve to solve.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
        # HiGHS refuses to run if other code has started its scheduler with another number of threads.
        highs.resetGlobalScheduler(True)
        highs.run()
    status = highs.getModelStatus()
    if status.name not in _ENDINGS:
        raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}.")
    return _ENDINGS[status.name]


def solve_once(
    program: Program, search: Search, start: Floats | None, found: Callable[[Floats], None], give_up: Callable[[], bool]
) -> Status:
    """Run one branch and bound, passing each improving solution to `found`."""
    options = search.options
    parameters = {"mip_rel_gap": float(options.gap), "random_seed": options.seed % 2**31}
    if options.node_limit is not None:
        parameters["mip_max_nodes"] = options.node_limit
    highs = load(program, {**parameters, **options.parameters})
    if start is not None:
        given = np.flatnonzero(~np.isnan(start))
        highs.setSolution(len(given), given.astype(np.int32), start[given])
    # HiGHS completes a partial start by a restricted solve, whose bounds reach the same callback.
    bounds_hold = start is None or start is search.values

    def on_solution(event: Any) -> None:
        with search.guarded():
            found(np.array(event.data_out.mip_solution))

    def on_poll(event: Any) -> None:
        with search.guarded():
            if bounds_hold:
                search.prove(event.data_out.mip_dual_bound)
        event.interrupt(search.must_stop or search.closed or give_up())

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_poll)
    ending = run(highs, options.deadline)
    highs.clearCallbacks()
    search.raise_failure()
    info = highs.getInfo()
    if ending in ("optimal", "unknown"):
        if highs.getSolution().value_valid and info.primal_solution_status == 2:
            found(np.array(highs.getSolution().col_value))
        if info.mip_node_count >= 0:
            search.nodes += info.mip_node_count
            search.prove(info.mip_dual_bound)
    return ending
