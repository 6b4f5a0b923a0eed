"""A linear or mixed-integer program as arrays, and a builder for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from scenarios.arrays import Flags, Floats

Indices = NDArray[np.int64]

TOLERANCE = 2e-6
"""Relative violation that counts as none. Above the solvers' own, so that they never return to a cut-off point."""


def spread(values: ArrayLike, shape: int | tuple[int, ...]) -> Floats:
    """Return a flat copy of a scalar or array, broadcast to the shape."""
    return np.broadcast_to(np.asarray(values, dtype=np.float64), shape).flatten()


def _within(values: Floats, lower: Floats, upper: Floats) -> bool:
    slack = TOLERANCE * np.maximum(1.0, np.abs(values))
    return bool(np.all((values >= lower - slack) & (values <= upper + slack)))


class Row:
    """`lower <= coefficients @ x[columns] <= upper`. One coefficient may stand for all."""

    __slots__ = ("coefficients", "columns", "lower", "upper")

    def __init__(
        self, columns: ArrayLike, coefficients: ArrayLike = 1.0, lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        self.columns: Indices = np.asarray(columns, dtype=np.int64).ravel()
        self.coefficients = spread(coefficients, np.shape(columns))
        self.lower = float(lower)
        self.upper = float(upper)

    def __repr__(self) -> str:
        return f"Row({self.columns.tolist()}, {self.coefficients.tolist()}, {self.lower}, {self.upper})"

    @property
    def key(self) -> tuple[bytes, bytes, float, float]:
        return self.columns.tobytes(), self.coefficients.tobytes(), self.lower, self.upper

    def cuts_off(self, values: Floats) -> bool:
        activity = float(self.coefficients @ values[self.columns])
        return max(self.lower - activity, activity - self.upper) > TOLERANCE * max(1.0, abs(activity))


def stack_rows(rows: Sequence[Row], column_count: int) -> tuple[sparse.csr_array, Floats, Floats]:
    """Return the rows' matrix, with repeated columns added up, and their lower and upper sides."""
    matrix = sparse.csr_array(
        (
            np.concatenate([np.empty(0), *(row.coefficients for row in rows)]),
            np.concatenate([np.empty(0, dtype=np.int64), *(row.columns for row in rows)]),
            np.cumsum([0, *(len(row.columns) for row in rows)]),
        ),
        shape=(len(rows), column_count),
    )
    matrix.check_format()
    matrix.sum_duplicates()
    return matrix, np.array([row.lower for row in rows]), np.array([row.upper for row in rows])


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise `cost @ x + offset` subject to `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    Any sparse or dense matrix is accepted, and scalars stand for whole arrays.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    maximize: bool = False
    offset: float = 0.0

    def __post_init__(self) -> None:
        matrix = sparse.csr_array(self.matrix, dtype=np.float64)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        rows, columns = matrix.shape
        object.__setattr__(self, "matrix", matrix)
        object.__setattr__(self, "integer", spread(self.integer, columns).astype(bool))
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            values = spread(getattr(self, name), rows if name.startswith("row") else columns)
            if np.isnan(values).any():
                raise ValueError(f"The program's {name} holds NaN.")
            object.__setattr__(self, name, values)
        if not (np.isfinite(matrix.data).all() and np.isfinite(self.cost).all()):
            raise ValueError("The program's coefficients must be finite.")

    @property
    def column_count(self) -> int:
        return len(self.cost)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    def objective(self, values: Floats) -> float:
        return float(self.cost @ values + self.offset)

    def rounded(self, values: Floats) -> Floats:
        return np.where(self.integer, np.round(values) + 0.0, values)

    def is_integral(self, values: Floats) -> bool:
        return bool(np.all(np.abs(values - self.rounded(values)) <= 10 * TOLERANCE))

    def is_feasible(self, values: Floats) -> bool:
        return (
            _within(values, self.lower, self.upper)
            and self.is_integral(values)
            and _within(self.matrix @ values, self.row_lower, self.row_upper)
        )

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_rows(self, rows: Sequence[Row]) -> "Program":
        if not rows:
            return self
        matrix, lower, upper = stack_rows(rows, self.column_count)
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )


class ProgramBuilder:
    """Collects columns and rows in blocks, and hands out their indices."""

    def __init__(self, maximize: bool = False, offset: float = 0.0) -> None:
        self.maximize = maximize
        self.offset = offset
        self.column_count = 0
        self.row_count = 0
        self._columns = [np.empty((4, 0))]
        self._sides = [np.empty((2, 0))]
        self._positions = [np.empty((2, 0), dtype=np.int64)]
        self._coefficients = [np.empty(0)]

    def add_columns(
        self,
        shape: int | tuple[int, ...],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
    ) -> Indices:
        """Return the new columns' indices as an array of that shape."""
        block = np.stack([spread(part, shape) for part in (cost, lower, upper, integer)])
        self._columns.append(block)
        first, self.column_count = self.column_count, self.column_count + block.shape[1]
        return np.arange(first, self.column_count).reshape(shape)

    def add_binaries(self, shape: int | tuple[int, ...], cost: ArrayLike = 0.0) -> Indices:
        return self.add_columns(shape, cost, upper=1.0, integer=True)

    def add_row(
        self, columns: ArrayLike, coefficients: ArrayLike = 1.0, lower: float = -math.inf, upper: float = math.inf
    ) -> int:
        return int(self.add_rows(0, columns, coefficients, lower, upper, count=1)[0])

    def add_rows(
        self,
        row_of_entry: ArrayLike,
        columns: ArrayLike,
        coefficients: ArrayLike = 1.0,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        count: int | None = None,
    ) -> Indices:
        """Add rows from triplets, which are broadcast together, and return their indices.

        `row_of_entry` counts from 0. `count` is needed only if the last rows may be empty and both sides are scalars.
        """
        rows, places, values = np.broadcast_arrays(
            np.asarray(row_of_entry, dtype=np.int64), np.asarray(columns, dtype=np.int64), np.asarray(coefficients)
        )
        needed = int(rows.max(initial=-1)) + 1
        if count is None:
            count = next((np.size(side) for side in (lower, upper) if np.ndim(side)), needed)
        if needed > count:
            raise ValueError(f"An entry lies in row {needed - 1}, but only {count} rows are added.")
        self._sides.append(np.stack([spread(lower, count), spread(upper, count)]))
        self._positions.append(np.stack([rows.ravel() + self.row_count, places.ravel()]))
        self._coefficients.append(values.flatten())
        first, self.row_count = self.row_count, self.row_count + count
        return np.arange(first, self.row_count)

    def build(self) -> Program:
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._sides)
        rows, columns = np.hstack(self._positions)
        matrix = sparse.csr_array(
            (np.concatenate(self._coefficients), (rows, columns)), shape=(self.row_count, self.column_count)
        )
        matrix.eliminate_zeros()
        return Program(cost, matrix, row_lower, row_upper, lower, upper, integer, self.maximize, self.offset)
