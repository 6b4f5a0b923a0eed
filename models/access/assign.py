"""Assigning points to a given set of sites: prices on bandwidth first, then a local search among the close calls.

Both work on the knapsacks made linear by a threshold on each site's deviations. Any threshold overstates the worst
case, so an assignment that fits here is robust, and retuning the thresholds to an assignment makes them exact.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from models.access.knapsack.plain import critical_key
from models.access.links import SiteLoads
from models.access.problem import UNSERVED
from models.solving import Deadline
from scenarios.arrays import Floats, Ints

OPTIONS = 4
"""The local search offers a point its cheapest places only."""


@njit(cache=True, nogil=True)
def _retune(
    usual: Floats,
    deviation: Floats,
    capacity: Floats,
    steps: Floats,
    counts: Floats,
    server: Ints,
    weight: Floats,
    room: Floats,
) -> None:
    """Write the linear weights and capacities that are exact for the assignment `server`."""
    sites, points = usual.shape
    key, mass = np.empty(points), np.empty(points)
    for site in range(sites):
        room[site] = capacity[site]
        for point in range(points):
            weight[site, point] = usual[site, point]
        for layer in range(len(steps)):
            if counts[site, layer] == 0:
                continue
            own = 0
            for point in range(points):
                key[own], mass[own] = deviation[site, point], 1.0
                own += server[point] == site
            threshold = critical_key(key, mass, own, counts[site, layer])
            if steps[layer] * counts[site, layer] * threshold > room[site]:
                threshold = room[site] / (steps[layer] * counts[site, layer])
            room[site] -= steps[layer] * counts[site, layer] * threshold
            for point in range(points):
                weight[site, point] += steps[layer] * max(0.0, deviation[site, point] - threshold)


@njit(cache=True, nogil=True)
def _balance(
    usual: Floats,
    deviation: Floats,
    capacity: Floats,
    steps: Floats,
    counts: Floats,
    penalty: Floats,
    rounds: int,
    give_up: float,
    price: Floats,
    server: Ints,
    point_price: Floats,
) -> float:
    """Find prices that load the sites evenly, and estimate the penalties from one knapsack of priced bandwidth."""
    sites, points = usual.shape
    weight, room, load = np.empty((sites, points)), np.empty(sites), np.empty(sites)
    cheapest, key, mass = np.empty(points), np.empty(points), np.empty(points)
    stride, heading = np.full(sites, 0.15), np.zeros(sites)
    estimate = 0.0
    server[:] = UNSERVED
    for turn in range(rounds):
        if turn < 3 or turn % 4 == 0:
            _retune(usual, deviation, capacity, steps, counts, server, weight, room)
        cheapest[:] = np.inf
        server[:] = UNSERVED
        supply = 0.0
        for site in range(sites):
            supply += price[site] * room[site]
            for point in range(points):
                offer = price[site] * weight[site, point] if weight[site, point] <= capacity[site] else np.inf
                server[point] = site if offer < cheapest[point] else server[point]
                cheapest[point] = min(offer, cheapest[point])
        reached = 0
        for point in range(points):
            key[reached], mass[reached] = penalty[point] / (cheapest[point] + 1e-100), cheapest[point]
            reached += server[point] != UNSERVED
        scale = critical_key(key, mass, reached, supply)
        value, used = -scale * supply, 0.0
        load[:] = 0.0
        for point in range(points):
            if server[point] != UNSERVED and scale * cheapest[point] < penalty[point] * (1 - 1e-12):
                value += scale * cheapest[point]
                used += cheapest[point]
                load[server[point]] += weight[server[point], point]
            else:
                value += penalty[point]
                server[point] = UNSERVED
        if turn > 1 and value > estimate:
            estimate = value
            for point in range(points):
                point_price[point] = penalty[point] if server[point] == UNSERVED else scale * cheapest[point]
        if estimate > give_up:
            break
        highest = 0.0
        for site in range(sites):
            excess = load[site] * supply - used * room[site]
            stride[site] = min(0.5, stride[site] * (0.5 if excess * heading[site] < 0 else 1.2))
            heading[site] = excess
            price[site] *= 1 + stride[site] if excess > 0 else 1 / (1 + stride[site])
            highest = max(highest, price[site])
        for site in range(sites):
            price[site] = max(price[site] / highest, 1e-3)
    return estimate


@njit(cache=True, nogil=True)
def _total(weight: Floats, place: Ints, load: Floats) -> None:
    load[:] = 0.0
    for point in range(len(place)):
        load[place[point]] += weight[place[point], point]


@njit(cache=True, nogil=True)
def _strain(load: float, room: float, price: float, urgency: float) -> float:
    return price * (load + urgency * max(0.0, load - room))


@njit(cache=True, nogil=True)
def _shuffle(
    weight: Floats,
    room: Floats,
    price: Floats,
    urgency: Floats,
    options: Ints,
    draws: Ints,
    noise: Floats,
    place: Ints,
) -> bool:
    """Move points singly and in pairs until no place is overloaded. `draws` is (tries, 2): a point and an option."""
    load, latest = np.empty(len(room)), np.full(len(room), -1)
    _total(weight, place, load)
    for turn in range(len(draws)):
        if turn % 256 == 0:
            overloaded = False
            for where in range(len(room)):
                overloaded |= load[where] > room[where]
                urgency[where] = min(50.0, urgency[where] * 1.05) if load[where] > room[where] else urgency[where]
                urgency[where] = max(0.5, urgency[where] * 0.99)
            if not overloaded:
                return True
        point = draws[turn, 0]
        origin, target = place[point], options[point, draws[turn, 1]]
        latest[origin] = point
        if origin == target or weight[target, point] == np.inf:
            continue
        origin_load, target_load = load[origin] - weight[origin, point], load[target] + weight[target, point]
        partner, onward, change = latest[target], origin, 0.0
        if target_load > room[target] and turn % 4 > 0 and partner >= 0 and place[partner] == target:
            onward = options[partner, 1 if options[partner, 0] == target else 0] if turn % 4 == 1 else origin
            if weight[onward, partner] == np.inf:
                continue
            target_load -= weight[target, partner]
            if onward == origin:
                origin_load += weight[origin, partner]
            else:
                change += _strain(load[onward] + weight[onward, partner], room[onward], price[onward], urgency[onward])
                change -= _strain(load[onward], room[onward], price[onward], urgency[onward])
        else:
            partner = -1
        for where, after in ((origin, origin_load), (target, target_load)):
            change += _strain(after, room[where], price[where], urgency[where])
            change -= _strain(load[where], room[where], price[where], urgency[where])
        if change < noise[turn]:
            place[point], load[origin], load[target] = target, origin_load, target_load
            if partner >= 0:
                place[partner] = onward
                load[onward] += weight[onward, partner] * (onward != origin)
            overloaded = False
            for where in range(len(room)):
                overloaded |= load[where] > room[where]
            if not overloaded:
                return True
    return False


@njit(cache=True, nogil=True)
def _first_fit(weight: Floats, room: Floats, price: Floats, order: Ints, place: Ints) -> None:
    """Put the unserved points, in this order, at the cheapest site that has room. The last place is `unserved`."""
    unserved, load = len(room) - 1, np.empty(len(room))
    _total(weight, place, load)
    for point in order:
        if place[point] == unserved:
            cheapest = np.inf
            for site in range(unserved):
                if load[site] + weight[site, point] <= room[site] and price[site] * weight[site, point] < cheapest:
                    place[point], cheapest = site, price[site] * weight[site, point]
            load[place[point]] += weight[place[point], point]


@dataclass(frozen=True)
class Prices:
    """The first stage's result for n sites."""

    penalties: float
    """An estimate, and no bound."""
    price: Floats
    server: Ints
    """Rows of the loads, which may overload a site."""
    point_price: Floats
    """(P,): what serving each point costs at the prices of the estimate."""


