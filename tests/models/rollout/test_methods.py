"""Every method against brute force, on seeded tiny problems."""

from dataclasses import replace

import numpy as np
import pytest

from models.rollout.evaluate import evaluate
from models.rollout.extensive import solve_extensive_form
from models.rollout.incumbent import RolloutIncumbent
from models.rollout.problem import SiteSets
from models.rollout.reach import find_reach
from models.rollout.rounds import run_rounds
from models.rollout.search import TreePlanner, solve_by_search
from models.rollout.share import Share
from models.solving import Deadline
from scenarios.errors import InfeasibleError
from tests.models.rollout.tiny import brute_force, random_problem

FEATURES = {
    "plain": {},
    "coverage": {"coverage": True},
    "budget": {"budget": True},
    "risk": {"risk": True},
    "all": {"coverage": True, "budget": True, "risk": True},
}


def cases(features, count):
    for seed in range(count):
        problem = random_problem(seed, **FEATURES[features])
        yield problem, brute_force(problem)[0]


def solve_by_rounds(problem, rounds=2):
    """The annealing and the relaxation alone, as they work on problems too large to enumerate."""
    reach, share = find_reach(problem, Deadline()), Share.whole(problem, Deadline())
    incumbent = RolloutIncumbent.of(problem, reach.fallback, 0.0)
    run_rounds(share, TreePlanner(share, 0), incumbent, reach.unreachable, rounds)
    return incumbent.result()


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize(
    "solve",
    [
        lambda problem: solve_by_search(problem, Deadline(), gap=0),
        lambda problem: solve_extensive_form(problem, Deadline(), gap=0),
        lambda problem: solve_extensive_form(problem, Deadline(), gap=0, solver="scip", reduce=False),
    ],
    ids=["search", "ef", "ef-scip-without-presolve"],
)
def test_method_finds_the_optimum_or_proves_infeasibility(solve, features):
    for problem, optimum in cases(features, 12):
        if optimum is None:
            with pytest.raises(InfeasibleError):
                solve(problem)
            continue
        result = solve(problem)
        assert not evaluate(problem, result.standing).violations
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        assert result.bound == pytest.approx(optimum, abs=1e-4)
        assert result.bound >= optimum - 1e-9


@pytest.mark.parametrize("features", FEATURES)
def test_relaxation_and_annealing_bracket_the_optimum(features):
    feasible = [case for case in cases(features, 12) if case[1] is not None]
    results = [(solve_by_rounds(problem), optimum) for problem, optimum in feasible]
    assert all(result.objective - 1e-9 <= optimum <= result.bound + 1e-9 for result, optimum in results)
    # How close they come depends on their path. That both move at all, on some of twelve problems, does not.
    assert any(result.plan_phase == "search" for result, _ in results)
    assert any(result.bound_phase != "all revenue" for result, _ in results)


def test_evaluator_agrees_with_brute_force_and_names_broken_rules():
    problem = replace(
        random_problem(3, parent=[-1, 0, 0], coverage=True, risk=True), coverage_mandatory=np.zeros(3, bool)
    )
    optimum, plan = brute_force(problem)
    assert evaluate(problem, plan).objective == pytest.approx(optimum)

    strict = replace(random_problem(0, parent=[-1, 0]), existing=np.zeros(4, bool), capex_budget=np.ones(2))
    strict = replace(strict, coverage_required=np.full(2, 0.5), coverage_mandatory=np.array([False, True]))
    assert evaluate(strict, np.array([[True] * 4, [False] * 4])).violations == (
        "node 1 takes down a site that stands",
        "node 0 exceeds its build limit",
        "node 1 covers less than it must",
        "node 0 exceeds its capex budget",
    )


def coverage_trap(required):
    """Greedy takes site 2 first and reaches 85 %; sites 0 and 1 reach everyone."""
    sets = SiteSets(np.array([0, 1, 3, 5, 6]), np.array([0, 0, 2, 1, 2, 1], np.int32))
    return replace(
        random_problem(1, sites=3, parent=[-1]),
        existing=np.zeros(3, bool),
        build_limit=np.array([2]),
        coverage_share=np.array([0.15, 0.35, 0.35, 0.15]),
        coverage_sets=sets,
        coverage_required=np.array([required]),
        coverage_mandatory=np.array([True]),
    )


def test_mandatory_coverage_that_greedy_misses_is_still_met():
    assert find_reach(coverage_trap(0.95), Deadline()).fallback.tolist() == [[True, True, False]]


def test_unreachable_coverage_says_the_most_that_can_be_covered():
    with pytest.raises(InfeasibleError, match=r"must cover 95\.00%.*by then is 70\.00%"):
        find_reach(replace(coverage_trap(0.95), build_limit=np.array([1])), Deadline())


def test_a_passed_deadline_still_gives_a_feasible_plan_and_a_valid_bound():
    problem = random_problem(2, sites=40, classes=60, parent=[-1, 0, 0, 1, 2])
    hurried, careful = solve_by_search(problem, Deadline.after(0)), solve_by_search(problem, Deadline(), gap=0.01)
    assert not hurried.evaluation.violations
    assert hurried.objective <= careful.bound
    assert hurried.bound >= careful.objective


def test_an_infeasible_start_is_repaired():
    problem = random_problem(2, sites=40, classes=60, parent=[-1, 0, 0, 1, 2])
    share, incumbent = (
        Share.whole(problem, Deadline()),
        RolloutIncumbent.of(problem, np.tile(problem.existing, (5, 1)), 0.0),
    )
    TreePlanner(share, 0).repair(np.ones((5, 40), bool), incumbent, "start")
    assert incumbent.plan_phase == "start"
    assert not evaluate(problem, incumbent.plan).violations
