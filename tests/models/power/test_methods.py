from dataclasses import replace

import numpy as np
import pytest

from models.mip import SolveOptions
from models.power.big_m import BigMResult, solve_big_m
from models.power.evaluate import best_sir_db, evaluate
from models.power.generate import paper_network, wimax_network
from models.power.links import find_links
from models.power.problem import UNSERVED, PowerPlan, PowerProblem
from models.power.reception import anneal, receive
from models.power.service import Service, serve_greedily
from models.power.solve import plan_powers
from models.solving import Deadline
from scenarios.errors import InputError
from tests.models.power.tiny import SETTINGS, brute_force, tiny_problem


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_discrete_models_equal_enumeration(setting, seed):
    problem = tiny_problem(setting, seed)
    optimum = brute_force(problem)
    for method, keys in [("wplan", {}), ("wplan", {"local_search": False}), ("pi", {"local_search": False})]:
        result = plan_powers(problem, method, gap=0, **keys)
        assert result.coverage.revenue == optimum == pytest.approx(result.bound)
        assert not result.claimed_coverage.errors.any()
    for method in ("dm", "dm-covers"):
        result = plan_powers(problem, method, gap=0)
        assert result.coverage.revenue == optimum == pytest.approx(result.claimed_bound)
    assert plan_powers(problem, "bm", gap=0).claimed_coverage.claimed_revenue >= optimum


@pytest.mark.parametrize("setting", SETTINGS)
def test_solver_without_callbacks_finds_the_same(setting):
    problem = tiny_problem(setting, 5)
    result = plan_powers(problem, "pi", gap=0, solver="highs", local_search=False)
    assert result.coverage.revenue == brute_force(problem) == pytest.approx(result.bound)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", range(4))
def test_losses_that_span_120_db_give_no_coverage_error(setting, seed):
    problem = tiny_problem(setting, seed, span_db=120)
    problem.loss_db[0, :2] = 8, 128
    result = plan_powers(problem, gap=0, local_search=False)
    assert not result.claimed_coverage.errors.any()
    assert result.coverage.revenue == brute_force(problem) == pytest.approx(result.bound)


def test_big_m_errors_are_reported_and_kept_out_of_the_plan(monkeypatch):
    # Either transmitter drowns the other's only receiver, and a third makes M so large that tolerances hide it.
    loss_db = np.array([[120.0, 121], [121, 120], [10, 10]])
    problem = PowerProblem(loss_db, np.ones(2), np.array([40.0]), -100.0, np.array([10.0]))
    problem = replace(problem, loss_db=np.vstack([loss_db, [10, 10]]), load=np.ones((2, 1)))
    links = find_links(problem)
    assert not solve_big_m(links, SolveOptions("scip"), discrete=True).well_scaled

    # Whether a solver is misled depends on its presolve, so the false claim is also made by hand.
    both = Service.of(links, np.array([[1e4, 1e4, 0, 0]]), np.flatnonzero(links.server == links.receiver))
    solved = plan_powers(problem, "dm")
    monkeypatch.setattr("models.power.solve.solve_big_m", lambda *_, **keys: BigMResult(both, 2.0, False))
    misled = plan_powers(problem, "dm")
    assert misled.claimed_coverage.claimed_revenue == 2 and misled.claimed_coverage.errors.any()
    for result in (solved, misled):
        assert not result.coverage.errors.any() and result.coverage.revenue <= brute_force(problem) == 1 <= result.bound


def test_no_bound_comes_from_a_smaller_set_of_levels():
    problem, reports = tiny_problem("plain", 1), []
    result = plan_powers(problem, gap=0, local_search=False, progress=reports.append)
    optimum = brute_force(problem)
    assert result.stages[0].name == "2 levels" and result.stages[0].revenue < optimum
    assert min(report.bound for report in reports) >= optimum - 1e-6
    assert [stage.revenue for stage in result.stages] == sorted(stage.revenue for stage in result.stages)


@pytest.mark.parametrize("setting", ["plain", "low threshold", "dvbt"])
def test_local_search_brackets_the_optimum_and_repeats_itself(setting):
    problem = tiny_problem(setting, 7)
    first, second = (plan_powers(problem, "search", seed=3) for _ in range(2))
    links = find_links(problem)
    full_power = serve_greedily(links, links.levels_mw[links.top_level][None])
    assert full_power.revenue <= first.coverage.revenue <= brute_force(problem) <= first.bound
    assert np.array_equal(first.plan.power_mw, second.plan.power_mw)


