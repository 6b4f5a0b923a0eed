"""A Pyomo model in matrix form, with the way back to its variables and constraints."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from models.mip.program import Indices, Program, Row
from scenarios.arrays import Floats


def _terms(expression: Any, name: object) -> tuple[Any, Any, float]:
    from pyomo.repn import generate_standard_repn

    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise ValueError(f"{name} is not linear.")
    return terms.linear_vars, terms.linear_coefs, float(terms.constant)


def _sides(lower: float | None, upper: float | None, constant: float = 0.0) -> tuple[float, float]:
    return (-math.inf if lower is None else lower - constant), (math.inf if upper is None else upper - constant)


class CompiledModel:
    """A snapshot of a model's active part. Every variable has a column, even if it is fixed or unused."""

    def __init__(self, model: Any) -> None:
        from pyomo.core import Constraint, Objective, SOSConstraint, Var, maximize

        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1 or any(True for _ in model.component_data_objects(SOSConstraint, active=True)):
            raise ValueError("A model may have one active objective at most, and no SOS constraints.")
        self.variables = list({id(variable): variable for variable in model.component_data_objects(Var)}.values())
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        self._row = {id(constraint): row for row, constraint in enumerate(self.constraints)}

        columns: list[int] = []
        coefficients: list[float] = []
        starts, sides = [0], []
        for constraint in self.constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            variables, weights, constant = _terms(body, constraint)
            columns.extend(self._column[id(variable)] for variable in variables)
            coefficients.extend(weights)
            starts.append(len(columns))
            sides.append(_sides(lower, upper, constant))
        matrix = sparse.csr_array(
            (np.array(coefficients, dtype=float), np.array(columns, dtype=np.int64), starts),
            shape=(len(sides), len(self.variables)),
        )
        variables, weights, offset = _terms(objectives[0].expr, objectives[0]) if objectives else ((), (), 0.0)
        cost = np.zeros(len(self.variables))
        cost[self.columns(variables)] = weights
        limits = [(each.value, each.value) if each.fixed else _sides(*each.bounds) for each in self.variables]
        row_lower, row_upper = np.reshape(sides, (-1, 2)).T
        lower, upper = np.reshape(limits, (-1, 2)).T
        integer = np.array([each.is_integer() and not each.fixed for each in self.variables])
        maximizes = bool(objectives) and objectives[0].sense == maximize
        self.program = Program(cost, matrix, row_lower, row_upper, lower, upper, integer, maximizes, offset)

    def columns(self, variables: Any) -> Indices:
        """Return the columns of an indexed variable, in its own order, or of any sequence of variables."""
        members = variables.values() if hasattr(variables, "values") else variables
        return np.array([self._column[id(variable)] for variable in members], dtype=np.int64)

    def read(self, values: Floats, variables: Any) -> Any:
        """Return one variable's entry of `values`, or an array for several."""
        column = self._column.get(id(variables))
        return values[self.columns(variables)] if column is None else float(values[column])

    def row_index(self, constraint: Any) -> int:
        return self._row[id(constraint)]

    def row(self, inequality: Any) -> Row:
        """Translate a relation such as `model.x + model.y <= 1`."""
        from pyomo.core import Constraint

        constraint = Constraint(expr=inequality)
        constraint.construct()
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        variables, weights, constant = _terms(body, "A separated row")
        return Row(self.columns(variables), weights, *_sides(lower, upper, constant))

    def by_column(self, pairs: Mapping[Any, float] | Iterable[tuple[Any, float]], default: float) -> Floats:
        """Spread (variable, value) pairs over the columns. An indexed variable takes one value or an array."""
        values = np.full(len(self.variables), default)
        for variable, value in pairs.items() if isinstance(pairs, Mapping) else pairs:
            column = self._column.get(id(variable))
            values[self.columns(variable) if column is None else column] = value
        return values

    def present_values(self) -> Floats:
        return np.array([math.nan if each.value is None else each.value for each in self.variables], dtype=float)

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


def compile_model(model: Any) -> CompiledModel:
    """Return a linear Pyomo model in matrix form. Later changes to the model are not seen."""
    return CompiledModel(model)
