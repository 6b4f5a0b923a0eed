import itertools
from dataclasses import replace

import numpy as np
import pytest

from models.cdma import families
from models.cdma.allocation.problem import AllocationProblem
from models.cdma.allocation.solve import allocate
from models.cdma.demand import Demand
from models.cdma.towers import enumeration, master, solve
from models.cdma.towers.channels import repair
from models.cdma.towers.cuts import InterferenceCuts
from models.cdma.towers.evaluate import evaluate_plan
from models.cdma.towers.formulation import build_model
from models.cdma.towers.links import Links
from models.cdma.towers.problem import TowerProblem
from models.cdma.towers.solve import locate_towers
from models.cdma.towers.valuation import TowerIncumbent
from models.cdma.uplink import Uplink
from models.mip import LinearProgram, Point, SolveOptions, compile_model
from models.solving import Deadline
from scenarios.errors import InfeasibleError, InputError

EXACT = SolveOptions(solver="scip", gap=0.0)


def tiny(seed, towers=3, markets=4, most=2):
    random = np.random.default_rng(seed)
    loss_db = random.integers(100, 112, (towers, markets)).astype(float)
    loss_db[random.random(loss_db.shape) < 0.15] = np.inf
    demand = Demand(random.integers(seed % 2, most + 1, markets).astype(float), np.zeros(markets))
    revenue = np.full(markets, 10.0) if seed % 3 else random.uniform(5, 15, markets)
    uplink = Uplink(loss_db, demand, revenue, random.choice([0.3, 0.5, 0.7]), random.choice([106, np.inf]))
    existing = random.random(towers) < 0.15
    cost = random.uniform(0, 20, towers) * ~existing
    return TowerProblem(uplink, cost, existing, random.choice([0, 0.5, 0.9]), random.choice([15, np.inf, np.inf]))


def allowed_sets(problem):
    mean = problem.uplink.demand.mean
    for built in map(np.array, itertools.product([False, True], repeat=problem.tower_count)):
        covers = mean @ problem.uplink.reach[built].any(axis=0) >= problem.min_coverage * mean.sum() - 1e-9
        if covers and built[problem.existing].all() and problem.cost @ built <= problem.budget:
            yield built


def brute_force(problem):
    """Try every split of every market over the built towers, with no use of the nearest-tower result."""
    uplink, best = problem.uplink, -np.inf
    gain = 10 ** (-uplink.loss_db / 10)
    for built in allowed_sets(problem):
        totals = np.zeros((1, problem.tower_count + 1))
        for market, demand in enumerate(uplink.demand.mean):
            servers = np.flatnonzero(built & uplink.reach[:, market])
            calls = [np.append(gain[:, market] / gain[server, market], uplink.revenue[market]) for server in servers]
            choices = itertools.combinations_with_replacement([0 * totals[0], *calls], int(demand))
            options = np.array([sum(choice, 0 * totals[0]) for choice in choices])
            totals = (totals[:, None] + options).reshape(-1, totals.shape[1])
        fits = (totals[:, :-1][:, built] <= 1 + 1 / uplink.sir_min + 1e-12).all(axis=1)
        best = max(best, totals[fits, -1].max() - problem.cost @ built)
    return best


@pytest.fixture(params=["enumeration", "cuts", "cuts in highs", "mip", "plain"])
def locate(request, monkeypatch):
    """Each route to a proof, with no local search to find the plan for it."""
    monkeypatch.setattr(solve, "improve", lambda incumbent, best, deadline: best)
    if request.param.startswith("cuts"):
        monkeypatch.setattr(enumeration, "MOST_WORK", -1)
    method = request.param if request.param in solve.METHODS else "auto"
    solver = "highs" if "highs" in request.param else "scip"
    return lambda problem, gap=0.0: locate_towers(problem, method, SolveOptions(solver=solver, gap=gap))


