"""A proved lower bound on the expected cost, by Lagrangian relaxation.

With prices on each node's risk and on the traffic that each site passes on, sites are independent. A site is then
charged only for the widest licence among its hops, which is no more than it pays. Any prices of at least zero give a
bound, so the iteration that tunes them need not converge.
"""

import numpy as np
from numba import njit

from models.backhaul.multistage.problem import LOAD_TOLERANCE_MBPS, HopProblem
from models.solving import Deadline
from scenarios.arrays import Flags, Floats, Ints


@njit(cache=True, nogil=True)
def _relax(
    parent: Ints,
    demand: Floats,
    usable: Flags,
    tail: Ints,
    first_hop: Ints,
    risk: Floats,
    capacity: Floats,
    mode_level: Ints,
    level_cost: Floats,
    penalty: Floats,
    toll: Floats,
    price: Floats,
    shortfall: Floats,
    node_risk: Floats,
) -> float:
    """Return the relaxed cost. Add each site's traffic sent less traffic received, and each node's risk."""
    nodes, levels = level_cost.shape
    value, held = np.empty((nodes, levels)), np.empty(nodes, np.int64)
    best_hop, best_mode = np.empty((nodes, levels), np.int64), np.empty((nodes, levels), np.int64)
    total = 0.0
    for site in range(demand.shape[1]):
        for node in range(nodes):
            own = demand[node, site]
            for level in range(levels):
                value[node, level], best_hop[node, level] = (penalty[node] if own > 0 else 0.0), -1
            for hop in range(first_hop[site], first_hop[site + 1]):
                if not usable[node, hop]:
                    continue
                rate = toll[node, tail[hop]] - toll[node, site]
                for mode in range(len(capacity)):
                    if capacity[mode] + LOAD_TOLERANCE_MBPS < own or risk[hop, mode] > 1:
                        continue
                    load = capacity[mode] + LOAD_TOLERANCE_MBPS if rate < 0 else own
                    cost, level = price[node] * risk[hop, mode] + rate * load + toll[node, site] * own, mode_level[mode]
                    while level < levels and cost < value[node, level]:
                        value[node, level], best_hop[node, level], best_mode[node, level] = cost, hop, mode
                        level += 1
            for level in range(levels):
                value[node, level] += level_cost[node, level]
        for node in range(nodes - 1, 0, -1):
            best = np.inf
            for level in range(levels - 1, -1, -1):
                best = min(best, value[node, level])
                value[parent[node], level] += best
        for node in range(nodes):
            level = held[parent[node]] if node > 0 else 0
            for wider in range(level + 1, levels):
                if value[node, wider] < value[node, level]:
                    level = wider
            held[node], hop = level, best_hop[node, level]
            if hop >= 0:
                mode, own = best_mode[node, level], demand[node, site]
                load = capacity[mode] if toll[node, tail[hop]] < toll[node, site] else own
                shortfall[node, site] += own - load
                shortfall[node, tail[hop]] += load
                node_risk[node] += risk[hop, mode]
        total += value[0, held[0]]
    return total


def lagrangian_bound(problem: HopProblem, deadline: Deadline, passes: int = 300) -> float:
    """Return a lower bound on the expected cost of every feasible plan."""
    fixed = (
        problem.parent.astype(np.int64),
        np.array(problem.demand_mbps, order="C"),
        np.array(problem.usable, order="C"),
        problem.tail.astype(np.int64),
        problem.first_hop,
        np.array(problem.risk_share, order="C"),
        np.array(problem.capacity_mbps),
        problem.mode_level.astype(np.int64),
        problem.level_cost,
        problem.unconnected_penalty,
    )
    widest = problem.capacity_mbps.max()
    # The last column is the price of risk; the others are tolls. Hubs get their traffic for nothing.
    unit = problem.money_scale[:, None] * np.column_stack([~problem.hub / widest, np.ones(len(problem.hub))])
    prices = 1e-3 * unit
    momentum, spread = np.zeros(unit.shape), np.zeros(unit.shape)

    def relax(at: Floats) -> tuple[float, Floats]:
        shortfall, risk = np.zeros(problem.demand_mbps.shape), np.zeros(len(at))
        cost = _relax(*fixed, at[:, :-1].copy(), at[:, -1].copy(), shortfall, risk)
        return cost - at[:, -1].sum(), np.column_stack([shortfall / widest, risk - 1])

    best, _ = relax(np.zeros(unit.shape))
    # Useful prices span many orders of magnitude, so steps are multiplicative and scaled per price.
    for done, stride in enumerate(np.geomspace(0.6, 0.01, passes)):
        if deadline.passed:
            break
        bound, slope = relax(prices)
        best = max(best, bound)
        momentum += (slope - momentum) * max(0.5, 1 / (done + 1))
        spread += (slope**2 - spread) * max(0.1, 1 / (done + 1))
        prices = np.clip(prices * np.exp(stride * momentum / np.sqrt(spread + 1e-12)), 1e-6 * unit, 1e6 * unit)
    return float(best) + problem.fixed_cost
