import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from models.backhaul.diagnose import explain_infeasible
from models.backhaul.evaluate import evaluate
from models.backhaul.fading import Joint, Weather, enumerate_states, sample_states
from models.backhaul.formulation import DesignModel
from models.backhaul.frontier import trace_frontier
from models.backhaul.heuristic import fit_channels
from models.backhaul.problem import OFF, BackhaulProblem, Design, Goal
from models.backhaul.radio import LinkBudget, default_catalogue, mode_availability
from models.backhaul.solve import Search, _Solver, solve_design
from models.backhaul.weather_cuts import WeatherCuts
from models.mip import Solution
from models.solving import Deadline
from tests.models.backhaul.tiny import CATALOGUE, feasible_designs, most_carried, triangle

SEEDS = range(4)
EXACT = Search(gap=0)


def demanding_target(reliability, cost):
    """Return a target that the cheapest designs miss, and that some design meets."""
    return (reliability[cost == cost.min()].max() + reliability.max()) / 2 - 1e-7


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("search", [EXACT, Search(gap=0, solver="highs"), Search(gap=0, plain=True)])
def test_every_goal_matches_enumeration(seed, search):
    problem, (_, cost, availability) = triangle(seed), feasible_designs(seed)
    reliability = availability.prod(axis=1)
    target, each, budget = demanding_target(reliability, cost), availability.min(axis=1).max(), cost.min() + 6
    expected = {
        Goal(): cost.min(),
        Goal(link_reliability=each): cost[availability.min(axis=1) >= each].min(),
        Goal(reliability=target): cost[reliability >= target].min(),
        Goal("reliability", budget=budget): np.log(reliability[cost <= budget].max()),
    }
    for goal, optimum in expected.items():
        result = solve_design(problem, goal, search)
        assert (result.objective, result.bound) == pytest.approx((optimum, optimum)), goal


@pytest.mark.parametrize("seed", SEEDS)
def test_big_m_equals_the_independent_model(seed):
    """Theorem 7.3 of Claßen, on one channel's modes and on two's."""
    problem = triangle(seed).only(np.array([seed % 2, seed % 2, 1, 1], bool))
    problem = replace(problem, availability=np.where(np.arange(5)[:, None] < 3, problem.availability, problem.usable))
    joint = Joint("big-m", enumerate_states(problem))
    safest = solve_design(problem, Goal("reliability"), EXACT).evaluation
    cheapest = solve_design(problem, Goal(), EXACT).evaluation
    targets = np.linspace(cheapest.reliability, safest.reliability, 3) - 1e-6
    for goal in (*(Goal(reliability=target) for target in targets), Goal("reliability", budget=cheapest.cost + 5)):
        big_m = solve_design(problem, goal, Search(gap=0, plain=seed > 1), joint)
        optimum = solve_design(problem, goal, EXACT).objective
        assert (big_m.objective, big_m.bound) == pytest.approx((optimum, optimum), abs=1e-9)
        assert big_m.evaluation.reliability == pytest.approx(big_m.evaluation.availability.prod())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("formulation", "solver"), [("no-good", "scip"), ("no-good", "highs"), ("big-m", "scip")])
def test_correlated_weather_matches_enumeration(seed, formulation, solver):
    problem, (_, cost, availability) = triangle(seed), feasible_designs(seed)
    states = sample_states(problem, Weather(0.9), 400, seed)
    reliability = 1 - np.array([states.outage(row) for row in availability])
    joint, search = Joint(formulation, states), Search(gap=0, solver=solver)
    target, budget = demanding_target(reliability, cost), cost.min() + 6
    cheapest = solve_design(problem, Goal(reliability=target), search, joint)
    assert cheapest.objective == cheapest.bound == cost[reliability >= target].min()
    safest = solve_design(problem, Goal("reliability", budget=budget), search, joint)
    assert np.exp([safest.objective, safest.bound]) == pytest.approx(reliability[cost <= budget].max())


