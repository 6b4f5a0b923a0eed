"""The exact cost and reliability of a plan of hops. Shares no code with the solvers."""

from dataclasses import dataclass

import numpy as np

from models.backhaul.multistage.problem import LOAD_TOLERANCE_MBPS, HopPlan, HopProblem
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class HopEvaluation:
    """Money is discounted and per node (N,), except for the expectation."""

    expected_cost: float
    licence_cost: Floats
    equipment_cost: Floats
    hub_cost: Floats
    unconnected_cost: Floats
    reliability: Floats
    """(N,) For hops that fade independently."""
    unconnected: Flags
    """(N, V)"""
    load_mbps: Floats
    """(N, H)"""
    mode: Ints
    """(N, H) The most available licensed mode that carries the load; -1 on an idle hop."""
    availability: Floats
    """(N, H) Of that mode; 1 on an idle hop."""
    violations: tuple[str, ...]

    @property
    def node_cost(self) -> Floats:
        return self.licence_cost + self.equipment_cost + self.hub_cost + self.unconnected_cost


def evaluate_hops(problem: HopProblem, plan: HopPlan) -> HopEvaluation:
    load, availability = np.zeros(plan.level.shape), np.ones(plan.level.shape)
    mode = np.full(plan.level.shape, -1)
    earlier = np.where(problem.parent[:, None] >= 0, plan.level[problem.parent], 0)
    violations = []
    for node, feed in enumerate(plan.feed):
        load[node], all_reach_a_hub = _route(problem, node, feed)
        if not all_reach_a_hub:
            violations.append(f"node {node} has a chain of hops that does not lead over standing sites to a hub")
        busy = np.flatnonzero(load[node] > 0)
        licensed = problem.mode_level <= plan.level[node, busy, None]
        carries = problem.capacity_mbps >= load[node, busy, None] - LOAD_TOLERANCE_MBPS
        choices = problem.availability[busy] * (licensed & carries)
        mode[node, busy], availability[node, busy] = choices.argmax(axis=1), choices.max(axis=1)
    reliability = availability.prod(axis=1)
    broken = {
        "loads a hop beyond its licence": (availability == 0).any(axis=1),
        "gives up licensed bandwidth": (plan.level < earlier).any(axis=1),
        "misses the reliability target": 1 - reliability > (1 - problem.reliability) * (1 + 1e-6),
    }
    violations += [f"node {node} {rule}" for rule, nodes in broken.items() for node in np.flatnonzero(nodes)]

    years = problem.discounted_years
    unconnected = (problem.demand_mbps > 0) & (plan.feed < 0)
    licences = years * problem.licence_cost[plan.level].sum(axis=1)
    equipment = problem.discount * problem.hop_cost * ((plan.level > 0) & (earlier == 0)).sum(axis=1)
    hubs = years * problem.hub_cost * problem.hub.sum(axis=1)
    leased = years * problem.unconnected_cost * unconnected.sum(axis=1)
    expected = float(problem.probability @ (licences + equipment + hubs + leased))
    return HopEvaluation(
        expected, licences, equipment, hubs, leased, reliability, unconnected, load, mode, availability,
        tuple(violations),
    )  # fmt: skip


def _route(problem: HopProblem, node: int, feed: Ints) -> tuple[Floats, bool]:
    """Send each fed site's traffic up its chain. Return the hops' loads, and whether all of it reached a hub."""
    load, demand = np.zeros(len(problem.head)), problem.demand_mbps[node]
    at: Ints = np.flatnonzero(feed >= 0)
    traffic = demand[at]
    for _ in range(len(feed) + 1):
        if not len(at):
            return load, True
        hop = feed[at]
        if (hop < 0).any() or (demand[at] == 0).any() or (problem.head[hop] != at).any():
            break
        np.add.at(load, hop, traffic)
        onwards = ~problem.hub[node, problem.tail[hop]]
        at, traffic = problem.tail[hop][onwards], traffic[onwards]
    return load, False
