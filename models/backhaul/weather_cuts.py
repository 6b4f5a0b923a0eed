"""Rows that stand in for the joint chance constraint when arcs do not fade independently.

The product of the arcs' availabilities is no relaxation here: weather that hits many arcs at once makes the network
more reliable than the product says. So the model starts with no joint row, and gains these as designs are proposed.
"""

import numpy as np

from models.backhaul.fading import FadeStates
from models.backhaul.formulation import DesignModel
from models.mip import Point, Row
from scenarios.arrays import Floats, Ints


class WeatherCuts:
    def __init__(self, model: DesignModel, states: FadeStates) -> None:
        self.model, self.states = model, states
        problem = model.problem
        mildest = np.where(problem.usable, problem.availability, 1.0).min(axis=1)
        self._state, self._arc = np.nonzero(states.severity > mildest)
        severity = states.severity[self._state, self._arc]
        self._fails = (severity[:, None] > problem.availability[self._arc]) & problem.usable[self._arc]

    def at_integer_point(self, point: Point) -> list[Row]:
        mode = self.model.modes(point.values)
        rows = self.at_any_point(point)
        if self.model.goal.reliability and self._too_risky(self.model.problem.availability_at(mode)):
            rows.append(self.no_good(mode))
        return rows

    def at_any_point(self, point: Point) -> list[Row]:
        """Blame each state on the arc that is most out in it. Any such blame understates the outage of every design."""
        out = (self._fails * self.model.runs(point.values)[self._arc]).sum(axis=1)
        order = np.lexsort((-out, self._state))
        blamed = order[np.diff(self._state[order], prepend=-1) > 0]
        outage = np.zeros(self.model.problem.usable.shape)
        np.add.at(outage, self._arc[blamed], self._fails[blamed] * self.states.probability[self._state[blamed], None])
        row = self.model.row(outage * self.model.risk_scale)
        return [Row(np.append(row.columns, self.model.outage_columns), np.append(row.coefficients, -1.0), upper=0.0)]

    def no_good(self, mode: Ints) -> Row:
        """Forbid these modes, which miss the target.

        The row keeps only enough arcs to miss it, and on each also forbids the modes that fail more often. It
        therefore implies the plain no-good cut, which forbids the one design.
        """
        problem, relied_on = self.model.problem, self.model.problem.availability_at(mode)
        for arc in np.argsort(-relied_on):
            held, relied_on[arc] = relied_on[arc], 1.0
            if not self._too_risky(relied_on):
                relied_on[arc] = held
        culprit = relied_on < 1
        forbidden = culprit[:, None] & problem.usable & (problem.availability <= relied_on[:, None])
        return self.model.row(forbidden.astype(float), upper=culprit.sum() - 1)

    def _too_risky(self, relied_on: Floats) -> bool:
        return self.states.outage(relied_on) > (1 - self.model.goal.reliability) * (1 + 1e-6)
