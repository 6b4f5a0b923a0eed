from dataclasses import replace

import numpy as np
import pytest

from models.backhaul import cutsets
from models.backhaul.cutsets import CutsetSeparator, crossing_arcs, crossing_demand, most_violated_set, roundings
from models.backhaul.problem import BackhaulProblem
from models.solving import Deadline
from tests.models.backhaul.tiny import CATALOGUE, feasible_designs, node_sets, triangle


def ring(seed, nodes=6):
    """Return a two-way ring, and shares of modes as a relaxation might have them."""
    random, around = np.random.default_rng(seed), np.arange(nodes)
    tail, head = np.append(around, (around + 1) % nodes), np.append((around + 1) % nodes, around)
    demand = random.uniform(0, 20, (nodes, nodes)) * ~np.eye(nodes, dtype=bool)
    problem = BackhaulProblem(tail, head, demand, CATALOGUE, np.ones((2 * nodes, 4)))
    return problem, random.dirichlet([1, 1, 1, 4, 0.5], 2 * nodes)[:, :4]


def thesis_slack(problem, rounding, inside, runs):
    """Inequalities (7.14) and (7.16) of Claßen, as written there."""
    crossing = crossing_arcs(problem, inside)
    left = (np.ceil((CATALOGUE.capacity_mbps - rounding.shift[:, None]) / rounding.divisor) * runs)[crossing].sum()
    return left - np.ceil((crossing_demand(problem, inside) - rounding.shift[crossing].sum()) / rounding.divisor)


@pytest.mark.parametrize("seed", range(4))
def test_no_cut_removes_any_feasible_design(seed):
    problem, (modes, _, _) = triangle(seed), feasible_designs(seed)
    runs = modes[:, :, None] == np.arange(4)
    families = roundings(problem)
    assert {bool(rounding.shift.any()) for rounding in families} == {False, True}
    tight = 0
    for rounding in families:
        for inside in node_sets(problem):
            cut = rounding.cut(crossing_arcs(problem, inside), crossing_demand(problem, inside))
            slack = (runs * cut.coefficients).sum(axis=(1, 2)).min() - cut.least
            assert slack >= -1e-9
            tight += cut.least > 0 and slack < 1e-9
    assert tight


def test_a_demand_that_just_fits_is_not_rounded_up():
    problem = replace(triangle(0), demand_mbps=np.array([[0, 0.1 * 3 / 0.3 * 35, 35], [0, 0, 0], [0, 0, 0]]))
    inside = np.array([True, False, False])
    for rounding in roundings(problem):
        cut = rounding.cut(crossing_arcs(problem, inside), crossing_demand(problem, inside))
        assert cut.coefficients[0, 3] >= cut.least - 1e-9


def test_exact_separation_finds_the_most_violated_set():
    problem, runs = ring(0)
    for rounding in roundings(problem)[::2]:
        least = min(0, *(thesis_slack(problem, rounding, inside, runs) for inside in node_sets(problem)))
        found = most_violated_set(problem, rounding, runs, Deadline())
        assert thesis_slack(problem, rounding, found, runs) == pytest.approx(least, abs=1e-4)
        cut = rounding.cut(crossing_arcs(problem, found), crossing_demand(problem, found))
        assert least == 0 or (cut.coefficients * runs).sum() - cut.least <= least + 1e-4


@pytest.mark.parametrize("pool_size", [3000, 6])
def test_separation_returns_only_violated_cuts(pool_size, monkeypatch):
    monkeypatch.setattr(cutsets, "POOL_SIZE", pool_size)
    problem, runs = ring(1)
    separator = CutsetSeparator(problem)
    assert separator.pool_is_complete == (pool_size > 6)
    for cuts in (separator.heuristic(runs), list(separator.exact(runs, Deadline()))):
        assert cuts
        assert all((cut.coefficients * runs).sum() < cut.least for cut in cuts)
    generous = replace(problem, demand_mbps=problem.demand_mbps / 3)
    assert not CutsetSeparator(generous).heuristic(np.tile([0, 0, 0, 1.0], (12, 1)))