def price_sites(loads: SiteLoads, penalty: Floats, give_up: float = np.inf, rounds: int = 24) -> Prices:
    """Estimate the least penalties with these sites, and stop early once they exceed `give_up`."""
    price, server = np.ones(len(loads.sites)), np.empty(len(penalty), np.int64)
    knapsacks = loads.usual, loads.deviation, loads.capacity, *loads.layers()
    point_price = np.zeros(len(penalty))
    estimate = _balance(*knapsacks, penalty, rounds, float(give_up), price, server, point_price)
    return Prices(estimate, price, server, point_price)


def assign_points(
    loads: SiteLoads,
    penalty: Floats,
    granule: float,
    random: np.random.Generator,
    deadline: Deadline,
    patience: int = 6,
) -> Ints:
    """Return a robust assignment with low penalties: a site of `loads.sites`, or UNSERVED, for each point.

    Leaving points unserved is treated as one more place, whose capacity is set just under the best penalties so far.
    """
    sites, points = loads.usual.shape
    if sites == 0:
        return np.full(points, UNSERVED)
    prices = price_sites(loads, penalty, rounds=60)
    knapsacks = loads.usual, loads.deviation, loads.capacity, *loads.layers()
    weight, room = np.vstack([loads.usual, penalty]), np.zeros(sites + 1)
    _retune(*knapsacks, prices.server, weight, room)
    cheapest = (prices.price[:, None] * weight[:sites]).min(axis=0)
    worth = penalty / (cheapest + 1e-100)
    margin = worth[(prices.server != UNSERVED) & (worth > 0)].min(initial=1e100)
    price, order = np.append(prices.price * margin, 1.0), np.argsort(-worth, kind="stable")

    def filled(place: Ints) -> Ints:
        for _ in range(2):
            _first_fit(weight, room, price, order, place)
            _retune(*knapsacks, place, weight, room)
        return place

    best = filled(np.full(points, sites))
    step = max(granule, 0.02 * penalty.mean())
    place, urgency, tries = best.copy(), np.ones(sites + 1), 60 * points + 2000
    failures = 0
    while failures < patience and not deadline.passed:
        paid = penalty[best == sites].sum()
        stride = step if failures or step == 0 else step * max(1, (paid - prices.penalties) // (4 * step))
        room[sites] = paid - stride * (1 - 1e-6)
        if step == 0 or room[sites] < max(prices.penalties - 0.3 * step, penalty[np.isinf(cheapest)].sum()):
            break
        offers = price[:, None] * weight
        options = np.ascontiguousarray(np.argsort(offers, axis=0)[:OPTIONS].T)
        first, second = np.take_along_axis(offers, options.T[:2], axis=0)
        closest_calls = np.argsort(second - first)
        draws = np.column_stack(
            [
                closest_calls[(points * random.random(tries) ** 2).astype(int)],
                random.random(tries) ** 2 * len(options.T),
            ]
        ).astype(np.int64)
        noise = random.exponential(0.02 * np.median(first), tries)
        if _shuffle(weight, room, price, urgency, options, draws, noise, place):
            _retune(*knapsacks, place, weight, room)
            best, failures = filled(place).copy(), 0
        else:
            _retune(*knapsacks, place, weight, room)
            failures += 1
    return np.append(loads.sites, UNSERVED)[best]
