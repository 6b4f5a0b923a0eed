"""Transport costs between points, computed as they are needed: no points-by-points matrix is ever held.

Points are the columns of an F x P array, so that the inner loops run over neighbouring memory.
"""

import numpy as np
from numba import njit

from scenarios.arrays import Floats, Ints

BLOCK = 1024
"""Points handled at a time, so that the running sums stay in the first cache."""


@njit(cache=True)
def fill_costs(points: Floats, target: int, first: int, norm: float, order: float, costs: Floats) -> None:
    """Write `|point - target| ** order` for as many points from `first` on as `costs` holds."""
    count = len(costs)
    costs[:] = 0.0
    for feature in range(points.shape[0]):
        row, centre = points[feature, first : first + count], points[feature, target]
        if norm == 2:
            for point in range(count):
                costs[point] += (row[point] - centre) ** 2
        elif norm == 1:
            for point in range(count):
                costs[point] += abs(row[point] - centre)
        else:
            for point in range(count):
                costs[point] = max(costs[point], abs(row[point] - centre))
    if norm == 2 and order == 1:
        for point in range(count):
            costs[point] = np.sqrt(costs[point])
    elif norm != 2 and order == 2:
        for point in range(count):
            costs[point] *= costs[point]


@njit(cache=True, fastmath={"reassoc", "nsz"})
def savings(
    points: Floats, weights: Floats, targets: Ints, present: Floats, floor: float, norm: float, order: float
) -> Floats:
    """Return, for each target, the weighted sum over points of `max(present cost - cost to the target, floor)`."""
    totals, buffer = np.zeros(len(targets)), np.empty(BLOCK)
    for first in range(0, len(weights), BLOCK):
        weight, paid = weights[first : first + BLOCK], present[first : first + BLOCK]
        costs = buffer[: len(weight)]
        for index in range(len(targets)):
            fill_costs(points, targets[index], first, norm, order, costs)
            total = 0.0
            for point in range(len(costs)):
                total += weight[point] * max(paid[point] - costs[point], floor)
            totals[index] += total
    return totals


@njit(cache=True)
def two_nearest(points: Floats, members: Ints, kept: Ints, norm: float, order: float) -> tuple[Ints, Floats]:
    """Return each member's two nearest among `kept`, and their costs. A missing second is -1, at infinite cost."""
    neighbours, least = np.full((2, len(members)), -1), np.full((2, len(members)), np.inf)
    packed, costs = np.empty((points.shape[0], len(kept) + 1)), np.empty(len(kept))
    for feature in range(points.shape[0]):
        for index in range(len(kept)):
            packed[feature, index] = points[feature, kept[index]]
    for member in range(len(members)):
        for feature in range(points.shape[0]):
            packed[feature, len(kept)] = points[feature, members[member]]
        fill_costs(packed, len(kept), 0, norm, order, costs)
        for index in range(len(kept)):
            if costs[index] < least[0, member]:
                neighbours[1, member], least[1, member] = neighbours[0, member], least[0, member]
                neighbours[0, member], least[0, member] = kept[index], costs[index]
            elif costs[index] < least[1, member]:
                neighbours[1, member], least[1, member] = kept[index], costs[index]
    return neighbours, least
