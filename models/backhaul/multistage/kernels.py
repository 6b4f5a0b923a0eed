"""Compiled inner loops of the search for hops.

Once feeds are fixed and reliability has a price, hops are independent, and the best licences of one hop over the
whole tree follow from one backward pass. A move re-feeds one site in a subtree and repeats that pass for the hops
whose load it changes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from models.backhaul.multistage.problem import LOAD_TOLERANCE_MBPS
from scenarios.arrays import Flags, Floats, Ints


class Tables(NamedTuple):
    parent: Ints
    hub: Flags
    """(N, V)"""
    demand: Floats
    """(N, V)"""
    tail: Ints
    steps: Floats
    """(J,) Zero and the distinct capacities, rising."""
    risk: Floats
    """(H, J + 1, levels) The least risk of carrying up to each step; infinite where that cannot be done."""
    most_load: Floats
    """(H,)"""
    level_cost: Floats
    """(H, N, levels)"""
    penalty: Floats
    """(N,) For an unconnected site."""


@njit(cache=True, nogil=True, inline="always")
def _step_for(steps: Floats, load: float) -> int:
    step = 0
    while step < len(steps) and steps[step] < load - LOAD_TOLERANCE_MBPS:
        step += 1
    return step


@njit(cache=True, nogil=True)
def _hop_cost(
    parent: Ints, steps: Floats, risk: Floats, level_cost: Floats, load: Floats, price: Floats, value: Floats
) -> float:
    """Return one hop's least priced cost. `value[n, l]` becomes that of the subtree of `n` if it holds level `l`."""
    nodes, levels = value.shape
    for node in range(nodes):
        for level in range(levels):
            value[node, level] = level_cost[node, level]
    best = np.inf
    for node in range(nodes - 1, -1, -1):
        step = _step_for(steps, load[node])
        best = np.inf
        for level in range(levels - 1, -1, -1):
            value[node, level] += price[node] * risk[step, level]
            best = min(best, value[node, level])
            if node > 0:
                value[parent[node], level] += best
    return best


@njit(cache=True, nogil=True)
def best_levels(tables: Tables, load: Floats, price: Floats, level: Ints, node_risk: Floats, hop_cost: Floats) -> None:
    """Fill in the N x H best licences for H x N loads at positive prices, each node's risk, and each hop's cost."""
    value = np.empty((len(price), tables.level_cost.shape[2]))
    for hop in range(len(load)):
        risk = tables.risk[hop]
        hop_cost[hop] = _hop_cost(tables.parent, tables.steps, risk, tables.level_cost[hop], load[hop], price, value)
        for node in range(len(price)):
            held = level[tables.parent[node], hop] if node > 0 else 0
            for wider in range(held + 1, value.shape[1]):
                if value[node, wider] < value[node, held]:
                    held = wider
            level[node, hop] = held
            node_risk[node] += risk[_step_for(tables.steps, load[hop, node]), held]


@njit(cache=True, nogil=True)
def _shift(tail: Ints, feed: Ints, load: Floats, node: int, hop: int, traffic: float) -> None:
    while hop >= 0:
        load[hop, node] += traffic
        hop = feed[node, tail[hop]]


@njit(cache=True, nogil=True)
def fill_loads(tables: Tables, feed: Ints, load: Floats) -> None:
    for node in range(feed.shape[0]):
        for site in range(feed.shape[1]):
            _shift(tables.tail, feed, load, node, feed[node, site], tables.demand[node, site])


@njit(cache=True, nogil=True)
def try_moves(
    tables: Tables, feed: Ints, load: Floats, hop_cost: Floats, price: Floats, moves: Ints, allowance: Floats
) -> None:
    """Try each move (site, top node, new hop or -1), and keep it if it costs less than its allowance."""
    parent, hub, demand, tail, steps, risk, most_load, level_cost, penalty = tables
    nodes = len(parent)
    value = np.empty(level_cost.shape[1:])
    below, old_hop, moved = np.empty(nodes, np.bool_), np.empty(nodes, np.int64), np.empty(nodes)
    touched, touched_by, new_cost = np.empty(len(tail), np.int64), np.full(len(tail), -1), np.empty(len(tail))
    for move in range(len(moves)):
        site, top, new = moves[move, 0], moves[move, 1], moves[move, 2]
        change, count = 0.0, 0
        for node in range(top, nodes):
            below[node] = node == top or (parent[node] >= top and below[parent[node]])
            old, moved[node] = feed[node, site], 0.0
            if not below[node] or old == new:
                continue
            traffic = load[old, node] if old >= 0 else demand[node, site]
            if new < 0 and traffic > demand[node, site] + LOAD_TOLERANCE_MBPS:
                continue  # Other sites hang on this one.
            _shift(tail, feed, load, node, old, -traffic)
            hop, fits = new, True
            while hop >= 0 and fits:
                relay = tail[hop]
                fits = relay != site and load[hop, node] + traffic <= most_load[hop] + LOAD_TOLERANCE_MBPS
                hop = feed[node, relay]
                fits = fits and (hop >= 0 or hub[node, relay])
            _shift(tail, feed, load, node, new if fits else old, traffic)
            if not fits:
                continue
            feed[node, site], old_hop[node], moved[node] = new, old, traffic
            change += penalty[node] * (int(new < 0) - int(old < 0))
            for hop in (old, new):
                while hop >= 0:
                    if touched_by[hop] != move:
                        touched_by[hop], touched[count] = move, hop
                        count += 1
                    hop = feed[node, tail[hop]]
        for hop in touched[:count]:
            new_cost[hop] = _hop_cost(parent, steps, risk[hop], level_cost[hop], load[hop], price, value)
            change += new_cost[hop] - hop_cost[hop]
        if change < allowance[move]:
            for hop in touched[:count]:
                hop_cost[hop] = new_cost[hop]
            continue
        for node in range(top, nodes):
            if moved[node] > 0:
                _shift(tail, feed, load, node, new, -moved[node])
                _shift(tail, feed, load, node, old_hop[node], moved[node])
                feed[node, site] = old_hop[node]
