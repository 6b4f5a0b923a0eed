"""The deterministic channel allocation (DCA), which takes mean demand for certain."""

import numpy as np

from models.cdma.allocation.problem import Allocation, AllocationProblem
from models.mip import LinearProgram, Program, ProgramBuilder
from models.solving import Deadline
from scenarios.arrays import Floats


def channel_program(problem: AllocationProblem, worth: Floats, most: Floats, whole: bool = False) -> Program:
    """Maximise `worth @ channels` under the SIR limits, with at most `most` channels in each market."""
    builder = ProgramBuilder(maximize=True)
    channels = builder.add_columns(len(most), cost=worth, upper=most, integer=whole)
    towers = np.arange(problem.tower_count)
    builder.add_rows(towers[:, None], channels, problem.interference, upper=problem.capacity, count=len(towers))
    return builder.build()


def solve_deterministic(problem: AllocationProblem, deadline: Deadline) -> Allocation | None:
    """Solve (11)-(13), or return None at the deadline. Objective and bound count every channel as sold."""
    mean, unit = problem.demand.mean, problem.revenue.max()
    solution = LinearProgram(channel_program(problem, problem.revenue / unit, mean)).solve(deadline)
    if solution.values is None or solution.duals is None:
        return None
    channels = problem.scaled_to_fit(np.minimum(solution.values, mean))
    tower_price = np.maximum(solution.duals, 0.0) * unit
    margin = np.maximum(problem.revenue - tower_price @ problem.interference, 0.0)
    bound = problem.capacity * tower_price.sum() + margin @ np.minimum(mean, problem.capacity)
    return Allocation(channels, float(problem.revenue @ channels), tower_price, float(bound), iterations=1)
