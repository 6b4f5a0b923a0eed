"""The Gamma-robust knapsack, as the best of the plain knapsacks that a threshold on the deviations defines.

A set fits if, for some threshold, gamma * threshold + sum(weight + max(deviation - threshold, 0)) fits. Thresholds
are searched as ranges, best linear bound first. A range is relaxed by taking its lower end and ignoring deviations
inside it: a set that fits at a threshold in the range fits this relaxation or fits at the start of the next range.
"""

import numpy as np
from numba import njit

from models.access.knapsack.plain import VECTORISE, critical_key, fill_linear, linear_bound, solve_plain
from models.access.problem import Floats

LINEAR_SLACK = 1e-3
"""The linear search stops once a range ignores no more than this share of the capacity."""


@njit(cache=True, nogil=True)
def highest_threshold(deviation: Floats, gamma: float, scratch: Floats) -> float:
    """No set gains from a threshold above the (gamma + 1)-th largest deviation (Claßen, Lemma 12.11)."""
    for item in range(len(deviation)):
        scratch[0, item], scratch[1, item] = deviation[item], 1.0
    return critical_key(scratch[0], scratch[1], len(deviation), gamma)


@njit(cache=True, nogil=True, fastmath=VECTORISE)
def _relax(weight: Floats, deviation: Floats, low: float, high: float, relaxed: Floats) -> tuple[float, float]:
    """Write a range's weights. Returns the weight that it ignores, and the number of deviations inside it."""
    ignored = inside = 0.0
    for item in range(len(weight)):
        own = deviation[item]
        relaxed[item] = weight[item] + (own - low if own >= high else 0.0)
        within = (own > low) & (own < high)
        ignored += own - low if within else 0.0
        inside += 1.0 if within else 0.0
    return ignored, inside


@njit(cache=True, nogil=True)
def _split(deviation: Floats, low: float, high: float, mean: float) -> float:
    """The deviation inside the range that is nearest to `mean`."""
    nearest, distance = low, np.inf
    for own in deviation:
        apart = abs(own - mean) if (own > low) & (own < high) else np.inf
        if apart < distance:
            nearest, distance = own, apart
    return nearest


@njit(cache=True, nogil=True)
def solve_gamma(
    profit: Floats,
    weight: Floats,
    deviation: Floats,
    gamma: float,
    capacity: float,
    tolerance: float,
    state_limit: int,
    taken: Floats,
) -> float:
    """Write the best packing into `taken` and return a proved bound on its profit.

    With a `state_limit` of 0 the packing may hold parts of items, which is much faster and bounds nearly as well.
    """
    scratch, items = np.empty((2, len(profit))), np.empty(len(profit), np.int64)
    count = 0
    for item in range(len(profit)):
        taken[item] = 0.0
        if profit[item] > 0 and weight[item] + min(gamma, 1.0) * deviation[item] <= capacity:
            items[count] = item
            scratch[0, count] = profit[item] / (weight[item] + (gamma > 0) * deviation[item] + 1e-100)
            scratch[1, count] = weight[item]
            count += 1
    # At every threshold capacity is worth this much at least, so the linear search needs only the items worth more.
    least_price = critical_key(scratch[0], scratch[1], count, capacity) * (1 - 1e-12) if state_limit == 0 else 0.0
    columns, kept = np.empty((5, count)), 0
    for item in items[:count]:
        items[kept] = item
        columns[0, kept], columns[1, kept], columns[2, kept] = profit[item], weight[item], (gamma > 0) * deviation[item]
        kept += profit[item] > least_price * weight[item]
    profit, weight, deviation = columns[0, :kept], columns[1, :kept], columns[2, :kept]
    relaxed, packing = columns[3, :kept], columns[4, :kept]
    packing[:] = 0.0

    top = highest_threshold(deviation, gamma, scratch)
    ranges = np.empty((kept + 2, 5))  # low, high, bound, ignored weight, deviations inside
    known, best, bound = 0, 0.0, 0.0
    first, second = (top, top), (0.0, top)
    fresh = 2 if top > 0 else 1
    while True:
        for half in range(fresh):
            low, high = second if half else first
            ranges[known, 0], ranges[known, 1] = low, high
            ranges[known, 3], ranges[known, 4] = _relax(weight, deviation, low, high, relaxed)
            ranges[known, 2] = linear_bound(profit, relaxed, capacity - gamma * low, least_price)[0]
            known += 1
        leader = 0
        for other in range(known):
            if ranges[other, 2] > ranges[leader, 2]:
                leader = other
        if known == 0:
            break
        low, high, promise = ranges[leader, 0], ranges[leader, 1], ranges[leader, 2]
        ignored, inside = ranges[leader, 3], ranges[leader, 4]
        if promise <= best + tolerance * (state_limit > 0):
            bound = max(bound, promise)
            break
        known -= 1
        for column in range(5):
            ranges[leader, column] = ranges[known, column]
        fresh = 0
        if ignored > (LINEAR_SLACK * capacity if state_limit == 0 else 0.0):
            split = _split(deviation, low, high, low + ignored / inside)
            first, second, fresh = (low, split), (split, high), 2
            continue
        _relax(weight, deviation, low, high, relaxed)
        room = capacity - gamma * low
        if state_limit == 0:
            bound = fill_linear(profit, relaxed, room, least_price, packing)
            break
        best, proved = solve_plain(profit, relaxed, room, best, tolerance, state_limit, packing)
        bound = max(bound, proved)
    for rank in range(kept):
        taken[items[rank]] = packing[rank]
    return bound
