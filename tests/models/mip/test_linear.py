import numpy as np
import pytest
from scipy.optimize import linprog

from models.mip import LinearProgram, Program, ProgramBuilder, Row, solve
from models.solving import Deadline


def test_column_generation_reaches_the_full_optimum():
    rng = np.random.default_rng(0)
    columns, cost = rng.random((6, 80)), 1 + rng.random(80)
    master = LinearProgram(Program(cost[:1], columns[:, :1], 1, np.inf, 0, np.inf, False))
    while (reduced := cost - (last := master.solve(Deadline.after(600))).duals @ columns).min() < -1e-7:
        master.add_columns(cost[reduced.argmin()], columns[:, [reduced.argmin()]])
    assert last.objective == pytest.approx(linprog(cost, -columns, -np.ones(6)).fun)
    assert master.column_count < 80


def test_changes_are_seen_by_the_next_solve():
    program = LinearProgram(Program([2, 1], [[1, 1]], -np.inf, 4, 0, 3, False, maximize=True))
    assert program.solve().objective == 7
    added = program.add_rows([Row([0, 0], [1, 1], upper=2)])
    assert program.solve().objective == 5
    program.delete_rows(added)
    program.set_costs([1, 0], [5, 1])
    assert program.solve().objective == 16
    program.set_bounds([1, 0], 0, [1, 2])
    assert program.solve().objective == 7
    program.set_row_bounds([0], 9, 9)
    assert program.solve().status == "infeasible"
    assert program.solve(Deadline.after(0)).status == "unknown"


def test_cutting_planes_approach_a_disc():
    def tangent(point):
        return [Row([0, 1], point.values / np.linalg.norm(point.values), upper=1)]

    solution = solve(Program([3, 4], np.empty((0, 2)), 0, 0, -2, 2, False, maximize=True), lazy=tangent)
    assert solution.objective == pytest.approx(5, abs=1e-4)
    assert len(solution.duals) == len(solution.rows_added)


def test_program_without_columns():
    builder = ProgramBuilder(offset=3)
    assert solve(builder.build()).objective == 3
    builder.add_row([], lower=1)
    assert solve(builder.build()).status == "infeasible"
