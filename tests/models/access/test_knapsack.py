import itertools

import numpy as np
import pytest

from models import mip
from models.access.knapsack import candidate_thresholds, solve_knapsack
from models.access.knapsack.gamma import LINEAR, solve_gamma
from models.access.knapsack.program import knapsack_program
from scenarios.errors import InputError
from tests.models.access.tiny import worst_extra


def random_knapsack(seed, items, bands):
    """Whole numbers with many ties for even seeds, real ones for odd seeds."""
    random = np.random.default_rng(seed)
    shape = (np.ceil, np.asarray)[seed % 2]
    weight = shape(random.uniform(0, 20, items))
    profit = shape(weight + 5 if seed % 3 == 0 else random.uniform(-2, 30, items))
    deviations = np.cumsum(shape(random.uniform(-1, 9, (bands, items))).clip(0), axis=0)
    budgets = random.integers(0, 4, bands) + 0.5 * (bands == 1 and seed % 5 == 0)
    return profit, weight, deviations, budgets.astype(float), float(shape(random.uniform(0.1, 0.9) * weight.sum()))


@pytest.mark.parametrize("bands", [1, 2, 3])
def test_equals_the_integer_program(bands):
    for seed in range(12):
        knapsack = random_knapsack(seed, 14, bands)
        packing = solve_knapsack(*knapsack)
        optimum = mip.solve(knapsack_program(*knapsack), mip.SolveOptions(gap=0)).objective
        assert packing.profit == pytest.approx(optimum, abs=1e-5)
        assert packing.bound == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("bands", [1, 2])
def test_equals_enumeration_and_its_packing_fits(bands):
    for seed in range(30):
        profit, weight, deviations, budgets, capacity = knapsack = random_knapsack(seed, 6, bands)
        subsets = [np.array(flags) for flags in itertools.product([False, True], repeat=6)]
        fitting = [s for s in subsets if weight[s].sum() + worst_extra(deviations.T[s], budgets) <= capacity]
        packing = solve_knapsack(*knapsack)
        assert packing.profit == pytest.approx(max(profit[subset].sum() for subset in fitting))
        assert any((packing.taken == subset).all() for subset in fitting)


@pytest.mark.parametrize("bands", [1, 2])
def test_bounds_hold_when_cut_short(bands):
    stopped = 0
    for seed in range(40):
        knapsack = random_knapsack(seed, 40, bands)
        optimum, short = solve_knapsack(*knapsack).profit, solve_knapsack(*knapsack, state_limit=2)
        assert short.profit - 1e-9 <= optimum <= short.bound + 1e-9
        stopped += short.bound > short.profit + 1e-3
    assert stopped


@pytest.mark.parametrize("bands", [1, 2, 3])
def test_layers_equal_bands_that_are_shares_and_their_linear_bound_is_close(bands):
    for seed in range(30):
        profit, weight, deviations, budgets, capacity = random_knapsack(seed, 30, bands)
        shares, gammas, taken = np.arange(1, bands + 1) / 4, np.cumsum(budgets[::-1])[::-1].copy(), np.empty(30)
        optimum = solve_knapsack(profit, weight, np.outer(shares, deviations[-1]), budgets, capacity).profit
        layered = profit, weight, deviations[-1], np.full(bands, 0.25), gammas, capacity, 0.0
        assert solve_gamma(*layered, 100_000, taken) == pytest.approx(optimum) == profit @ taken
        assert optimum - 1e-9 <= solve_gamma(*layered, LINEAR, taken) <= optimum + 2 * profit.max()


def test_thresholds_include_the_thesis_counterexample():
    """Table 12.1: thresholds taken from the deviations alone give 13."""
    deviations, budgets = np.array([[4.0, 3, 1], [8, 7, 3]]), np.array([2.0, 1])
    thresholds = candidate_thresholds(deviations, budgets, 100.0)
    assert (thresholds @ budgets + (deviations - thresholds[:, :, None]).max(axis=1).clip(0).sum(axis=1)).min() == 12
    assert solve_knapsack([1, 1, 1], [0, 0, 0], deviations, budgets, 12).profit == 3
    assert solve_knapsack([1, 1, 1], [0, 0, 0], deviations, budgets, 11.9).profit == 2


@pytest.mark.parametrize("deviations", [[[1, 1]], [[1, 1], [2, 2]]])
def test_nothing_to_pack(deviations):
    budgets = [1] * len(deviations)
    assert solve_knapsack([1, 2], [5, 5], deviations, budgets, 0).profit == 0
    assert solve_knapsack([0, -1], [1, 1], deviations, budgets, 9).profit == 0


@pytest.mark.parametrize(
    "arguments",
    [([1], [1, 2], [1], 1, 5), ([1], [-1], [1], 1, 5), ([1], [1], [[2], [1]], [1, 1], 5), ([1], [1], [1], 1, -5)],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        solve_knapsack(*arguments)
