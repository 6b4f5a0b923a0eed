"""The part of a problem that one process works on."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from models.multistage.team import Alone, Team
from models.rollout.classes import Classes, coverage_classes, revenue_classes
from models.rollout.evaluate import Evaluation, evaluate, served_revenue
from models.rollout.operation import pattern_of
from models.rollout.problem import RolloutProblem
from models.solving import Deadline
from scenarios.arrays import Flags, Ints

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Share:
    """`problem` has revenue classes only for the nodes in `held`. Each node is `owned` by exactly one member."""

    problem: RolloutProblem
    held: Flags
    owned: Flags
    deadline: Deadline
    team: Team = field(default_factory=Alone)
    threads: int = 1

    @classmethod
    def whole(cls, problem: RolloutProblem, deadline: Deadline, threads: int = 1) -> "Share":
        everything = np.ones(problem.node_count, bool)
        # Handing small pieces of work to a thread costs more than it saves.
        threads = threads if len(problem.revenue_sets.sites) > 100_000 else 1
        return cls(problem, everything, everything, deadline, threads=threads)

    @cached_property
    def revenue(self) -> list[Classes]:
        return revenue_classes(self.problem)

    @cached_property
    def coverage(self) -> Classes:
        return coverage_classes(self.problem)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads)

    def map(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """Apply the work to each item, on this process's threads."""
        return list(self._pool.map(work, items) if self.threads > 1 else map(work, items))

    def pattern(self, operating: Flags, idle: Flags) -> Ints:
        return pattern_of(self.problem, self.coverage.assured, operating, idle)

    def evaluate(self, standing: Flags) -> Evaluation:
        served = self.team.total(served_revenue(self.problem, standing) * self.owned)
        return evaluate(self.problem, standing, served)

    def late(self) -> bool:
        """Whether this process is out of time."""
        return self.deadline.passed

    def anyone_late(self) -> bool:
        return bool(self.team.total(np.array([float(self.late())]))[0])
