"""The barrier Newton method of Olinick and Rosenberger, which has one variable per market."""

import numpy as np
from scipy import linalg

from models.cdma.allocation.problem import Allocation, AllocationProblem
from models.mip import LinearProgram, ProgramBuilder
from models.solving import Deadline, Progress, ProgressSink, ignore_progress
from scenarios.arrays import Floats
from scenarios.errors import InputError

MOST_MARKETS = 5_000
MOST_STEPS_PER_WEIGHT = 200
TIE_BREAK = 1e-2
"""The weight in (29) of the towers' complementary slackness, beside the markets'."""


def solve_by_barrier(
    problem: AllocationProblem, gap: float, deadline: Deadline, progress: ProgressSink = ignore_progress
) -> Allocation:
    _check_suits(problem)
    best, steps = Allocation.empty(problem), 0
    channels = problem.demand.mean * 0.5 * problem.capacity / (problem.interference @ problem.demand.mean).max()
    first_weight = problem.revenue @ np.minimum(channels, problem.demand.mean) / len(channels)
    for weight in first_weight * 0.2 ** np.arange(1, 17):
        for _ in range(MOST_STEPS_PER_WEIGHT):
            moved = None if deadline.passed else _newton_step(problem, channels, weight)
            if moved is None:
                break
            channels, steps = moved, steps + 1
        price = dual_projection(problem, channels, deadline)
        bound = problem.best_response(price)[1]
        best = best.improved(channels, problem.expected_revenue(channels), price, bound, steps)
        progress(Progress("barrier Newton", best.objective, best.bound))
        if best.within(gap) or deadline.passed:
            break
    return best


def dual_projection(problem: AllocationProblem, channels: Floats, deadline: Deadline) -> Floats:
    """(29)-(32): the dual feasible prices that are nearest to complementary slackness with these channels."""
    unit = problem.revenue.max()
    builder = ProgramBuilder()
    slack = problem.capacity - problem.interference @ channels
    # Each market's excess price (30) is substituted into the objective.
    price = builder.add_columns(problem.tower_count, cost=problem.interference @ channels + TIE_BREAK * slack)
    marginal = problem.revenue * problem.demand.tail(channels) / unit
    builder.add_rows(np.arange(len(channels)), price[:, None], problem.interference, lower=marginal)
    values = LinearProgram(builder.build()).solve(deadline).values
    return np.zeros(problem.tower_count) if values is None else np.maximum(values, 0.0) * unit


def _newton_step(problem: AllocationProblem, channels: Floats, weight: float) -> Floats | None:
    """Return a better interior point, or None at the centre for this weight."""
    interference, demand = problem.interference, problem.demand

    def value(point: Floats) -> float:
        room = np.concatenate([point, problem.capacity - interference @ point])
        return problem.expected_revenue(point) + weight * np.log(room).sum() if room.min() > 0 else -np.inf

    pressure = interference / (problem.capacity - interference @ channels)[:, None]
    gradient = problem.revenue * demand.tail(channels) + weight * (1 / channels - pressure.sum(axis=0))
    hessian = weight * pressure.T @ pressure
    own = problem.revenue * demand.density(channels) + weight / channels**2
    hessian[np.diag_indices_from(hessian)] += own + 1e-13 * hessian.diagonal()
    step = linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), gradient)
    rise, here = gradient @ step, value(channels)
    if rise > 1e-3 * weight:
        for length in 0.5 ** np.arange(40):
            if value(channels + length * step) > here + 0.1 * length * rise:
                return channels + length * step
    return None


def _check_suits(problem: AllocationProblem) -> None:
    if problem.demand.certain.any():
        raise InputError('solve.method: "barrier" needs demand that varies in every market. Use "newton".')
    if len(problem.markets) > MOST_MARKETS:
        raise InputError(
            f'solve.method: "barrier" takes at most {MOST_MARKETS:,} markets, not {len(problem.markets):,}. '
            'Use "newton".'
        )
