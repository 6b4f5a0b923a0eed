from dataclasses import replace

import numpy as np
import pytest

from models.multistage.bundles import bundle_nodes, choose_bundling
from tests.models.rollout.tiny import random_problem


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("ranks", [1, 2, 7, 100])
def test_every_scenario_is_in_one_bundle_and_every_node_has_an_owner_that_holds_it(seed, ranks):
    rng = np.random.default_rng(seed)
    problem = random_problem(seed, parent=[-1, *(rng.integers(node) for node in range(1, 40))])
    bundling = choose_bundling(problem, ranks, None if seed % 2 else 2)
    dealt = [bundling.heads_of(rank) for rank in range(bundling.ranks)]
    leaves = [np.intersect1d(bundle_nodes(problem, head), problem.leaves) for heads in dealt for head in heads]
    assert all(dealt)
    assert all(heads == sorted(heads, key=lambda head: problem.path_to(head).tolist()) for heads in dealt)
    assert bundling.ranks <= ranks
    assert sorted(np.concatenate(leaves)) == list(problem.leaves)
    assert all(bundling.held(problem, rank)[node] for node, rank in enumerate(bundling.owner))


def test_heavy_neighbours_go_to_different_ranks():
    problem = random_problem(0, sites=10, classes=60, parent=[-1, *[0] * 8])
    heavy = np.flatnonzero(problem.revenue_node <= 2)
    sets = problem.revenue_sets.take(heavy)
    problem = replace(
        problem, revenue=problem.revenue[heavy], revenue_node=problem.revenue_node[heavy], revenue_sets=sets
    )
    bundling = choose_bundling(problem, 2)
    assert sorted(len({1, 2} & set(bundling.heads_of(rank))) for rank in range(2)) == [1, 1]
