"""Linear programs that route the demand over given capacities."""

import numpy as np
import scipy.sparse as sp

from models.backhaul.formulation import commodities
from models.backhaul.problem import BackhaulProblem
from models.mip import LinearProgram, Program
from models.solving import Deadline
from scenarios.arrays import Floats


class Router:
    """One program that is solved again for each set of capacities. Its last column is the multiple of the demand."""

    def __init__(self, problem: BackhaulProblem) -> None:
        _, received = commodities(problem, per_demand=False)
        arcs, count = problem.arc_count, len(received)
        incidence = sp.csr_array(
            (np.repeat([1.0, -1.0], arcs), (np.append(problem.head, problem.tail), np.tile(np.arange(arcs), 2))),
            shape=(problem.node_count, arcs),
        )
        matrix = sp.block_array(
            [
                [sp.kron(np.ones((1, count)), sp.eye_array(arcs)), None],
                [sp.kron(sp.eye_array(count), incidence), sp.csr_array(-received.reshape(-1, 1))],
            ]
        )
        self._shape, self._carried = (count, arcs), count * arcs
        self._demand_mbps = problem.demand_mbps.sum()
        rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        program = Program(columns, matrix, rows, rows, columns, columns + np.inf, columns > 0)
        self._program = LinearProgram(program)

    def _set_up(self, capacity: Floats, flow_cost: float, least: float, most: float) -> None:
        self._program.set_row_bounds(np.arange(len(capacity)), -np.inf, capacity)
        self._program.set_costs(np.arange(self._carried), flow_cost)
        self._program.set_costs([self._carried], -self._demand_mbps)
        self._program.set_bounds([self._carried], least, most)

    def route(self, capacity: Floats, carried: float = 1.0, deadline: Deadline | None = None) -> Floats | None:
        """Return sources x A flows over the fewest hops, or None if the capacities are too small or time runs out."""
        self._set_up(capacity, 1.0, carried, carried)
        values = self._program.solve(deadline).values
        return None if values is None else np.where(values > 1e-9, values, 0.0)[:-1].reshape(self._shape)

    def most_carried(self, capacity: Floats, deadline: Deadline | None = None) -> tuple[float, Floats] | None:
        """Return the largest multiple of the demand that fits, and how much each arc's capacity limits it."""
        self._set_up(capacity, 0.0, 0.0, np.inf)
        solution = self._program.solve(deadline)
        if solution.values is None or solution.duals is None:
            return None
        return float(solution.values[-1]), -solution.duals[: len(capacity)]
