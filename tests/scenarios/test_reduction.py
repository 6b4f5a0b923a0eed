import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from scenarios import InputError, Paths, build_tree, reduce_paths, reduction

seeds = st.integers(0, 10_000)
metrics = st.tuples(st.sampled_from([1, 2, math.inf]), st.sampled_from([1, 2]))
methods = st.sampled_from(["fast_forward", "simultaneous_backward"])


def sample(seed, count=9):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(count, 4, rng.integers(1, 4))).cumsum(axis=1)
    return values - values[:, :1], rng.dirichlet(np.full(count, 3.0))


def cost_matrix(first, second, norm, order):
    return np.array([[np.linalg.norm((a - b).ravel(), norm) ** order for b in second] for a in first])


def transport_distance(first, supply, second, demand, norm, order):
    costs = cost_matrix(first, second, norm, order)
    rows, columns = costs.shape
    sums = np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))])
    return linprog(costs.ravel(), A_eq=sums, b_eq=np.concatenate([supply, demand])).fun ** (1 / order)


def cost_of(kept, costs, probability):
    return probability @ costs[:, list(kept)].min(axis=1)


@given(seeds, metrics, methods, st.integers(1, 8))
def test_distance_is_that_of_optimal_transport(seed, metric, method, size):
    values, probability = sample(seed)
    reduced = reduce_paths(values, probability, size=size, method=method, norm=metric[0], order=metric[1])
    assert len(set(reduced.kept)) == size
    expected = transport_distance(values, probability, values[reduced.kept], reduced.probability, *metric)
    assert reduced.distance == pytest.approx(expected, rel=1e-6)


@given(seeds, metrics)
def test_forward_selection_adds_the_best_of_all_paths_in_every_round(seed, metric):
    values, probability = sample(seed, 40)
    costs, kept = cost_matrix(values, values, *metric), []
    for _ in range(12):
        kept.append(min(set(range(40)) - set(kept), key=lambda path: cost_of([*kept, path], costs, probability)))
    assert reduce_paths(values, probability, size=12, norm=metric[0], order=metric[1]).kept.tolist() == kept


@given(seeds, metrics, st.integers(1, 14))
def test_backward_reduction_drops_the_cheapest_of_all_paths_in_every_round(seed, metric, size):
    values, probability = sample(seed, 15)
    costs, kept = cost_matrix(values, values, *metric), set(range(15))
    while len(kept) > size:
        kept.remove(min(kept, key=lambda path: cost_of(kept - {path}, costs, probability)))
    reduced = reduce_paths(
        values, probability, size=size, method="simultaneous_backward", norm=metric[0], order=metric[1]
    )
    assert set(reduced.kept) == kept


@pytest.mark.parametrize(("method", "size"), [("fast_forward", 1), ("simultaneous_backward", 8)])
def test_one_step_gives_the_best_subset(method, size):
    values, probability = sample(3)
    costs = cost_matrix(values, values, 2, 2)
    best = min(itertools.combinations(range(9), size), key=lambda kept: cost_of(kept, costs, probability))
    assert set(reduce_paths(values, probability, size=size, method=method).kept) == set(best)


@given(seeds, metrics, methods, st.floats(0, 0.99))
def test_a_tolerance_is_met_and_missed_with_one_path_fewer(seed, metric, method, tolerance):
    values, probability = sample(seed, 20)
    options = {"norm": metric[0], "order": metric[1]}
    allowed = tolerance * reduce_paths(values, probability, size=1, **options).distance
    reduced = reduce_paths(values, probability, tolerance=tolerance, method=method, **options)
    assert reduced.distance <= allowed + 1e-12
    assert reduce_paths(values, probability, size=len(reduced.kept) - 1, method=method, **options).distance > allowed


@given(seeds, metrics, st.sampled_from(["forward", "backward", "fast_forward", "simultaneous_backward"]))
def test_a_fan_reports_the_transport_distance_and_a_tree_never_less(seed, metric, method):
    values, probability = sample(seed)
    built = build_tree(
        Paths.of(values, probability), method, scenarios=4, scale="linear", norm=metric[0], order=metric[1]
    )
    leaves = built.tree.scenarios()
    least = transport_distance(values, probability, leaves.values, leaves.probability, *metric)
    if method in ("forward", "backward"):
        assert built.distance >= least * (1 - 1e-6)
    else:
        assert built.distance == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("method", ["fast_forward", "simultaneous_backward"])
def test_equal_paths_are_kept_once(method):
    reduced = reduce_paths([[1, 2], [1, 5], [1, 2], [1, 2]], size=3, method=method)
    assert (sorted(reduced.probability), reduced.distance) == ([0.25, 0.75], 0)


@pytest.mark.parametrize("method", ["fast_forward", "simultaneous_backward"])
def test_with_few_candidates_the_distance_is_still_exact_and_a_tolerance_still_met(method, monkeypatch):
    monkeypatch.setattr(reduction, "MOST_PAIRS", 1)
    monkeypatch.setattr(reduction, "FEWEST_CANDIDATES", 20)
    values, probability = sample(1, 1100)
    reduced = reduce_paths(values, probability, size=5, method=method)
    assert reduced.distance**2 == pytest.approx(probability @ cost_matrix(values, values[reduced.kept], 2, 2).min(1))
    allowed = 0.2 * reduce_paths(values, probability, size=1).distance
    tight = reduce_paths(values, probability, tolerance=0.2, method=method)
    assert len(tight.kept) > 20
    assert tight.distance <= allowed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either a size"),
        ({"size": 2, "tolerance": 0.1}, "either a size"),
        ({"size": 2, "norm": 3}, "norm 1, 2"),
        ({"size": 2, "method": "quick"}, "fast_forward"),
        ({"size": 2, "probability": [0.5, 0.2, 0.2]}, "add up to 0.9"),
    ],
)
def test_bad_requests_name_the_remedy(options, words):
    with pytest.raises(InputError, match=words):
        reduce_paths([[1, 2], [1, 3], [1, 4]], **options)