@pytest.mark.parametrize("setting", ["plain", "low threshold", "dvbt"])
def test_annealing_records_the_best_plan_of_a_walk_through_all(setting):
    """At this temperature every move is taken, so the draws alone decide the walk."""
    problem, moves = tiny_problem(setting, 7), 200_000
    links, (level, best_level) = find_links(problem), np.zeros((2, 1, 4), np.int64)
    heard, draws = receive(links, links.levels_mw[level])[0], np.random.default_rng(0).random((moves, 5))
    anneal(links, heard, level, best_level, 0.0, np.full(moves, 1e30), draws)
    assert serve_greedily(links, links.levels_mw[best_level]).revenue == brute_force(problem)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_currency_does_not_matter(unit):
    problem = tiny_problem("plain", 2)
    result = plan_powers(replace(problem, revenue=problem.revenue * unit), "pi", gap=0, local_search=False)
    assert result.coverage.revenue / unit == pytest.approx(brute_force(problem)) == result.bound / unit


def test_a_stopped_run_returns_a_checked_plan():
    deadline = Deadline()
    result = plan_powers(wimax_network(12, 100).problem, deadline=deadline, progress=lambda _: deadline.stop.set())
    assert 0 < result.coverage.revenue < result.bound
    assert [stage.name for stage in result.stages] == ["local search"]


@pytest.mark.parametrize("method", ["wplan", "search", "bm", "dm"])
def test_nothing_in_reach_leaves_everything_off(method):
    problem = replace(tiny_problem("dvbt", 0), loss_db=np.full((4, 12), np.inf))
    result = plan_powers(problem, method)
    assert result.coverage.revenue == result.bound == 0 and not result.plan.power_mw.any()


@pytest.mark.parametrize("method", ["wplan", "pi", "dm"])
def test_an_exact_tie_is_covered_and_an_idle_transmitter_is_off(method):
    loss_db = np.array([[113.0], [np.inf]])
    problem = PowerProblem(loss_db, np.ones(1), np.array([23.0]), -97.0, np.array([7.0]))
    result = plan_powers(problem, method, local_search=method == "wplan")
    assert result.coverage.revenue == 1 and result.plan.power_mw[0, 1] == 0


def test_evaluator_on_figures_worked_by_hand():
    # Each transmitter arrives at 1e-9 mW, ten times the noise.
    arrival = np.array([[0.0, 0], [224, 225]])
    cellular = PowerProblem(np.full((2, 2), 120.0), np.array([3.0, 4]), np.array([30.0]), -100.0, np.array([10.0]))
    plan = PowerPlan(np.full((1, 2), 1000.0), np.array([0, 0]), np.zeros(2, int), np.zeros(2, int))
    assert evaluate(cellular, plan).sir_db == pytest.approx(10 * np.log10([10 / 11, 10 / 11]))
    broadcast = replace(cellular, arrival_us=arrival, guard_interval_us=224.0)
    coverage = evaluate(broadcast, plan)
    assert coverage.sir_db == pytest.approx(10 * np.log10([20, 10 / 11])) == best_sir_db(broadcast, plan.power_mw)
    assert (coverage.claimed_revenue, coverage.revenue, coverage.errors.tolist()) == (7, 3, [False, True])
    alone = replace(plan, power_mw=np.array([[1000.0, 0]]))
    limited = replace(cellular, load=np.full((2, 1), 0.6))
    assert evaluate(limited, alone).overloaded.tolist() == [[True, False]]
    assert not evaluate(limited, replace(alone, server=np.array([0, UNSERVED]))).overloaded.any()


def test_generators_are_seeded_and_have_the_paper_s_sizes():
    sizes = {"S4": (12, 225), "R1": (18, 400), "Q4": (36, 529), "DVB1": (127, 2003)}
    assert {name: paper_network(name).problem.loss_db.shape for name in sizes} == sizes
    assert np.array_equal(paper_network("R1", 1).problem.loss_db, paper_network("R1", 1).problem.loss_db)
    assert not np.array_equal(paper_network("R1", 1).problem.loss_db, paper_network("R1", 2).problem.loss_db)
    with pytest.raises(InputError, match="S1"):
        paper_network("S9")


def test_an_inconsistent_problem_is_refused():
    with pytest.raises(InputError, match="levels_dbm must rise"):
        replace(tiny_problem("plain", 0), levels_dbm=np.array([30.0, 20]))
