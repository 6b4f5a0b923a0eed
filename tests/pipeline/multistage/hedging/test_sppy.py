"""Hedging on real ranks, on problems whose answers are known in closed form."""

import numpy as np
import pytest

from models.solving import Deadline
from pipeline.mpi.launch import launch
from tests.pipeline.kinds.finished import AMPLE_SECONDS

UNEVEN = [-1, 0, 0, 0, 2, 1, 2, 4, 4], [1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.1, 0.1, 0.3]
FAN = [-1, 0, 0, 0], [1, 0.5, 0.25, 0.25]
MEAN_LEAF = {0: 5.6, 1: 5, 2: 7.4, 3: 3, 4: 7.75, 5: 5, 6: 6}
"""Below each node of the uneven tree, by probability."""
NODES = {3: [0, 0, 3, 3], 5: [0, 0, 1, 5], 6: [0, 0, 2, 6], 7: [0, 0, 2, 4], 8: [0, 0, 2, 4]}
"""By leaf, the node of each variable: the root has two, and later stages one each."""
SCALE, RHO, ITERATIONS = np.array([1, -2, 0.5, 3]), 3, 70


def on_ranks(program, folder, job, ranks=2):
    entry = f"tests.pipeline.multistage.hedging.rank_programs:{program}"
    return launch(entry, job, folder, ranks, Deadline.after(AMPLE_SECONDS)).results


def merged(results, key):
    return {int(node): value for result in results for node, value in result[key].items()}


def targets_and_means():
    means = [[MEAN_LEAF[node] for node in nodes] for nodes in NODES.values()]
    return np.outer(list(NODES), SCALE), SCALE * means


def by_leaf(results, without, key):
    found = merged([result[without] for result in results], key)
    return np.array([found[leaf] for leaf in NODES])


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    costs = [[-3.1, 3.1, -1], [1.1, -1.1, -1], [1.4, -1.4, -1]]
    jobs = {
        "nearest_to_targets": {
            "tree": UNEVEN,
            "widths": [2, 1, 1],
            "scale": SCALE,
            "rho": RHO,
            "iterations": ITERATIONS,
        },
        "yes_or_no": {"tree": FAN, "dealt": [[2], [1, 3]], "costs": costs, "iterations": 12},
        "price": {"weight": [0, -1.5, 2], "average": [0, 0.25, 1], "rho": [2, 4, 0.5]},
    }
    results = on_ranks("in_turn", tmp_path_factory.mktemp("ranks"), jobs)
    return {name: [result[name] for result in results] for name in jobs}


@pytest.fixture
def hedged(answers):
    return answers["nearest_to_targets"]


def test_mpi_sppy_averages_over_uneven_trees(tmp_path):
    results = on_ranks("average", tmp_path, {"trees": [UNEVEN, FAN]}, ranks=3)
    assert merged(results, 0) == pytest.approx(MEAN_LEAF)
    assert merged(results, 1) == pytest.approx({0: 1.75})


def test_scenarios_come_to_agree_on_each_nodes_mean_target(hedged):
    targets, means = targets_and_means()
    assert by_leaf(hedged, "nothing", "values") == pytest.approx(means, abs=1e-6)
    assert by_leaf(hedged, "nothing", "weights") == pytest.approx(targets - means, abs=1e-6)
    first, second = (result["nothing"]["disagreement"] for result in hedged)
    assert first == second and len(first) == ITERATIONS
    assert first[-1] < 1e-6 < first[1]


def test_without_the_weights_they_only_meet_part_way(hedged):
    targets, means = targets_and_means()
    assert by_leaf(hedged, "weight", "values") == pytest.approx((targets + RHO * means) / (1 + RHO), abs=1e-6)


def test_without_the_proximal_term_they_swing_ever_wider(hedged):
    """Each step of the weights then overshoots, and multiplies the distances from the mean by `1 - RHO`."""
    disagreement = np.array(hedged[0]["rho"]["disagreement"][1:20])
    assert disagreement[1:] / disagreement[:-1] == pytest.approx(RHO - 1)


def test_bundles_agree_on_what_pays_in_expectation_against_their_majority(answers):
    results = answers["yes_or_no"]
    assert merged(results, "first") == {1: [True, False, True], 2: [False, True, True], 3: [False, True, True]}
    assert merged(results, "last") == {leaf: [True, False, True] for leaf in (1, 2, 3)}
    weights = merged(results, "weights")
    assert sum(FAN[1][leaf] * np.array(rows) for leaf, rows in weights.items()) == pytest.approx(0)


def test_the_cost_of_a_yes_is_that_of_1_less_that_of_0(answers):
    found = answers["price"][0]
    assert found["table"] == [[0, 1, 4], [0.125, -0.375, 3.125], [0.25, 2, 4.25]]
    assert found["binary"] == [row[1] - row[0] for row in found["table"]]
