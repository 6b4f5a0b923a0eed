"""A linear program that is changed and solved again from its last basis."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from models.mip import highs
from models.mip.program import Indices, Program, Row, spread, stack_rows
from models.mip.solution import Solution
from models.solving import Deadline


def _indices(indices: ArrayLike) -> NDArray[np.int32]:
    return np.asarray(indices, dtype=np.int32).ravel()


def _entries(matrix: Any) -> tuple[Any, ...]:
    return matrix.nnz, _indices(matrix.indptr[:-1]), _indices(matrix.indices), matrix.data


class LinearProgram:
    """For column generation and cutting planes. Integrality is ignored."""

    def __init__(self, program: Program, parameters: Mapping[str, Any] | None = None) -> None:
        self._highs = highs.load(program.relaxed(), parameters or {})
        self._offset = program.offset

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_columns(self, cost: ArrayLike, matrix: Any, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf) -> Indices:
        """Add the columns of a sparse or dense matrix with one line per present row, and return their indices."""
        block = sparse.csc_array(matrix, dtype=np.float64, copy=True)
        block.sum_duplicates()
        first, count = self.column_count, block.shape[1]
        parts = (spread(part, count) for part in (cost, lower, upper))
        highs.require(self._highs.addCols(count, *parts, *_entries(block)), "add the columns")
        return np.arange(first, first + count)

    def add_rows(self, rows: Sequence[Row]) -> Indices:
        first = self.row_count
        block, lower, upper = stack_rows(rows, self.column_count)
        highs.require(self._highs.addRows(len(rows), lower, upper, *_entries(block)), "add the rows")
        return np.arange(first, first + len(rows))

    def delete_rows(self, rows: ArrayLike) -> None:
        """Delete rows. Later ones move up."""
        chosen = np.unique(_indices(rows))
        highs.require(self._highs.deleteRows(len(chosen), chosen), "delete the rows")

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen, shape = _indices(columns), np.shape(columns)
        status = self._highs.changeColsBounds(len(chosen), chosen, spread(lower, shape), spread(upper, shape))
        highs.require(status, "change the bounds")

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        shape = np.shape(rows)
        for row, low, high in zip(_indices(rows).tolist(), spread(lower, shape), spread(upper, shape), strict=True):
            highs.require(self._highs.changeRowBounds(row, low, high), "change a row's sides")

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        chosen = _indices(columns)
        status = self._highs.changeColsCost(len(chosen), chosen, spread(cost, np.shape(columns)))
        highs.require(status, "change the costs")

    def solve(self, deadline: Deadline | None = None) -> Solution:
        """Return the optimum with its duals. A solve that is cut short has neither values nor a bound."""
        began = time.monotonic()
        if not self.column_count:
            return self._without_columns()
        if deadline is None:
            ending = highs.run(self._highs, Deadline())
        elif deadline.passed:
            ending = "unknown"
        else:
            for poll in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
                poll.subscribe(lambda event: event.interrupt(deadline.stop.is_set()))
            try:
                ending = highs.run(self._highs, deadline)
            finally:
                self._highs.clearCallbacks()
        if ending != "optimal":
            return Solution(ending, seconds=time.monotonic() - began)
        found, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
        values, duals, reduced_costs = np.array(found.col_value), np.array(found.row_dual), np.array(found.col_dual)
        return Solution(ending, objective, objective, values, duals, reduced_costs, seconds=time.monotonic() - began)

    def _without_columns(self) -> Solution:
        """HiGHS calls such a program empty, whatever its rows ask."""
        held = self._highs.getLp()
        if max(held.row_lower_, default=0.0) > 0 or min(held.row_upper_, default=0.0) < 0:
            return Solution("infeasible")
        return Solution("optimal", self._offset, self._offset, np.empty(0), np.zeros(self.row_count), np.empty(0))
