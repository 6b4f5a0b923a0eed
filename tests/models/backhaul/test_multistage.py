from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest

from models.backhaul.multistage.bound import lagrangian_bound
from models.backhaul.multistage.evaluate import evaluate_hops
from models.backhaul.multistage.extensive import solve_extensive
from models.backhaul.multistage.hops import candidate_hops
from models.backhaul.multistage.hubs import choose_hubs
from models.backhaul.multistage.problem import HopPlan, HopProblem, empty_plan
from models.backhaul.multistage.search import THOROUGH, HopSearch
from models.mip import SolveOptions
from models.solving import Deadline
from pipeline.multistage.backhaul.settings import BackhaulSection
from tests.pipeline.multistage.backhaul.made_up import problem_of, random_rollout


def two_sites(seed):
    """A hub and two sites that may feed each other, in a root with two children."""
    random = np.random.default_rng(seed)
    demand = random.uniform(10, 30, 3) * np.array([[0, seed % 2, 1], [0, 1, 1.1], [0, 1.8, 1.6]])
    return HopProblem(
        parent=np.array([-1, 0, 0]),
        probability=np.array([1, 0.6, 0.4]),
        discount=np.array([1, 0.8, 0.8]),
        discounted_years=np.array([1, 1.6, 1.6]),
        hub=np.tile([True, False, False], (3, 1)),
        demand_mbps=demand,
        tail=np.array([0, 2, 0, 1]),
        head=np.array([1, 1, 2, 2]),
        availability=1 - random.uniform(0.0005, 0.008, (4, 1)) * np.array([0.2, 2, 0.5, 4]),
        capacity_mbps=np.array([21.0, 35, 42, 70]),
        mode_level=np.array([1, 1, 2, 2]),
        licence_cost=np.array([0.0, 7, 14]),
        hop_cost=10.0,
        unconnected_cost=40.0,
        hub_cost=3.0,
        reliability=0.99,
    )


def brute_force(problem):
    """Try all licences and feeds in each node, and join the nodes where licences are kept."""
    levels = np.array(list(product(range(3), repeat=4)))
    cost = np.full((3, len(levels)), np.inf)
    for node in range(3):
        alone = replace(problem.along(np.array([node])), hop_cost=0.0)
        for (index, level), feed in product(enumerate(levels), product([-1], [-1, 0, 1], [-1, 2, 3])):
            if all(level[hop] for hop in feed if hop >= 0):
                found = evaluate_hops(alone, HopPlan(np.array([feed]), level[None]))
                cost[node, index] = min(cost[node, index], np.inf if found.violations else found.expected_cost)
    hops, kept = (levels > 0).sum(axis=1), (levels[:, None] <= levels).all(axis=2)
    total = cost[0] + problem.hop_cost * hops
    for child in (1, 2):
        added = cost[child] + problem.discount[child] * problem.hop_cost * (hops - hops[:, None])
        total += problem.probability[child] * np.where(kept, added, np.inf).min(axis=1)
    return total.min()


@pytest.mark.parametrize("seed", range(4))
def test_the_extensive_form_matches_brute_force(seed):
    problem = two_sites(seed)
    optimum = brute_force(problem)
    plan, bound = solve_extensive(problem, SolveOptions(gap=0))
    found = evaluate_hops(problem, plan)
    assert not found.violations
    assert (found.expected_cost, bound) == pytest.approx((optimum, optimum))
    assert lagrangian_bound(problem, Deadline()) <= optimum + 1e-6


def test_search_and_bound_enclose_the_optimum():
    for seed, reliability in product(range(4), (0.0, 0.99998)):
        problem = problem_of(
            BackhaulSection(reliability=reliability, hub_cost=0, hub_count=1 + seed % 2), random_rollout(seed, 9)
        )
        optimum = solve_extensive(problem, SolveOptions(gap=0))[1]
        found = evaluate_hops(problem, HopSearch(problem, seed).run(THOROUGH, Deadline()))
        assert not found.violations
        unpriced, priced = (lagrangian_bound(problem, Deadline(), passes) for passes in (0, 300))
        assert unpriced <= priced <= optimum * (1 + 1e-6) <= found.expected_cost * (1 + 2e-6)
        assert found.expected_cost < evaluate_hops(problem, empty_plan(problem)).expected_cost


