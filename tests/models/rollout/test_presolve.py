from dataclasses import replace

import numpy as np
import pytest

from models.rollout.extensive import presolve_table
from models.rollout.formulation import build_model
from models.rollout.presolve import merge_classes, presolve
from models.rollout.reach import find_reach
from models.solving import Deadline
from tests.models.rollout.tiny import brute_force, random_problem


def reducible():
    problem = random_problem(5, sites=5, parent=[-1, 0, 0, 1, 2], classes=30)
    return replace(
        problem,
        revenue=problem.revenue * (np.arange(150) % 7 > 0),
        existing=np.zeros(5, bool),
        build_limit=np.array([1, 3, 3, 1, 1]),
        coverage_required=np.full(5, 0.8),
        coverage_mandatory=np.array([False, True, False, False, False]),
    )


def test_each_of_the_five_steps_shrinks_the_model(monkeypatch):
    monkeypatch.setattr(Deadline, "share", lambda deadline, fraction: Deadline())
    table = presolve_table(reducible())
    assert len(table) == 6
    assert (np.diff([[row["constraints"], row["variables"]] for row in table], axis=0) < 0).all()


def test_reported_sizes_are_those_of_the_pyomo_model():
    problem = reducible()
    for layout in presolve(problem, find_reach(problem, Deadline()).unreachable).values():
        model = build_model(layout)
        assert (model.nconstraints(), model.nvariables()) == layout.size()


def test_pixel_counts_give_the_first_rows_of_table_three():
    # The paper's counts are those of 34 nodes, though its caption says 32.
    problem = random_problem(0, sites=477, parent=range(-1, 33))
    first, second, *_ = presolve_table(problem, pixels=1_872_936, populated_pixels=296_538)
    assert (first["variables"], second["variables"]) == (127_375_900, 20_180_836)


@pytest.mark.parametrize("seed", range(6))
def test_merging_keeps_the_optimum(seed):
    problem = replace(random_problem(seed, sites=3, classes=20, coverage=True), build_limit=np.array(3))
    merged = merge_classes(problem)
    assert len(merged.revenue) < len(problem.revenue)
    assert brute_force(merged)[0] == pytest.approx(brute_force(problem)[0])
