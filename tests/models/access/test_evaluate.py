import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from models import mip
from models.access.budget import gamma_for, violation_bound
from models.access.evaluate import evaluate
from models.access.formulation import formulate
from models.access.formulation.covers import extend_cover, find_cover
from models.access.generate import HIGH, NORMAL, generate_network
from models.access.links import maximal_cliques
from models.access.problem import AccessProblem, Plan, Uncertainty, thermal_noise_dbm
from models.access.robustness import protection
from models.access.unserved import reasons_unserved
from tests.models.access.tiny import feasible_plans, tiny_problem, with_bands, with_nights, worst_extra


def two_sites(loss_db, demand, deviation=0.0, gamma=0):
    points = len(demand)
    return AccessProblem(
        received_mw=10 ** ((46 - np.array(loss_db, float)) / 10),
        noise_mw=10 ** (thermal_noise_dbm(10, 9) / 10),
        bandwidth_khz=np.full(2, 10_000.0),
        cost=np.full(2, 4.0),
        required=np.zeros(2, bool),
        conflicts=np.zeros((2, 2), bool),
        demand=np.array(demand, float),
        deviation=np.full(points, float(deviation)),
        penalty=np.ones(points),
        uncertainty=Uncertainty.gamma(gamma, 2),
    )


@pytest.mark.parametrize(("items", "gamma"), [(5, 5.0), (10, 8.2), (100, 24.3), (200, 33.9), (2000, 105.0)])
def test_table_8_1(items, gamma):
    assert gamma_for(items, 0.01) == pytest.approx(gamma, abs=0.1)


def test_gamma_is_the_least_that_meets_the_bound():
    for items, probability in itertools.product([9, 10, 51, 400], [0.003, 0.05, 0.3]):
        gamma = gamma_for(items, probability)
        assert violation_bound(items, gamma) == pytest.approx(probability)
        assert violation_bound(items, gamma - 0.01) > probability
    assert violation_bound(10, 3) == pytest.approx((math.comb(10, 6) / 2 + 120 + 45 + 10 + 1) / 1024)
    assert (gamma_for(0, 0.01), gamma_for(50, 0.9)) == (0, 0)


def test_generated_traffic_keeps_to_the_profiles():
    random = np.random.default_rng(0)
    for profile, least, mean, most in ((NORMAL, 121.6, 319.6, 630.4), (HIGH, 224, 596.4, 1062.4)):
        demand = profile.draw(20_000, random)
        assert least <= demand.min() < demand.max() <= most + 1
        assert demand.mean() == pytest.approx(mean + 0.5, rel=0.01)
    first, again, other = (generate_network(5, 200, seed) for seed in (1, 1, 2))
    assert (first.loss_db == again.loss_db).all()
    assert (first.loss_db != other.loss_db).any()
    assert first.deviation.min() >= 0


@pytest.mark.parametrize(("treatment", "model"), [("none", "clear"), ("cqi", "true"), ("ratio", "true ratio")])
def test_the_evaluator_accepts_exactly_the_feasible_plans(treatment, model):
    gamma = tiny_problem(19, points=4, gamma=1.5, treatment=treatment)
    efficiency = replace(gamma, uncertainty=replace(gamma.uncertainty, source="efficiency"))
    for problem in (gamma, with_bands(tiny_problem(2, points=4, treatment=treatment)), efficiency):
        feasible = {(tuple(built), server): cost for cost, built, server in feasible_plans(problem, model)}
        for flags in [(True, True, True), (True, False, True), (False, True, False)]:
            for server in itertools.product(range(-1, 3), repeat=4):
                evaluation = evaluate(problem, Plan(np.array(flags), np.array(server)))
                cost = feasible.get((tuple(np.flatnonzero(flags)), server))
                assert (cost is None) == bool(evaluation.violations)
                assert cost is None or evaluation.objective == pytest.approx(cost)


def test_corrected_objectives():
    """The second point is 6 dB under an interferer with 10 % load, the third 3 dB under it."""
    problem = two_sites([[100, 106, 103, 200], [200, 100, 100, 100]], [100, 100, 100, 4800])
    evaluation = evaluate(problem, Plan(np.ones(2, bool), np.array([0, 0, 0, 1])))
    assert 10 * np.log10(evaluation.sinr[1:3]) == pytest.approx([-6, -3], abs=0.01)
    assert evaluation.true_load == pytest.approx([(100 / 4.8 + 100 / 0.25) / 10_000, 0.1])
    assert (evaluation.objective, evaluation.corrected_objective, evaluation.load_corrected_objective) == (8, 9, 8)
    assert not evaluation.violations
    assert [
        found.points
        for found in evaluate(problem.with_treatment("sinr"), Plan(np.ones(2, bool), np.array([0, 0, 0, 1]))).violations
    ] == [(1,)]