@pytest.mark.parametrize("seed", range(4))
def test_search_and_bound_are_exact_where_sites_do_not_interact(seed):
    problem = replace(two_sites(seed), reliability=0.0)
    problem = replace(problem, availability=problem.availability * (problem.tail == 0)[:, None])
    found = evaluate_hops(problem, HopSearch(problem, seed).run(THOROUGH, Deadline()))
    assert found.expected_cost == pytest.approx(brute_force(problem)) == lagrangian_bound(problem, Deadline())


def test_a_hedging_surcharge_steers_the_licences():
    problem = replace(two_sites(0), reliability=0.0).along(np.array([0, 2]))
    plain = HopSearch(problem).run(THOROUGH, Deadline())
    assert (plain.feed[0, 2], plain.level[0, 2]) == (2, 1)
    surcharge = np.zeros((4, 2, 3))
    surcharge[2, 0] = [0, 0, -30]
    assert HopSearch(problem).run(THOROUGH, Deadline(), surcharge).level[0, 2] == 2


def test_the_evaluator_names_each_broken_rule():
    problem = replace(two_sites(1), reliability=0.0)
    direct, wide = np.tile([-1, 0, 2], (3, 1)), np.full((3, 4), 2)

    def complaints(feed, level, on=problem):
        return " ".join(evaluate_hops(on, HopPlan(feed, level)).violations)

    assert not complaints(direct, wide)
    assert "does not lead" in complaints(np.tile([-1, 1, 3], (3, 1)), wide)
    assert "does not lead" in complaints(np.tile([-1, -1, 3], (3, 1)), wide)
    assert "beyond its licence" in complaints(direct, wide * 0)
    assert complaints(direct, wide - np.outer([0, 1, 0], [0, 1, 0, 0])) == "node 1 gives up licensed bandwidth"
    assert "misses the reliability" in complaints(direct, wide, replace(problem, reliability=0.99999))


@pytest.mark.parametrize("relays", [0, 2])
def test_candidates_keep_every_reachable_site_reachable(relays):
    rollout = random_rollout(3, 60, side_km=14)
    xy, hub = rollout.xy_m / 1000, np.arange(60) < 2
    xy[7] = xy[8]
    hops = set(
        zip(*candidate_hops(xy, np.tile(hub, (7, 1)), rollout.standing, rollout.parent, 3.0, relays), strict=True)
    )
    in_reach = {(a, b) for a, b in product(range(60), repeat=2) if a != b and np.linalg.norm(xy[a] - xy[b]) <= 3}
    assert hops < in_reach

    def reached(edges, stands):
        graph = nx.DiGraph([(-1, 0), (-1, 1), *((a, b) for a, b in edges if (stands | hub)[[a, b]].all())])
        return nx.descendants(graph, -1)

    for stands in rollout.standing:
        assert reached(hops, stands) == reached(in_reach, stands)


def test_hubs_open_with_the_sites_in_the_middle_of_their_clusters():
    xy = np.array([[x + offset, 0.0] for x in (0, 50, 90) for offset in (-1, 0, 1)] + [[200, 0]])
    standing = np.array([np.arange(10) < count for count in (0, 3, 10, 3)])

    def hubs(wanted, reach_km=None):
        chosen = choose_hubs(xy, standing, np.array([-1, 0, 1, 1]), np.array([1, 1, 1e-5, 1]), wanted, reach_km)
        return [np.flatnonzero(row).tolist() for row in chosen]

    assert hubs([0, 1, 4, 2]) == [[], [1], [1, 4, 7, 9], [1]]
    # Each cluster out of reach gets a hub beyond the number wanted, but a lone site does not.
    assert hubs([0, 1, 1, 1], reach_km=5) == [[], [1], [1, 4, 7], [1]]
