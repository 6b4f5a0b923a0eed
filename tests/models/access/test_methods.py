from dataclasses import replace

import numpy as np
import pytest

from models import mip
from models.access.compact import solve_compact
from models.access.evaluate import evaluate, plan_cost
from models.access.formulation import formulate
from models.access.generate import generate_network
from models.access.iterative import solve_iteratively
from models.access.links import SiteLoads, final_rule, planning_rule
from models.access.nights import add_nights, plan_night_first, split_bound
from models.access.pricing import solve_by_pricing
from models.access.problem import UNSERVED, AccessProblem, Interference, Plan, Solved, Uncertainty
from models.access.relaxation import Relaxation
from models.access.robustness import peak_problem
from models.access.search import solve_by_search
from models.access.siting import SiteSearch
from models.access.solve import plan_access, repair
from models.solving import Deadline
from tests.models.access.tiny import brute_force, tiny_problem, with_bands, with_nights

EXACT = mip.SolveOptions(solver="auto", gap=0)
MODELS = {"none": "clear", "conflict": "clear", "ratio": "ratio", "sinr": "sinr", "sinr-cover": "sinr", "cqi": "true"}
TELLING_SEEDS = (2, 19)
UNCERTAINTIES = {
    "nominal": lambda problem: problem.with_gamma(0),
    "gamma": lambda problem: problem,
    "fractional": lambda problem: problem.with_gamma(1.4),
    "bands": with_bands,
    "efficiency": lambda problem: replace(problem, uncertainty=replace(problem.uncertainty, source="efficiency")),
}


def assert_solves(problem, solved, optimum):
    assert plan_cost(problem, solved.plan) == pytest.approx(optimum)
    assert solved.bound == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("uncertainty", UNCERTAINTIES)
@pytest.mark.parametrize("treatment", MODELS)
def test_formulations_and_search_equal_brute_force(treatment, uncertainty):
    for seed in (*TELLING_SEEDS, 3 + list(UNCERTAINTIES).index(uncertainty)):
        problem = UNCERTAINTIES[uncertainty](tiny_problem(seed, treatment=treatment))
        optimum = brute_force(problem, MODELS[treatment])
        assert_solves(problem, solve_compact(problem, EXACT), optimum)
        assert_solves(problem, solve_by_search(problem, planning_rule(problem), EXACT), optimum)


def test_the_tiny_problems_tell_the_models_apart():
    problems = [tiny_problem(seed) for seed in TELLING_SEEDS]
    assert len({tuple(brute_force(problem, model) for problem in problems) for model in MODELS.values()}) == 4


@pytest.mark.parametrize("treatment", ["mitigation", "node"])
def test_full_state_formulations_are_exact(treatment):
    for seed in range(4):
        problem = tiny_problem(seed, gamma=seed % 2, treatment=treatment)
        solved = solve_compact(problem, EXACT)
        assert_solves(problem, solved, brute_force(problem, "true"))
        assert not evaluate(problem, solved.plan).violations


@pytest.mark.parametrize("treatment", ["sinr-cover", "cqi"])
def test_covers_are_separated_when_none_is_given_at_the_start(treatment, monkeypatch):
    monkeypatch.setattr("models.access.formulation.interference.MOST_PAIR_ENTRIES", 0)
    for seed, solver in enumerate(["scip", "highs"] * 2):
        problem = tiny_problem(seed, points=4, sites=4, treatment=treatment)
        assert_solves(
            problem, solve_compact(problem, replace(EXACT, solver=solver)), brute_force(problem, MODELS[treatment])
        )


@pytest.mark.parametrize("treatment", [*MODELS, "iterative", "mitigation", "node"])
def test_returned_plans_are_physical_and_bounds_hold(treatment):
    judged_by = {"none": "clear", "ratio": "true ratio"}.get(treatment, "true")
    for seed in range(1, 4):
        problem = tiny_problem(seed, sites=4, points=4, treatment=treatment)
        problem = replace(problem, interference=Interference(treatment, 0.6 + 0.15 * seed, 1, 2, seed % 2 == 1))
        result, optimum = plan_access(problem, ("auto", "compact")[seed % 2], EXACT), brute_force(problem, judged_by)
        assert result.bound - 1e-6 <= optimum <= result.objective + 1e-6
        assert result.objective <= result.proposal.repaired_objective


