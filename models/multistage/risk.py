"""Aversion to risk: the expected value, blended with the conditional value at risk (CVaR)."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats


@dataclass(frozen=True)
class Risk:
    """The objective `(1 - weight) * mean + weight * CVaR`, with the CVaR over the worst share `tail` of scenarios."""

    weight: float = 0.0
    tail: float = 0.1

    def objective(self, mean: float, values: Floats, probability: Floats) -> float:
        """Return the objective of scenarios with this mean. It rises with every scenario's value."""
        return mean + self.weight * (cvar(values, probability, self.tail) - mean) if self.weight else mean


def cvar(values: Floats, probability: Floats, tail: float) -> float:
    """Return the conditional value at risk: the mean of the lowest values that together have probability `tail`."""
    order = np.argsort(values)
    mass = np.diff(np.minimum(np.cumsum(probability[order]), tail), prepend=0.0)
    return float(mass @ values[order] / mass.sum())