def test_a_no_good_cut_removes_its_design_and_no_feasible_one():
    problem = triangle(0)
    states, goal = sample_states(problem, Weather(0.7), 2000, 0), Goal(reliability=0.93)
    model = DesignModel(problem, goal, Joint("no-good", states))
    modes = np.array(list(product([OFF, 1, 2, 3], repeat=5)))
    points = np.zeros((len(modes), model.program.column_count))
    points[:, model.rung_columns] = model.mode <= modes[:, model.arc]
    relied_on = np.where(modes < 0, 1.0, problem.availability[np.arange(5), modes])
    good = np.array([states.outage(row) <= 0.07 + 1e-9 for row in relied_on])
    assert 0 < good.mean() < 1
    for bad in np.flatnonzero(~good)[::40]:
        row = WeatherCuts(model, states).no_good(modes[bad])
        assert row.cuts_off(points[bad])
        assert (points[good][:, row.columns] @ row.coefficients <= row.upper).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_largest_demand_matches_enumeration(seed):
    problem = triangle(seed).only(np.array([0, 0, 1, 1], bool))
    modes = np.array(list(product([OFF, 2, 3], repeat=5)))
    allowed = modes[np.where(modes < 0, 1, problem.availability[np.arange(5), modes]).prod(axis=1) >= 0.88]
    largest = [row for row in allowed if (allowed >= row).all(axis=1).sum() == 1]
    optimum = max(most_carried(problem, problem.capacity_at(row)) for row in largest)
    result = solve_design(problem, Goal("demand", reliability=0.88), EXACT)
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), rel=1e-5)


def test_the_frontier_matches_enumeration():
    _, cost, availability = feasible_designs(1)
    budgets = list(cost.min() + np.array([-9, -1, 0, 5, 10, 40]))
    for budget, point in trace_frontier(triangle(1), budgets, EXACT).items():
        assert point.infeasible == (budget < cost.min())
        if not point.infeasible:
            assert point.evaluation.reliability == pytest.approx(availability.prod(axis=1)[cost <= budget].max())
            assert point.within(0)


def test_the_heuristic_spends_spare_budget_where_it_saves_most_risk():
    availability = np.array([[1, 0.98, 0.99, 0.9], [1, 0.9, 0.99, 0.8], [1, 1, 1, 1]])
    problem = BackhaulProblem(np.array([0, 1, 2]), np.array([1, 2, 0]), np.zeros((3, 3)), CATALOGUE, availability)
    flow = np.array([[30.0, 30.0, 0.0]])
    channels = {budget: fit_channels(problem, Goal("reliability", budget=budget), flow) for budget in (13, 14, 19, 99)}
    assert channels.pop(13) is None
    assert [design.channel.tolist() for design in channels.values()] == [[0, 0, OFF], [0, 1, OFF], [1, 1, OFF]]


def test_the_evaluator_names_each_broken_rule():
    problem = triangle(0)
    design = solve_design(problem, Goal(), EXACT).design

    def complaints(changed, goal):
        return " ".join(evaluate(problem, changed, goal).violations)

    assert not complaints(design, Goal())
    assert "do not deliver" in complaints(replace(design, flow_mbps=design.flow_mbps * 0.999), Goal())
    assert "more than its channel" in complaints(replace(design, channel=np.full(5, OFF)), Goal())
    assert "exceeds the budget" in complaints(design, Goal(budget=1))
    assert "below the target" in complaints(design, Goal(reliability=0.9999))
    assert "each link" in complaints(design, Goal(link_reliability=0.9999))


def explained(problem, goal):
    assert solve_design(problem, goal).infeasible
    return explain_infeasible(problem, goal, Joint(), "ABCD", EXACT)


