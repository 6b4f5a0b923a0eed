"""The Gamma-robust knapsack, as the best of the plain knapsacks that a threshold on the deviations defines.

A set fits if, for some threshold, gamma * threshold + sum(weight + max(deviation - threshold, 0)) fits. Thresholds
are searched as ranges, best linear bound first. A range is relaxed by taking its lower end and ignoring deviations
inside it, which understates the weight of every set whose best threshold lies in the range.

Bands that are fixed shares of one deviation are layers of the same kind, each with a gamma and a threshold.
"""

import numpy as np
from numba import njit

from models.access.knapsack.plain import VECTORISE, critical_key, fill_linear, linear_bound, solve_plain, widened
from scenarios.arrays import Floats

LINEAR = 0
"""The state limit that asks for the linear relaxation at each threshold."""
LINEAR_SLACK = 1e-3
"""The linear search stops once a range ignores no more than this share of the capacity."""


@njit(cache=True, nogil=True)
def highest_threshold(deviation: Floats, gamma: float, scratch: Floats) -> float:
    """No set gains from a threshold above the (gamma + 1)-th largest deviation (Claßen, Lemma 12.11)."""
    for item in range(len(deviation)):
        scratch[0, item], scratch[1, item] = deviation[item], 1.0
    return critical_key(scratch[0], scratch[1], len(deviation), gamma)


@njit(cache=True, nogil=True, fastmath=VECTORISE)
def _relax(
    weight: Floats, deviation: Floats, steps: Floats, gammas: Floats, box: Floats, relaxed: Floats
) -> tuple[float, float, int, float]:
    """Write the weights of a box, which holds the low and high end of each layer's range.

    Returns the capacity that its thresholds take and, for the layer that ignores most: the weight ignored, the
    layer, and the mean of the deviations inside its range.
    """
    reserved, most, loosest, mean = 0.0, 0.0, 0, 0.0
    for item in range(len(weight)):
        relaxed[item] = weight[item]
    for layer in range(len(steps)):
        low, high, step = box[2 * layer], box[2 * layer + 1], steps[layer]
        ignored = inside = 0.0
        for item in range(len(weight)):
            own = deviation[item]
            relaxed[item] += step * (own - low) if own >= high else 0.0
            within = (own > low) & (own < high)
            ignored += own - low if within else 0.0
            inside += 1.0 if within else 0.0
        reserved += step * gammas[layer] * low
        if step * ignored > most:
            most, loosest, mean = step * ignored, layer, low + ignored / inside
    return reserved, most, loosest, mean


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
def _search(
    profit: Floats,
    weight: Floats,
    deviation: Floats,
    steps: Floats,
    gammas: Floats,
    capacity: float,
    least_price: float,
    tolerance: float,
    state_limit: int,
    packing: Floats,
) -> float:
    layers, scratch, relaxed = len(steps), np.empty((2, len(profit))), np.empty(len(profit))
    promise, slack, side, middle = 2 * layers, 2 * layers + 1, 2 * layers + 2, 2 * layers + 3
    boxes = np.empty((32, 2 * layers + 4))
    for layer in range(layers):
        top = highest_threshold(deviation, gammas[layer], scratch)
        boxes[0, 2 * layer], boxes[0, 2 * layer + 1] = top * (gammas[layer] == 0), top * (1 + 1e-15)
    known, best, bound = 1, 0.0, 0.0
    changed, fresh = (0, 0), 1
    while known > 0:
        for half in range(fresh):
            box = boxes[changed[half]]
            reserved, box[slack], box[side], box[middle] = _relax(weight, deviation, steps, gammas, box, relaxed)
            box[promise] = linear_bound(profit, relaxed, capacity - reserved, least_price)[0]
        leader = 0
        for other in range(known):
            if boxes[other, promise] > boxes[leader, promise]:
                leader = other
        boxes = widened(boxes, known + 1)
        box = boxes[leader]
        if box[promise] <= best + tolerance * (state_limit != LINEAR):
            return max(bound, box[promise])
        if box[slack] > (LINEAR_SLACK * capacity if state_limit == LINEAR else 0.0):
            low = 2 * int(box[side])
            for column in range(len(box)):
                boxes[known, column] = box[column]
            box[low + 1] = boxes[known, low] = _split(deviation, box[low], box[low + 1], box[middle])
            changed, fresh, known = (leader, known), 2, known + 1
            continue
        room = capacity - _relax(weight, deviation, steps, gammas, box, relaxed)[0]
        if state_limit == LINEAR:
            return fill_linear(profit, relaxed, room, least_price, packing)
        best, proved = solve_plain(profit, relaxed, room, best, tolerance, state_limit, packing)
        bound, fresh, known = max(bound, proved), 0, known - 1
        for column in range(len(box)):
            box[column] = boxes[known, column]
    return bound


@njit(cache=True, nogil=True)
def solve_gamma(
    profit: Floats,
    weight: Floats,
    deviation: Floats,
    steps: Floats,
    gammas: Floats,
    capacity: float,
    tolerance: float,
    state_limit: int,
    taken: Floats,
) -> float:
    """Write the best packing into `taken` and return a proved bound on its profit.

    The worst case adds `steps[k]` times the `gammas[k]` largest deviations, over all layers k. With the `state_limit`
    LINEAR the packing may hold parts of items, which is much faster and bounds nearly as well.
    """
    alone = most = 0.0
    for layer in range(len(steps)):
        alone += steps[layer] * min(gammas[layer], 1.0)
        most += steps[layer] * (gammas[layer] > 0)
    scratch, items, count = np.empty((2, len(profit))), np.empty(len(profit), np.int64), 0
    for item in range(len(profit)):
        taken[item] = 0.0
        if profit[item] > 0 and weight[item] + alone * deviation[item] <= capacity:
            items[count] = item
            scratch[0, count] = profit[item] / (weight[item] + most * deviation[item] + 1e-100)
            scratch[1, count] = weight[item]
            count += 1
    # At every threshold capacity is worth this much at least, so the linear search needs only the items worth more.
    least_price = critical_key(scratch[0], scratch[1], count, capacity) * (1 - 1e-12) if state_limit == LINEAR else 0.0
    own, kept = np.empty((4, count)), 0
    for item in items[:count]:
        items[kept] = item
        own[0, kept], own[1, kept], own[2, kept], own[3, kept] = profit[item], weight[item], deviation[item], 0.0
        kept += profit[item] > least_price * weight[item]
    profit, weight, deviation, packing = own[0, :kept], own[1, :kept], own[2, :kept], own[3, :kept]
    bound = _search(profit, weight, deviation, steps, gammas, capacity, least_price, tolerance, state_limit, packing)
    for rank in range(kept):
        taken[items[rank]] = packing[rank]
    return bound
