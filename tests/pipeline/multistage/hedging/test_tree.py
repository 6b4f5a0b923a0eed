import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.multistage.hedging.tree import HedgingTree


@st.composite
def trees(draw):
    parent = [-1] + [draw(st.integers(0, node)) for node in range(draw(st.integers(0, 15)))]
    probability = [1.0]
    for above in parent[1:]:
        probability.append(probability[above] / parent.count(above))
    return parent, probability


@given(trees())
def test_any_tree_takes_the_form_that_mpi_sppy_needs(shape):
    parent, probability = shape
    tree = HedgingTree.from_parents(parent, probability)

    assert sorted(scenario.leaf for scenario in tree.scenarios) == [n for n in range(len(parent)) if n not in parent]
    assert len({len(scenario.stages) for scenario in tree.scenarios}) == 1
    for name in tree.all_nodenames[1:]:
        above, _, number = name.rpartition("_")
        assert above in tree.all_nodenames
        assert number == "0" or f"{above}_{int(number) - 1}" in tree.all_nodenames
    orders = [[int(part) for part in scenario.stages[-1].name.split("_")[1:]] for scenario in tree.scenarios]
    assert orders == sorted(orders)
    for scenario in tree.scenarios:
        reach = 1.0
        for stage in scenario.stages:
            reach *= stage.conditional_probability
            assert reach == pytest.approx(probability[scenario.leaf if stage.node is None else stage.node])


def test_no_scenario_is_dropped_on_any_number_of_ranks():
    tree = HedgingTree.from_parents([-1] + [0] * 61, [1] + [1 / 61] * 61)
    for size in range(1, 62):
        shares = [tree.scenarios_of(rank, size) for rank in range(size)]
        assert [scenario for share in shares for scenario in share] == list(tree.scenarios)
        assert max(map(len, shares)) - min(map(len, shares)) <= 1
    assert tree.usable_ranks(100) == 61


def test_probabilities_must_sum_to_one():
    with pytest.raises(ValueError, match=r"sum to 0\.9"):
        HedgingTree.from_parents([-1, 0, 0], [1, 0.5, 0.4])


def test_a_node_numbers_its_ranks_without_gaps():
    class Dealt(HedgingTree):
        def slices(self, size):
            return [[0], [2], [1]]

    tree = Dealt.from_parents([-1, 0, 0, 1, 1, 2], [1, 0.5, 0.5, 0.25, 0.25, 0.5])
    assert tree.ranks_by_node(3)["ROOT_0"] == {"scenario0": 0, "scenario1": 1}
    assert tree.ranks_by_node(3)["ROOT"] == {"scenario0": 0, "scenario1": 2, "scenario2": 1}