def test_an_infeasible_request_says_what_is_attainable():
    problem, (_, cost, availability) = triangle(0), feasible_designs(0)
    assert f"costs {cost.min():g}." in explained(problem, Goal("reliability", budget=cost.min() - 1))
    attainable = availability.prod(axis=1).max()
    message = explained(problem, Goal(reliability=attainable + 1e-4))
    found, most = map(float, re.search(r"of ([\d.]+) is attainable.* none above ([\d.]+)\.", message).groups())
    assert attainable**1.02 <= found <= attainable <= most <= attainable**0.98  # It is solved to a gap of 1 %.
    heavy = replace(problem, demand_mbps=np.array([[0, 60.0, 40], [0, 0, 0], [0, 0, 0]]))
    assert "100 Mbit/s must leave A, but the links across that cut (A to B) carry at most 70" in explained(
        heavy, Goal()
    )
    severed = problem.only(np.arange(5)[:, None] != 0)
    assert "No mode is usable on A to B" in explained(severed, Goal("demand"))


def test_a_shortage_that_no_cut_shows_is_still_explained():
    """On a one-way ring every cut has room for these demands, but each takes two of the three arcs."""
    demand = 40.0 * np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    problem = BackhaulProblem(np.array([0, 1, 2]), np.array([1, 2, 0]), demand, CATALOGUE, np.ones((3, 4)))
    message = explained(problem, Goal())
    assert "At most 87.5 % of the demand can be carried. No single cut is short" in message


def grid(side, most_mbps):
    random, catalogue, nodes = np.random.default_rng(0), default_catalogue(), side * side
    places = np.array(list(product(range(side), repeat=2)))
    pairs = np.argwhere(np.abs(places[:, None] - places).sum(axis=2) == 1)
    availability = mode_availability(random.uniform(5, 30, len(pairs)), catalogue, LinkBudget())
    demand = random.uniform(0, most_mbps, (nodes, nodes)) * ~np.eye(nodes, dtype=bool)
    return BackhaulProblem(*pairs.T, demand, catalogue, availability)


def test_a_grid_gets_a_checked_design_even_without_time(monkeypatch):
    monkeypatch.setattr("models.backhaul.solve.FIRST_DESIGN_SECONDS", np.inf)
    problem = grid(4, 8)
    goal = Goal(reliability=np.where(problem.usable, problem.availability, 1).min(axis=1).prod())
    result = solve_design(problem, goal, Search(Deadline(0.0)))
    assert not evaluate(problem, result.design, goal).violations


@pytest.mark.parametrize("goal", [Goal(), Goal("reliability", budget=24 * 14)])
def test_neighbourhoods_improve_a_design_and_prove_nothing(goal, monkeypatch):
    """Every arc can gain by itself, so any neighbourhood that is solved to the end holds a better design."""
    monkeypatch.setattr("models.backhaul.solve.NEIGHBOURHOOD_NODES", None)
    monkeypatch.setattr("models.backhaul.solve.fit_channels", lambda *_: None)  # It would find the gain by itself.
    network, deadline = grid(3, 0), Deadline()
    demand = np.zeros((9, 9))
    demand[network.tail, network.head] = 30.0
    problem = BackhaulProblem(network.tail, network.head, demand, CATALOGUE, np.tile([1, 0.9, 0.99, 0.8], (24, 1)))
    direct = 30.0 * (problem.tail == problem.sources[:, None])
    solver, phases = _Solver(problem, goal, Search(deadline, gap=0), Joint()), []
    solver.offer(Design(np.full(24, int(goal.objective == "cost")), direct))
    solver.model, solver.weather = DesignModel(problem, goal, Joint()), None
    solver.program, before, branch = solver.model.program, solver.result, solver._branch

    def one_neighbourhood(phase, *arguments):
        phases.append(phase)
        if phases.count("neighbourhoods") > 1:
            deadline.stop.set()
        return Solution("unknown") if phase == "channels" or deadline.passed else branch(phase, *arguments)

    solver._branch = one_neighbourhood
    solver._choose_channels()
    assert phases[:2] == ["channels", "neighbourhoods"]
    assert abs(solver.result.objective) < abs(before.objective)
    assert solver.result.bound is None
