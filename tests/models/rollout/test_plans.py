import numpy as np
import pytest

from models.rollout.evaluate import evaluate
from models.rollout.plans.annealer import Annealer
from models.rollout.plans.moves import move_blocks
from models.rollout.plans.workspace import Workspace
from models.rollout.share import Share
from models.rollout.subsets import sum_over_subsets
from models.solving import Deadline
from tests.models.rollout.tiny import brute_force, random_problem


def annealer_for(problem):
    share, everywhere = Share.whole(problem, Deadline()), np.ones(problem.node_count, bool)
    workspace = Workspace(share, share.pattern(everywhere, ~everywhere))
    terms = workspace.terms(np.arange(problem.node_count), problem.probability, problem.existing)
    annealer = Annealer(workspace.ledger, terms, workspace.neighbours, np.random.default_rng(0))
    annealer.start_from(np.tile(problem.existing, (problem.node_count, 1)))
    return annealer


@pytest.mark.parametrize("bits", range(7))
def test_subset_sums_equal_their_definition(bits):
    table, masks = np.random.default_rng(bits).random(1 << bits), np.arange(1 << bits)
    expected = (masks[:, None] & masks == masks) @ table
    sum_over_subsets(table)
    assert table == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_running_totals_equal_the_evaluator_after_many_moves(seed):
    problem = random_problem(seed, sites=30, classes=50, budget=True)
    annealer = annealer_for(problem)
    annealer.anneal(1.0, 40, lambda: False)
    assert annealer.value() == pytest.approx(evaluate(problem, annealer.draft.standing).objective)
    annealer.settle()
    assert not evaluate(problem, annealer.draft.standing).violations


@pytest.mark.parametrize("seed", range(10))
def test_one_block_of_all_sites_is_solved_exactly(seed):
    problem = random_problem(seed)
    annealer = annealer_for(problem)
    move_blocks(annealer.ledger, annealer.terms, annealer.draft, annealer.candidates[None], np.zeros(1), 0.0, True)
    assert evaluate(problem, annealer.draft.standing).objective == pytest.approx(brute_force(problem)[0])
