"""Separation by solving again, for linear programs and for solvers without callbacks."""

from collections.abc import Callable

from models.mip.linear import LinearProgram
from models.mip.program import Program
from models.mip.search import Search
from models.mip.solution import Solution, Status
from scenarios.arrays import Floats

SolveOnce = Callable[[Program, Search, Floats | None, Callable[[Floats], None], Callable[[], bool]], Status]

ROOT_ROUNDS = 50
ROOT_SHARE_OF_TIME = 0.3
STALLED_ROUNDS = 3
PATIENCE = 0.25
"""The share of the remaining time after which a run is cut short if its best point breaks a lazy row."""


def solve_linear(search: Search) -> Solution:
    """Solve a linear program, adding rows until neither separator finds one."""
    options = search.options
    parameters = options.parameters if options.solver == "highs" else {}
    relaxation = LinearProgram(search.program, {"random_seed": options.seed % 2**31, **parameters})
    while True:
        last = relaxation.solve(options.deadline)
        if last.values is None:
            return search.solution(last.status)
        search.prove(last.bound)
        broken = search.violated(search.lazy, last.values)
        new = search.keep(broken + search.violated(search.cuts, last.values))
        if not new:
            if broken:
                return search.solution("unknown")
            # The duals belong to this point, even if a start was as good.
            search.forget_solution()
            search.accept(last.values)
            return search.solution("optimal", last.duals, last.reduced_costs)
        relaxation.add_rows(new)


def cut_root(search: Search) -> Program:
    """Return the program with cuts separated at its root until the bound stalls."""
    deadline = search.options.deadline.share(ROOT_SHARE_OF_TIME)
    relaxation = LinearProgram(search.program)
    bounds: list[float] = []
    for _ in range(ROOT_ROUNDS):
        last = relaxation.solve(deadline)
        if last.values is None or last.bound is None:
            break
        search.prove(last.bound)
        search.try_repair(last.values)
        bounds.append(last.bound)
        stalled = len(bounds) > STALLED_ROUNDS and abs(last.bound - bounds[-1 - STALLED_ROUNDS]) <= 1e-5 * abs(
            last.bound
        )
        new = [] if stalled or search.closed else search.keep(search.violated(search.cuts, last.values))
        if not new:
            break
        relaxation.add_rows(new)
    return search.program.with_rows(search.rows)


def solve_in_rounds(solve_once: SolveOnce, search: Search, start: Floats | None) -> Status:
    """Solve, add the lazy rows that the solver's points break, and solve again. Each round's bound is valid."""
    program = cut_root(search) if search.cuts or search.repair else search.program
    while not (search.must_stop or search.closed):
        known = len(search.rows)
        ending, rejected = _round(solve_once, program, search, start if search.values is None else search.values)
        if not rejected or ending in ("infeasible", "unbounded"):
            return ending
        if len(search.rows) == known:
            break
        program = program.with_rows(search.rows[known:])
    return "unknown"


def _round(solve_once: SolveOnce, program: Program, search: Search, start: Floats | None) -> tuple[Status, bool]:
    """Return how one run ended, and whether its last point broke a lazy row."""
    patience = search.options.deadline.share(PATIENCE)
    rejected = gave_up = False

    def found(values: Floats) -> None:
        nonlocal rejected
        values = program.rounded(values)
        broken = search.violated(search.lazy, values)
        rejected = bool(broken)
        if rejected:
            search.keep(broken)
            search.try_repair(values)
        else:
            search.accept(values)

    def give_up() -> bool:
        nonlocal gave_up
        gave_up = gave_up or (rejected and patience.passed)
        return gave_up

    return solve_once(program, search, start, found, give_up), rejected or gave_up