def test_agrees_with_brute_force(locate):
    infeasible = 0
    for seed in range(40):
        problem = tiny(seed)
        best = brute_force(problem)
        if best == -np.inf:
            infeasible += 1
            with pytest.raises(InfeasibleError, match="At most"):
                locate(problem)
        else:
            result = locate(problem)
            assert (result.objective, result.bound) == pytest.approx((best, best), abs=1e-5), seed
            assert not result.warnings, seed
    assert 0 < infeasible < 20


@pytest.mark.parametrize("distribution", ["gamma", "normal"])
def test_uncertain_demand_agrees_with_sca_on_every_set(locate, distribution):
    for seed in (1, 3, 5):
        certain = replace(tiny(seed, towers=4, markets=7, most=3), min_coverage=0.3, budget=np.inf)
        demand = Demand(certain.uplink.demand.mean, np.linspace(0, 0.9, 7), distribution)
        problem = replace(certain, uplink=replace(certain.uplink, demand=demand))
        best = max(
            allocate(problem.uplink.with_towers(built), gap=1e-9).objective - problem.cost @ built
            for built in allowed_sets(problem)
        )
        result = locate(problem, gap=1e-4)
        assert result.objective == pytest.approx(best, rel=1e-4) and result.bound >= best - 1e-7
        assert result.gap <= 1e-4 and not result.warnings


def test_routes_agree_on_a_family_instance(monkeypatch):
    problem = families.sparse_family(4, towers=9, markets=40, towers_in_reach=3).tower_problem()
    problem = replace(problem, cost=problem.cost * 8)
    enumerated = locate_towers(problem, options=EXACT)
    monkeypatch.setattr(enumeration, "MOST_WORK", -1)
    cut = locate_towers(problem, options=EXACT)
    assert (enumerated.bound_phase, cut.bound_phase) == ("enumeration", "branch and cut")
    assert 1 < cut.built.sum() < 9
    assert cut.objective == pytest.approx(enumerated.objective) and cut.gap == enumerated.gap == 0


def test_the_dense_family_needs_four_towers_for_everyone_as_in_the_yield_paper():
    result = locate_towers(families.dense_family(0).tower_problem(), options=EXACT)
    assert (result.objective, result.gap) == (95 * 42_820 - 4 * 145_945, 0)


def test_each_strengthening_tightens_the_relaxation_and_keeps_every_plan():
    problem = families.sparse_family(0, towers=8, markets=60).tower_problem()
    links = Links.of(problem)
    plain = LinearProgram(compile_model(build_model(problem, links, strengthened=False)).program).solve()
    model = build_model(problem, links)
    compiled = compile_model(model)
    relaxation, build = LinearProgram(compiled.program), compiled.columns(model.build)
    strong = relaxation.solve()
    separate, cut = InterferenceCuts(problem, links, build, compiled.columns(model.channels)), strong
    while rows := separate(Point(cut.values)):
        assert all(row.cuts_off(cut.values) for row in rows)
        relaxation.add_rows(rows)
        cut = relaxation.solve()
    assert plain.objective > strong.objective + 1 > cut.objective + 2
    for built in itertools.islice(allowed_sets(problem), 0, None, 9):
        relaxation.set_bounds(build, built, built)
        profit = allocate(problem.uplink.with_towers(built)).objective - problem.cost @ built
        assert relaxation.solve().objective * 42_820 == pytest.approx(profit)


@pytest.mark.parametrize("tail_chance", [0.5, 0.1])
def test_tail_markets_never_undervalue_a_set_of_towers(tail_chance):
    problem = families.sparse_family(2, towers=5, markets=30, most_demand=12).tower_problem(cv=0.6)
    for built in itertools.islice(allowed_sets(problem), 0, None, 4):
        incumbent = TowerIncumbent(problem, EXACT)
        program = master.Master(incumbent, tail_chance=tail_chance)
        relaxation = LinearProgram(program.program)
        relaxation.set_bounds(program.build, built, built)
        profit = incumbent.value(built).profit
        assert profit <= relaxation.solve().objective * 42_820 <= (1 + tail_chance / 2) * profit