def test_night_rules():
    problem = with_nights(two_sites([[100, 100], [100, 100]], [100, 100]), 0, count=1)

    def broken(built, awake, at_night):
        plan = Plan(np.array(built, bool), np.zeros(2, int), (Plan(np.array(awake, bool), np.array(at_night)),))
        return {violation.rule for violation in evaluate(problem, plan).violations}

    assert broken([1, 1], [0, 1], [1, 1]) == set()
    assert broken([1, 1], [1, 1], [0, 1]) == {"stays awake but gives up the point"}
    assert broken([1, 0], [0, 1], [1, 1]) == {"is awake but not built"}
    assert broken([1, 1], [0, 1], [0, 1]) == {"serves the point but is not on"}


def test_protection_matches_the_known_chance():
    """One link that overloads its site in the top quarter of its range."""
    problem = two_sites([[100], [200]], [40_000], deviation=16_000)
    plan = Plan(np.array([True, False]), np.array([0]))
    evaluation = evaluate(problem, plan)
    assert protection(problem, plan, evaluation, "uniform", 4000, 0).level == pytest.approx(0.75, abs=0.02)
    assert protection(problem, plan, evaluation, "normal", 4000, 0).level == pytest.approx(0.6915, abs=0.02)


def test_protection_against_lost_efficiency():
    """The link holds at 4.5 bit/s/Hz but not at 4, to which it drops in a quarter of the snapshots."""
    problem = two_sites([[100], [200]], [44_000])
    problem = replace(problem, uncertainty=replace(problem.uncertainty, source="efficiency"))
    plan = Plan(np.array([True, False]), np.array([0]))
    assert protection(problem, plan, evaluate(problem, plan), "uniform", 4000, 0).level == pytest.approx(0.75, abs=0.02)


def test_reasons_for_unserved_points():
    problem = two_sites([[100, 200, 100, 200, 100, 100], [200, 200, 200, 100, 200, 200]], [4e4, 1, 9e4, 1, 4e4, 1])
    plan = Plan(np.array([True, False]), np.array([0, -1, -1, -1, -1, -1]))
    expected = ["", "out of reach", "too much for any site", "no built site in reach", "capacity", "not worth serving"]
    assert reasons_unserved(problem, plan) == expected


def test_cliques_are_maximal():
    conflicts = np.zeros((5, 5), bool)
    for first, second in ((0, 1), (1, 2), (0, 2), (2, 3)):
        conflicts[first, second] = conflicts[second, first] = True
    assert [list(np.flatnonzero(clique)) for clique in maximal_cliques(conflicts)] == [[0, 1, 2], [2, 3]]


def test_extended_covers_cut_off_no_set_that_fits():
    extended_further = 0
    for seed in range(40):
        random, gamma = np.random.default_rng(seed), seed % 4
        usual, deviation = random.uniform(1, 9, (2, 7))
        cover = find_cover(usual, deviation, gamma, 22.0, random.random(7))
        extended = extend_cover(usual, deviation, gamma, cover)
        extended_further += extended.sum() > len(cover)
        for items in map(list, itertools.combinations(np.flatnonzero(extended), len(cover))):
            assert usual[items].sum() + worst_extra(deviation[items, None], [gamma]) > 22
    assert extended_further


def test_cover_cuts_raise_the_linear_bound():
    def bounds(problem):
        formulation = formulate(problem)
        plain, cut = (mip.solve(formulation.program.relaxed(), cuts=cuts) for cuts in (None, formulation.cuts))
        return plain.objective, cut.objective, mip.solve(formulation.program, mip.SolveOptions(gap=0)).objective

    # Each point takes 40 % of the only site in reach. The one linear optimum serves two and a half of them.
    crowded = replace(two_sites([[100] * 3, [200] * 3], [19_200] * 3), penalty=np.array([10.0, 11, 12]))
    assert bounds(crowded) == pytest.approx((9, 14, 14))
    for seed in range(4):
        plain, cut, whole = bounds(tiny_problem(seed, sites=4, points=10, gamma=2))
        assert plain - 1e-6 <= cut <= whole + 1e-6


@pytest.mark.parametrize("treatment", ["none", "ratio", "sinr", "cqi", "mitigation", "node"])
def test_a_feasible_plan_is_a_feasible_start(treatment):
    problem = with_bands(tiny_problem(2, treatment=treatment))
    cost, built, server = min(feasible_plans(problem, "true ratio"))
    formulation = formulate(problem)
    values = formulation.write(Plan(np.isin(range(3), built), np.array(server)))
    assert formulation.program.is_feasible(values)
    assert formulation.program.objective(values) == pytest.approx(cost)
