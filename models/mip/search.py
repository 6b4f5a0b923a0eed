"""The state of one solve, kept apart from the solver: best solution, best bound and separated rows."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from models.mip.compiled import CompiledModel
from models.mip.program import Program, Row
from models.mip.solution import Point, Repair, Separator, Solution, SolveOptions, Status
from models.solving import Progress, relative_gap
from scenarios.arrays import Floats

SOLVER_INFINITY = 1e19
SECONDS_BETWEEN_BOUND_REPORTS = 0.5


class Search:
    """Every back end reports here, so that all of them accept, reject and report alike."""

    def __init__(
        self,
        program: Program,
        options: SolveOptions,
        model: CompiledModel | None,
        lazy: Separator | None,
        cuts: Separator | None,
        repair: Repair | None,
    ) -> None:
        self.program, self.options, self.model = program, options, model
        self.lazy, self.cuts, self.repair = lazy, cuts, repair
        self.values: Floats | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.nodes = 0
        self.failure: BaseException | None = None
        self._rows: dict[tuple[bytes, bytes, float, float], Row] = {}
        self._sign = 1.0 if program.maximize else -1.0
        self._began = time.monotonic()
        self._reported = -math.inf

    @property
    def rows(self) -> list[Row]:
        return list(self._rows.values())

    @property
    def closed(self) -> bool:
        gap = relative_gap(self.objective, self._consistent_bound())
        return gap is not None and gap <= self.options.gap

    @property
    def must_stop(self) -> bool:
        return self.failure is not None or self.options.deadline.passed

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Hold an exception back until the solver has returned: it cannot cross the solver's C code."""
        try:
            yield
        except BaseException as failure:
            self.failure = self.failure or failure

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure

    def violated(self, separator: Separator | None, values: Floats, depth: int = 0) -> list[Row]:
        """Ask a separator, and return those of its rows that cut the point off."""
        proposed = separator(Point(values, depth, self.model)) if separator else None
        rows = (row if isinstance(row, Row) or not self.model else self.model.row(row) for row in proposed or ())
        return [row for row in rows if row.cuts_off(values)]

    def keep(self, rows: Sequence[Row]) -> list[Row]:
        """Record rows as added, and return those that are new."""
        new = {key: row for row in rows if (key := row.key) not in self._rows}
        self._rows.update(new)
        return list(new.values())

    def improves(self, values: Floats) -> bool:
        return self.objective is None or self._sign * (self.program.objective(values) - self.objective) > 0

    def accept(self, values: Floats) -> None:
        """Take a solution that meets all rows, lazy ones included, if it is the best so far."""
        if self.improves(values):
            self.values, self.objective = values, self.program.objective(values)
            if self.options.on_incumbent:
                self.options.on_incumbent(Point(values, model=self.model))
            self._report()

    def offer(self, values: Floats) -> bool:
        """Check values that did not come from the solver, and say whether they are the new best solution."""
        if values.shape != self.program.cost.shape:
            raise ValueError(f"A solution needs {self.program.column_count} values, not {values.shape}.")
        if not self.program.is_feasible(values):
            return False
        values = self.program.rounded(values)
        if not self.improves(values) or self.violated(self.lazy, values):
            return False
        self.accept(values)
        return True

    def try_repair(self, values: Floats, depth: int = 0) -> bool:
        repaired = self.repair(Point(values, depth, self.model)) if self.repair else None
        return repaired is not None and self.offer(np.asarray(repaired, dtype=np.float64))

    def prove(self, bound: float | None) -> None:
        if bound is None or not abs(bound) < SOLVER_INFINITY:
            return
        if self.bound is None or self._sign * (self.bound - bound) > 0:
            self.bound = float(bound)
            if time.monotonic() - self._reported > SECONDS_BETWEEN_BOUND_REPORTS:
                self._report()

    def _consistent_bound(self) -> float | None:
        """Rounding may leave the solver's bound just short of the solution. Far short, it is no proof at all."""
        if self.bound is None or self.objective is None or self._sign * (self.bound - self.objective) >= 0:
            return self.bound
        return self.objective if math.isclose(self.bound, self.objective, rel_tol=1e-4, abs_tol=1e-4) else None

    def _report(self) -> None:
        self._reported = time.monotonic()
        self.options.progress(Progress(self.options.phase, self.objective, self._consistent_bound()))

    def solution(self, ending: Status, duals: Floats | None = None, reduced_costs: Floats | None = None) -> Solution:
        """Combine how the solver ended with what is known here."""
        if ending in ("infeasible", "unbounded"):
            # A checked solution refutes a verdict of infeasibility, and with it the solver's bound.
            self.bound = None
        bound = self._consistent_bound()
        status: Status
        if ending == "unbounded":
            status, self.values, self.objective = ending, None, None
        elif self.values is None:
            status = "infeasible" if ending == "infeasible" else "unknown"
        else:
            status = "optimal" if self.closed or (ending == "optimal" and bound is not None) else "feasible"
        self._report()
        seconds = time.monotonic() - self._began
        return Solution(
            status, self.objective, bound, self.values, duals, reduced_costs, self.nodes, self.rows, seconds, self.model
        )