def whisper_problem():
    """Two towers with room for five channels each, which hear each other's market below any solver's tolerance."""
    uplink = Uplink(np.array([[60.0, 160], [160, 60]]), Demand(np.full(2, 5.0), np.zeros(2)), np.ones(2), 0.25, 100)
    return TowerProblem(uplink, np.zeros(2), np.ones(2, bool))


def test_phase_two_drops_the_fewest_channels():
    problem = AllocationProblem.of(whisper_problem().uplink)
    assert repair(problem, np.array([5.0, 3.0]), EXACT).tolist() == [4, 3]
    assert repair(problem, np.array([5.0, 0.0]), EXACT).tolist() == [5, 0]
    assert repair(problem, np.array([5.0, 5.0]), replace(EXACT, deadline=Deadline.after(0))).tolist() == [4, 4]


def test_no_plan_breaks_a_limit_by_less_than_the_solver_notices(locate):
    result = locate(whisper_problem())
    assert result.channels.tolist() == [4, 4] and result.bound >= 8


def test_boundless_demand_and_a_prohibitive_cost_do_not_blur_the_optimum(locate):
    demand = Demand(np.array([1e12, 1.0]), np.zeros(2))
    loss_db = np.array([[100, np.inf], [np.inf, 100], [100, 100]])
    result = locate(
        TowerProblem(Uplink(loss_db, demand, np.ones(2), 0.25), np.array([1, 0.5, 1e12]), np.zeros(3, bool))
    )
    assert (result.objective, result.bound) == pytest.approx((4.5, 4.5))


def test_a_passed_deadline_leaves_a_plan_and_a_true_bound():
    problem = families.dense_family(2).tower_problem()
    for method in solve.METHODS:
        result = locate_towers(problem, method, SolveOptions(deadline=Deadline.after(0)))
        assert result.evaluation.coverage >= 0.25 and result.objective <= 3_484_120 <= result.bound


def test_a_program_too_large_falls_back_on_local_search(monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_WORK", -1)
    monkeypatch.setattr(master, "MOST_COEFFICIENTS", 10)
    problem = families.sparse_family(0, towers=8, markets=60).tower_problem()
    result = locate_towers(problem)
    assert "local search" in result.warnings[0] and 0 < result.objective < result.bound
    with pytest.raises(InputError, match="auto"):
        locate_towers(problem, "mip")


def test_coverage_within_a_budget_is_found_where_the_greedy_choice_misses_it():
    loss_db = np.where([[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 0]], 100.0, np.inf)
    uplink = Uplink(loss_db, Demand(np.ones(6), np.zeros(6)), np.ones(6), 0.1)
    problem = TowerProblem(uplink, np.ones(3), np.zeros(3, bool), min_coverage=1.0, budget=2.0)
    assert locate_towers(problem).built.tolist() == [True, True, False]
    with pytest.raises(InfeasibleError, match=r"At most 66\.67% .* within the budget"):
        locate_towers(replace(problem, budget=1.0))


def test_the_evaluator_names_each_broken_rule():
    problem = replace(whisper_problem(), cost=np.ones(2), budget=0.5, min_coverage=0.9)
    found = " ".join(evaluate_plan(problem, np.array([True, False]), np.array([5.5, 1.0])).violations)
    for rule in ("SIR limit of tower 0", "existing tower 1", "point 1 channels", "point 0 part", "50.00%", "budget"):
        assert rule in found


def test_families_are_seeded_and_like_the_papers():
    first, again, other = (families.sparse_family(seed).uplink for seed in (1, 1, 2))
    assert np.array_equal(first.loss_db, again.loss_db) and not np.array_equal(first.loss_db, other.loss_db)
    assert first.loss_db.shape == (40, 250) and first.reach.sum(axis=0).mean() == pytest.approx(2, abs=0.01)
    assert (first.demand.mean.min(), first.demand.mean.max()) == (1, 32)
    in_reach = [families.sparse_family(seed, clustered=True).uplink.reach.any(axis=0).mean() for seed in range(10)]
    assert np.mean(in_reach) == pytest.approx(0.56, abs=0.05)
