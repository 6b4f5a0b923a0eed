"""Renamed fields and keywords, which an import alone does not show to work."""

import importlib

import numpy as np
import pytest

from models.cdma import families
from models.mip import SolveOptions
from models.solving import Deadline
from tests.models.rollout.tiny import random_problem


@pytest.mark.parametrize(
    ("module", "name", "old", "new"),
    [("bound.kernels", "Rows", "claim", "multiplier"), ("plans.moves", "Draft", "fine", "penalty")],
)
def test_a_renamed_field_is_set_read_and_replaced_by_its_old_name(module, name, old, new):
    record = getattr(importlib.import_module(f"models.rollout.{module}"), name)
    made = record(**{old if field == new else field: field for field in record._fields})
    assert getattr(made, old) == getattr(made, new) == new
    assert getattr(made._replace(**{old: 7}), new) == 7


def test_the_scoreboard_and_its_keyword():
    from models.rollout.rounds import finish_exactly
    from models.rollout.scoreboard import Scoreboard
    from models.rollout.share import Share

    problem = random_problem(0)
    board = Scoreboard.of(problem, np.tile(problem.existing, (problem.node_count, 1)), 0.0)
    assert finish_exactly(share=Share.whole(problem, Deadline()), board=board)
    assert board.standing is board.result().standing


def test_the_towers_incumbent():
    from models.cdma.towers.incumbent import Incumbent

    incumbent = Incumbent(problem=families.dense_family(0).tower_problem(), options=SolveOptions())
    incumbent.prove(bound=5.0)
    assert incumbent.bound == 5 and incumbent.beats(profit=0.0)
