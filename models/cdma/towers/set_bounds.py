"""The kernel that bounds the revenue of many sets of towers."""

import numpy as np
from numba import njit

from scenarios.arrays import Flags, Floats, Ints

PRICE_UPDATES = 80
OVERSHOOT = 1.5


@njit(cache=True, nogil=True, error_model="numpy")
def revenue_bounds(
    sets: Ints,
    enough: Floats,
    gain: Floats,
    reach: Flags,
    revenue: Floats,
    surplus: Floats,
    capacity: float,
    mean: Floats,
    demand_to_cover: float,
) -> Floats:
    """Return a dual bound for each row of towers, or -inf if it covers too little.

    Any prices prove a bound. They move by Polyak's steps until the bound is no more than that row's `enough`.
    """
    size, steps = sets.shape[1], surplus.shape[1] - 1
    bounds = np.full(len(sets), np.inf)
    heard, markets = np.empty((len(revenue), size)), np.empty(len(revenue), np.int64)
    price, slack = np.empty(size), np.empty(size)
    for row in range(len(sets)):
        count, covered = 0, 0.0
        for market in range(len(revenue)):
            strongest = 0.0
            for place in range(size):
                if reach[sets[row, place], market]:
                    strongest = max(strongest, gain[sets[row, place], market], 1e-300)
            if strongest > 0:
                covered += mean[market]
            if strongest > 0 and revenue[market] > 0:
                for place in range(size):
                    heard[count, place] = gain[sets[row, place], market] / strongest
                markets[count] = market
                count += 1
        if covered < demand_to_cover:
            bounds[row] = -np.inf
            continue

        for place in range(size):
            price[place] = 0.0
        for _ in range(PRICE_UPDATES):
            bound = 0.0
            for place in range(size):
                bound += capacity * price[place]
                slack[place] = capacity
            for index in range(count):
                market, charge = markets[index], 0.0
                for place in range(size):
                    charge += heard[index, place] * price[place]
                position = charge / revenue[market] * steps
                if position >= steps:
                    bound += surplus[market, steps]
                    continue
                step = int(position)
                fall = surplus[market, step] - surplus[market, step + 1]
                bound += surplus[market, step] - fall * (position - step)
                channels = fall * steps / revenue[market]
                for place in range(size):
                    slack[place] -= heard[index, place] * channels
            bounds[row] = min(bounds[row], bound)
            norm = 0.0
            for place in range(size):
                if price[place] > 0 or slack[place] < 0:
                    norm += slack[place] ** 2
            if bound <= enough[row] or norm < 1e-18:
                break
            length = (OVERSHOOT * (bound - enough[row]) + 1e-4 * abs(bound)) / norm
            for place in range(size):
                price[place] = max(0.0, price[place] - length * slack[place])
    return bounds