def served_by_rank(problem, rank):
    """Build every site, and serve each point from its strongest (rank 0) or a weaker one."""
    return Plan(np.ones(problem.sites, bool), np.argsort(-problem.received_mw, axis=0)[rank])


def test_repair_mends_what_interference_breaks():
    problem = generate_network(8, 80, seed=1).problem()
    problem = replace(problem, bandwidth_khz=problem.bandwidth_khz / 4).with_treatment("conflict")
    broken = served_by_rank(problem, 1)
    assert evaluate(problem, broken).lost_links
    repaired = repair(problem, broken, SiteSearch(problem, final_rule(problem), EXACT))
    assert repaired.built.all() and (repaired.server != UNSERVED).any()
    for evaluation in (evaluate(problem, repaired), plan_access(problem, options=EXACT).evaluation):
        assert not evaluation.violations and evaluation.lost_links == 0
        assert evaluation.true_load.max() <= 1 + 1e-9


def test_the_iterative_formulation_drops_lost_links_and_keeps_its_best_round_and_first_bound():
    problem = generate_network(6, 40, seed=1).problem().with_treatment("iterative")
    plans, offered = [served_by_rank(problem, rank) for rank in (1, 0, 2, 2, 2)], []

    def solve_on(levels, options):
        offered.append(levels)
        return Solved(plans[len(offered) - 1], bound=100.0 * len(offered))

    solved, first = solve_iteratively(problem, EXACT, solve_on), evaluate(problem, plans[0])
    assert solved.plan is plans[1] and (solved.bound, len(offered)) == (100, 5)
    assert (offered[0] == problem.clear_levels).all()
    assert first.lost_links and (offered[1][plans[0].server, np.arange(40)] == first.level).all()


@pytest.mark.parametrize("method", ["search", "compact"])
def test_limiting_cases(method):
    def optimum(problem):
        return pytest.approx(plan_access(problem, method, EXACT).objective)

    for seed in range(3):
        problem = tiny_problem(seed)
        assert optimum(problem.with_gamma(0)) == brute_force(replace(problem, deviation=0 * problem.deviation))
        assert optimum(problem.with_gamma(5)) == brute_force(peak_problem(problem))
        assert optimum(with_bands(problem, (0, 1))) == brute_force(problem)
        assert optimum(with_bands(problem, (1,), (0.5,))) == brute_force(
            replace(problem, deviation=problem.deviation / 2)
        )


@pytest.mark.parametrize("method", ["search", "compact", "price"])
def test_three_bands(method):
    problem = with_bands(tiny_problem(2), (1, 1, 1), (0.2, 0.5, 1.0))
    assert_solves(problem, plan_access(problem, method, EXACT), brute_force(problem))


def test_search_is_exact_without_its_heuristics(monkeypatch):
    """The tree must find plans by itself, so a wrong pruning or fixing cannot hide behind a good start."""
    for name in ("start", "shake", "consider"):
        monkeypatch.setattr(SiteSearch, name, lambda *arguments: None)
    for seed in range(6):
        problem = tiny_problem(seed, sites=7, points=10, gamma=seed % 3)
        optimum = plan_cost(problem, solve_compact(problem, EXACT).plan)
        assert_solves(problem, solve_by_search(problem, planning_rule(problem), EXACT), optimum)


