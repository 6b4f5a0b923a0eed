"""What the mathematics here asks of a problem on a tree of N nodes."""

from typing import Protocol

from models.multistage.risk import Risk
from scenarios.arrays import Floats, Ints


class TreeProblem(Protocol):
    """Parents come before children, and probabilities are unconditional. `TreeShape` derives the rest from `parent`."""

    @property
    def parent(self) -> Ints: ...
    @property
    def probability(self) -> Floats: ...
    @property
    def node_count(self) -> int: ...
    @property
    def stage(self) -> Ints: ...
    @property
    def leaves(self) -> Ints: ...
    def path_to(self, node: int) -> Ints: ...


class ProblemWithWork(TreeProblem, Protocol):
    @property
    def node_work(self) -> Floats:
        """(N,) Roughly what each node costs a solver, in any unit."""


class ProblemWithRisk(TreeProblem, Protocol):
    @property
    def risk(self) -> Risk: ...
