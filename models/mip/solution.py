"""What a solve is asked, what its callbacks see, and what it returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike

from models.mip.compiled import CompiledModel
from models.mip.program import Row
from models.solving import Deadline, ProgressSink, WithGap, ignore_progress
from scenarios.arrays import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
"""`optimal`: within the gap asked for. `feasible` and `unknown`: stopped early, with and without a solution."""


@dataclass(frozen=True, eq=False)
class Point:
    """Values by column, indexed by columns or, for a Pyomo model, by variables."""

    values: Floats
    depth: int = 0
    """Depth in the branching tree; 0 at the root and wherever the solver does not say."""
    model: CompiledModel | None = None

    def __getitem__(self, key: Any) -> Any:
        if self.model is None or isinstance(key, int | slice) or hasattr(key, "dtype"):
            return self.values[key]
        return self.model.read(self.values, key)


Separator = Callable[[Point], Iterable[Any] | None]
"""Returns rows that the point may violate, each a `Row` or a Pyomo inequality."""

Repair = Callable[[Point], ArrayLike | None]
"""Returns a solution's values by column, made from a fractional or rejected point, or None."""


@dataclass(frozen=True)
class SolveOptions:
    solver: str = "highs"
    """`highs`, `scip`, or any name known to Pyomo. Programs without integer columns always go to HiGHS."""
    deadline: Deadline = field(default_factory=Deadline)
    gap: float = 1e-4
    seed: int = 0
    progress: ProgressSink = ignore_progress
    phase: str = "mip"
    relax: bool = False
    """Solve the linear relaxation."""
    node_limit: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, under the solver's own names."""
    on_incumbent: Callable[[Point], None] | None = None


@dataclass(frozen=True, eq=False)
class Solution(WithGap):
    """Objective, bound and duals are in the model's own sense. The bound is proved to the solver's tolerances."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    duals: Floats | None = None
    """By row, added rows last: the objective's change per unit of right-hand side. Optimal linear programs only."""
    reduced_costs: Floats | None = None
    nodes: int = 0
    rows_added: Sequence[Row] = ()
    seconds: float = 0.0
    model: CompiledModel | None = None

    @property
    def found(self) -> bool:
        return self.values is not None

    def __getitem__(self, key: Any) -> Any:
        if self.values is None:
            raise LookupError(f"There are no values: the solve ended as {self.status}.")
        return Point(self.values, model=self.model)[key]

    def dual(self, constraint: Any) -> float:
        """Return the dual value of a Pyomo constraint."""
        if self.duals is None or self.model is None:
            raise LookupError("Only a Pyomo linear program that was solved to optimality has duals by constraint.")
        return float(self.duals[self.model.row_index(constraint)])
