"""The knapsack without deviations: its linear bound, and a dynamic program over an expanding core of items.

Weights and profits are real numbers. Items without a positive profit, or heavier than the capacity, are left out.
"""

import numpy as np
from numba import njit

from scenarios.arrays import Floats

VECTORISE = {"reassoc", "nsz", "nnan"}
"""The liberties with floating point that let sums over items use vector instructions."""


@njit(cache=True, nogil=True)
def critical_key(key: Floats, mass: Floats, count: int, room: float) -> float:
    """The least key, or 0, such that the items with larger keys fit into `room`. Shuffles the first `count` items."""
    low, high, found = 0, count, 0.0
    while low < high:
        pivot = key[(low + high) // 2]
        above, above_mass, equal_mass = low, 0.0, 0.0
        for item in range(low, high):
            # Swapping every time avoids a branch that the processor cannot predict.
            item_key, item_mass = key[item], mass[item]
            key[item], mass[item] = key[above], mass[above]
            key[above], mass[above] = item_key, item_mass
            above += item_key > pivot
            above_mass += item_mass * (item_key > pivot)
            equal_mass += item_mass * (item_key == pivot)
        if above_mass > room:
            high, found = above, pivot
        elif above_mass + equal_mass > room:
            return pivot
        else:
            room -= above_mass + equal_mass
            low = below = above
            for item in range(above, high):
                item_key = key[item]
                key[below], mass[below] = item_key, mass[item]
                below += item_key < pivot
            high = below
    return found


@njit(cache=True, nogil=True, fastmath=VECTORISE)
def _worth_more(profit: Floats, weight: Floats, capacity: float, price: float) -> tuple[float, float]:
    """The total profit and weight of the items that are worth their weight at this price."""
    total_profit = total_weight = 0.0
    for item in range(len(profit)):
        worth = (profit[item] > price * weight[item]) & (weight[item] <= capacity)
        total_profit += profit[item] if worth else 0.0
        total_weight += weight[item] if worth else 0.0
    return total_profit, total_weight


@njit(cache=True, nogil=True)
def linear_bound(profit: Floats, weight: Floats, capacity: float, least_price: float) -> tuple[float, float, float]:
    """Return the bound of the linear relaxation, and prices of capacity at which too much and too little is packed.

    Every price from `least_price` up gives a bound, convex in the price; tangents from both sides find the least.
    """
    if capacity < 0:
        return -np.inf, 0.0, 0.0
    low, high = least_price, 1e200
    low_profit, low_weight = _worth_more(profit, weight, capacity, low)
    high_profit = high_weight = 0.0
    bound = low_profit + low * (capacity - low_weight)
    if low_weight <= capacity:
        return bound, low, low
    for _ in range(100):
        price = max(low, (low_profit - high_profit) / (low_weight - high_weight))
        packed_profit, packed_weight = _worth_more(profit, weight, capacity, price)
        bound = min(bound, packed_profit + price * (capacity - packed_weight))
        if bound <= (high_profit + price * (capacity - high_weight)) * (1 + 1e-7):
            break
        if packed_weight > capacity:
            low, low_profit, low_weight = price, packed_profit, packed_weight
        else:
            high, high_profit, high_weight = price, packed_profit, packed_weight
    return bound, low, high


@njit(cache=True, nogil=True)
def fill_linear(profit: Floats, weight: Floats, capacity: float, least_price: float, taken: Floats) -> float:
    """Write the linear relaxation's solution into `taken` and return its bound. Marginal items share what is left."""
    bound, low, high = linear_bound(profit, weight, capacity, least_price)
    sure, most = _worth_more(profit, weight, capacity, high)[1], _worth_more(profit, weight, capacity, low)[1]
    share = (capacity - sure) / (most - sure) if most > sure else 0.0
    for item in range(len(profit)):
        part = 1.0 if profit[item] > high * weight[item] else share * (profit[item] > low * weight[item])
        taken[item] = part * (weight[item] <= capacity)
    return bound


@njit(cache=True, nogil=True)
def widened(table: Floats, rows: int) -> Floats:
    if rows <= len(table):
        return table
    wider = np.empty((2 * rows, table.shape[1]))
    for row in range(len(table)):
        for column in range(table.shape[1]):
            wider[row, column] = table[row, column]
    return wider


@njit(cache=True, nogil=True)
def solve_plain(
    profit: Floats, weight: Floats, capacity: float, best: float, tolerance: float, state_limit: int, taken: Floats
) -> tuple[float, float]:
    """Look for a packing worth more than `best`, and write it into `taken` if there is one.

    Starts from the greedy packing and lets items near its margin change sides, keeping the undominated states
    whose linear bound exceeds the best value by over `tolerance` (Pisinger). Returns the best value, and a bound
    that is more than `tolerance` above it only if the states outgrew `state_limit`.
    """
    falling = np.empty(len(profit))
    count = 0
    for item in range(len(profit)):
        usable = profit[item] > 0 and weight[item] <= capacity
        falling[item] = -profit[item] / (weight[item] + 1e-100) if usable else 0.0
        count += usable
    order = np.argsort(falling)
    margin, greedy_weight, greedy_profit = 0, 0.0, 0.0
    while margin < count and greedy_weight + weight[order[margin]] <= capacity:
        greedy_weight += weight[order[margin]]
        greedy_profit += profit[order[margin]]
        margin += 1
    price = -falling[order[margin]] if margin < count else 0.0
    ceiling = greedy_profit + price * (capacity - greedy_weight)

    # A state is (weight, profit, last change); a change is (item, the change before it).
    states, merged, changes = np.empty((64, 3)), np.empty((64, 3)), np.empty((256, 2))
    states[0, 0], states[0, 1], states[0, 2] = greedy_weight, greedy_profit, -1.0
    alive, recorded, best_change = 1, 0, -2
    if greedy_profit > best:
        best, best_change = greedy_profit, -1
    inner, outer, open_bound = margin - 1, margin, ceiling
    while 0 < alive <= state_limit and (inner >= 0 or outer < count):
        if outer < count and (inner < 0 or outer - margin <= margin - 1 - inner):
            item, sign = order[outer], 1.0
            outer += 1
        else:
            item, sign = order[inner], -1.0
            inner -= 1
        if ceiling - abs(profit[item] - price * weight[item]) <= best + tolerance:
            continue
        gain_rate = -falling[order[outer]] if outer < count else 0.0
        loss_rate = -falling[order[inner]] if inner >= 0 else 1e200
        merged, changes = widened(merged, 2 * alive), widened(changes, recorded + alive)
        kept = same = moved = 0
        highest = open_bound = -np.inf
        while same < alive or moved < alive:
            change = same == alive or (moved < alive and states[moved, 0] + sign * weight[item] < states[same, 0])
            source = moved if change else same
            moved += change
            same += not change
            load = states[source, 0] + change * sign * weight[item]
            value = states[source, 1] + change * sign * profit[item]
            if value <= highest:
                continue
            highest = value
            record = load <= capacity and value > best
            bound = value + (capacity - load) * (gain_rate if load <= capacity else loss_rate)
            if not record and bound <= best + tolerance:
                continue
            last = states[source, 2]
            if change:
                changes[recorded, 0], changes[recorded, 1] = item, last
                last = recorded
                recorded += 1
            if record:
                best, best_change = value, int(last)
            merged[kept, 0], merged[kept, 1], merged[kept, 2] = load, value, last
            open_bound = max(open_bound, bound)
            kept += 1
        states, merged, alive = merged, states, kept

    if best_change > -2:
        for rank in range(len(profit)):
            taken[order[rank]] = rank < margin
        while best_change >= 0:
            item = int(changes[best_change, 0])
            taken[item] = 1 - taken[item]
            best_change = int(changes[best_change, 1])
    unfinished = open_bound if alive > state_limit else -np.inf
    return best, max(best, min(ceiling, max(best + tolerance, unfinished)))
