"""The parent's side of hedging, on a clock that only the tests move. A plan is worth the sum of its decisions."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

from models.incumbent import Incumbent
from models.solving import Deadline, Progress
from pipeline.mpi.launch import RankFailure
from pipeline.mpi.mailbox import to_json
from pipeline.mpi.settings import LauncherSettings
from pipeline.multistage.hedging import exchange
from pipeline.multistage.hedging.exchange import BoundProved, Coordinator, IterationEnded, PlanFound
from pipeline.multistage.summary import HedgingIteration, HedgingTotals


class Parent:
    """Checking a plan takes one second."""

    def __init__(self):
        self.now, self.checked, self.changes, self.shown = 0.0, [], [], []
        self.incumbent = Incumbent([], 0.0, 100.0, maximize=True)
        self.incumbent.on_change = lambda incumbent: self.changes.append(incumbent.progress)
        self.coordinator = Coordinator(self.incumbent, self.check, self.shown.append)

    def check(self, found):
        self.now += 1
        self.checked.append(found.decisions)
        self.incumbent.offer(found.decisions, sum(found.decisions), found.phase)

    def hear(self, *messages):
        for message in messages:
            self.coordinator.receive(0, json.loads(to_json(message)))


@pytest.fixture
def parent(monkeypatch):
    parent = Parent()
    monkeypatch.setattr(exchange, "time", SimpleNamespace(monotonic=lambda: parent.now))
    return parent


def plan(*decisions):
    return PlanFound(decisions=decisions, phase="hedging")


def ended(number):
    iteration = HedgingIteration(round=1, objective=None, disputed_sites=number, seconds=0.5)
    return IterationEnded(totals=HedgingTotals(iterations=number, objective=None), iteration=iteration)


def test_each_of_the_three_messages_has_its_own_effect(parent):
    parent.hear(plan(2, 5), BoundProved(bound=9, phase="relaxation"), ended(1), ended(2))
    assert parent.incumbent.plan == [2, 5]
    assert parent.changes == [Progress("hedging", 7, 100), Progress("relaxation", 7, 9)]
    assert parent.shown == [Progress("hedging iteration 1", 7, 9), Progress("hedging iteration 2", 7, 9)]
    assert parent.coordinator.totals == ended(2).totals
    assert parent.coordinator.history == [ended(1).iteration, ended(2).iteration]
    with pytest.raises(ValidationError):
        parent.hear({"phase": "hedging"})


def test_checks_keep_to_their_share_of_the_time_and_take_the_newest_plan(parent):
    parent.hear(plan(1), plan(2))
    parent.now = 0.99 / exchange.CHECKING_SHARE
    parent.hear(plan(3), ended(1))
    assert parent.checked == [[1]]
    parent.now = 1.01 / exchange.CHECKING_SHARE
    parent.hear(ended(2))
    assert parent.checked == [[1], [3]] and parent.shown[-1].objective == 3


def test_a_waiting_plan_is_checked_before_a_later_bound(parent):
    """The ranks' proof drops what cannot beat their best plan, so that plan is a part of it."""
    parent.hear(plan(1), plan(8), BoundProved(bound=8, phase="branching"))
    assert parent.changes[1:] == [Progress("hedging", 8, 100), Progress("branching", 8, 8)]


def test_a_waiting_plan_is_checked_even_if_a_rank_then_dies(parent, tmp_path, monkeypatch):
    def launch(entry, job, folder, ranks, deadline, launcher, on_message):
        for index in range(ranks):
            part = exchange.own_part(SimpleNamespace(folder=folder, index=index))
            on_message(index, dict(plan(*part["decisions"].tolist())))
        raise RankFailure("A rank died.")

    monkeypatch.setattr(exchange, "launch", launch)
    parts = ({"decisions": np.array([value])} for value in (1, 2, 3))
    with pytest.raises(RankFailure):
        parent.coordinator.launch("any:entry", {}, parts, tmp_path, Deadline(), LauncherSettings())
    assert parent.checked == [[1], [3]] and not list(tmp_path.iterdir())