def test_pricing_equals_the_compact_model_with_a_root_at_least_as_strong():
    stronger = branched = 0
    for seed in range(6):
        problem = tiny_problem(seed, sites=5, points=12, gamma=seed % 3)
        problem = with_bands(problem) if seed == 5 else replace(problem, bandwidth_khz=1.5 * problem.bandwidth_khz)
        solved = solve_by_pricing(problem, EXACT, local_search=False)
        assert_solves(problem, solved, plan_cost(problem, solve_compact(problem, EXACT).plan))
        assert not evaluate(problem, solved.plan).violations
        linear = problem.round_bound(mip.solve(formulate(problem).program, mip.SolveOptions(relax=True)).objective)
        assert solved.root_bound >= linear - 1e-5
        stronger += solved.root_bound > linear + 1e-3
        branched += solved.nodes > 1
    assert stronger
    assert branched


def test_pricing_closes_the_thesis_example_at_the_root():
    """Figure 10.1."""
    problem = AccessProblem(
        received_mw=np.array([[1.6, 1.6, 0], [0, 1.6, 1.6]]),
        noise_mw=1.0,
        bandwidth_khz=np.full(2, 40.0),
        cost=np.full(2, 4000.0),
        required=np.zeros(2, bool),
        conflicts=np.zeros((2, 2), bool),
        demand=np.full(3, 30.0),
        deviation=np.zeros(3),
        penalty=np.full(3, 10_000.0),
        uncertainty=Uncertainty.gamma(0, 2),
    )
    assert solve_by_pricing(problem, EXACT, local_search=False).root_bound == 18_000


@pytest.mark.parametrize("treatment", ["none", "cqi"])
def test_lagrangian_assignment_brackets_the_most_throughput(treatment):
    for seed in range(4):
        problem = tiny_problem(4 * seed, points=6, treatment=treatment)
        problem = replace(problem, required=np.ones(3, bool), cost=np.zeros(3), penalty=problem.demand)
        problem = with_bands(problem) if seed % 2 else problem
        result, optimum = plan_access(problem, "lagrangian", EXACT), brute_force(problem, MODELS[treatment])
        assert result.bound - 1e-6 <= optimum <= result.objective + 1e-6
        assert result.objective < problem.penalty.sum()

        # At the linear relaxation's own prices, whole packings prove at least as much as it does.
        formulation = formulate(problem)
        linear = mip.solve(formulation.program, mip.SolveOptions(relax=True))
        prices = linear.duals[formulation.day.model.rows["coverage"]].clip(0, problem.penalty)
        loads = SiteLoads.standing(problem, final_rule(problem), problem.required)
        relaxation = Relaxation(loads, problem.cost, problem.required, np.zeros((0, 3)), problem.penalty, 0, 3, 3000)
        assert linear.objective - 1e-4 <= relaxation.at(prices).bound <= optimum + 1e-6


def test_nights_equal_brute_force():
    sleep_pays = 0
    for seed, treatment in enumerate(["none", "none", "none", "cqi", "none"]):
        problem = with_nights(tiny_problem(seed, points=4, treatment=treatment), seed)
        optimum, result = brute_force(problem, MODELS[treatment]), plan_access(problem, options=EXACT)
        assert_solves(problem, solve_compact(problem, EXACT), optimum)
        assert_solves(problem, result, optimum)
        assert split_bound(problem, EXACT) <= optimum + 1e-6
        night_first = plan_night_first(problem, np.ones(3, bool), Deadline(), 0)
        for plan in (night_first, add_nights(problem, result.plan, Deadline(), 0)):
            assert not evaluate(problem, plan).violations
        sleepless = replace(problem, nights=replace(problem.nights, saving=0 * problem.cost))
        if optimum < brute_force(sleepless, MODELS[treatment]) - 1e-6:
            sleep_pays += 1
            assert any((result.plan.built & ~night.built).any() for night in result.plan.nights)
    assert sleep_pays


@pytest.mark.parametrize("method", ["search", "compact", "price"])
def test_a_stopped_solve_returns_a_checked_plan(method):
    problem = generate_network(10, 60, seed=2).problem(gamma=4, conflict_distance_m=500)
    result = plan_access(problem, method, replace(EXACT, deadline=Deadline.after(0)))
    assert not evaluate(problem, result.plan).violations
    assert 0 <= result.bound <= result.objective < problem.penalty.sum()
